//! Reading an index: as trees for a query, or as rows.

pub(super) mod cache;
mod rows;
mod scan;
pub(super) mod snapshot;

pub(crate) use self::rows::{STORED_WEIGHT, node_schema, trip_schema};
pub(crate) use self::scan::IndexScan;
