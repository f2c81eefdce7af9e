//! The one way from a logical plan to its rows.

use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::{DataFrame, SessionContext};

/// Settles and starts a statement of the shell or of a job. DDL takes effect here; a query runs when it is read.
pub async fn execute(ctx: &SessionContext, plan: LogicalPlan) -> Result<DataFrame> {
    let plan = trajcover_udfs::settle(&ctx.state(), plan).await?;
    ctx.execute_logical_plan(plan).await
}
