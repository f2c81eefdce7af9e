//! Adds the functions to a session that has settings and a planner of its own, and uses both in one
//! query.
//!
//! `cargo run --example own_session`

use std::sync::Arc;

use trajcover::datafusion::common::DFSchema;
use trajcover::datafusion::error::Result;
use trajcover::datafusion::execution::FunctionRegistry;
use trajcover::datafusion::logical_expr::planner::{ExprPlanner, PlannerResult, RawBinaryExpr};
use trajcover::datafusion::prelude::{CsvReadOptions, DataFrame, SessionConfig, SessionContext};
use trajcover::datafusion::sql::sqlparser::ast::BinaryOperator;

/// The host's own addition to SQL: `a -> b` is the step from a to b.
#[derive(Debug)]
struct StepOperator;

impl ExprPlanner for StepOperator {
    fn plan_binary_op(
        &self,
        expr: RawBinaryExpr,
        _: &DFSchema,
    ) -> Result<PlannerResult<RawBinaryExpr>> {
        Ok(match expr.op {
            BinaryOperator::Arrow => PlannerResult::Planned(expr.right - expr.left),
            _ => PlannerResult::Original(expr),
        })
    }
}

/// How far each route is behind the best one.
pub async fn gaps() -> Result<DataFrame> {
    let mut ctx = SessionContext::new_with_config(SessionConfig::new().with_target_partitions(2));
    ctx.register_expr_planner(Arc::new(StepOperator))?;
    ctx.register_csv("trips", "examples/data/trips.csv", CsvReadOptions::new())
        .await?;

    trajcover::register(&ctx)?;

    ctx.sql(
        "SELECT route_id, (service -> (max(service) OVER ())) AS behind
         FROM top_k_routes(trips, 'examples/data/routes.csv', k => 3, radius => 400) ORDER BY rank",
    )
    .await
}

#[tokio::main]
async fn main() -> Result<()> {
    gaps().await?.show().await
}
