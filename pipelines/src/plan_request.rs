//! What `trajcover plan` is asked for.

use std::collections::BTreeMap;

use datafusion::scalar::ScalarValue;

use crate::basemap::Basemap;

/// What a plan is made from.
#[derive(Debug)]
pub enum PlanInputs {
    /// The made-up city.
    Sample,
    /// Each is a path, a URL or a subquery in parentheses. There is at least one of each kind.
    Given {
        /// Trips or indexes, or with the option `zones`, flows.
        trips: Vec<String>,
        /// Routes, or GTFS feeds.
        routes: Vec<String>,
    },
}

/// A request for a plan.
#[derive(Debug)]
pub struct PlanRequest {
    /// The trips and routes.
    pub inputs: PlanInputs,
    /// In metres.
    pub radius: f64,
    /// The other arguments of `max_k_coverage`, `spread_trips` and `read_gtfs`, by name.
    pub options: BTreeMap<&'static str, ScalarValue>,
    /// The folder or URL to publish to.
    pub out: String,
    /// For the report.
    pub title: Option<String>,
    /// For the report's map.
    pub basemap: Option<Basemap>,
}
