//! Making an `OFFSET` in a subquery skip the first rows of its own order.
//!
//! DataFusion 55 does not record which order a limit depends on. It drops the sort if a projection
//! takes the key away before the limit sees it, and it moves an outer sort beneath an `OFFSET` that
//! has no `LIMIT`.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::functions_window::expr_fn::row_number;
use datafusion::logical_expr::{
    Expr, ExprFunctionExt, FetchType, Limit, LogicalPlan, LogicalPlanBuilder, SkipType, Sort,
    ident, lit,
};
use datafusion::optimizer::{OptimizerConfig, OptimizerRule};

/// Ties each limit that skips rows to its sort. It must follow the rule that prunes columns.
#[derive(Debug)]
pub(crate) struct OffsetOnSortRule;

impl OffsetOnSortRule {
    pub(crate) fn is_among(rules: &[Arc<dyn OptimizerRule + Send + Sync>]) -> bool {
        rules.iter().any(|rule| rule.name() == Self.name())
    }
}

impl OptimizerRule for OffsetOnSortRule {
    fn name(&self) -> &str {
        "trajcover_offset_on_sort"
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        _: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let find = |node: &LogicalPlan| match node {
            LogicalPlan::Limit(limit)
                if matches!(limit.get_skip_type()?, SkipType::Literal(1..)) =>
            {
                Ok(TreeNodeRecursion::Stop)
            }
            _ => Ok(TreeNodeRecursion::Continue),
        };
        if plan.apply_with_subqueries(find)? != TreeNodeRecursion::Stop {
            return Ok(Transformed::no(plan));
        }
        rewrite(plan, true)
    }
}

/// `is_top` tells that only projections lie above `plan`, so that no other order is asked of it.
fn rewrite(plan: LogicalPlan, is_top: bool) -> Result<Transformed<LogicalPlan>> {
    let below = is_top
        && matches!(
            plan,
            LogicalPlan::Projection(_) | LogicalPlan::SubqueryAlias(_)
        );
    let plan = plan.map_subqueries(|subquery| rewrite(subquery, false))?;
    let plan = plan.transform_data(|plan| plan.map_children(|input| rewrite(input, below)))?;
    plan.transform_data(|plan| {
        if let LogicalPlan::Limit(limit) = &plan
            && let SkipType::Literal(skip @ 1..) = limit.get_skip_type()?
        {
            let is_open = matches!(limit.get_fetch_type()?, FetchType::Literal(None));
            let tied = match limit.input.as_ref() {
                input if is_open && !is_top => replace_sort(input, &|sort| after_row(sort, skip))?,
                LogicalPlan::Sort(_) => None,
                input => replace_sort(input, &|sort| {
                    Ok(LogicalPlan::Limit(Limit {
                        input: Arc::new(LogicalPlan::Sort(sort.clone())),
                        ..limit.clone()
                    }))
                })?,
            };
            if let Some(tied) = tied {
                return Ok(Transformed::yes(tied));
            }
        }
        Ok(Transformed::no(plan))
    })
}

/// `plan` with something else in place of its sort, if all that lies above the sort passes on each
/// row as one row.
fn replace_sort(
    plan: &LogicalPlan,
    by: &dyn Fn(&Sort) -> Result<LogicalPlan>,
) -> Result<Option<LogicalPlan>> {
    let input = match plan {
        LogicalPlan::Sort(sort) => return by(sort).map(Some),
        LogicalPlan::Projection(projection) => &projection.input,
        LogicalPlan::SubqueryAlias(alias) => &alias.input,
        _ => return Ok(None),
    };
    replace_sort(input, by)?
        .map(|input| plan.with_new_exprs(plan.expressions(), vec![input]))
        .transpose()
}

/// The sorted rows after the first `skip`. Unlike a limit, a window declares the order that it
/// needs.
fn after_row(sort: &Sort, skip: usize) -> Result<LogicalPlan> {
    const PLACE: &str = "trajcover row number";
    let place = row_number()
        .order_by(sort.expr.clone())
        .build()?
        .alias(PLACE);
    let last = sort.fetch.map_or(u64::MAX, |fetch| fetch as u64);
    LogicalPlanBuilder::from(Arc::clone(&sort.input))
        .window([place])?
        .filter(
            ident(PLACE)
                .gt(lit(skip as u64))
                .and(ident(PLACE).lt_eq(lit(last))),
        )?
        .project(sort.input.schema().columns().into_iter().map(Expr::Column))?
        .sort(sort.expr.clone())?
        .build()
}
