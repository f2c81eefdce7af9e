//! What a plan is asked for.

use std::collections::BTreeMap;

use datafusion::scalar::ScalarValue;
use trajcover_sources::message::{Notation, Syntax};
use trajcover_udfs::internal::{
    Argument, DRAW_ROUTES, Function, MAX_K_COVERAGE, READ_GTFS, SPREAD_TRIPS, arguments,
};

use crate::basemap::Basemap;
use crate::given::TableArgument;

/// What a plan is made from.
#[derive(Debug)]
pub enum PlanInputs {
    /// The made-up city.
    Sample,
    /// There are trips, and routes unless some are drawn.
    Given {
        /// Trips or indexes, or with the table `zones`, flows.
        trips: Vec<TableArgument>,
        /// Routes, or GTFS feeds.
        routes: Vec<TableArgument>,
    },
}

/// A request for a plan.
#[derive(Debug)]
pub struct PlanRequest {
    /// The trips and routes.
    pub inputs: PlanInputs,
    /// The farthest that a served point is from a stop, in metres.
    pub radius: f64,
    /// The `max_length` of routes to draw, beside those that are given.
    pub draw_length: Option<f64>,
    /// Routes that all run anyway, beside those that are drawn.
    pub existing: Vec<TableArgument>,
    /// The other tables among [`Self::arguments`], by name.
    pub tables: BTreeMap<&'static str, TableArgument>,
    /// The other arguments, by name.
    pub options: BTreeMap<&'static str, ScalarValue>,
    /// The folder or URL to publish to. Without one, nothing is written.
    pub out: Option<String>,
    /// A heading for the report.
    pub title: Option<String>,
    /// The tiles under the report's map.
    pub basemap: Option<Basemap>,
    /// Whether a warning about the data is a failure, even in a session that is not strict.
    pub strict: bool,
    /// How its user writes arguments, and so how messages name them.
    pub notation: Notation,
}

impl PlanRequest {
    /// The radius where none is given.
    pub const RADIUS: f64 = 400.0;
    /// The number of routes for the made-up city, where no limit is given.
    pub const SAMPLE_K: u64 = 8;
    /// The arguments that limit a plan. It needs at least one.
    pub const LIMITS: [&str; 3] = ["k", "budget", "target_share"];

    /// The arguments of its query, but for the trips, the routes and the radius.
    pub fn query_arguments() -> impl Iterator<Item = &'static Argument> {
        let all = arguments(MAX_K_COVERAGE.name()).into_iter();
        all.filter(|argument| argument.name != "radius")
    }

    /// The arguments of a function that makes its trips or routes, which the query lacks.
    pub fn arguments_of(function: &'static Function) -> impl Iterator<Item = &'static Argument> {
        let is_own = |own: &&Argument| !own.required && MAX_K_COVERAGE.argument(own.name).is_none();
        // A plan that draws has streets, and so walks on them.
        (function.arguments().filter(is_own)).filter(|own| own.name != "walk")
    }

    /// All that it takes from the catalog.
    pub fn arguments() -> impl Iterator<Item = &'static Argument> {
        let of_tables = [&SPREAD_TRIPS, &READ_GTFS, &DRAW_ROUTES].map(Self::arguments_of);
        Self::query_arguments().chain(of_tables.into_iter().flatten())
    }

    /// How its messages are worded. It calls two functions for its user, and renames one argument.
    pub(crate) fn syntax(&self) -> Syntax {
        (Syntax::new(self.notation).with_alias("max_length", "draw_length"))
            .with_implied(READ_GTFS.name())
            .with_implied(SPREAD_TRIPS.name())
    }

    pub(crate) fn is_of_flows(&self) -> bool {
        self.tables.contains_key("zones")
    }

    pub(crate) fn heading(&self) -> Option<&str> {
        let is_sample = matches!(self.inputs, PlanInputs::Sample);
        (self.title.as_deref()).or(is_sample.then_some("Route plan for the sample city"))
    }
}
