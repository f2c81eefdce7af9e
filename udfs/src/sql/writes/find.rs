//! The writes that a plan holds, however deep.

use std::collections::BTreeSet;

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;

use super::statement::WritingStatement;
use crate::calls::{CallTable, Parameterised, WriteId, waiting_for_values};

/// The writes in `plan`, its subqueries and its calls' arguments.
pub(super) fn writes_in(plan: &LogicalPlan) -> Result<BTreeSet<WriteId>> {
    let mut found = BTreeSet::new();
    plan.apply_with_subqueries(|node| {
        found.append(&mut if let Some(table) = CallTable::of(node) {
            writes_of(&table)?
        } else if let Some(statement) = WritingStatement::of(node) {
            writes_in(&statement.plan)?
        } else {
            match waiting_for_values(node) {
                Some(Parameterised::Call { table, .. }) => writes_of(table)?,
                Some(Parameterised::Statement(plan)) => writes_in(plan)?,
                None => BTreeSet::new(),
            }
        });
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(found)
}

fn writes_of(table: &CallTable) -> Result<BTreeSet<WriteId>> {
    let mut found = BTreeSet::from_iter(table.write);
    for plan in table.call.values.plans() {
        found.append(&mut writes_in(plan)?);
    }
    Ok(found)
}
