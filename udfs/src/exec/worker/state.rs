//! What a partition has done so far, and the answering of one round.

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::error::Result;
use datafusion::physical_plan::metrics::Time;
use tqtree::Stats;

use crate::cpu;
use crate::exec::message::{PartialResult, PartitionSummary};
use crate::exec::network::RouteNetwork;
use crate::exec::partial::PartialPartition;
use crate::exec::producer::Outbox;
use crate::exec::question::{QueryGoal, Region};
use crate::exec::round;
use crate::exec::trees::{HoldsTrips, Nearness, RoundTrees};
use crate::report_data::ReportCollector;

/// A [`PartialPartition`] under way.
pub(super) struct PartitionWorker {
    pub run: PartialPartition,
    pub outbox: Outbox<PartialResult>,
    pub network: Arc<RouteNetwork>,
    pub summary: PartitionSummary,
    pub stats: Stats,
    pub regions: HashSet<Region>,
    pub rounds: usize,
    pub build_time: Time,
    pub search_time: Time,
}

impl PartitionWorker {
    pub(super) async fn answer(
        &mut self,
        trees: RoundTrees,
        is_last: bool,
        may_hand_over: bool,
    ) -> Result<()> {
        let is_all = is_last && self.rounds == 0 && self.run.partial.spread.is_none();
        let partial = Arc::clone(&self.run.partial);
        let network = Arc::clone(&self.network);
        let time = self.search_time.clone();
        let answer = move |cancel: &_| {
            let _timer = time.timer();
            let question = &partial.question;
            let mut outcome = round::answer(&trees, question, &network, is_all, cancel)
                .map_err(|error| question.fail(error))?;
            for message in outcome
                .messages
                .iter_mut()
                .filter(|_| partial.spread.is_some())
            {
                match message {
                    PartialResult::Demand(_, part) => part.compact(),
                    PartialResult::Items(_, part) => part.compact(),
                    _ => {}
                }
            }
            Ok((outcome, trees))
        };
        let (outcome, trees) = cpu::run(&self.run.context, answer).await?;
        let trees = self.note(trees, outcome.stats, outcome.serves).await?;
        let question = &self.run.partial.question;
        let is_wanted = matches!(question.goal, QueryGoal::Coverage { .. })
            && !question.per_region
            && ReportCollector::of(&self.run.context).is_some();
        // Other trees go before the results are merged, which needs memory too.
        let handed = Some(trees)
            .filter(|_| is_all && may_hand_over && is_wanted)
            .map(PartialResult::Trees);
        for message in outcome.messages.into_iter().chain(handed) {
            self.outbox.send(message).await;
        }
        Ok(())
    }

    /// Counts a round, and finds out how near its trips come if none has been served yet.
    pub(super) async fn note<T: HoldsTrips>(
        &mut self,
        held: T,
        stats: Stats,
        serves: bool,
    ) -> Result<T> {
        self.rounds += 1;
        self.stats += stats;
        if serves {
            self.summary.nearness = Nearness::Near;
        }
        self.note_nearness(held).await
    }

    pub(super) async fn note_nearness<T: HoldsTrips>(&mut self, held: T) -> Result<T> {
        if self.summary.nearness == Nearness::Near {
            return Ok(held);
        }
        let partial = Arc::clone(&self.run.partial);
        let network = Arc::clone(&self.network);
        let measure = move |cancel: &_| {
            let nearness = Nearness::of(held.trips(), &network.service.reach, cancel);
            Ok((
                nearness.map_err(|error| partial.question.fail(error))?,
                held,
            ))
        };
        let (nearness, held) = cpu::run(&self.run.context, measure).await?;
        self.summary.nearness = self.summary.nearness.max(nearness);
        Ok(held)
    }

    pub(super) async fn finish(self) {
        let tally = &self.summary.tally;
        let stats = self.stats;
        let counts = [
            ("trips_read", tally.trips),
            ("trips_skipped", tally.skipped()),
            ("regions", self.regions.len() as u64),
            ("rounds", self.rounds as u64),
            ("routes_pruned", stats.routes_pruned),
            ("distance_tests", stats.distance_tests),
            ("exact_distance_tests", stats.exact_tests),
        ];
        let causes = tally
            .causes()
            .map(|(cause, count)| (format!("skipped_{cause}"), count));
        for (name, count) in counts
            .into_iter()
            .map(|(name, count)| (name.to_owned(), count))
            .chain(causes)
        {
            self.run
                .metric()
                .counter(name, self.run.partition)
                .add(count as usize);
        }
        self.outbox.send(PartialResult::Done(self.summary)).await;
    }
}
