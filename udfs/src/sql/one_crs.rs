//! Refusing a geometry column that mixes CRSs, wherever one label would be taken for all its rows.
//!
//! That is where it is returned or stored, or read by `tq_service`. Until then a union or a `CASE`
//! does no harm. An `ST_` function on two geometries of different CRSs is refused too.

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, plan_err};
use datafusion::config::ConfigOptions;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::SessionState;
use datafusion::logical_expr::{DdlStatement, Expr, ExprSchemable, LogicalPlan, WriteOp};
use datafusion::optimizer::AnalyzerRule;
use trajcover_sources::geometry::{GeometryTags, StatedCrs};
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
            node.apply_expressions(|root| {
                root.apply(|expr| check_pair(expr, node).and_then(|()| check_reads(expr, node)))
            })
        })?;
        Ok(plan)
    }

    fn name(&self) -> &str {
        "trajcover_one_crs"
    }
}

/// Refuses a call such as `ST_Contains` whose geometries state different CRSs. It would compare feet
/// with degrees, and find nothing.
fn check_pair(expr: &Expr, node: &LogicalPlan) -> Result<()> {
    let Expr::ScalarFunction(call) = expr else {
        return Ok(());
    };
    if !call.name().starts_with("st_") || call.args.len() < 2 {
        return Ok(());
    }
    let mut columns = DFSchema::empty();
    node.inputs()
        .iter()
        .for_each(|input| columns.merge(input.schema()));
    let stated = |argument: &Expr| {
        let crs = GeometryTags::of(&argument.to_field(&columns).ok()?.1)?.crs;
        matches!(crs, StatedCrs::As(_)).then_some(crs)
    };
    match Vec::from_iter(call.args.iter().filter_map(stated))[..] {
        [ref one, ref other] if !one.is_same(other) => plan_err!(
            "{}: its two geometries are in different coordinate reference systems.\n\
             Convert both to longitude and latitude, with ST_Transform(…, 'EPSG:4326').",
            call.name()
        ),
        _ => Ok(()),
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
