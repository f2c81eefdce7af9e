//! Progress of long work, for whoever wants to show it.

use std::sync::Arc;

use datafusion::execution::TaskContext;

/// One piece of work on display. It is dropped when the work ends.
pub trait ProgressMeter: Send + Sync {
    /// Counts `trips` more trips as done.
    fn advance(&self, trips: u64);
}

/// Makes a [`ProgressMeter`] from a label and, where it is known, the number of trips to come.
type StartMeter = dyn Fn(&str, Option<u64>) -> Box<dyn ProgressMeter> + Send + Sync;

/// A `SessionConfig` extension that receives progress. Without one, nothing is shown.
pub struct ProgressSink(Box<StartMeter>);

impl ProgressSink {
    /// A sink that calls `start` for each piece of work, with its label and its number of trips if
    /// known.
    pub fn new(
        start: impl Fn(&str, Option<u64>) -> Box<dyn ProgressMeter> + Send + Sync + 'static,
    ) -> Self {
        Self(Box::new(start))
    }
}

/// Work in progress. It ends when its last clone is dropped.
#[derive(Clone)]
pub(crate) struct ProgressTask(Option<Arc<dyn ProgressMeter>>);

impl ProgressTask {
    pub(crate) fn start(context: &TaskContext, label: &str, total: Option<u64>) -> Self {
        Self(
            context
                .session_config()
                .get_extension::<ProgressSink>()
                .map(|sink| sink.0(label, total).into()),
        )
    }

    pub(crate) fn advance(&self, trips: u64) {
        if let Some(meter) = &self.0 {
            meter.advance(trips);
        }
    }
}
