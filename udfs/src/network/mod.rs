//! The routes and streets of a query, which are read whole and prepared once for all its trips.

mod catchments;
mod decoded;
mod recent;
mod streets;

pub(crate) use catchments::CatchmentBuilder;
pub(crate) use decoded::{DecodedNetwork, NetworkTables, read_routes};
pub(crate) use recent::RecentRoutes;
pub(crate) use streets::{FarPoints, StreetCache, near, read_streets};
