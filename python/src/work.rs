//! One call's work, on a thread of its own, while the caller's thread waits without the interpreter
//! lock.
//!
//! Only the caller's thread ever runs Python: it looks for Ctrl-C, shows progress, and takes the
//! next batch of a stream when the work asks for one. So a generator runs on the thread that made
//! it, and its exceptions stay its own.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use datafusion::prelude::SessionContext;
use futures::channel::oneshot;
use futures::future::{Either, select};
use pyo3::prelude::*;
use tokio::runtime::{Builder, Runtime};
use trajcover_sources::notice::{Notice, Notifier};
use trajcover_sources::store::{DownloadScope, redact};
use trajcover_sources::strict::StrictMode;

use crate::errors::{Error, Result, exception};
use crate::progress::ProgressBoard;

/// How often signals and progress are looked at.
const TICK: Duration = Duration::from_millis(100);
/// How long cancelled work may take to let go of its memory and files before the call returns.
const WIND_DOWN: Duration = Duration::from_millis(400);
/// That of a main thread, on which the shell plans its statements.
const STACK_BYTES: usize = 8 << 20;

type Errand = Box<dyn FnOnce(Python<'_>) -> PyResult<()> + Send>;

enum Event {
    Errand(Errand),
    Ended,
}

/// Has the caller's thread run Python for the work.
#[derive(Clone, Debug)]
pub(crate) struct Caller(mpsc::Sender<Event>);

impl Caller {
    /// An exception ends the whole call. Once that has returned, errands are dropped.
    pub fn ask(&self, errand: impl FnOnce(Python<'_>) -> PyResult<()> + Send + 'static) {
        let _ = self.0.send(Event::Errand(Box::new(errand)));
    }
}

/// Tells the caller that the work's thread has ended, also by a panic.
struct EndSignal(Caller);

impl Drop for EndSignal {
    fn drop(&mut self) {
        let _ = self.0.0.send(Event::Ended);
    }
}

fn runtime() -> std::io::Result<&'static Runtime> {
    static RUNTIME: OnceLock<Runtime> = OnceLock::new();
    if let Some(runtime) = RUNTIME.get() {
        return Ok(runtime);
    }
    let runtime = Builder::new_multi_thread()
        .enable_all()
        .thread_stack_size(trajcover_udfs::internal::WORKER_STACK_BYTES)
        .build()?;
    Ok(RUNTIME.get_or_init(|| runtime))
}

pub(crate) struct Work<'py> {
    /// A `_watch.Watcher`.
    watcher: Bound<'py, PyAny>,
    caller: Caller,
    events: Mutex<mpsc::Receiver<Event>>,
    progress: ProgressBoard,
}

impl<'py> Work<'py> {
    pub fn new(watcher: Bound<'py, PyAny>) -> Self {
        let (sender, events) = mpsc::channel();
        Self {
            watcher,
            caller: Caller(sender),
            events: Mutex::new(events),
            progress: ProgressBoard::default(),
        }
    }

    pub fn caller(&self) -> &Caller {
        &self.caller
    }

    /// A view of `session` with the same tables and caches, whose warnings and progress come here.
    pub fn context(&self, session: &SessionContext) -> PyResult<SessionContext> {
        let mut state = session.state();
        let config = state.config_mut();
        DownloadScope::begin(config);
        if self.watcher.getattr("shows_progress")?.is_truthy()? {
            config.set_extension(Arc::new(self.progress.sink()));
        }
        let caller = self.caller.clone();
        let watcher = Arc::new(self.watcher.clone().unbind());
        let listener = move |notice: &Notice| {
            if let Notice::Warning(warning) = notice {
                let warning = (redact(&warning.message).into_owned(), warning.kind.name());
                let watcher = Arc::clone(&watcher);
                caller.ask(move |py| watcher.call_method1(py, "warn", warning).map(drop));
            }
        };
        Notifier::new(listener).install(config);
        if StrictMode::of(config).is_some() {
            StrictMode::install(config);
        }
        Ok(SessionContext::new_with_state(state))
    }

    fn next_event(&self, patience: Duration) -> Result<Event, RecvTimeoutError> {
        let events = &self.events;
        self.watcher.py().detach(|| {
            let events = events.lock().unwrap_or_else(PoisonError::into_inner);
            events.recv_timeout(patience)
        })
    }

    /// Serves the work until it ends, or until Python raises.
    fn serve(&self) -> PyResult<()> {
        let py = self.watcher.py();
        let mut shown = Instant::now();
        loop {
            match self.next_event(TICK) {
                Ok(Event::Ended) => return Ok(()),
                Ok(Event::Errand(errand)) => errand(py)?,
                Err(_) => {}
            }
            py.check_signals()?;
            if shown.elapsed() >= TICK {
                (self.watcher).call_method1("show", (self.progress.readings(),))?;
                shown = Instant::now();
            }
        }
    }

    /// Gives what `work` does. An exception meanwhile, such as that of Ctrl-C, cancels it.
    pub fn run<T: Send + 'static>(
        self,
        work: impl AsyncFnOnce() -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let runtime = runtime()?;
        let (running, cancelled) = oneshot::channel::<()>();
        let (outcome, received) = mpsc::channel();
        let end = EndSignal(self.caller.clone());
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
        thread.name("trajcover-call".to_owned()).spawn(move || {
            let _end = end;
            if let Either::Right((result, _)) =
                runtime.block_on(select(cancelled, Box::pin(work())))
            {
                let _ = outcome.send(result);
            }
        })?;
        if let Err(raised) = self.serve() {
            drop(running);
            let deadline = Instant::now() + WIND_DOWN;
            let left = || deadline.saturating_duration_since(Instant::now());
            while let Ok(Event::Errand(_)) = self.next_event(left()) {}
            return Err(raised);
        }
        let result = received.try_recv().map_err(|_| {
            Error::new_err("the engine failed, and has said where on stderr. That is a bug")
        })?;
        result.map_err(exception)
    }
}
