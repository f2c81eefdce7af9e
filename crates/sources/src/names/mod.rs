//! Finding columns by their usual names.
//!
//! A name that is added goes in a later tier than all before it, so that it never takes a role from
//! a column that had it, nor makes that one ambiguous.

mod ends;
mod places;
mod roles;
mod spelling;
mod zones;

pub use ends::TripEnd;
pub use places::{
    axes, axis_pairs, end_of_coordinate, has_axis, is_rare, is_spatial, scale, suggests_place,
};
pub use roles::*;
pub(crate) use spelling::is_among;
pub use spelling::{key, letters, list, quoted};
pub use zones::{ZoneIdName, says_zone, zone_end, zone_ends};
