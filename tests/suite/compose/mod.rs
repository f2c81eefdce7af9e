//! The table functions behave inside any statement as DataFusion's own do.

mod listings;
mod operators;
