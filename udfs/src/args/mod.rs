//! Typed arguments, and the groups of them that several functions share.

mod declare;
pub(crate) mod kinds;
mod open;
mod query;
mod shared;
mod write;

pub(crate) use declare::{Field, Group, ToScalar, arguments, setter};
pub(crate) use open::{as_files, open_route_tables, open_trip_tables, own_request, scan_of};
pub(crate) use query::{QueryArgs, RankingArgs, TransferArgs};
pub(crate) use shared::{
    FilterArgs, InvalidRowArgs, LocationArgs, ModelArgs, RouteArgs, SeedArgs, StreetArgs, TripArgs,
};
pub(crate) use write::WriteArgs;
