//! What a partition has done so far, and how it runs the aggregate on one round.

use std::collections::HashSet;
use std::pin::pin;
use std::sync::Arc;

use arrow::array::ArrayRef;
use datafusion::common::internal_datafusion_err;
use datafusion::common::runtime::SpawnedTask;
use datafusion::error::Result;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::physical_plan::metrics::{MetricBuilder, MetricType, Time};
use futures::TryStreamExt;
use futures::future::{Either, select};
use tokio::task::JoinError;
use tqtree::{Model, Stats, Trips};

use crate::cpu;
use crate::exec::aggregate::{Round, TripAggregate};
use crate::exec::message::{PartialResult, PartitionSummary};
use crate::exec::prepared::PreparedNetwork;
use crate::exec::trees::{HoldsTrips, Nearness, RoundTrees};
use crate::exec::trips::PartialSpec;
use crate::input::{TripBatch, TripBatches};
use crate::memory::{limit, reservation};
use crate::network::FarPoints;
use crate::operator::Execution;
use crate::producer::Outbox;
use crate::query_spec::Region;

type Network<A> = Arc<PreparedNetwork<<A as TripAggregate>::Prepared>>;

/// One partition of the partial operator, and what it has done so far.
pub(in crate::exec) struct PartitionWorker<A: TripAggregate> {
    pub(super) spec: Arc<PartialSpec>,
    pub(super) aggregate: Arc<A>,
    pub(super) run: Execution,
    pub(super) outbox: Outbox<PartialResult<A::Partial>>,
    /// The task that reads the routes while the first trips are read.
    pending: Option<SpawnedTask<Result<Network<A>>>>,
    network: Option<Network<A>>,
    pub(super) summary: PartitionSummary,
    stats: Stats,
    pub(super) regions: HashSet<Region>,
    pub(super) rounds: usize,
    /// Whether it has left out shards of an index that no route reaches.
    pub(super) has_pruned: bool,
    pub(super) build_time: Time,
    pub(super) search_time: Time,
}

fn metric(run: &Execution) -> MetricBuilder<'_> {
    MetricBuilder::new(&run.metrics).with_type(MetricType::Summary)
}

impl<A: TripAggregate> PartitionWorker<A> {
    pub(in crate::exec) fn new(
        spec: Arc<PartialSpec>,
        aggregate: Arc<A>,
        run: Execution,
        network: SpawnedTask<Result<Network<A>>>,
        outbox: Outbox<PartialResult<A::Partial>>,
    ) -> Self {
        let time = |name| metric(&run).subset_time(name, run.partition);
        Self {
            build_time: time("build_time"),
            search_time: time("search_time"),
            spec,
            aggregate,
            run,
            outbox,
            pending: Some(network),
            network: None,
            summary: PartitionSummary::default(),
            stats: Stats::default(),
            regions: HashSet::new(),
            rounds: 0,
            has_pruned: false,
        }
    }

    /// Adds to a counter that `EXPLAIN ANALYZE` shows.
    pub(super) fn record(&self, name: &str, count: u64) {
        (metric(&self.run).counter(name.to_owned(), self.run.partition)).add(count as usize);
    }

    /// The memory that a round may take. The rest of a limit is for the scan, the merged results
    /// and other queries.
    pub(super) fn budget(&self) -> usize {
        // Small rounds let the first rows leave early.
        let most = if A::ROW_PER_TRIP { 32 << 20 } else { 1 << 30 };
        let sharers = self.run.partitions.min(cpu::threads(&self.run.context));
        limit(&self.run.context).map_or(most, |limit| (limit / 3 / sharers).min(most))
    }

    pub(super) fn reservation(&self) -> MemoryReservation {
        reservation(&self.run.context, "the trees of a query")
    }

    /// About the memory that the aggregate takes for so many trips and points, beside their trees.
    pub(super) fn bytes_to_update(&self, trips: usize, points: usize) -> usize {
        let is_by_ends = self.spec.query.tree.model == Model::Endpoints;
        A::BYTES_PER_ITEM * if is_by_ends { trips } else { points }
    }

