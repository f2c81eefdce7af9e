//! Taking a statement with writes out of the optimiser's reach.

use std::sync::Arc;

use datafusion::common::plan_err;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, WriteOp};
use datafusion::optimizer::{OptimizerConfig, OptimizerRule};
use datafusion::prelude::SessionContext;

use super::find::writes_in;
use super::statement::WritingStatement;
use crate::calls::{CallTable, Parameterised, wait_for_values, waiting_for_values};

/// Replaces a statement whose writes could be repeated or dropped by one that runs them first.
///
/// It is not an analyser rule, because `PREPARE` optimises without analysing.
#[derive(Debug)]
pub(crate) struct WritesFirstRule;

impl WritesFirstRule {
    /// Puts the rule before the session's others, any of which may drop a scan.
    pub(crate) fn install(context: &SessionContext) {
        let others = context.state_ref().read().optimizers().to_vec();
        if others.iter().any(|rule| rule.name() == Self.name()) {
            return;
        }
        for rule in &others {
            context.remove_optimizer_rule(rule.name());
        }
        context.add_optimizer_rule(Arc::new(Self));
        for rule in others {
            context.add_optimizer_rule(rule);
        }
    }
}

impl OptimizerRule for WritesFirstRule {
    fn name(&self) -> &str {
        "trajcover_writes_first"
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        _: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        rewrite(plan)
    }
}

fn rewrite(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    match &plan {
        LogicalPlan::Analyze(_) => return plan.map_children(rewrite),
        // Where these run a query, they have it optimised by itself.
        LogicalPlan::Explain(_) | LogicalPlan::Ddl(_) | LogicalPlan::Statement(_) => {
            return Ok(Transformed::no(plan));
        }
        _ => {}
    }
    let count = writes_in(&plan)?.len();
    if count == 0 || runs_once(&plan, count) {
        return Ok(Transformed::no(plan));
    }
    if matches!(&plan, LogicalPlan::Dml(change) if !matches!(change.op, WriteOp::Insert(_))) {
        return plan_err!(
            "UPDATE and DELETE cannot write an index.\nMake the write a statement of its own."
        );
    }
    let parameters = plan.get_parameter_fields()?;
    Ok(Transformed::yes(if parameters.is_empty() {
        WritingStatement::in_place_of(plan)?
    } else {
        let schema = Arc::clone(plan.schema());
        wait_for_values(Parameterised::Statement(plan.into()), parameters, schema)
    }))
}

/// Whether `plan`, which holds `count` writes, can only read one source of them, once and whole.
fn runs_once(plan: &LogicalPlan, count: usize) -> bool {
    match plan {
        LogicalPlan::SubqueryAlias(alias) => runs_once(&alias.input, count),
        LogicalPlan::Projection(projection) => {
            projection.expr.iter().all(is_column) && runs_once(&projection.input, count)
        }
        LogicalPlan::Sort(sort) => {
            sort.fetch.is_none()
                && sort.expr.iter().all(|key| is_column(&key.expr))
                && runs_once(&sort.input, count)
        }
        _ => {
            WritingStatement::of(plan).is_some()
                || matches!(waiting_for_values(plan), Some(Parameterised::Statement(_)))
                || count == 1 && CallTable::of(plan).is_some_and(|table| table.write.is_some())
        }
    }
}

fn is_column(expr: &Expr) -> bool {
    match expr {
        Expr::Alias(alias) => is_column(&alias.expr),
        _ => matches!(expr, Expr::Column(_)),
    }
}
