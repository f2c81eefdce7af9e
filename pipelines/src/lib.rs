//! The job runner and the map report of `trajcover`.
//!
//! This crate serves the `trajcover` command. Its Rust interface may change in any release; job files and what they
//! publish do not.

mod error;
mod execute;
mod job;
mod manifest;
mod plan;
mod publish;
mod report;
mod run;
mod sources;
mod table_file;
mod words;

#[doc(hidden)]
pub use {
    error::{JobError, explain},
    execute::execute,
    job::Job,
    plan::{Plan, PlanInputs},
};
