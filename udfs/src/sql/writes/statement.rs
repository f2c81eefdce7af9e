//! A statement with writes, as a table that the optimiser cannot see into.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::datatypes::{Field, Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::tree_node::Transformed;
use datafusion::common::{Column, DFSchema, plan_err};
use datafusion::datasource::provider_as_source;
use datafusion::error::Result;
use datafusion::logical_expr::{
    Expr, LogicalPlan, LogicalPlanBuilder, Projection, TableScan, TableType,
};
use datafusion::optimizer::AnalyzerRule;
use datafusion::physical_plan::ExecutionPlan;

use super::exec::{PlannedWrite, WritesFirstExec};
use super::summary::SummaryTable;
use crate::calls::{BindCallsRule, CallTable, WriteId, scanned};
use crate::index;

/// The rows of `plan`, after its writes.
#[derive(Debug)]
pub(super) struct WritingStatement {
    pub plan: LogicalPlan,
}

impl WritingStatement {
    /// A plan with the columns and rows of `plan`.
    pub(super) fn in_place_of(plan: LogicalPlan) -> Result<LogicalPlan> {
        let schema = Arc::clone(plan.schema());
        let source = provider_as_source(Arc::new(Self { plan }));
        let scan = LogicalPlanBuilder::scan("writes_first", source, None)?.build()?;
        rename(scan.schema().columns(), scan, &schema)
    }

    /// The table, if `plan` is a scan of one.
    pub(super) fn of(plan: &LogicalPlan) -> Option<Arc<Self>> {
        scanned(plan)
    }
}

/// Whether the optimised `plan` only runs other plans, which it asks the session for one by one.
pub fn runs_in_parts(plan: &LogicalPlan) -> bool {
    match plan.inputs().as_slice() {
        [input] => runs_in_parts(input),
        _ => WritingStatement::of(plan).is_some(),
    }
}

/// The `columns` of `input`, under the names in `schema`.
fn rename(columns: Vec<Column>, input: LogicalPlan, schema: &DFSchema) -> Result<LogicalPlan> {
    let renamed = (columns.into_iter().zip(schema.iter())).map(|(column, (table, field))| {
        Expr::Column(column).alias_qualified(table.cloned(), field.name())
    });
    let projection = Projection::try_new(renamed.collect(), Arc::new(input))?;
    Ok(LogicalPlan::Projection(projection))
}

/// The fields under names that differ, as a table's must and a join's need not.
fn numbered(schema: &Schema) -> Schema {
    let fields = schema.fields().iter().enumerate();
    let fields = fields.map(|(at, field)| Field::clone(field).with_name(format!("column_{at}")));
    Schema::new_with_metadata(fields.collect::<Vec<_>>(), schema.metadata().clone())
}

/// The writes that have been taken out of a statement, each with the table that stands in for it.
#[derive(Default)]
struct HoistedWrites(BTreeMap<WriteId, (CallTable, SummaryTable)>);

impl HoistedWrites {
    /// `plan` without writes.
    fn take_from(&mut self, plan: LogicalPlan) -> Result<LogicalPlan> {
        let replace = |node: LogicalPlan| {
            let LogicalPlan::TableScan(scan) = &node else {
                return Ok(Transformed::no(node));
            };
            // A program may build on a plan that has been optimised.
            if let Some(inner) = WritingStatement::of(&node) {
                let plan = self.take_from(inner.plan.clone())?;
                let mut columns = plan.schema().columns();
                if let Some(kept) = &scan.projection {
                    columns = kept.iter().map(|&at| columns[at].clone()).collect();
                }
                return rename(columns, plan, node.schema()).map(Transformed::yes);
            }
            let Some(mut table) = CallTable::of(&node).map(Arc::unwrap_or_clone) else {
                return Ok(Transformed::no(node));
            };
            (table.call.values).rewrite_plans(|plan| self.take_from(plan.clone()))?;
            let provider: Arc<dyn TableProvider> = match table.write {
                Some(id) => {
                    let summary = SummaryTable::new(table.schema());
                    let (_, summary) = self.0.entry(id).or_insert((table, summary));
                    Arc::new(summary.clone())
                }
                None => Arc::new(table),
            };
            Ok(Transformed::yes(LogicalPlan::TableScan(TableScan {
                source: provider_as_source(provider),
                ..scan.clone()
            })))
        };
        Ok(plan.transform_up_with_subqueries(replace)?.data)
    }

    /// Refuses a write that replaces an index beside another write to that index. It would undo the
    /// other, or fail.
    fn check(&self, state: &dyn Session) -> Result<()> {
        let mut seen = BTreeMap::new();
        for (CallTable { call, .. }, _) in self.0.values() {
            let target = call.body().write_target().unwrap_or_default();
            let (key, shown) = index::identify(&state.task_ctx(), &target.location)?;
            let replacer = target.replaces.then_some(call.function);
            if let Some(function) = seen
                .insert(key, replacer)
                .and_then(|earlier| earlier.or(replacer))
            {
                return plan_err!(
                    "{}: the statement writes the index at '{shown}' a second time.\n\
                     Give each write a statement of its own.",
                    function.name()
                );
            }
        }
        Ok(())
    }
}

#[async_trait]
impl TableProvider for WritingStatement {
    fn schema(&self) -> SchemaRef {
        Arc::new(numbered(self.plan.schema().as_arrow()))
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    /// Plans every part now, so that a fault that planning finds is found before the first write.
    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        _filters: &[Expr],
        _limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let bound = BindCallsRule.analyze(self.plan.clone(), state.config_options())?;
        let mut hoisted = HoistedWrites::default();
        let rest = hoisted.take_from(bound)?;
        hoisted.check(state)?;
        let mut writes = Vec::new();
        for (table, summary) in hoisted.0.into_values() {
            let target = table.call.body().write_target().unwrap_or_default();
            let (_, shown) = index::identify(&state.task_ctx(), &target.location)?;
            writes.push(PlannedWrite {
                name: format!("{} to '{shown}'", table.call.function.name()),
                plan: state.create_physical_plan(&table.into_plan()?).await?,
                summary,
            });
        }
        let rest = state.create_physical_plan(&rest).await?;
        let schema = numbered(&rest.schema());
        let columns = (projection.cloned()).unwrap_or_else(|| (0..schema.fields().len()).collect());
        let schema = Arc::new(schema.project(&columns)?);
        Ok(Arc::new(WritesFirstExec::new(
            writes, rest, columns, schema,
        )))
    }
}
