//! A call as a table. Making one reads nothing; scanning it reads schemas; only running the scan's plan does work.

use std::sync::Arc;

use arrow::datatypes::{DataType, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::TableReference;
use datafusion::common::internal_err;
use datafusion::datasource::{provider_as_source, source_as_provider};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, TableType};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::{ExecutionPlan, PhysicalExpr};
use tqtree::{IndexKind, Layout};

use super::call::Call;
use super::catalog::Function;
use super::error::CallError;
use crate::exec::{self, QueryGoal, QuerySpec, SampleCity, TripSource};
use crate::index::{self, IndexTable, Snapshot, WriteMode, WriteRequest};
use crate::input::{self, TableDecoder, TableSource};

#[derive(Debug)]
enum Body {
    Query(QuerySpec),
    Sample(SampleCity),
    Other(Arc<dyn TableProvider>),
}

/// What every table function gives DataFusion.
#[derive(Debug)]
pub struct CallTable {
    pub(crate) call: Call,
    /// The trips and the routes, as far as the function takes them.
    pub(crate) inputs: Vec<TableSource>,
    body: Body,
}

impl CallTable {
    /// Checks a call, as far as that is possible without reading. `id_type` is that of `trip_id`, where I/O has told it.
    pub(crate) fn new(call: Call, inputs: Vec<TableSource>, id_type: Option<DataType>) -> Result<Self> {
        let body = body(&call, &inputs, &id_type).map_err(|error| error.within(call.function))?;
        Ok(Self { call, inputs, body })
    }

    pub(crate) fn into_plan(self) -> Result<LogicalPlan> {
        let name = TableReference::bare(self.call.function.name());
        LogicalPlanBuilder::scan(name, provider_as_source(Arc::new(self)), None)?.build()
    }

    /// The table, if `plan` is a scan of one.
    pub(super) fn of(plan: &LogicalPlan) -> Option<Arc<Self>> {
        let LogicalPlan::TableScan(scan) = plan else { return None };
        let provider: Arc<dyn std::any::Any + Send + Sync> = source_as_provider(&scan.source).ok()?;
        provider.downcast().ok()
    }

    async fn query(
        &self,
        state: &dyn Session,
        mut question: QuerySpec,
        columns: &[usize],
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let [trips, routes] = self.inputs.as_slice() else { return internal_err!("a query has two inputs") };
        let mut ids = false;
        if let QueryGoal::Served { with_routes, .. } = &mut question.goal {
            (ids, *with_routes) = (columns.contains(&0), columns.contains(&2));
        }
        let (trips_request, routes_request) = (self.call.trips_request(ids), self.call.routes_request());
        let trips = async {
            let Some(location) = index_location(trips) else {
                let input = input::open_trips(state, trips, &trips_request).await?;
                return Ok((TripSource::Rows(Box::new(input.decoder)), Some(input.plan)));
            };
            let snapshot = Snapshot::open(&state.task_ctx(), &location).await?;
            snapshot.check(&trips_request)?;
            Ok((TripSource::Index(snapshot), None))
        };
        let ((trips, trips_plan), routes) =
            futures::try_join!(trips, input::open_routes(state, routes, &routes_request))?;
        if let TripSource::Index(snapshot) = &trips {
            let (spec, (index, layout)) = (&mut question.spec, snapshot.spec());
            spec.index = if spec.index == IndexKind::Auto { index } else { spec.index };
            spec.layout = if spec.layout == Layout::Auto { layout } else { spec.layout };
        }
        exec::query(state, question, (trips, trips_plan), vec![(TableDecoder::Routes(routes.decoder), routes.plan)])
    }
}

/// The location of the index, if `source` is nothing but a call of `tq_index`, perhaps under a name.
pub(super) fn index_location(source: &TableSource) -> Option<String> {
    let TableSource::Plan(plan) = source else { return None };
    let mut plan = plan.as_ref();
    loop {
        plan = match plan {
            LogicalPlan::SubqueryAlias(alias) => &alias.input,
            LogicalPlan::Projection(all)
                if all.expr.iter().map(Expr::try_as_col).eq(all.input.schema().columns().iter().map(Some)) =>
            {
                &all.input
            }
            LogicalPlan::TableScan(scan)
                if scan.projection.is_none() && scan.filters.is_empty() && scan.fetch.is_none() =>
            {
                return CallTable::of(plan)
                    .filter(|table| table.call.function == Function::Index)?
                    .call
                    .text("location");
            }
            _ => return None,
        };
    }
}

fn body(call: &Call, inputs: &[TableSource], id_type: &Option<DataType>) -> Result<Body, CallError> {
    let trips = || inputs.first().ok_or_else(|| call.missing("trips"));
    let write = |mode| {
        let (source, location, spec) = (trips()?.clone(), call.required_text("location")?, call.spec());
        let (trips, index, layout) = (call.trips_request(true), spec.index, spec.layout);
        Ok(Body::Other(index::write_table(WriteRequest { source, trips, location, index, layout, mode })))
    };
    let sample = |routes, each| {
        let count = call.whole("n").ok_or_else(|| call.missing("n"))?;
        Ok(Body::Sample(SampleCity { routes, count, each: call.count(each), seed: call.whole("seed").unwrap_or(0) }))
    };
    match call.function {
        Function::Build => write(WriteMode::Build { overwrite: call.flag("overwrite") }),
        Function::Append => write(WriteMode::Append { batch: call.text("batch") }),
        Function::Index => Ok(Body::Other(Arc::new(IndexTable::new(call.required_text("location")?, id_type.clone())))),
        Function::Nodes => Ok(Body::Other(index::nodes_table(call.required_text("location")?))),
        Function::Gtfs => Ok(Body::Other(trajcover_sources::table::gtfs_table(call.required_text("path")?))),
        Function::SampleTrips => sample(false, "points"),
        Function::SampleRoutes => sample(true, "stops"),
        Function::TopK | Function::Coverage | Function::Served | Function::Map => {
            let (trips, _) = (trips()?, inputs.get(1).ok_or_else(|| call.missing("routes"))?);
            let mut question = call.question()?;
            let known = match trips {
                TableSource::Plan(plan) => input::trip_id_type(plan.schema().as_arrow()),
                TableSource::Path(_) => id_type.clone(),
            };
            if let (QueryGoal::Served { id_type, .. }, Some(known)) = (&mut question.goal, known) {
                *id_type = known.to_string();
            }
            Ok(Body::Query(question))
        }
    }
}

#[async_trait]
impl TableProvider for CallTable {
    fn schema(&self) -> SchemaRef {
        match &self.body {
            Body::Query(question) => question.schema(),
            Body::Sample(sample) => sample.schema(),
            Body::Other(table) => table.schema(),
        }
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let schema = self.schema();
        let all: Vec<usize> = (0..schema.fields().len()).collect();
        let columns = projection.unwrap_or(&all);
        let plan = match &self.body {
            Body::Query(question) => self.query(state, question.clone(), columns).await?,
            Body::Sample(sample) => exec::sample(state, sample.clone())?,
            Body::Other(table) => return table.scan(state, projection, filters, limit).await,
        };
        if *columns == all {
            return Ok(plan);
        }
        let column = |&at: &usize| {
            let name = schema.field(at).name();
            (Arc::new(Column::new(name, at)) as Arc<dyn PhysicalExpr>, name.clone())
        };
        Ok(Arc::new(ProjectionExec::try_new(columns.iter().map(column), plan)?))
    }
}
