//! Ballista's scheduler and executor, with our functions, operators and object stores.

mod common;
mod executor;
mod members;
mod scheduler;
mod task;

pub(crate) use executor::run_executor;
pub(crate) use scheduler::run_scheduler;
