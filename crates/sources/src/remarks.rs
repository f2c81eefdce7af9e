//! Findings that a file's reader reports only to `inspect`.

use std::sync::{Arc, Mutex, PoisonError};

use datafusion::prelude::SessionConfig;

use crate::message::Message;

/// Something that a closer look at a file has found.
#[derive(Debug)]
pub struct Remark {
    /// What it is about, in a word.
    pub topic: &'static str,
    /// What was found. It names the file.
    pub message: Message,
    /// Whether it is likely to make an answer wrong.
    pub is_doubt: bool,
}

/// A `SessionConfig` extension that asks readers for the checks that cost too much for a query.
#[derive(Debug, Default)]
pub struct Remarks(Mutex<Vec<Remark>>);

impl Remarks {
    pub(crate) fn of(config: &SessionConfig) -> Option<Arc<Self>> {
        config.get_extension()
    }

    pub(crate) fn add(&self, remark: Remark) {
        (self.0.lock().unwrap_or_else(PoisonError::into_inner)).push(remark);
    }

    /// Those made since the last call.
    pub fn take(&self) -> Vec<Remark> {
        std::mem::take(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}
