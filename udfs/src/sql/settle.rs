//! The one thing that synchronous planning cannot know: the type of `trip_id` in a file or an index.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNodeRecursion};
use datafusion::datasource::provider_as_source;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{LogicalPlan, TableScan, TableScanBuilder, Union};
use futures::future::BoxFuture;

use super::catalog::Function;
use super::table::{CallTable, index_location};
use crate::index::Snapshot;
use crate::input::{self, Source};

/// Gives `trip_id` its own type where `served_trips` reads a path, and in `tq_index`.
///
/// DataFusion plans SQL without I/O, so these ids are text in a plan that has not been through here. Call it between
/// [`SessionState::create_logical_plan`] and execution. It reads only file footers and manifests.
pub async fn settle(state: &SessionState, plan: LogicalPlan) -> Result<LogicalPlan> {
    Ok(settle_plan(state, plan).await?.data)
}

fn settle_plan(state: &SessionState, plan: LogicalPlan) -> BoxFuture<'_, Result<Transformed<LogicalPlan>>> {
    Box::pin(async move {
        let (mut tables, mut settled) = (Vec::new(), Vec::new());
        plan.apply_with_subqueries(|node| {
            tables.extend(CallTable::of(node));
            Ok(TreeNodeRecursion::Continue)
        })?;
        for table in tables {
            settled.extend(settle_table(state, &table).await?.map(|new| (table, Arc::new(new))));
        }
        if settled.is_empty() {
            return Ok(Transformed::no(plan));
        }
        plan.transform_up_with_subqueries(|node| {
            let new = CallTable::of(&node).and_then(|table| settled.iter().find(|(old, _)| Arc::ptr_eq(old, &table)));
            Ok(Transformed::yes(match (node, new) {
                (LogicalPlan::TableScan(TableScan { table_name, projection, filters, fetch, .. }), Some((_, new))) => {
                    let scan = TableScanBuilder::new(table_name, provider_as_source(Arc::<CallTable>::clone(new)));
                    LogicalPlan::TableScan(
                        scan.with_projection(projection).with_filters(filters).with_fetch(fetch).build()?,
                    )
                }
                (LogicalPlan::Union(union), _) => LogicalPlan::Union(Union::try_new_with_loose_types(union.inputs)?),
                (node, _) => node.recompute_schema()?,
            }))
        })
    })
}

/// A better version of `table`, if there is one.
async fn settle_table(state: &SessionState, table: &CallTable) -> Result<Option<CallTable>> {
    let (function, mut inputs, mut changed) = (table.call.function, table.inputs.clone(), false);
    for source in &mut inputs {
        // The other queries use an index's trees, and never its ids.
        let is_idle = matches!(function, Function::TopK | Function::Coverage) && index_location(source).is_some();
        if let (Source::Plan(plan), false) = (source, is_idle) {
            let settled = settle_plan(state, LogicalPlan::clone(plan)).await?;
            changed |= settled.transformed;
            *plan = Arc::new(settled.data);
        }
    }
    // What cannot be opened yet may be written before the plan runs. If not, the scan says what is wrong.
    let id_type = match (function, inputs.first(), table.call.text("location")) {
        (Function::Served, Some(source @ Source::Path(_)), _) => {
            input::open_trips(state, source, &table.call.trips_request(true))
                .await
                .ok()
                .and_then(|input| input.decoder.id_type())
        }
        (Function::Index, _, Some(location)) => {
            Snapshot::open(&state.task_ctx(), &location).await.ok().and_then(|snapshot| snapshot.id_type())
        }
        _ => None,
    };
    (changed || id_type != table.id_type).then(|| CallTable::new(table.call.clone(), inputs, id_type)).transpose()
}
