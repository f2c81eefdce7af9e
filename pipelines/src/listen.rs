//! A run's ear on its session's notices.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use datafusion::prelude::SessionContext;
use trajcover_sources::notice::{CallCounts, Notice, Notifier};

/// Keeps the notices of one run. Whoever listens to the session hears them too.
#[derive(Default)]
pub(crate) struct NoticeLog {
    counts: Mutex<Vec<CallCounts>>,
}

impl NoticeLog {
    /// A session that shares the tables, stores and memory of `ctx`, and the log of what runs in it.
    pub fn attach(ctx: &SessionContext) -> (SessionContext, Arc<Self>) {
        let log = Arc::<Self>::default();
        let listener = Arc::clone(&log);
        let mut state = ctx.state();
        Notifier::of(state.config()).and(move |notice| listener.add(notice)).install(state.config_mut());
        (SessionContext::new_with_state(state), log)
    }

    fn add(&self, notice: &Notice) {
        if let Notice::Counts(counts) = notice {
            lock(&self.counts).push(counts.clone());
        }
    }

    /// What each call that has finished since the last time had read.
    pub fn take_counts(&self) -> Vec<CallCounts> {
        std::mem::take(&mut lock(&self.counts))
    }
}

fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}
