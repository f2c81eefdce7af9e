//! The table functions behave inside any statement as DataFusion's own do.

mod host;
mod listings;
pub mod operators;
