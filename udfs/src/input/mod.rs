//! The one input layer: paths and plans in, trips and routes out.
//!
//! Opening an input looks only at schemas. It yields a plan that reads the needed columns, and a decoder: a plain
//! value that turns the plan's batches into trips or routes wherever the plan runs.

mod crs;
mod error;
mod files;
pub(crate) mod geometry;
mod gtfs;
mod limits;
mod locator;
mod names;
mod routes;
mod select;
mod tally;
mod trips;
mod values;

use std::sync::Arc;

use datafusion::logical_expr::LogicalPlan;

pub use files::{FileExec, list_files, open_path};
pub(crate) use gtfs::gtfs_table;
pub(crate) use routes::{RouteDecoder, RoutesInput, RoutesRequest, open_routes};
pub use tally::Tally;
pub(crate) use trips::{TripBatch, TripDecoder, TripsRequest, open_trips, trip_id_type};

/// Where trips or routes come from.
#[derive(Clone, Debug)]
pub(crate) enum Source {
    /// A file, folder or glob, local or at a URL.
    Path(String),
    /// A table, view, CTE, subquery or call.
    Plan(Arc<LogicalPlan>),
}

/// Which of a query's two inputs is meant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Side {
    #[default]
    Trips,
    Routes,
}

impl std::fmt::Display for Side {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Trips => "trips",
            Self::Routes => "routes",
        })
    }
}
