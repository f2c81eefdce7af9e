//! The two operators of `inspect`. One surveys each partition of the trips, and the other adds up
//! the surveys, reads the routes and gives the findings.

use arrow::array::AsArray;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::{ExecutionPlanProperties, execute_stream};
use futures::future::OptionFuture;
use futures::{FutureExt, StreamExt, TryStreamExt};
use tqtree::Routes;
use trajcover_sources::message::Syntax;
use trajcover_sources::notice::Warning;
use trajcover_sources::remarks::Remarks;

use super::duplicates::DuplicateFinder;
use super::finding::{self, CapturedWarnings, Finding, Findings};
use super::routes;
use super::short::{EndSample, SHORT_TOPIC, ShortLimits};
use super::survey::{BatchSurvey, TripSurvey};
use crate::error::tree_error;
use crate::functions::prelude::*;
use crate::input::{self, ReadTally, RouteDecoder, TripDecoder};
use crate::operator::{Child, ChildTable, Role};
use crate::{codec, cpu, memory, task};

fn new_survey(context: &TaskContext, shares: usize) -> TripSurvey {
    let reservation = memory::reservation(context, "the search for duplicates");
    let limit = memory::limit(context).map(|bytes| bytes / shares);
    TripSurvey::new(DuplicateFinder::new(reservation, limit))
}

/// Gives a row for each partition of the trips, which holds its survey and the warnings of its scan.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct SurveyOperator(pub ChildTable<TripDecoder>);

impl SurveyOperator {
    async fn survey(self: Arc<Self>, run: Execution) -> Result<RecordBatch> {
        let ChildTable { decoder, child } = &self.0;
        let warnings = CapturedWarnings::default();
        let context = task::reconfigured(&run.context, |config| warnings.install(config));
        let mut survey = new_survey(&context, run.partitions);
        let rows = run.children[*child].execute(run.partition, Arc::clone(&context))?;
        let mut batches = decoder.decode(rows, context);
        while let Some(batch) = batches.try_next().await? {
            survey.add(BatchSurvey::new(batch, decoder, &survey.ends)?);
        }
        codec::to_batch(&(survey.into_part(), warnings.take()))
    }
}

impl Operator for SurveyOperator {
    fn name(&self) -> &'static str {
        "TripSurveyExec"
    }

    fn output(&self, children: &Children) -> Result<Output> {
        let ChildTable { decoder, child } = &self.0;
        children.require_bounded(&decoder.place().function)?;
        let trips = &children[*child];
        Ok(Output::new(codec::schema())
            .in_partitions(trips.output_partitioning().partition_count())
            .reading(*child, decoder.distribution(&trips.schema())?))
    }

    fn execute(self: Arc<Self>, run: Execution) -> Result<Batches> {
        Ok(futures::stream::once(self.survey(run)).boxed())
    }
}

impl fmt::Display for SurveyOperator {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.decoder.fmt(f)
    }
}

/// An input, and what its schema has shown.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct InspectedTable<D> {
    pub decoder: D,
    /// It gives the rows of the routes, or the surveys of the trips.
    pub child: Child,
    pub findings: Findings,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct InspectOperator {
    pub trips: Option<InspectedTable<TripDecoder>>,
    pub routes: Option<InspectedTable<RouteDecoder>>,
    pub limits: ShortLimits,
    /// Whether the findings are given as one encoded value, and not as rows of text.
    pub is_encoded: bool,
}

/// Adds up the surveys of the trips' partitions.
async fn survey_trips(
    InspectedTable {
        decoder,
        child,
        mut findings,
    }: InspectedTable<TripDecoder>,
    run: &Execution,
) -> Result<(Findings, ReadTally, EndSample)> {
    let context = &run.context;
    let mut survey = new_survey(context, 1);
    let mut warnings = Vec::new();
    let mut parts = execute_stream(Arc::clone(&run.children[child]), Arc::clone(context))?;
    while let Some(batch) = parts.try_next().await? {
        for bytes in batch.column(0).as_binary::<i64>().iter().flatten() {
            let (part, own): (_, Vec<Warning>) = codec::from_bytes(bytes)?;
            survey.add(part);
            warnings.extend(own);
        }
    }
    survey.tally.check_usable(decoder.place())?;
    findings.warnings(warnings);
    cpu::run(context, move |_| {
        let ends = std::mem::take(&mut survey.ends);
        let tally = survey.report(&decoder, &mut findings);
        Ok((findings, tally, ends))
    })
    .await
}

