//! The one input layer: paths and plans in, trips and routes out.
//!
//! Opening an input looks only at schemas. It yields a plan that reads the needed columns, and a
//! decoder: a plain value that turns the plan's batches into trips or routes wherever the plan
//! runs.

mod error;
mod locator;
mod offset;
mod routes;
mod select;
mod source;
mod subplan;
mod tally;
mod trips;
mod vertices;
mod whole;

pub(crate) use error::InputPlace;
pub(crate) use offset::OffsetOnSortRule;
pub(crate) use routes::{RoutesRequest, open_routes};
pub(crate) use source::TableSource;
pub(crate) use tally::ReadTally;
pub(crate) use trips::{TripBatch, TripDecoder, TripsRequest, open_trips, trip_id_type};
pub(crate) use vertices::{UsableVertices, point};
pub(crate) use whole::{DecodedTables, TableDecoder};
