//! What a query learns beside its rows, for job manifests and reports.

use std::sync::{Arc, Mutex, PoisonError};

use datafusion::execution::TaskContext;
use tqtree::Routes;

use crate::exec::DemandGrid;
use crate::input::Tally;

/// What one call of a table function saw.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Observation {
    /// The function's name.
    pub function: String,
    /// The rows of trips read and skipped.
    pub trips: Tally,
    /// The rows of routes read and skipped.
    pub routes: Tally,
    /// The weight of all usable trips.
    pub total: f64,
    /// The candidate routes.
    #[serde(with = "crate::shared")]
    pub route_table: Arc<Routes>,
    /// Their costs, by route number.
    pub costs: Option<Vec<f64>>,
    /// Every route's number and service alone, the most first. It comes with `map`.
    pub ranking: Option<Vec<(u32, f64)>>,
    /// Demand under the chosen routes, from a coverage query that held all its trees at once, if it was asked for.
    pub map: Option<DemandGrid>,
}

impl Observation {
    pub(crate) fn new(function: &str, trips: Tally) -> Self {
        Self { function: function.to_owned(), trips, ..Self::default() }
    }
}

/// A `SessionConfig` extension that collects the observations of the queries that run in this process.
#[derive(Debug)]
pub struct Observer {
    with_map: bool,
    seen: Mutex<Vec<Observation>>,
}

impl Observer {
    /// An observer that has seen nothing. `with_map` asks for [`Observation::map`].
    pub fn new(with_map: bool) -> Self {
        Self { with_map, seen: Mutex::default() }
    }

    /// The observations since the last call, in the order in which their queries ended.
    pub fn take(&self) -> Vec<Observation> {
        std::mem::take(&mut self.seen.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

pub(crate) fn wants_map(context: &TaskContext) -> bool {
    context.session_config().get_extension::<Observer>().is_some_and(|observer| observer.with_map)
}

pub(crate) fn record(context: &TaskContext, observation: Observation) {
    crate::wire::forward(context, &observation);
    if let Some(observer) = context.session_config().get_extension::<Observer>() {
        observer.seen.lock().unwrap_or_else(PoisonError::into_inner).push(observation);
    }
}
