//! Ctrl-C. The first cancels the work in hand, which frees its memory and spill files; any other
//! ends the process.

use std::sync::{Mutex, PoisonError};

use tokio::sync::oneshot;

use super::error::{CliError, INTERRUPTED, Result};

static CANCEL: Mutex<Option<oneshot::Sender<()>>> = Mutex::new(None);

fn replace(cancel: Option<oneshot::Sender<()>>) -> Option<oneshot::Sender<()>> {
    std::mem::replace(
        &mut CANCEL.lock().unwrap_or_else(PoisonError::into_inner),
        cancel,
    )
}

/// Listens on a task of its own, so that a main thread stuck on stdin or stdout can still be
/// stopped.
pub(crate) fn listen() {
    tokio::spawn(async {
        while tokio::signal::ctrl_c().await.is_ok() {
            if replace(None).is_none_or(|cancel| cancel.send(()).is_err()) {
                std::process::exit(INTERRUPTED.into());
            }
        }
    });
}

/// Runs `work`, or drops it at Ctrl-C.
pub(crate) async fn cancellable<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let (cancel, cancelled) = oneshot::channel();
    replace(Some(cancel));
    tokio::select! {
        biased;
        Ok(()) = cancelled => Err(CliError::Interrupted),
        outcome = work => outcome,
    }
}
