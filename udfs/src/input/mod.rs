//! The input layer: paths and plans in, trips, routes, streets and flows out.
//!
//! Opening an input looks only at schemas. It yields a plan that reads the needed columns, and a
//! decoder: a plain value that turns the plan's batches into trips or routes wherever the plan
//! runs.

mod checks;
mod error;
mod filter;
mod locator;
mod offset;
mod reread;
mod routes;
mod select;
mod source;
mod streets;
mod subplan;
mod tally;
mod trips;
mod vertices;
mod weights;
mod whole;
mod zones;

pub(crate) use checks::census::{Cell, CellCensus};
pub(crate) use checks::counts::Doubt;
pub(crate) use error::{InputPlace, within};
pub(crate) use filter::TripFilter;
pub(crate) use offset::OffsetOnSortRule;
pub(crate) use reread::{can_run_twice, without_repeated_warnings};
pub(crate) use routes::{
    DecodedRoutes, PATH, RouteDecoder, RoutesRequest, in_degrees, open_routes,
};
pub use routes::{NetworkLabels, RouteLabel, STOP_GEOMETRY};
pub(crate) use source::{OpenTable, TableSource};
pub(crate) use streets::{StreetDecoder, StreetTable, StreetsRequest, bus_roads, open_streets};
pub(crate) use tally::ReadTally;
pub(crate) use trips::{
    NotGrouped, TripBatch, TripBatches, TripDecoder, TripKeys, TripsRequest, open_trips,
    trip_id_type,
};
pub(crate) use vertices::{UsableVertices, point};
pub(crate) use whole::{collect_whole, slice_bytes};
pub(crate) use zones::{
    FlowDecoder, FlowReadings, OntoDecoder, OntoPart, SpreadRequest, ZoneDecoder, ZonedFlows,
    open_flows, open_onto, open_zones,
};
