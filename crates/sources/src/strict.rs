//! Strict mode, in which a warning about the data is a failure.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use datafusion::error::Result;
use datafusion::prelude::SessionConfig;
use futures::StreamExt;
use futures::stream::BoxStream;

use crate::message::Message;
use crate::notice::{Notice, Notifier, WarningKind};

/// A `SessionConfig` extension that holds the first warning about the data. Whatever gives rows or
/// commits a write looks at it first.
#[derive(Debug, Default)]
pub struct StrictMode(Mutex<Option<String>>);

impl StrictMode {
    /// Makes the work under `config` strict, starting from no warning. It listens to the notifier
    /// that `config` has now.
    pub fn install(config: &mut SessionConfig) {
        let mode = Arc::<Self>::default();
        config.set_extension(Arc::clone(&mode));
        let listener = move |notice: &Notice| match notice {
            Notice::Warning(warning) if !WarningKind::HARMLESS.contains(&warning.kind) => {
                mode.first().get_or_insert_with(|| warning.message.clone());
            }
            _ => {}
        };
        Notifier::of(config).and(listener).install(config);
    }

    /// The mode of a session that is strict.
    pub fn of(config: &SessionConfig) -> Option<Arc<Self>> {
        config.get_extension()
    }

    /// Forgets the warnings so far, so that a session can go on to its next statement.
    pub fn reset(&self) {
        *self.first() = None;
    }

    /// Fails if the session is strict and has had a warning about its data.
    pub fn check(config: &SessionConfig) -> Result<()> {
        Self::of(config).map_or(Ok(()), |mode| mode.outcome())
    }

    /// `items`, which fail at the first such warning if the session is strict.
    pub fn guard<T: Send + 'static>(
        config: &SessionConfig,
        items: BoxStream<'static, Result<T>>,
    ) -> BoxStream<'static, Result<T>> {
        let Some(mode) = Self::of(config) else {
            return items;
        };
        let items = items.map(Some).chain(futures::stream::iter([None]));
        let checked = move |item: Option<Result<T>>| match item {
            Some(item) => Some(item.and_then(|item| mode.outcome().map(|()| item))),
            None => mode.outcome().err().map(Err),
        };
        items.map(checked).filter_map(std::future::ready).boxed()
    }

    fn outcome(&self) -> Result<()> {
        let Some(warning) = self.first().clone() else {
            return Ok(());
        };
        let message = Message::new(format!("strict mode stops at this warning: {warning}"));
        Err(message
            .remedy("Mend its cause, or run without strict mode.")
            .into())
    }

    fn first(&self) -> MutexGuard<'_, Option<String>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