    /// Waits for the routes. After an error in them, it must not be called again.
    pub(super) async fn network(&mut self) -> Result<Network<A>> {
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

    async fn receive(&mut self, read: Result<Result<Network<A>>, JoinError>) -> Result<()> {
        self.pending = None;
        let network = read.map_err(|error| internal_datafusion_err!("{error}"))??;
        if self.run.partition == 0 {
            let mut decoded = network.decoded.clone();
            let needs_streets =
                (self.aggregate).needs_streets_to_finish(&network.own, &self.spec.query);
            decoded
                .streets
                .take_if(|_| self.spec.spread.is_some() && !needs_streets);
            self.outbox.send(PartialResult::Network(decoded)).await;
        }
        self.network = Some(network);
        Ok(())
    }

    /// Passes on the weight of some of a region's trips.
    pub(super) async fn count(&mut self, region: &Region, trips: &Trips) {
        self.regions.insert(region.clone());
        let group = self.spec.query.group(region);
        (self
            .outbox
            .send(PartialResult::Weight(group, trips.total_weight())))
        .await;
    }

    /// Runs the aggregate on one round of trees, and passes on what it finds.
    pub(super) async fn update(
        &mut self,
        trees: RoundTrees,
        ids: Vec<ArrayRef>,
        is_last: bool,
    ) -> Result<()> {
        let is_only = is_last && self.rounds == 0 && self.spec.spread.is_none();
        let has_all_trips = is_only && !self.has_pruned;
        let (spec, aggregate) = (Arc::clone(&self.spec), Arc::clone(&self.aggregate));
        let network = self.network().await?;
        let (time, batch_size) = (self.search_time.clone(), self.run.batch_size());
        let update = move |cancel: &_| {
            let _timer = time.timer();
            let trees = Arc::new(trees);
            let round = Round {
                query: &spec.query,
                trees: &trees,
                ids: &ids,
                routes: &network.decoded.routes,
                catchments: &network.catchments,
                is_only,
                has_all_trips,
                is_remote: spec.spread.is_some(),
                batch_size,
                cancel,
            };
            Ok((aggregate.update(&network.own, &round)?, trees))
        };
        let (mut results, trees) = cpu::run(&self.run.context, update).await?;
        while let Some(mut rows) = results.rows.take() {
            let time = self.search_time.clone();
            let next = move |_: &_| {
                let _timer = time.timer();
                Ok(rows.next().zip(Some(rows)))
            };
            if let Some((columns, rest)) = cpu::run(&self.run.context, next).await? {
                self.outbox.send(PartialResult::Rows(columns)).await;
                results.rows = Some(rest);
            }
        }
        // The trees go before the results are merged, which needs memory too.
        drop(self.note(trees, results.stats, results.serves).await?);
        for partial in results.partials {
            self.outbox.send(PartialResult::Partial(partial)).await;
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
        let Some(streets) = self.network().await?.decoded.streets.clone() else {
            return Ok(held);
        };
        let spec = Arc::clone(&self.spec);
        let before = self.summary.far_points;
        let count = move |_: &_| {
            let among = |trips| FarPoints::among(trips, &streets.graph, &spec.query);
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
        let spec = Arc::clone(&self.spec);
        let network = self.network().await?;
        let measure = move |cancel: &_| {
            let nearness = Nearness::of(held.trips(), &network.catchments, cancel);
            Ok((nearness.map_err(|error| spec.query.fail(error))?, held))
        };
        let (nearness, held) = cpu::run(&self.run.context, measure).await?;
        self.summary.nearness = self.summary.nearness.max(nearness);
        Ok(held)
    }

    pub(super) async fn finish(mut self) -> Result<()> {
        let network = self.network().await?;
        self.summary.fingerprint = network.decoded.fingerprint();
        let tally = &self.summary.tally;
        self.record("trips_read", tally.trips);
        self.record("trips_skipped", tally.skipped());
        self.record("regions", self.regions.len() as u64);
        self.record("rounds", self.rounds as u64);
        self.record("routes_pruned", self.stats.routes_pruned);
        self.record("distance_tests", self.stats.distance_tests);
        self.record("exact_distance_tests", self.stats.exact_tests);
        if network.decoded.streets.is_some() {
            self.record("points_off_streets", self.summary.far_points.far);
        }
        if self.spec.query.filter.is_active() {
            self.record("trips_too_short", tally.too_short);
        }
        for (cause, count) in tally.causes() {
            self.record(&format!("skipped_{cause}"), count);
        }
        self.outbox.send(PartialResult::Done(self.summary)).await;
        Ok(())
    }
}
