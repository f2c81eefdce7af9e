//! What a query can hand to a report beside its rows, so that the trips need not be read again.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use datafusion::execution::TaskContext;
use serde::{Deserialize, Serialize};
use tqtree::{Point, Routes};

/// What one query had at hand.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ReportData {
    /// The weight of all usable trips.
    pub total: f64,
    /// The candidate routes.
    #[serde(with = "crate::shared")]
    pub routes: Arc<Routes>,
    /// Their costs, by route number.
    pub costs: Option<Vec<f64>>,
    /// Whether the streets that were walked on are OpenStreetMap's.
    pub on_osm: bool,
    /// Every route's number and service alone, the most first. It comes with `map`.
    pub ranking: Option<Vec<(u32, f64)>>,
    /// Demand under the chosen routes, from a coverage query that held all its trees at once.
    pub map: Option<DemandGrid>,
}

/// The trips' ends, counted in cells that are about square near the routes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct DemandGrid {
    /// A cell's width and height in degrees.
    pub cell: (f64, f64),
    /// Each cell's centre, the served and the unserved weight of the ends in it, and their number.
    ///
    /// Each end counts with its trip's whole weight.
    pub cells: Vec<(Point, f64, f64, u64)>,
    /// On streets, what the same routes would serve if every walk were a straight line.
    pub straight: Option<f64>,
    /// The part of their service that is of trips which end within the radius of their start.
    pub short: f64,
}

/// A `SessionConfig` extension that asks the session's queries for their [`ReportData`].
#[derive(Debug, Default)]
pub struct ReportCollector(Mutex<Vec<ReportData>>);

impl ReportCollector {
    /// The collector of the session that runs a task, if it has one.
    pub fn of(context: &TaskContext) -> Option<Arc<Self>> {
        context.session_config().get_extension()
    }

    /// What has come since the last call, in the order in which the queries ended.
    pub fn take(&self) -> Vec<ReportData> {
        std::mem::take(&mut self.lock())
    }

    pub(crate) fn add(&self, data: ReportData) {
        self.lock().push(data);
    }

    fn lock(&self) -> MutexGuard<'_, Vec<ReportData>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
