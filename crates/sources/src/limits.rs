//! Sizes past which an input is refused. docs/inputs.md lists them.

/// Vertices in one geometry.
pub(crate) const VERTICES: usize = 10_000_000;
/// Geometry collections inside one another.
pub(crate) const NESTING: usize = 16;
/// Bytes in one row of a delimited file.
pub(crate) const ROW_BYTES: u64 = 256 << 20;
/// Bytes in one JSON file, which is held in memory whole.
pub(crate) const JSON_BYTES: u64 = 1 << 30;
/// Bytes in one table of a GTFS feed, unzipped.
pub(crate) const FEED_BYTES: u64 = 8 << 30;
