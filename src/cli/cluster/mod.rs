//! The same queries on Apache DataFusion Ballista: `--cluster`, `scheduler` and `executor`.
//!
//! The client plans a statement all the way to its operators, which fixes the files, their absolute
//! paths and an index's revision. Ballista cuts that plan into stages, runs them, and runs them
//! again where an executor is lost.

#[cfg_attr(not(feature = "cluster"), allow(dead_code))]
mod args;

pub(crate) use args::{ExecutorArgs, SchedulerArgs};

#[cfg(not(feature = "cluster"))]
mod absent;
#[cfg(not(feature = "cluster"))]
pub(crate) use absent::{attach, run_executor, run_scheduler};

#[cfg(feature = "cluster")]
mod client;
#[cfg(feature = "cluster")]
mod protocol;
#[cfg(feature = "cluster")]
mod server;
#[cfg(feature = "cluster")]
pub(crate) use {
    client::attach,
    server::{run_executor, run_scheduler},
};
