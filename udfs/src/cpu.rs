//! CPU work, kept off tokio's threads.

use std::panic::{AssertUnwindSafe, catch_unwind};

use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use tqtree::CancelToken;
use trajcover_sources::workers::pool;
pub(crate) use trajcover_sources::workers::threads;

struct CancelOnDrop(CancelToken);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

/// Runs `work` on the session's rayon pool. Dropping the future cancels the [`CancelToken`] that
/// `work` polls.
pub(crate) async fn run<T: Send + 'static>(
    context: &TaskContext,
    work: impl FnOnce(&CancelToken) -> Result<T> + Send + 'static,
) -> Result<T> {
    let guard = CancelOnDrop(CancelToken::default());
    let cancel = guard.0.clone();
    let (sender, receiver) = tokio::sync::oneshot::channel();
    pool(context)?.spawn(move || {
        // A panic in a rayon job would abort the host's process.
        if !cancel.is_cancelled()
            && let Ok(result) = catch_unwind(AssertUnwindSafe(|| work(&cancel)))
        {
            let _ = sender.send(result);
        }
    });
    receiver
        .await
        .map_err(|_| internal_datafusion_err!("a trajcover worker thread panicked"))?
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;

    use super::*;

    #[tokio::test]
    async fn dropping_the_future_stops_the_work() {
        let context = TaskContext::default();
        let (sender, receiver) = std::sync::mpsc::channel();
        let mut work = Box::pin(run(&context, move |cancel| {
            sender.send("started").unwrap();
            while !cancel.is_cancelled() {
                std::thread::yield_now();
            }
            sender.send("stopped").unwrap();
            Ok(())
        }));
        assert!(work.as_mut().now_or_never().is_none());
        assert_eq!(receiver.recv(), Ok("started"));
        drop(work);
        assert_eq!(
            receiver.recv_timeout(std::time::Duration::from_secs(60)),
            Ok("stopped")
        );
    }
}
