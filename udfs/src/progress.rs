//! Progress of long work, for whoever wants to show it.

use std::sync::Arc;

use datafusion::execution::TaskContext;
pub use trajcover_sources::progress::{ProgressMeter, ProgressSink};

/// Work in progress. It ends when its last clone is dropped.
#[derive(Clone)]
pub(crate) struct ProgressTask(Option<Arc<dyn ProgressMeter>>);

impl ProgressTask {
    pub(crate) fn start(context: &TaskContext, label: &str, total: Option<u64>) -> Self {
        Self(
            context
                .session_config()
                .get_extension::<ProgressSink>()
                .map(|sink| sink.start(label, total).into()),
        )
    }

    /// Work that is counted in bytes, whose total is not known.
    pub(crate) fn of_bytes(context: &TaskContext, label: &str) -> Self {
        let sink = context.session_config().get_extension::<ProgressSink>();
        Self(sink.and_then(|sink| Some(sink.start_bytes(label, None)?.into())))
    }

    pub(crate) fn advance(&self, amount: u64) {
        if let Some(meter) = &self.0 {
            meter.advance(amount);
        }
    }
}
