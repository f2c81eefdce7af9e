//! The final operator: partial results in, the answer out.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, MetricBuilder, Time};
use futures::TryStreamExt;
use futures::stream::BoxStream;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use tqtree::{Amount, DemandBuilder};

use super::grid::Grid;
use super::message::{Message, Nearness, Outbox, Region, RouteList, Summary, produce};
use super::round::Trees;
use super::{Question, answer};
use crate::index::reserve;
use crate::input::Tally;
use crate::{cpu, wire};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Final {
    pub question: Question,
    /// How messages name the trips and the routes.
    pub places: [String; 2],
}

/// All that is known of the trips that one answer is for.
#[derive(Default)]
pub(super) struct Group {
    pub weight: Amount,
    pub services: FxHashMap<u32, Amount>,
    pub demand: Option<Box<DemandBuilder>>,
}

/// The sum of all partial results.
pub(super) struct Merged {
    pub groups: BTreeMap<Region, Group>,
    pub grid: Grid,
    pub trees: Option<Trees>,
    pub tally: Tally,
    pub reservation: MemoryReservation,
}

impl Final {
    pub(super) fn start(
        &self,
        messages: BoxStream<'static, Result<Message>>,
        reporters: usize,
        context: Arc<TaskContext>,
        metrics: &ExecutionPlanMetricsSet,
    ) -> BoxStream<'static, Result<RecordBatch>> {
        let (this, time) = (self.clone(), MetricBuilder::new(metrics).elapsed_compute(0));
        produce(move |outbox| this.work(messages, reporters, context, time, outbox))
    }

    async fn work(
        self,
        mut messages: BoxStream<'static, Result<Message>>,
        reporters: usize,
        context: Arc<TaskContext>,
        time: Time,
        outbox: Outbox<RecordBatch>,
    ) -> Result<()> {
        let (schema, mut routes, mut summaries) = (self.question.schema(), None, Vec::new());
        let reservation = MemoryConsumer::new("the merged results of a query").register(context.memory_pool());
        let (groups, grid, tally) = Default::default();
        let mut merged = Merged { groups, grid, trees: None, tally, reservation };
        if !self.question.per_region {
            merged.groups.insert(None, Group::default());
        }
        while let Some(message) = messages.try_next().await? {
            match message {
                Message::Routes(_) if routes.is_some() => {}
                Message::Routes(list) => {
                    // What is wrong with the routes is said before the trips have been read.
                    wire::conclude(&context, &list.tally, self.question.function(), &self.places[1])?;
                    answer::kept(&self.question, &list.routes)?;
                    routes = Some(list);
                }
                Message::Weight(region, weight) => merged.groups.entry(region).or_default().weight += weight,
                Message::Services(region, services) => {
                    let sums = &mut merged.groups.entry(region).or_default().services;
                    let before = sums.capacity();
                    services.into_iter().for_each(|(route, service)| *sums.entry(route).or_default() += service);
                    reserve(&context, &merged.reservation, 40 * (sums.capacity() - before))?;
                }
                Message::Demand(region, part) => {
                    let slot = &mut merged.groups.entry(region).or_default().demand;
                    let before = slot.as_ref().map_or(0, |demand| demand.bytes());
                    let mut demand = slot.take().unwrap_or_default();
                    let peak = demand.bytes_to_add(&part);
                    reserve(&context, &merged.reservation, peak)?;
                    let add = move |_: &_| {
                        demand.add(part);
                        Ok(demand)
                    };
                    let after = slot.insert(cpu::run(&context, add).await?).bytes();
                    merged.reservation.resize(merged.reservation.size() - peak - before + after);
                }
                Message::Grid(grid) => merged.grid = std::mem::take(&mut merged.grid).merge(grid),
                Message::Trees(trees) => merged.trees = Some(trees),
                Message::Rows(columns) => outbox.send(RecordBatch::try_new(Arc::clone(&schema), columns)?).await,
                Message::Done(summary) => summaries.push(summary),
            }
        }
        if summaries.len() != reporters {
            return Err(self.question.fail("a part of the result was lost on its way. Run the query again."));
        }
        let routes = routes.ok_or_else(|| internal_datafusion_err!("the routes never arrived"))?;
        merged.tally = self.conclude(&context, &routes, &summaries, &merged)?;

        let shared = Arc::clone(&context);
        let write = move |cancel: &_| {
            let _timer = time.timer();
            answer::write(&self.question, routes, merged, &shared, cancel)
        };
        let (batch, step) = (cpu::run(&context, write).await?, context.session_config().batch_size().max(1));
        for start in (0..batch.num_rows()).step_by(step) {
            outbox.send(batch.slice(start, step.min(batch.num_rows() - start))).await;
        }
        Ok(())
    }

    /// Checks what can be judged only once all trips have been seen, and gives their tally.
    fn conclude(
        &self,
        context: &TaskContext,
        routes: &RouteList,
        summaries: &[Summary],
        merged: &Merged,
    ) -> Result<Tally> {
        let (question, [trips_place, routes_place]) = (&self.question, &self.places);
        if summaries.iter().any(|summary| summary.fingerprint != summaries[0].fingerprint) {
            return Err(question.fail(format!("{routes_place} changed while the query ran. Run the query again.")));
        }
        let mut tally = Tally::default();
        summaries.iter().for_each(|summary| tally.add(&summary.tally));
        wire::conclude(context, &tally, question.function(), trips_place)?;
        if merged.groups.values().map(|group| group.weight).sum::<Amount>() == Amount::MAX {
            return Err(question.fail("the weights add up to more than 1.8e19. Divide them all by one number."));
        }
        for (_, place) in
            [(tally.rows, trips_place), (routes.tally.rows, routes_place)].iter().filter(|input| input.0 == 0)
        {
            wire::warn(context, format!("{}: {place} has no rows, so nothing is served.", question.function()));
        }
        let apart = format!("no trip in {trips_place} comes within {} m of a stop in {routes_place}", question.radius);
        match summaries.iter().map(|summary| summary.nearness).max() {
            Some(Nearness::IfSwapped) => {
                return Err(question.fail(format!(
                    "{apart}, but some would with longitude and latitude swapped.\n\
                     The axes of one of the two are swapped: exchange its columns in a subquery, or mend the file."
                )));
            }
            Some(Nearness::Apart) if tally.trips > 0 && !routes.routes.is_empty() => wire::warn(
                context,
                format!(
                    "{}: {apart}, and swapping the axes would not change that. Check the area, the CRS and the radius.",
                    question.function()
                ),
            ),
            _ => {}
        }
        Ok(tally)
    }
}
