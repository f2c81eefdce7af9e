//! A call as a table. Making one reads nothing, scanning it reads schemas, and only running the
//! scan's plan does work.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use arrow::datatypes::{DataType, Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::TableReference;
use datafusion::datasource::{provider_as_source, source_as_provider};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, Projection, TableType};
use datafusion::physical_expr::expressions::col;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::projection::ProjectionExec;
use trajcover_sources::message::Syntax;

use super::call::Call;
use super::columns::Columns;
use super::function::{DirectInput, Scan};
use crate::input::TableSource;

/// Tells a write from all others, however often its plan is copied. Later ones are greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct WriteId(u64);

impl WriteId {
    fn next() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

/// What every table function gives DataFusion.
#[derive(Clone, Debug)]
pub(crate) struct CallTable {
    pub call: Call,
    schema: SchemaRef,
    pub write: Option<WriteId>,
}

impl CallTable {
    /// `id_type` is the type of the stored ids among the call's columns, if it has been read.
    pub(crate) fn new(call: Call, id_type: Option<DataType>) -> Self {
        let body = call.body();
        let schema = match (body.columns(), id_type) {
            (Columns::WithIdsOf(schema, _), Some(id_type)) => {
                let mut fields = schema.fields().to_vec();
                fields[0] = Arc::new(schema.field(0).clone().with_data_type(id_type));
                Arc::new(Schema::new(fields))
            }
            (Columns::Fixed(schema) | Columns::WithIdsOf(schema, _), _) => schema,
            (Columns::OfFiles(_), _) => Arc::new(Schema::empty()),
        };
        let write = body.write_target().map(|_| WriteId::next());
        Self {
            call,
            schema,
            write,
        }
    }

    /// A scan of the table, once its call is checked as far as that is possible without reading.
    pub(crate) fn into_plan(self) -> Result<LogicalPlan> {
        (self.call.check()).map_err(|message| self.call.function.refuse(message))?;
        self.into_unchecked_plan()
    }

    pub(super) fn into_unchecked_plan(self) -> Result<LogicalPlan> {
        let name = TableReference::bare(self.call.function.name());
        LogicalPlanBuilder::scan(name, provider_as_source(Arc::new(self)), None)?.build()
    }

    /// The table, if `plan` is a scan of one.
    pub(crate) fn of(plan: &LogicalPlan) -> Option<Arc<Self>> {
        scanned(plan)
    }
}

/// The table, if `plan` is a scan of one of this type.
pub(crate) fn scanned<T: TableProvider>(plan: &LogicalPlan) -> Option<Arc<T>> {
    let LogicalPlan::TableScan(scan) = plan else {
        return None;
    };
    let provider: Arc<dyn std::any::Any + Send + Sync> = source_as_provider(&scan.source).ok()?;
    provider.downcast().ok()
}

fn keeps_every_column(projection: &Projection) -> bool {
    let columns = projection.input.schema().columns();
    (projection.expr.iter().map(Expr::try_as_col)).eq(columns.iter().map(Some))
}

/// What a table argument stands for. Unless it is nothing but a call, perhaps under an alias or a
/// `SELECT *`, it is only rows.
pub(crate) fn direct_input(source: &TableSource) -> DirectInput {
    let TableSource::Plan(plan) = source else {
        return DirectInput::Rows;
    };
    let mut plan = plan.as_ref();
    loop {
        plan = match plan {
            LogicalPlan::SubqueryAlias(alias) => &alias.input,
            LogicalPlan::Projection(all) if keeps_every_column(all) => &all.input,
            LogicalPlan::TableScan(scan)
                if scan.projection.is_none() && scan.filters.is_empty() && scan.fetch.is_none() =>
            {
                let table = CallTable::of(plan);
                return table.map_or(DirectInput::Rows, |table| table.call.body().as_input());
            }
            _ => return DirectInput::Rows,
        };
    }
}

#[async_trait]
impl TableProvider for CallTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        _filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let all = Vec::from_iter(0..self.schema.fields().len());
        let scan = Scan {
            state,
            function: self.call.function.name(),
            schema: &self.schema,
            columns: projection.unwrap_or(&all),
            limit,
        };
        let plan = self.call.body().plan(scan).await;
        let plan = plan.map_err(|error| Syntax::of(state.config()).word_error(error))?;
        let given = plan.schema();
        let wanted = (scan.columns.iter()).map(|&at| self.schema.field(at).name());
        if (given.fields().iter().map(|field| field.name())).eq(wanted.clone()) {
            return Ok(plan);
        }
        let columns = wanted.map(|name| Ok((col(name, &given)?, name.clone())));
        let columns = columns.collect::<Result<Vec<_>>>()?;
        Ok(Arc::new(ProjectionExec::try_new(columns, plan)?))
    }
}
