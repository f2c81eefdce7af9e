//! What a partition has done so far, and the answering of one round.

use std::collections::HashSet;
use std::pin::pin;
use std::sync::Arc;

use datafusion::common::internal_datafusion_err;
use datafusion::common::runtime::SpawnedTask;
use datafusion::error::Result;
use datafusion::physical_plan::metrics::Time;
use futures::TryStreamExt;
use futures::future::{Either, select};
use tokio::task::JoinError;
use tqtree::{Stats, Trips};

use crate::cpu;
use crate::exec::message::{PartialResult, PartitionSummary};
use crate::exec::network::RouteNetwork;
use crate::exec::partial::{PartialPartition, TripBatches};
use crate::exec::producer::Outbox;
use crate::exec::question::{QueryGoal, Region};
use crate::exec::round;
use crate::exec::streets::FarPoints;
use crate::exec::trees::{HoldsTrips, Nearness, RoundTrees};
use crate::input::TripBatch;
use crate::report_data::ReportCollector;

/// A [`PartialPartition`] under way.
pub(super) struct PartitionWorker {
    pub run: PartialPartition,
    pub outbox: Outbox<PartialResult>,
    /// The routes are read while the first trips are.
    pending: Option<SpawnedTask<Result<Arc<RouteNetwork>>>>,
    network: Option<Arc<RouteNetwork>>,
    pub summary: PartitionSummary,
    pub stats: Stats,
    pub regions: HashSet<Region>,
    pub rounds: usize,
    pub build_time: Time,
    pub search_time: Time,
}

impl PartitionWorker {
    pub(super) fn new(
        run: PartialPartition,
        network: SpawnedTask<Result<Arc<RouteNetwork>>>,
        outbox: Outbox<PartialResult>,
    ) -> Self {
        let time = |name| run.metric().subset_time(name, run.partition);
        Self {
            build_time: time("build_time"),
            search_time: time("search_time"),
            run,
            outbox,
            pending: Some(network),
            network: None,
            summary: PartitionSummary::default(),
            stats: Stats::default(),
            regions: HashSet::new(),
            rounds: 0,
        }
    }

    /// Waits for the routes. After an error in them, it must not be called again.
    pub(super) async fn network(&mut self) -> Result<Arc<RouteNetwork>> {
        if let Some(pending) = &mut self.pending {
            let read = pending.join_unwind_mut().await;
            self.receive(read).await?;
        }
        (self.network.clone()).ok_or_else(|| internal_datafusion_err!("the routes were not read"))
    }

    /// Whether the routes are being read, or have been.
    pub(super) fn may_have_routes(&self) -> bool {
        self.pending.is_some() || self.network.is_some()
    }

    /// The next of `batches`. The routes are passed on meanwhile as soon as they arrive, so that
    /// what is wrong with them is said before all trips have been read.
    pub(super) async fn next_batch(
        &mut self,
        batches: &mut TripBatches,
    ) -> Result<Option<TripBatch>> {
        if let Some(pending) = &mut self.pending {
            let read = match select(pin!(pending.join_unwind_mut()), batches.try_next()).await {
                Either::Left((read, _)) => read,
                Either::Right((batch, _)) => return batch,
            };
            self.receive(read).await?;
        }
        batches.try_next().await
    }

    async fn receive(&mut self, read: Result<Result<Arc<RouteNetwork>>, JoinError>) -> Result<()> {
        self.pending = None;
        let network = read.map_err(|error| internal_datafusion_err!("{error}"))??;
        if self.run.partition == 0 {
            let list = match self.run.partial.spread {
                Some(_) => network.list_to_send(&self.run.partial.question),
                None => network.list.clone(),
            };
            self.outbox.send(PartialResult::Routes(list)).await;
        }
        self.network = Some(network);
        Ok(())
    }

    /// Passes on the weight of some of a region's trips.
    pub(super) async fn count(&mut self, region: &Region, trips: &Trips) {
        self.regions.insert(region.clone());
        let group = self.run.partial.question.group(region);
        (self
            .outbox
            .send(PartialResult::Weight(group, trips.total_weight())))
        .await;
    }

    pub(super) async fn answer(
        &mut self,
        trees: RoundTrees,
        is_last: bool,
        may_hand_over: bool,
    ) -> Result<()> {
        let is_all = is_last && self.rounds == 0 && self.run.partial.spread.is_none();
        let partial = Arc::clone(&self.run.partial);
        let network = self.network().await?;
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
        let held = self.note_far_points(held).await?;
        self.note_nearness(held).await
    }

    async fn note_far_points<T: HoldsTrips>(&mut self, held: T) -> Result<T> {
        let Some(streets) = self.network().await?.list.streets.clone() else {
            return Ok(held);
        };
        let partial = Arc::clone(&self.run.partial);
        let before = self.summary.far_points;
        let count = move |_: &_| {
            let among = |trips| FarPoints::among(trips, &streets.graph, &partial.question);
            let count = held.trips().map(among).fold(before, FarPoints::and);
            Ok((count, held))
        };
        let (count, held) = cpu::run(&self.run.context, count).await?;
        self.summary.far_points = count;
        Ok(held)
    }

    pub(super) async fn note_nearness<T: HoldsTrips>(&mut self, held: T) -> Result<T> {
        if self.summary.nearness == Nearness::Near {
            return Ok(held);
        }
        let partial = Arc::clone(&self.run.partial);
        let network = self.network().await?;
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

    pub(super) async fn finish(mut self, network: &RouteNetwork) {
        self.summary.fingerprint = network.fingerprint;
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
        let far = (network.list.streets.as_ref())
            .map(|_| ("points_off_streets", self.summary.far_points.far));
        let short =
            (self.run.partial.question.min_distance).map(|_| ("trips_too_short", tally.too_short));
        for (name, count) in counts
            .into_iter()
            .chain(far)
            .chain(short)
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
