//! Stores, file formats, geometry encodings and coordinate systems: bytes in, record batches out.
//!
//! This crate knows nothing of trees or queries. It is a part of `trajcover`, and its interface may
//! change in any release. [`table::open_path`] is the way in.

mod file;
mod formats;
mod limits;

pub mod crs;
pub mod error;
pub mod geometry;
pub mod lineage;
pub mod memory;
pub mod message;
pub mod names;
pub mod notice;
pub mod progress;
pub mod remarks;
pub mod store;
pub mod strict;
pub mod table;
pub mod values;
pub mod workers;

pub use formats::{
    ColumnPick, NodeFilter, OsmMode, ReadAs, ReadOptions, ServiceWindow, arrow_fields,
    has_data_extension,
};
