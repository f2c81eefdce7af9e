//! The one way from a logical plan to its rows.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::{DataFrame, SessionContext};
use trajcover_udfs::internal::Observer;

/// Starts a statement of the shell or of a job. DDL takes effect here; a query runs when it is read.
pub async fn execute(ctx: &SessionContext, plan: LogicalPlan) -> Result<DataFrame> {
    ctx.execute_logical_plan(plan).await
}

/// Collects what the session's later queries learn beside their rows.
pub(crate) fn observe(ctx: &SessionContext, with_map: bool) -> Arc<Observer> {
    let observer = Arc::new(Observer::new(with_map));
    ctx.state_ref().write().config_mut().set_extension(Arc::clone(&observer));
    observer
}
