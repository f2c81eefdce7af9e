//! What `trajcover plan` is asked for.

use std::collections::BTreeMap;

use datafusion::scalar::ScalarValue;

/// What a plan is made from.
#[derive(Debug)]
pub enum PlanInputs {
    /// The made-up city.
    Sample,
    /// Paths or URLs.
    Paths {
        /// Files, or an index.
        trips: String,
        /// Files, or a GTFS feed.
        routes: String,
    },
}

/// A request for a plan.
#[derive(Debug)]
pub struct PlanRequest {
    /// The trips and routes.
    pub inputs: PlanInputs,
    /// In metres.
    pub radius: f64,
    /// The other arguments of `max_k_coverage`, by name.
    pub options: BTreeMap<&'static str, ScalarValue>,
    /// The folder or URL to publish to.
    pub out: String,
    /// For the report.
    pub title: Option<String>,
}
