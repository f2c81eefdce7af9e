//! The job runner and the map report of `trajcover`.
//!
//! This crate serves the `trajcover` command and the Python package. Its Rust interface may change
//! in any release; job files and what they publish do not.

mod basemap;
mod demand;
mod dependency;
mod error;
mod findings;
mod given;
mod inspection;
mod job;
mod listen;
mod literal;
mod manifest;
mod plan;
mod plan_request;
mod publish;
mod report;
mod run;
mod table_file;
mod words;

#[doc(hidden)]
pub use {
    basemap::Basemap,
    error::{JobError, explain},
    given::TableArgument,
    inspection::InspectRequest,
    job::Job,
    literal::bind_parameter,
    plan::Plan,
    plan_request::{PlanInputs, PlanRequest},
};
