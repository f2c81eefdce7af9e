//! Rounds over the shards of a stored index.

use std::sync::Arc;

use datafusion::error::Result;
use futures::{StreamExt, TryStreamExt};
use tqtree::{Extent, Point};

use super::state::PartitionWorker;
use crate::cpu;
use crate::exec::message::PartialResult;
use crate::exec::question::QueryGoal;
use crate::exec::trees::RoundTrees;
use crate::index::Snapshot;
use crate::memory::reserve;
use crate::progress::ProgressTask;

impl PartitionWorker {
    pub(super) fn count_index(&mut self, index: &Snapshot) {
        if self.run.partition == 0 {
            self.summary.tally.add(&index.tally());
        }
    }

    pub(super) async fn read_index(&mut self, index: &Snapshot) -> Result<()> {
        let partial = Arc::clone(&self.run.partial);
        let context = Arc::clone(&self.run.context);
        let network = self.network().await?;
        let question = &partial.question;
        let reach = &network.service.reach;
        let shards = index.shards();
        self.count_index(index);
        let mine: Vec<usize> = self.run.share(shards.len()).collect();
        // Only its trips tell what is left of a shard's weight without the short ones.
        let is_filtered = question.min_distance.is_some();
        for shard in mine.iter().filter(|_| !is_filtered).map(|&at| &shards[at]) {
            let group = question.group(&shard.region);
            (self.outbox.send(PartialResult::Weight(group, shard.weight))).await;
        }
        let needs_all = is_filtered || matches!(question.goal, QueryGoal::Map { .. });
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
                .map(|&shard| index.tree(&context, shard, question.spec, question.min_distance))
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
}
