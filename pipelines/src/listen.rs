//! Collects the warnings and counts that a session sends during one run.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use datafusion::prelude::SessionContext;
use trajcover_sources::message::Syntax;
use trajcover_sources::notice::{CallCounts, Notice, Notifier, Warning};
use trajcover_sources::store::DownloadScope;
use trajcover_sources::strict::StrictMode;

/// Keeps the notices of one run. Whoever listens to the session hears them too.
#[derive(Default)]
pub(crate) struct NoticeLog {
    counts: Mutex<Vec<CallCounts>>,
    warnings: Mutex<Vec<Warning>>,
}

impl NoticeLog {
    /// A session that shares the tables, stores and memory of `ctx`, and the log of what runs in
    /// it. It downloads each file once, and words its messages in `syntax`. It is strict if
    /// `strict` is set or `ctx` is.
    pub fn attach(
        ctx: &SessionContext,
        syntax: Syntax,
        strict: bool,
    ) -> (SessionContext, Arc<Self>) {
        let log = Arc::<Self>::default();
        let listener = Arc::clone(&log);
        let mut state = ctx.state();
        syntax.install(state.config_mut());
        DownloadScope::begin(state.config_mut());
        Notifier::of(state.config())
            .and(move |notice| listener.add(notice))
            .install(state.config_mut());
        if strict || StrictMode::of(state.config()).is_some() {
            StrictMode::install(state.config_mut());
        }
        (SessionContext::new_with_state(state), log)
    }

    fn add(&self, notice: &Notice) {
        match notice {
            Notice::Counts(counts) => lock(&self.counts).push(counts.clone()),
            Notice::Warning(warning) => lock(&self.warnings).push(warning.clone()),
            _ => {}
        }
    }

    /// The warnings so far, in order. A run that reads an input twice has each of its warnings
    /// once.
    pub fn warnings(&self) -> Vec<Warning> {
        let warnings = lock(&self.warnings);
        let mut seen = HashSet::new();
        warnings
            .iter()
            .filter(|warning| seen.insert(&warning.message))
            .cloned()
            .collect()
    }

    /// What each call that has finished since the last time had read.
    pub fn take_counts(&self) -> Vec<CallCounts> {
        std::mem::take(&mut lock(&self.counts))
    }
}

fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}
