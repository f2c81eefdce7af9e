//! The final operator: partial results in, the answer out.

use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, MetricBuilder, Time};
use futures::TryStreamExt;
use futures::stream::BoxStream;
use serde::{Deserialize, Serialize};
use tqtree::Amount;
use trajcover_sources::notice::{Notifier, WarningKind};

use super::answer;
use super::message::{PartialResult, PartitionSummary};
use super::network::RouteList;
use super::producer::{Outbox, produce};
use super::question::QuerySpec;
use super::streets::FarPoints;
use super::totals::MergedTotals;
use super::trees::Nearness;
use crate::cpu;
use crate::input::{InputPlace, ReadTally};
use crate::memory::reserve;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct FinalSpec {
    pub question: QuerySpec,
    pub trips: InputPlace,
}

impl FinalSpec {
    pub(super) fn start(
        &self,
        messages: BoxStream<'static, Result<PartialResult>>,
        reporters: usize,
        context: Arc<TaskContext>,
        metrics: &ExecutionPlanMetricsSet,
    ) -> BoxStream<'static, Result<RecordBatch>> {
        let this = self.clone();
        let time = MetricBuilder::new(metrics).elapsed_compute(0);
        produce(move |outbox| this.work(messages, reporters, context, time, outbox))
    }

    async fn work(
        self,
        mut messages: BoxStream<'static, Result<PartialResult>>,
        reporters: usize,
        context: Arc<TaskContext>,
        time: Time,
        outbox: Outbox<RecordBatch>,
    ) -> Result<()> {
        let schema = self.question.schema();
        let mut routes = None;
        let mut summaries = Vec::new();
        let notifier = Notifier::of(context.session_config());
        let mut merged = MergedTotals::new(&context, self.question.per_region);
        while let Some(message) = messages.try_next().await? {
            match message {
                PartialResult::Routes(_) if routes.is_some() => {}
                PartialResult::Routes(list) => {
                    // What is wrong with the routes is said before the trips have been read.
                    list.tallies
                        .iter()
                        .try_for_each(|(place, tally)| tally.conclude(place, &notifier))?;
                    answer::kept(&self.question, &list.routes)?;
                    routes = Some(list);
                }
                PartialResult::Weight(region, weight) => {
                    merged.groups.entry(region).or_default().weight += weight
                }
                PartialResult::Services(region, services) => {
                    let sums = &mut merged.groups.entry(region).or_default().services;
                    let before = sums.capacity();
                    services
                        .into_iter()
                        .for_each(|(route, service)| *sums.entry(route).or_default() += service);
                    reserve(
                        &context,
                        &merged.reservation,
                        40 * (sums.capacity() - before),
                    )?;
                }
                PartialResult::Demand(region, part) => {
                    merged.add_demand(&context, region, part).await?
                }
                PartialResult::Items(region, part) => {
                    merged.add_items(&context, region, part).await?
                }
                PartialResult::Restart => {
                    merged = MergedTotals::new(&context, self.question.per_region)
                }
                PartialResult::Grid(grid) => {
                    merged.grid = std::mem::take(&mut merged.grid).merge(grid)
                }
                PartialResult::Trees(trees) => merged.trees = Some(trees),
                PartialResult::Rows(columns) => {
                    outbox
                        .send(RecordBatch::try_new(Arc::clone(&schema), columns)?)
                        .await
                }
                PartialResult::Done(summary) => summaries.push(summary),
            }
        }
        if summaries.len() != reporters {
            return Err(self
                .question
                .fail("a part of the result was lost on its way. Run the query again."));
        }
        let routes = routes.ok_or_else(|| internal_datafusion_err!("the routes never arrived"))?;
        let tally = self.conclude(&notifier, &routes, &summaries, &merged)?;
        let function = self.question.function();
        let mut counts = vec![tally.published(&self.trips.argument)];
        for tables in (routes.tallies).chunk_by(|one, next| one.0.argument == next.0.argument) {
            let mut all = ReadTally::default();
            tables.iter().for_each(|(_, tally)| all.add(tally));
            counts.push(all.published(&tables[0].0.argument));
        }

        let shared = Arc::clone(&context);
        let write = move |cancel: &_| {
            let _timer = time.timer();
            answer::write(&self.question, routes, merged, &shared, cancel)
        };
        let batch = cpu::run(&context, write).await?;
        let step = context.session_config().batch_size().max(1);
        notifier.counts(function, counts);
        for start in (0..batch.num_rows()).step_by(step) {
            outbox
                .send(batch.slice(start, step.min(batch.num_rows() - start)))
                .await;
        }
        Ok(())
    }

    /// Checks what can be judged only once all trips have been seen, and gives their tally.
    fn conclude(
        &self,
        notifier: &Notifier,
        routes: &RouteList,
        summaries: &[PartitionSummary],
        merged: &MergedTotals,
    ) -> Result<ReadTally> {
        let question = &self.question;
        let function = question.function();
        let trips_place = &self.trips.name;
        let tables = routes.tallies.iter().map(|(place, _)| place);
        let routes_place =
            InputPlace::of_all(tables.filter(|place| place.argument == "routes")).name;
        if summaries
            .iter()
            .any(|summary| summary.fingerprint != summaries[0].fingerprint)
        {
            return Err(question.fail(format!(
                "{routes_place} changed while the query ran. Run the query again."
            )));
        }
        let mut tally = ReadTally::default();
        summaries
            .iter()
            .for_each(|summary| tally.add(&summary.tally));
        tally.conclude(&self.trips, notifier)?;
        if let Some(metres) = question.min_distance.filter(|_| tally.too_short > 0) {
            let (kind, outcome) = match tally.too_short == tally.trips {
                true => (WarningKind::NothingServed, ", so nothing is served"),
                false => (WarningKind::TooShort, ""),
            };
            let message = format!(
                "{function}: left out {} of {} trips in {trips_place}, whose ends are less than the \
                 min_distance of {metres} m apart{outcome}.",
                tally.too_short, tally.trips
            );
            notifier.warn(kind, message);
        }
        if merged
            .groups
            .values()
            .map(|group| group.weight)
            .sum::<Amount>()
            == Amount::MAX
        {
            return Err(question
                .fail("the weights add up to more than 1.8e19. Divide them all by one number."));
        }
        let others = routes.tallies.iter().map(|(place, tally)| (place, tally));
        for (place, _) in [(&self.trips, &tally)]
            .into_iter()
            .chain(others)
            .filter(|(_, tally)| tally.rows == 0)
        {
            let message = format!(
                "{function}: {} has no rows, so nothing is served.",
                place.name
            );
            notifier.warn(WarningKind::NothingServed, message);
        }
        let apart = format!(
            "no trip in {trips_place} comes within {} m of a stop in {routes_place}",
            question.radius
        );
        match summaries.iter().map(|summary| summary.nearness).max() {
            Some(Nearness::IfSwapped) => {
                return Err(question.fail(format!(
                    "{apart}, but some would with longitude and latitude swapped.\n\
                     The axes of one of the two are swapped: exchange its columns in a subquery, \
                     or mend the file."
                )));
            }
            Some(Nearness::Apart) if tally.trips > tally.too_short && !routes.routes.is_empty() => notifier.warn(
                WarningKind::NothingServed,
                format!(
                    "{function}: {apart}, and swapping the axes would not change that. Check the \
                     area, the CRS and the radius."
                ),
            ),
            _ => {}
        }
        if let Some(survey) = &routes.survey {
            let points = summaries.iter().map(|summary| summary.far_points);
            survey.warn(
                points.fold(FarPoints::default(), FarPoints::and),
                question,
                notifier,
            );
        }
        Ok(tally)
    }
}
