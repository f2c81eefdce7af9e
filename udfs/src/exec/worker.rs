//! A partition of the partial operator at work: trips in, results that merge by addition out.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::array::ArrayRef;
use datafusion::error::Result;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::physical_plan::metrics::Time;
use futures::future::{Either, select};
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt, TryStreamExt};
use tokio::sync::OnceCell;
use tqtree::{Extent, Point, Stats, Tree};

use super::intake::RoundBuffer;
use super::message::{PartialResult, PartitionSummary};
use super::network::RouteNetwork;
use super::partial::{PartialPartition, TripBatches, TripSource};
use super::producer::{Outbox, produce};
use super::question::{QueryGoal, Region};
use super::trees::{Nearness, RoundTrees};
use super::{round, served};
use crate::cpu;
use crate::index::Snapshot;
use crate::memory::reserve;
use crate::progress::ProgressTask;
use crate::report_data::ReportCollector;

type PendingNetwork = futures::future::BoxFuture<'static, Result<Arc<RouteNetwork>>>;

/// A [`PartialPartition`] under way.
struct PartitionWorker {
    run: PartialPartition,
    outbox: Outbox<PartialResult>,
    network: Arc<RouteNetwork>,
    summary: PartitionSummary,
    stats: Stats,
    regions: HashSet<Region>,
    rounds: usize,
    build_time: Time,
    search_time: Time,
}

/// Waits for the routes, and reads the first few megabytes of trips meanwhile.
async fn read_ahead(
    mut network: PendingNetwork,
    batches: TripBatches,
) -> Result<(Arc<RouteNetwork>, TripBatches)> {
    const MOST: usize = 8 << 20;
    let mut batches = batches.fuse();
    let mut early = Vec::new();
    let mut bytes = 0;
    let network = loop {
        match select(&mut network, batches.next()).await {
            Either::Left((network, _)) => break network?,
            Either::Right((batch, _)) => {
                // The end, or an error, stops the reading too. The error waits, so that one in the
                // routes comes first.
                bytes += batch
                    .as_ref()
                    .and_then(|batch| batch.as_ref().ok())
                    .map_or(MOST, |batch| batch.trips.bytes());
                early.extend(batch);
                if bytes >= MOST {
                    break network.await?;
                }
            }
        }
    };
    Ok((network, futures::stream::iter(early).chain(batches).boxed()))
}

/// The partition's messages. `cell` holds the routes, which are read once for all partitions.
pub(super) fn start(
    run: PartialPartition,
    cell: Arc<OnceCell<Arc<RouteNetwork>>>,
) -> BoxStream<'static, Result<PartialResult>> {
    let question = run.partial.question.clone();
    let tables = run
        .partial
        .tables
        .iter()
        .cloned()
        .zip(run.children.iter().cloned())
        .collect();
    let context = Arc::clone(&run.context);
    let network = async move {
        cell.get_or_try_init(|| RouteNetwork::read(question, tables, context))
            .await
            .cloned()
    };
    produce(move |outbox| work(run, network.boxed(), outbox))
}

async fn work(
    run: PartialPartition,
    network: PendingNetwork,
    outbox: Outbox<PartialResult>,
) -> Result<()> {
    let partial = Arc::clone(&run.partial);
    let (network, batches) = read_ahead(network, run.batches()?).await?;
    if run.partition == 0 {
        outbox
            .send(PartialResult::Routes(network.list.clone()))
            .await;
    }
    let summary = PartitionSummary {
        fingerprint: network.fingerprint,
        ..PartitionSummary::default()
    };
    let [build_time, search_time] =
        ["build_time", "search_time"].map(|name| run.metric().subset_time(name, run.partition));
    let (stats, regions) = Default::default();
    let mut worker = PartitionWorker {
        run,
        outbox,
        network,
        summary,
        stats,
        regions,
        rounds: 0,
        build_time,
        search_time,
    };
    match (&partial.trips, &partial.question.goal) {
        (TripSource::Rows(_), _) => worker.read_rows(batches).await?,
        (TripSource::Index(index), QueryGoal::Served { .. }) => {
            worker.read_rows(batches).await?;
            worker.count_index(index);
        }
        (TripSource::Index(index), _) => worker.read_index(index).await?,
    }
    worker.finish().await;
    Ok(())
}

