//! The streets that a session last walked on.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use datafusion::execution::TaskContext;
use datafusion::prelude::SessionConfig;

use super::graph::LoadedStreets;
use crate::memory::Evictor;

/// A `SessionConfig` extension. What it holds counts towards a memory limit, and yields to any
/// other use.
#[derive(Default)]
pub(crate) struct StreetCache(Mutex<Option<Arc<LoadedStreets>>>);

impl StreetCache {
    /// Gives a session the extension, unless it has it.
    pub(crate) fn install(config: &mut SessionConfig) {
        if config.get_extension::<Self>().is_none() {
            let cache = Arc::new(Self::default());
            config.set_extension(Arc::clone(&cache));
            Evictor::add(config, move || cache.evict());
        }
    }

    /// The session's cache, or else one that lasts no longer than the caller.
    pub(super) fn of(context: &TaskContext) -> Arc<Self> {
        context.session_config().get_extension().unwrap_or_default()
    }

    fn slot(&self) -> MutexGuard<'_, Option<Arc<LoadedStreets>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn get(&self) -> Option<Arc<LoadedStreets>> {
        self.slot().clone()
    }

    pub(super) fn set(&self, held: Option<Arc<LoadedStreets>>) {
        *self.slot() = held;
    }

    fn evict(&self) -> bool {
        let is_idle = |held: &mut Arc<LoadedStreets>| Arc::strong_count(held) == 1;
        self.slot().take_if(is_idle).is_some()
    }
}
