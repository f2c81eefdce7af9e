//! Rounds over the shards of a stored index.

use std::sync::Arc;

use datafusion::error::Result;
use futures::{StreamExt, TryStreamExt};
use tqtree::{Extent, Point};

use super::state::PartitionWorker;
use crate::cpu;
use crate::exec::aggregate::TripAggregate;
use crate::exec::message::PartialResult;
use crate::exec::trees::RoundTrees;
use crate::index::Snapshot;
use crate::memory::reserve;
use crate::progress::ProgressTask;

impl<A: TripAggregate> PartitionWorker<A> {
    pub(super) async fn read_index(&mut self, index: &Snapshot) -> Result<()> {
        let spec = Arc::clone(&self.spec);
        let context = Arc::clone(&self.run.context);
        let network = self.network().await?;
        let (query, catchments) = (&spec.query, &*network.catchments);
        let shards = index.shards();
        let mine: Vec<usize> = self.run.share(shards.len()).collect();
        // Under a filter, a shard's weight is known only once its trips have been read.
        let is_filtered = query.filter.is_active();
        for shard in mine.iter().filter(|_| !is_filtered).map(|&at| &shards[at]) {
            let group = query.group(&shard.region);
            (self.outbox.send(PartialResult::Weight(group, shard.weight))).await;
        }
        let needs_all = is_filtered || self.aggregate.needs_unreached_trips();
        let mut needed: Vec<usize> = mine
            .iter()
            .copied()
            .filter(|&shard| needs_all || shards[shard].is_reached(catchments))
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
                .filter(|&&shard| catchments.touches(swapped(shards[shard].extent)));
            needed.extend(suspects.max_by_key(|&&shard| shards[shard].trips));
        }
        self.record("shards_read", needed.len() as u64);
        self.record("shards_pruned", (mine.len() - needed.len()) as u64);
        self.has_pruned = needed.len() < mine.len();

        let task = ProgressTask::start(
            &context,
            &query.function,
            Some(needed.iter().map(|&shard| shards[shard].trips).sum()),
        );
        let sizes = shards
            .iter()
            .map(|shard| (shard.trips as usize, shard.points as usize));
        let to_update =
            Vec::from_iter(sizes.map(|(trips, points)| self.bytes_to_update(trips, points)));
        let mut rest = needed.as_slice();
        while !rest.is_empty() {
            let mut bytes = 0;
            let fits = |&&shard: &&usize| {
                bytes += index.bytes_to_hold(shard, query.tree) + to_update[shard];
                bytes <= self.budget()
            };
            let (now, later) = rest.split_at(rest.iter().take_while(fits).count().max(1));
            let reservation = self.reservation();
            reserve(
                &context,
                &reservation,
                now.iter().map(|&shard| to_update[shard]).sum(),
            )?;
            let timer = std::time::Instant::now();
            let loads: Vec<_> = now
                .iter()
                .map(|&shard| index.tree(&context, shard, query.tree, query.filter))
                .collect();
            let trees: Vec<_> = futures::stream::iter(loads)
                .buffered(2 * cpu::threads(&context))
                .try_collect()
                .await?;
            self.build_time.add_elapsed(timer);
            for (&shard, tree) in now.iter().zip(&trees).filter(|_| is_filtered) {
                let trips = tree.trips();
                self.summary.tally.too_short += shards[shard].trips - trips.len() as u64;
                if !trips.is_empty() {
                    self.count(&shards[shard].region, trips).await;
                }
            }
            let list: Vec<_> = now
                .iter()
                .map(|&shard| shards[shard].region.clone())
                .zip(trees)
                .filter(|(_, tree)| !tree.trips().is_empty())
                .collect();
            self.regions
                .extend(list.iter().map(|(region, _)| region.clone()));
            let trees = RoundTrees {
                list,
                _reservation: reservation,
            };
            self.update(trees, Vec::new(), later.is_empty()).await?;
            task.advance(now.iter().map(|&shard| shards[shard].trips).sum());
            rest = later;
        }
        Ok(())
    }
}
