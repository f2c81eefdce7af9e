//! Rounds over trips that are decoded from rows.

use std::sync::Arc;

use arrow::array::ArrayRef;
use datafusion::common::internal_datafusion_err;
use datafusion::common::runtime::SpawnedTask;
use datafusion::error::Result;
use datafusion::execution::memory_pool::MemoryReservation;
use tqtree::{Model, Tree, Trips};

use super::state::PartitionWorker;
use crate::cpu;
use crate::exec::intake::RoundBuffer;
use crate::exec::message::{PartialResult, PartitionSummary};
use crate::exec::partial::TripBatches;
use crate::exec::question::QueryGoal;
use crate::exec::round::RoundResults;
use crate::exec::served;
use crate::exec::traces::{TraceBuffer, may_scan};
use crate::exec::trees::{Nearness, RoundTrees};
use crate::input::TripBatch;
use crate::memory::{limit, reserve};
use crate::progress::ProgressTask;

/// Trips of at least so many points on average are worth cutting down to their ends.
const MANY_POINTS: usize = 8;

/// The trips that wait for a round of either kind, and their memory.
struct Waiting {
    intake: RoundBuffer,
    traces: TraceBuffer,
    for_trees: MemoryReservation,
    for_traces: MemoryReservation,
    /// The traces that are being scored while the next are read.
    scan: Option<SpawnedTask<Result<Scanned>>>,
}

type Scanned = (RoundResults, TraceBuffer, MemoryReservation);

impl PartitionWorker {
    /// Forgets the trips so far, and gathers their points from wherever they are.
    pub(super) async fn read_again(&mut self) -> Result<()> {
        self.outbox.send(PartialResult::Restart).await;
        self.summary = PartitionSummary::default();
        self.regions.clear();
        self.rounds = 0;
        (self.run.metric().counter("rereads", self.run.partition)).add(1);
        self.read_rows(self.run.batches_again()?).await
    }

    pub(super) async fn read_rows(&mut self, mut batches: TripBatches) -> Result<()> {
        let partial = Arc::clone(&self.run.partial);
        let question = &partial.question;
        if limit(&self.run.context).is_some() {
            // The routes must get their memory first, since they cannot be split into rounds.
            self.network().await?;
        }
        let task = ProgressTask::start(&self.run.context, question.function(), None);
        let mut waiting = Waiting {
            intake: self.empty_intake(),
            traces: TraceBuffer::default(),
            for_trees: self.run.reservation(),
            for_traces: self.run.reservation(),
            scan: None,
        };
        while let Some(mut batch) = self.next_batch(&mut batches).await? {
            task.advance(batch.trips.len() as u64);
            self.summary.tally.add(&batch.tally);
            if self.is_for_scanner(&batch.trips).await? {
                self.add_traces(&mut waiting, batch).await?;
            } else {
                batch.trips = self.needed_points(batch.trips).await?;
                self.add_trips(&mut waiting, batch).await?;
            }
        }
        // The scan's buffers are of more use to the trees.
        drop(batches);
        self.start_scan(&mut waiting).await?;
        self.finish_scan(&mut waiting).await?;
        self.build_round(&mut waiting, true).await
    }

    async fn is_for_scanner(&mut self, trips: &Trips) -> Result<bool> {
        if !may_scan(&self.run.partial.question, trips) {
            return Ok(false);
        }
        let network = self.network().await?;
        Ok(network.scanner().suits(&network.service.reach, trips))
    }

    fn empty_intake(&self) -> RoundBuffer {
        // No point takes less than 32 bytes of the budget.
        RoundBuffer::with_room(self.run.budget() / 32)
    }

    /// Only the ends of long trips, if the model sees no more. Until some point is known to be near
    /// a stop, the others are needed too, to say what is wrong.
    async fn needed_points(&mut self, trips: Trips) -> Result<Trips> {
        if self.run.partial.question.spec.model != Model::Endpoints
            || trips.all_points().len() < MANY_POINTS * trips.len().max(1)
        {
            return Ok(trips);
        }
        let trips = self.note_nearness(trips).await?;
        Ok(match self.summary.nearness {
            Nearness::Near => trips.ends_only(),
            _ => trips,
        })
    }

    /// Whether `bytes` more are within the budget and the pool, and are now reserved.
    fn has_room(&self, waiting: &Waiting, reservation: &MemoryReservation, bytes: usize) -> bool {
        waiting.for_trees.size() + 2 * waiting.for_traces.size() + bytes <= self.run.budget()
            && reserve(&self.run.context, reservation, bytes).is_ok()
    }