impl PartitionWorker {
    async fn read_rows(&mut self, mut batches: TripBatches) -> Result<()> {
        let partial = Arc::clone(&self.run.partial);
        let context = Arc::clone(&self.run.context);
        let question = &partial.question;
        let budget = self.run.budget();
        let task = ProgressTask::start(&context, question.function(), None);
        // No point takes less than 32 bytes of the budget.
        let mut intake = RoundBuffer::with_room(budget / 32);
        let mut reservation = self.run.reservation();
        while let Some(batch) = batches.try_next().await? {
            self.summary.tally.add(&batch.tally);
            let trips = &batch.trips;
            let points = batch.trips.all_points().len();
            let ids = batch.ids.as_ref().map_or(0, |ids| {
                2 * ids.to_data().get_slice_memory_size().unwrap_or(0)
            });
            let bytes = trips.bytes()
                + ids
                + Tree::bytes_to_build(trips, question.spec)
                + question.bytes_to_answer(trips.len(), points);
            if reservation.size() + bytes > budget
                || reserve(&context, &reservation, bytes).is_err()
            {
                if !intake.regions.is_empty() {
                    let full = std::mem::replace(&mut intake, RoundBuffer::with_room(budget / 32));
                    self.build_round(full, reservation.take(), false).await?;
                }
                reserve(&context, &reservation, bytes)?;
            }
            task.advance(trips.len() as u64);
            intake.add(question, batch)?;
        }
        // The scan's buffers are of more use to the trees.
        drop(batches);
        self.build_round(intake, reservation, true).await
    }

    async fn build_round(
        &mut self,
        intake: RoundBuffer,
        reservation: MemoryReservation,
        is_last: bool,
    ) -> Result<()> {
        let partial = Arc::clone(&self.run.partial);
        let time = self.build_time.clone();
        let RoundBuffer { regions, ids, .. } = intake;
        for (region, trips) in &regions {
            self.regions.insert(region.clone());
            self.outbox
                .send(PartialResult::Weight(
                    partial.question.group(region),
                    trips.total_weight(),
                ))
                .await;
        }
        let build = move |cancel: &_| {
            let _timer = time.timer();
            RoundTrees::build(&partial.question, regions, reservation, cancel)
        };
        let trees = cpu::run(&self.run.context, build).await?;
        self.round(trees, ids, is_last).await
    }

    fn count_index(&mut self, index: &Snapshot) {
        if self.run.partition == 0 {
            self.summary.tally.add(&index.tally());
        }
    }

