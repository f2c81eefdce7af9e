//! DataFusion table functions that rank and choose transit routes by the trips that they serve.

mod cpu;
mod error;
mod index;
mod input;
#[doc(hidden)]
pub mod internal;
mod progress;
mod store;

use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::SessionContext;

pub(crate) use error::Error;

/// Adds the table functions and UDFs to `context`.
pub fn register(_context: &SessionContext) -> Result<()> {
    Ok(())
}

/// Completes `plan` with what synchronous planning may not read.
pub async fn settle(_state: &SessionState, plan: LogicalPlan) -> Result<LogicalPlan> {
    Ok(plan)
}
