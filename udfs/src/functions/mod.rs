//! The table functions, each in a file or folder of its own, and the one list of them all.

pub(crate) mod draw_routes;
pub(crate) mod inspect;
pub(crate) mod max_k_coverage;
pub(crate) mod overview;
mod prelude;
mod read_files;
pub(crate) mod read_gtfs;
mod read_osm;
mod sample;
mod served_trips;
pub(crate) mod spread_trips;
pub(crate) mod top_k_routes;
mod tq_append;
mod tq_build;
mod tq_index;
mod tq_nodes;
pub(crate) mod udfs;

use crate::calls::Function;

/// Every table function, in the order of the help. SQL, the shell, Python and a cluster's codec all
/// follow from this list.
pub(crate) static REGISTRY: &[&Function] = &[
    &top_k_routes::TOP_K_ROUTES,
    &max_k_coverage::MAX_K_COVERAGE,
    &served_trips::SERVED_TRIPS,
    &tq_build::TQ_BUILD,
    &tq_append::TQ_APPEND,
    &tq_index::TQ_INDEX,
    &tq_nodes::TQ_NODES,
    &read_gtfs::READ_GTFS,
    &read_osm::READ_OSM,
    &read_files::READ_FILES,
    &inspect::INSPECT,
    &spread_trips::SPREAD_TRIPS,
    &draw_routes::DRAW_ROUTES,
    &sample::SAMPLE_TRIPS,
    &sample::SAMPLE_ROUTES,
    &sample::SAMPLE_STREETS,
];