async fn survey_routes(
    InspectedTable {
        decoder,
        child,
        mut findings,
    }: InspectedTable<RouteDecoder>,
    run: &Execution,
) -> Result<(Findings, ReadTally, Arc<Routes>)> {
    let warnings = CapturedWarnings::default();
    let remarks = Arc::<Remarks>::default();
    let context = task::reconfigured(&run.context, |config| {
        warnings.install(config);
        config.set_extension(Arc::clone(&remarks));
    });
    let reservation = memory::reservation(&context, "the routes");
    let batches =
        input::collect_whole(Arc::clone(&run.children[child]), &context, &reservation).await?;
    findings.warnings(warnings.take());
    cpu::run(&context, move |_| {
        let table = decoder.decode(&batches)?;
        table.tally.check_usable(decoder.place())?;
        routes::report(&table.routes, &table.tally, decoder.place(), &mut findings);
        for remark in remarks.take() {
            findings.add(remark.topic, remark.message, remark.is_doubt);
        }
        Ok((findings, table.tally, table.routes))
    })
    .await
}

impl InspectOperator {
    async fn report(self: Arc<Self>, run: Execution) -> Result<RecordBatch> {
        // A trace of a whole day ends at home, and is no less demand for that.
        let are_rides = (self.trips.as_ref()).is_some_and(|trips| !trips.decoder.is_of_points());
        let trips = OptionFuture::from(self.trips.clone().map(|trips| survey_trips(trips, &run)));
        let routes = OptionFuture::from(
            self.routes
                .clone()
                .map(|routes| survey_routes(routes, &run)),
        );
        let (trips, mut routes) =
            futures::try_join!(trips.map(Option::transpose), routes.map(Option::transpose))?;
        let mut all = Vec::new();
        if let Some((mut findings, tally, ends)) = trips {
            if let Some((findings, stops, _)) = &mut routes {
                routes::compare(&tally.census, &stops.census, findings);
            }
            let (routes, limits) = (
                routes.as_ref().map(|routes| Arc::clone(&routes.2)),
                self.limits,
            );
            let judge = move |cancel: &_| ends.doubt(routes, limits, cancel).map_err(tree_error);
            if let Some(message) = cpu::run(&run.context, judge).await? {
                findings.add(SHORT_TOPIC, message, are_rides);
            }
            all.push(findings);
        }
        all.extend(routes.map(|routes| routes.0));
        let rows = Vec::from_iter(all.into_iter().flat_map(|mut findings| {
            findings.rows.sort_by_key(|row| row.doubt);
            findings.rows
        }));
        match self.is_encoded {
            true => codec::to_batch(&rows),
            false => Finding::to_batch(&rows, &Syntax::of(run.context.session_config())),
        }
    }
}

impl Operator for InspectOperator {
    fn name(&self) -> &'static str {
        "InspectExec"
    }

    fn output(&self, children: &Children) -> Result<Output> {
        children.require_bounded("inspect")?;
        Ok(Output::new(if self.is_encoded {
            codec::schema()
        } else {
            finding::schema()
        }))
    }

    fn execute(self: Arc<Self>, run: Execution) -> Result<Batches> {
        Ok(futures::stream::once(self.report(run)).boxed())
    }

    fn role(&self) -> Role {
        Role::Final
    }
}

impl fmt::Display for InspectOperator {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let trips = self.trips.iter().map(|trips| &*trips.decoder.place().name);
        let routes = self
            .routes
            .iter()
            .map(|routes| &*routes.decoder.place().name);
        write!(
            f,
            "inputs=[{}]",
            Vec::from_iter(trips.chain(routes)).join(", ")
        )
    }
}
