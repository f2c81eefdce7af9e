//! Refusing a geometry column that mixes CRSs, wherever one label would be taken for all its rows.
//!
//! That is where it is returned or stored, or read by `tq_service`. Until then a union or a `CASE`
//! does no harm.

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::config::ConfigOptions;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::SessionState;
use datafusion::logical_expr::{DdlStatement, Expr, LogicalPlan, WriteOp};
use datafusion::optimizer::AnalyzerRule;
use trajcover_sources::lineage::{self, check_one_crs};

/// Checks what the fields of a plan's tables tell. It changes no plan.
#[derive(Debug)]
pub(crate) struct OneCrsRule;

impl AnalyzerRule for OneCrsRule {
    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        let rows = stored_rows(&plan).unwrap_or(&plan);
        let target = if let LogicalPlan::Dml(change) = &plan {
            Some(change.target.schema())
        } else {
            None
        };
        for column in 0..rows.schema().fields().len() {
            let field = target
                .as_ref()
                .and_then(|target| target.fields().get(column));
            check_one_crs(rows, column, field.map(AsRef::as_ref))?;
        }
        plan.apply_with_subqueries(|node| {
            node.apply_expressions(|root| root.apply(|expr| check_reads(expr, node)))
        })?;
        Ok(plan)
    }

    fn name(&self) -> &str {
        "trajcover_one_crs"
    }
}

/// Checks the columns that `expr`, an expression of `node`, hands to `tq_service`.
fn check_reads(expr: &Expr, node: &LogicalPlan) -> Result<TreeNodeRecursion> {
    if let Expr::ScalarFunction(call) = expr
        && call.name() == "tq_service"
    {
        for name in expr.column_refs() {
            for input in node.inputs() {
                input
                    .schema()
                    .maybe_index_of_column(name)
                    .map(|column| check_one_crs(input, column, None))
                    .transpose()?;
            }
        }
    }
    Ok(TreeNodeRecursion::Continue)
}

/// The query whose rows a statement stores, if it stores any.
fn stored_rows(plan: &LogicalPlan) -> Option<&LogicalPlan> {
    match plan {
        LogicalPlan::Ddl(DdlStatement::CreateMemoryTable(table)) => Some(&table.input),
        LogicalPlan::Copy(copy) => Some(&copy.input),
        LogicalPlan::Dml(change) if matches!(change.op, WriteOp::Insert(_)) => Some(&change.input),
        _ => None,
    }
}

/// The check of stored rows for external Parquet tables, whose CRS only their files' footers tell.
pub(super) async fn check_footers(state: &SessionState, plan: &LogicalPlan) -> Result<()> {
    let Some(rows) = stored_rows(plan) else {
        return Ok(());
    };
    lineage::fields(state, rows, DataFusionError::from)
        .await
        .map(drop)
}