    async fn read_index(&mut self, index: &Snapshot) -> Result<()> {
        let partial = Arc::clone(&self.run.partial);
        let context = Arc::clone(&self.run.context);
        let network = Arc::clone(&self.network);
        let question = &partial.question;
        let reach = &network.service.reach;
        let shards = index.shards();
        self.count_index(index);
        let mine: Vec<usize> = self.run.share(shards.len()).collect();
        for &shard in &mine {
            let shard = &shards[shard];
            self.outbox
                .send(PartialResult::Weight(
                    question.group(&shard.region),
                    shard.weight,
                ))
                .await;
        }
        let needs_all = matches!(question.goal, QueryGoal::Map { .. });
        let mut needed: Vec<usize> = mine
            .iter()
            .copied()
            .filter(|&shard| needs_all || shards[shard].is_reached(reach))
            .collect();
        if needed.is_empty() {
            // Nothing is served. One shard is still worth reading if it may show that the axes are
            // swapped.
            let swap = |point: Point| Point::new(point.lat, point.lon.clamp(-90.0, 90.0));
            let swapped = |extent: Extent| Extent {
                min: swap(extent.min),
                max: swap(extent.max),
            };
            let suspects = mine
                .iter()
                .filter(|&&shard| reach.touches(swapped(shards[shard].extent)));
            needed.extend(suspects.max_by_key(|&&shard| shards[shard].trips));
        }
        self.run
            .metric()
            .counter("shards_read", self.run.partition)
            .add(needed.len());
        self.run
            .metric()
            .counter("shards_pruned", self.run.partition)
            .add(mine.len() - needed.len());

        let task = ProgressTask::start(
            &context,
            question.function(),
            Some(needed.iter().map(|&shard| shards[shard].trips).sum()),
        );
        let to_answer = |shard: usize| {
            question.bytes_to_answer(shards[shard].trips as usize, shards[shard].points as usize)
        };
        let mut rest = needed.as_slice();
        while !rest.is_empty() {
            let mut bytes = 0;
            let fits = |&&shard: &&usize| {
                bytes += index.bytes_to_hold(shard, question.spec) + to_answer(shard);
                bytes <= self.run.budget()
            };
            let (now, later) = rest.split_at(rest.iter().take_while(fits).count().max(1));
            let reservation = self.run.reservation();
            reserve(
                &context,
                &reservation,
                now.iter().map(|&shard| to_answer(shard)).sum(),
            )?;
            let timer = std::time::Instant::now();
            let loads: Vec<_> = now
                .iter()
                .map(|&shard| index.tree(&context, shard, question.spec))
                .collect();
            let trees: Vec<_> = futures::stream::iter(loads)
                .buffered(2 * cpu::threads(&context))
                .try_collect()
                .await?;
            self.build_time.add_elapsed(timer);
            let list: Vec<_> = now
                .iter()
                .map(|&shard| shards[shard].region.clone())
                .zip(trees)
                .collect();
            self.regions
                .extend(list.iter().map(|(region, _)| region.clone()));
            // A report's map must show the trips that no route reaches too.
            let may_hand_over = needed.len() == mine.len();
            self.answer(
                RoundTrees {
                    list,
                    _reservation: reservation,
                },
                later.is_empty(),
                may_hand_over,
            )
            .await?;
            task.advance(now.iter().map(|&shard| shards[shard].trips).sum());
            rest = later;
        }
        Ok(())
    }

    async fn round(&mut self, trees: RoundTrees, ids: Vec<ArrayRef>, is_last: bool) -> Result<()> {
        if !matches!(self.run.partial.question.goal, QueryGoal::Served { .. }) {
            return self.answer(trees, is_last, true).await;
        }
        let Some((_, tree)) = trees.list.first() else {
            return Ok(());
        };
        let timer = std::time::Instant::now();
        let (stats, serves) = served::send(
            &self.run,
            &self.network,
            Arc::clone(tree),
            ids,
            &self.outbox,
        )
        .await?;
        self.search_time.add_elapsed(timer);
        self.note(trees, stats, serves).await.map(drop)
    }

    async fn answer(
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
                if let PartialResult::Demand(_, part) = message {
                    part.compact();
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
    async fn note(&mut self, trees: RoundTrees, stats: Stats, serves: bool) -> Result<RoundTrees> {
        self.rounds += 1;
        self.stats += stats;
        if serves || self.summary.nearness == Nearness::Near {
            self.summary.nearness = Nearness::Near;
            return Ok(trees);
        }
        let partial = Arc::clone(&self.run.partial);
        let network = Arc::clone(&self.network);
        let measure = move |cancel: &_| {
            Ok((
                trees
                    .nearness(&network.service.reach, cancel)
                    .map_err(|error| partial.question.fail(error))?,
                trees,
            ))
        };
        let (nearness, trees) = cpu::run(&self.run.context, measure).await?;
        self.summary.nearness = self.summary.nearness.max(nearness);
        Ok(trees)
    }

    async fn finish(self) {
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
