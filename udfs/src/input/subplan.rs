//! The operators of a table argument, to be optimised once, together with the statement around
//! them.
//!
//! DataFusion's physical optimiser is not idempotent. Its first pass records a sort's purpose only
//! in the shape of the plan, so a second pass drops the sort beneath an `OFFSET`, for one. A
//! session optimises whatever it plans, so the argument is planned in a session whose only rule
//! hides it, and is then uncovered.

use std::fmt;
use std::sync::Arc;

use datafusion::catalog::Session;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{internal_datafusion_err, internal_err};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::execution::{SessionState, SessionStateBuilder, TaskContext};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PhysicalExpr, PlanProperties,
    SendableRecordBatchStream,
};

use super::offset::OffsetOnSortRule;

/// The operators of `plan` before any physical optimisation. They cannot run until they have had
/// it.
pub(super) async fn plan_operators(
    session: &dyn Session,
    plan: &LogicalPlan,
) -> Result<Arc<dyn ExecutionPlan>> {
    let state = session.as_any().downcast_ref::<SessionState>();
    let state =
        state.ok_or_else(|| internal_datafusion_err!("the session is of an unknown kind"))?;
    let mut builder = SessionStateBuilder::new_from_existing(state.clone())
        .with_session_id(state.session_id().to_owned())
        .with_physical_optimizer_rules(vec![Arc::new(HideRule)]);
    // The typed API also works in a session in which nothing was registered.
    if !OffsetOnSortRule::is_among(state.optimizers()) {
        builder = builder.with_optimizer_rule(Arc::new(OffsetOnSortRule));
    }
    let state = builder.build();
    let uncover = |node: Arc<dyn ExecutionPlan>| match node.downcast_ref::<HiddenExec>() {
        Some(hidden) => Ok(Transformed::yes(Arc::clone(&hidden.0))),
        None => Ok(Transformed::no(node)),
    };
    // A table may plan a part of itself through the session, so one hidden plan can hold another.
    Ok(state
        .create_physical_plan(plan)
        .await?
        .transform_down(uncover)?
        .data)
}

/// With no rule at all, DataFusion would check that the plan can run, which an unoptimised join
/// cannot.
#[derive(Debug)]
struct HideRule;

impl PhysicalOptimizerRule for HideRule {
    fn optimize(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        _: &ConfigOptions,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(if plan.is::<HiddenExec>() {
            plan
        } else {
            Arc::new(HiddenExec(plan))
        })
    }

    fn name(&self) -> &str {
        "trajcover_hide_argument"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// A plan that passes for a leaf.
#[derive(Debug)]
struct HiddenExec(Arc<dyn ExecutionPlan>);

impl DisplayAs for HiddenExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for HiddenExec {
    fn name(&self) -> &str {
        "HiddenExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.0.properties()
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        Vec::new()
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        _: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(self)
    }

    fn execute(&self, _: usize, _: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        internal_err!("a table argument was run before it was optimised")
    }
}
