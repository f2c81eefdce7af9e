//! The two steps of `inspect`: a survey of each partition of the trips, and one report.

use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties, execute_stream};
use futures::TryStreamExt;
use serde::{Deserialize, Serialize};
use tqtree::Routes;
use trajcover_sources::notice::Warning;
use trajcover_sources::remarks::Remarks;

use super::duplicates::DuplicateFinder;
use super::finding::{Finding, Findings, Overheard};
use super::routes;
use super::short::{EndSample, SHORT_TOPIC, ShortLimits};
use super::survey::{BatchSurvey, TripSurvey};
use crate::error::tree_error;
use crate::input::{self, ReadTally, RouteDecoder, TripDecoder};
use crate::{codec, cpu, memory, task};

/// Each input's decoder, and what its schema has shown.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct InspectInputs {
    pub(super) trips: Option<(TripDecoder, Findings)>,
    pub(super) routes: Option<(RouteDecoder, Findings)>,
    pub(super) limits: ShortLimits,
}

/// The same task, with its warnings going to `ear`.
fn listening(context: &TaskContext, ear: &Overheard) -> Arc<TaskContext> {
    task::reconfigured(context, |config| ear.install(config))
}

fn new_survey(context: &TaskContext, shares: usize) -> TripSurvey {
    let reservation = memory::reservation(context, "the search for duplicates");
    let limit = memory::limit(context).map(|bytes| bytes / shares);
    TripSurvey::new(DuplicateFinder::new(reservation, limit))
}

/// The schema of what [`survey_partition`] gives.
pub(super) fn part_schema() -> SchemaRef {
    let field = Field::new("survey", DataType::LargeBinary, false);
    Arc::new(Schema::new(vec![field]))
}

/// One row that holds the survey of a partition's trips, and the warnings of its scan.
pub(super) async fn survey_partition(
    decoder: TripDecoder,
    plan: Arc<dyn ExecutionPlan>,
    partition: usize,
    context: Arc<TaskContext>,
) -> Result<RecordBatch> {
    let ear = Overheard::default();
    let context = listening(&context, &ear);
    let mut survey = new_survey(&context, plan.output_partitioning().partition_count());
    let mut batches = decoder.decode(plan.execute(partition, Arc::clone(&context))?, context);
    while let Some(batch) = batches.try_next().await? {
        survey.add(BatchSurvey::new(batch, &decoder, &survey.ends)?);
    }
    let part = codec::to_bytes(&(survey.into_part(), ear.take()))?;
    Ok(RecordBatch::try_new(part_schema(), vec![part])?)
}

/// Adds up the `parts` that [`survey_partition`] gave.
async fn survey_trips(
    (decoder, mut findings): (TripDecoder, Findings),
    parts: Arc<dyn ExecutionPlan>,
    context: &Arc<TaskContext>,
) -> Result<(Findings, ReadTally, EndSample)> {
    let mut survey = new_survey(context, 1);
    let mut warnings = Vec::new();
    let mut parts = execute_stream(parts, Arc::clone(context))?;
    while let Some(batch) = parts.try_next().await? {
        for bytes in batch.column(0).as_binary::<i64>().iter().flatten() {
            let (part, heard): (_, Vec<Warning>) = codec::from_bytes(bytes)?;
            survey.add(part);
            warnings.extend(heard);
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
    (decoder, mut findings): (RouteDecoder, Findings),
    plan: Arc<dyn ExecutionPlan>,
    context: &TaskContext,
) -> Result<(Findings, ReadTally, Arc<Routes>)> {
    let ear = Overheard::default();
    let remarks = Arc::<Remarks>::default();
    let context = task::reconfigured(context, |config| {
        ear.install(config);
        config.set_extension(Arc::clone(&remarks));
    });
    let reservation = memory::reservation(&context, "the routes");
    let batches = input::collect_whole(plan, &context, &reservation).await?;
    findings.warnings(ear.take());
    cpu::run(&context, move |_| {
        let table = decoder.decode(&batches)?;
        table.tally.check_usable(decoder.place())?;
        routes::report(&table.routes, &table.tally, decoder.place(), &mut findings);
        for remark in remarks.take() {
            findings.add(remark.topic, remark.text, remark.is_doubt);
        }
        Ok((findings, table.tally, table.routes))
    })
    .await
}

/// The findings. The `children` are the trips' surveys and the routes, where each is given.
pub(super) async fn report(
    step: InspectInputs,
    children: Vec<Arc<dyn ExecutionPlan>>,
    context: Arc<TaskContext>,
) -> Result<RecordBatch> {
    let mut children = children.into_iter();
    // A trace of a whole day ends at home, and is no less demand for that.
    let are_rides = (step.trips.as_ref()).is_some_and(|trips| !trips.0.is_of_points());
    let trips = step.trips.map(|trips| (trips, children.next()));
    let routes = step.routes.map(|routes| (routes, children.next()));
    let trips = async {
        match trips {
            Some((trips, Some(plan))) => survey_trips(trips, plan, &context).await.map(Some),
            _ => Ok(None),
        }
    };
    let routes = async {
        match routes {
            Some((routes, Some(plan))) => survey_routes(routes, plan, &context).await.map(Some),
            _ => Ok(None),
        }
    };
    let (trips, mut routes) = futures::try_join!(trips, routes)?;
    let mut all = Vec::new();
    if let Some((mut findings, tally, ends)) = trips {
        if let Some((findings, stops, _)) = &mut routes {
            routes::compare(&tally.census, &stops.census, findings);
        }
        let routes = routes.as_ref().map(|routes| Arc::clone(&routes.2));
        let judge = move |cancel: &_| ends.doubt(routes, step.limits, cancel).map_err(tree_error);
        if let Some(text) = cpu::run(&context, judge).await? {
            findings.add(SHORT_TOPIC, text, are_rides);
        }
        all.push(findings);
    }
    all.extend(routes.map(|routes| routes.0));
    let rows = all.into_iter().flat_map(|mut findings| {
        findings.rows.sort_by_key(|row| row.doubt);
        findings.rows
    });
    Finding::to_batch(&rows.collect::<Vec<_>>())
}
