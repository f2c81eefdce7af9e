//! DataFusion table functions that rank and choose transit routes by the trips that they serve.
//!
//! [`register`] adds them to a session for use in SQL. [`Query`] asks the same questions of DataFrames.

mod api;
mod catalog;
mod cpu;
mod error;
mod exec;
mod functions;
mod index;
mod input;
#[doc(hidden)]
pub mod internal;
mod memory;
mod progress;
mod report_data;
mod shared;
mod spelling;
mod sql;
mod wire;

use std::sync::Arc;

pub use api::{Input, Query};
use datafusion::error::Result;
use datafusion::prelude::SessionContext;
pub use sql::sql;
pub use tqtree::coverage::Method;
pub use tqtree::{IndexKind, Layout, Model, Transfers};

/// Adds the table functions and UDFs to `context`. Its own planners, functions and settings stay as they are.
pub fn register(context: &SessionContext) -> Result<()> {
    index::install(context.state_ref().write().config_mut());
    context.register_relation_planner(Arc::new(sql::CallPlanner::default()))?;
    context.register_udtf(sql::TableLookup::NAME, Arc::new(sql::TableLookup));
    functions::scalar_functions().into_iter().for_each(|function| context.register_udf(function));
    functions::aggregate_functions().into_iter().for_each(|function| context.register_udaf(function));
    Ok(())
}
