//! Progress of long work, for whoever wants to show it.

use std::sync::Arc;

use datafusion::execution::TaskContext;

/// One piece of work on display. It is dropped when the work ends.
pub trait Meter: Send + Sync {
    /// Counts `trips` more trips as done.
    fn advance(&self, trips: u64);
}

/// Makes a [`Meter`] from a label and, where it is known, the number of trips to come.
type Start = dyn Fn(&str, Option<u64>) -> Box<dyn Meter> + Send + Sync;

/// A `SessionConfig` extension that receives progress. Without one, nothing is shown.
pub struct Sink(Box<Start>);

impl Sink {
    /// A sink that calls `start` for each piece of work, with its label and its number of trips if known.
    pub fn new(start: impl Fn(&str, Option<u64>) -> Box<dyn Meter> + Send + Sync + 'static) -> Self {
        Self(Box::new(start))
    }
}

/// Work in progress. It ends when its last clone is dropped.
#[derive(Clone)]
pub(crate) struct Task(Option<Arc<dyn Meter>>);

impl Task {
    pub(crate) fn start(context: &TaskContext, label: &str, total: Option<u64>) -> Self {
        Self(context.session_config().get_extension::<Sink>().map(|sink| sink.0(label, total).into()))
    }

    pub(crate) fn advance(&self, trips: u64) {
        if let Some(meter) = &self.0 {
            meter.advance(trips);
        }
    }
}