    /// Answers for all that waits.
    async fn make_room(&mut self, waiting: &mut Waiting) -> Result<()> {
        self.start_scan(waiting).await?;
        self.finish_scan(waiting).await?;
        if waiting.intake.regions.is_empty() {
            return Ok(());
        }
        self.build_round(waiting, false).await
    }

    async fn add_trips(&mut self, waiting: &mut Waiting, batch: TripBatch) -> Result<()> {
        let question = &self.run.partial.question;
        let trips = &batch.trips;
        let ids = batch.ids.as_ref().map_or(0, |ids| {
            2 * ids.to_data().get_slice_memory_size().unwrap_or(0)
        });
        let bytes = trips.bytes()
            + ids
            + Tree::bytes_to_build(trips, question.spec)
            + question.bytes_to_answer(trips.len(), trips.all_points().len());
        if !self.has_room(waiting, &waiting.for_trees, bytes) {
            self.make_room(waiting).await?;
            reserve(&self.run.context, &waiting.for_trees, bytes)?;
        }
        waiting.intake.add(&self.run.partial.question, batch)
    }

    async fn add_traces(&mut self, waiting: &mut Waiting, batch: TripBatch) -> Result<()> {
        let bytes = TraceBuffer::bytes_for(&batch.trips);
        if !self.has_room(waiting, &waiting.for_traces, bytes) {
            self.make_room(waiting).await?;
            reserve(&self.run.context, &waiting.for_traces, bytes)?;
        }
        waiting.traces.add(batch);
        if waiting.traces.is_full(cpu::threads(&self.run.context)) {
            self.start_scan(waiting).await?;
        }
        Ok(())
    }

    async fn start_scan(&mut self, waiting: &mut Waiting) -> Result<()> {
        self.finish_scan(waiting).await?;
        let traces = std::mem::take(&mut waiting.traces);
        if traces.parts.is_empty() {
            return Ok(());
        }
        for (region, trips) in &traces.parts {
            self.count(region, trips).await;
        }
        let partial = Arc::clone(&self.run.partial);
        let network = self.network().await?;
        let time = self.search_time.clone();
        let reservation = waiting.for_traces.take();
        let scan = move |cancel: &_| {
            let _timer = time.timer();
            let results = traces.answer(&partial.question, &network, cancel);
            let results = results.map_err(|error| partial.question.fail(error))?;
            Ok((results, traces, reservation))
        };
        let context = Arc::clone(&self.run.context);
        waiting.scan = Some(SpawnedTask::spawn(
            async move { cpu::run(&context, scan).await },
        ));
        Ok(())
    }

    async fn finish_scan(&mut self, waiting: &mut Waiting) -> Result<()> {
        let Some(scan) = waiting.scan.take() else {
            return Ok(());
        };
        let scanned = scan.join_unwind().await;
        let (results, traces, _reservation) =
            scanned.map_err(|error| internal_datafusion_err!("{error}"))??;
        self.note(traces, results.stats, results.serves).await?;
        for message in results.messages {
            self.outbox.send(message).await;
        }
        Ok(())
    }

    async fn build_round(&mut self, waiting: &mut Waiting, is_last: bool) -> Result<()> {
        let RoundBuffer { regions, ids, .. } =
            std::mem::replace(&mut waiting.intake, self.empty_intake());
        for (region, trips) in &regions {
            self.count(region, trips).await;
        }
        let partial = Arc::clone(&self.run.partial);
        let reservation = waiting.for_trees.take();
        let time = self.build_time.clone();
        let build = move |cancel: &_| {
            let _timer = time.timer();
            RoundTrees::build(&partial.question, regions, reservation, cancel)
        };
        let trees = cpu::run(&self.run.context, build).await?;
        self.round(trees, ids, is_last).await
    }

    async fn round(&mut self, trees: RoundTrees, ids: Vec<ArrayRef>, is_last: bool) -> Result<()> {
        if !matches!(self.run.partial.question.goal, QueryGoal::Served { .. }) {
            return self.answer(trees, is_last, true).await;
        }
        let Some((_, tree)) = trees.list.first() else {
            return Ok(());
        };
        let timer = std::time::Instant::now();
        let network = self.network().await?;
        let (stats, serves) =
            served::send(&self.run, &network, Arc::clone(tree), ids, &self.outbox).await?;
        self.search_time.add_elapsed(timer);
        self.note(trees, stats, serves).await.map(drop)
    }
}
