//! The job runner and the map report of `trajcover`.
//!
//! This crate serves the `trajcover` command. Its Rust interface may change in any release; job files and what they
//! publish do not.

mod execute;

#[doc(hidden)]
pub use execute::execute;
