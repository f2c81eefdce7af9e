//! Rounds over trips that are decoded from rows.

use std::sync::Arc;

use datafusion::common::internal_datafusion_err;
use datafusion::common::runtime::SpawnedTask;
use datafusion::error::Result;
use datafusion::execution::memory_pool::MemoryReservation;
use tqtree::{Model, Tree, Trips};

use super::state::PartitionWorker;
use crate::cpu;
use crate::exec::aggregate::{RegionServices, RoundResults, TripAggregate};
use crate::exec::intake::RoundBuffer;
use crate::exec::message::{PartialResult, PartitionSummary};
use crate::exec::traces::{TraceBuffer, may_scan};
use crate::exec::trees::{Nearness, RoundTrees};
use crate::input::{TripBatch, TripBatches};
use crate::memory::{limit, reserve};
use crate::progress::ProgressTask;

/// Trips of at least so many points on average are worth cutting down to their ends.
const MANY_POINTS: usize = 8;

/// The trips that wait for a tree or for the scanner, and their memory.
struct Waiting {
    intake: RoundBuffer,
    traces: TraceBuffer,
    for_trees: MemoryReservation,
    for_traces: MemoryReservation,
    /// The traces that are being scored while the next are read.
    scan: Option<SpawnedTask<Result<Scanned>>>,
}

type Scanned = (RoundResults<RegionServices>, TraceBuffer, MemoryReservation);

impl<A: TripAggregate> PartitionWorker<A> {
    /// Forgets the trips so far, and reads the table again with its points grouped by trip.
    pub(super) async fn read_again(&mut self) -> Result<()> {
        self.outbox.send(PartialResult::Restart).await;
        self.summary = PartitionSummary::default();
        self.regions.clear();
        self.rounds = 0;
        self.record("rereads", 1);
        self.read_rows(self.spec.batches_again(&self.run)?).await
    }

    pub(super) async fn read_rows(&mut self, mut batches: TripBatches) -> Result<()> {
        if limit(&self.run.context).is_some() {
            // The routes must get their memory first, since they cannot be split into rounds.
            self.network().await?;
        }
        let task = ProgressTask::start(&self.run.context, &self.spec.query.function, None);
        let mut waiting = Waiting {
            intake: self.empty_intake(),
            traces: TraceBuffer::default(),
            for_trees: self.reservation(),
            for_traces: self.reservation(),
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
        // Closing the input frees its buffers before the trees are built.
        drop(batches);
        self.start_scan(&mut waiting).await?;
        self.finish_scan(&mut waiting).await?;
        self.build_round(&mut waiting, true).await
    }

    async fn is_for_scanner(&mut self, trips: &Trips) -> Result<bool> {
        if A::OF_SERVICES.is_none() || !may_scan(&self.spec.query, trips) {
            return Ok(false);
        }
        let network = self.network().await?;
        Ok(network.scanner().suits(&network.catchments, trips))
    }

    fn empty_intake(&self) -> RoundBuffer {
        // No point takes less than 32 bytes of the budget.
        RoundBuffer::with_room(self.budget() / 32)
    }

    /// Only the ends of long trips, if the model sees no more. Until some point is known to be near
    /// a stop, the others are needed too, to say what is wrong.
    async fn needed_points(&mut self, trips: Trips) -> Result<Trips> {
        if self.spec.query.tree.model != Model::Endpoints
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
        waiting.for_trees.size() + 2 * waiting.for_traces.size() + bytes <= self.budget()
            && reserve(&self.run.context, reservation, bytes).is_ok()
    }

    /// Works off all the trips that wait.
    async fn make_room(&mut self, waiting: &mut Waiting) -> Result<()> {
        self.start_scan(waiting).await?;
        self.finish_scan(waiting).await?;
        if waiting.intake.regions.is_empty() {
            return Ok(());
        }
        self.build_round(waiting, false).await
    }

    async fn add_trips(&mut self, waiting: &mut Waiting, batch: TripBatch) -> Result<()> {
        let trips = &batch.trips;
        let ids = batch.ids.as_ref().map_or(0, |ids| {
            2 * ids.to_data().get_slice_memory_size().unwrap_or(0)
        });
        let bytes = trips.bytes()
            + ids
            + Tree::bytes_to_build(trips, self.spec.query.tree)
            + self.bytes_to_update(trips.len(), trips.all_points().len());
        if !self.has_room(waiting, &waiting.for_trees, bytes) {
            self.make_room(waiting).await?;
            reserve(&self.run.context, &waiting.for_trees, bytes)?;
        }
        (waiting.intake.add(batch, A::ROW_PER_TRIP)).map_err(|error| self.spec.query.fail(error))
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
        let spec = Arc::clone(&self.spec);
        let network = self.network().await?;
        let time = self.search_time.clone();
        let reservation = waiting.for_traces.take();
        let scan = move |cancel: &_| {
            let _timer = time.timer();
            let results = traces.scan(
                &spec.query,
                (network.scanner(), &network.catchments),
                cancel,
            );
            let results = results.map_err(|error| spec.query.fail(error))?;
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
        let partials = (results.partials.into_iter()).filter_map(|own| Some(A::OF_SERVICES?(own)));
        for partial in Vec::from_iter(partials) {
            self.outbox.send(PartialResult::Partial(partial)).await;
        }
        Ok(())
    }

    async fn build_round(&mut self, waiting: &mut Waiting, is_last: bool) -> Result<()> {
        let RoundBuffer { regions, ids, .. } =
            std::mem::replace(&mut waiting.intake, self.empty_intake());
        if A::ROW_PER_TRIP && regions.is_empty() {
            return Ok(());
        }
        for (region, trips) in &regions {
            self.count(region, trips).await;
        }
        let spec = Arc::clone(&self.spec);
        let reservation = waiting.for_trees.take();
        let time = self.build_time.clone();
        let build = move |cancel: &_| {
            let _timer = time.timer();
            RoundTrees::build(&spec.query, regions, reservation, cancel)
        };
        let trees = cpu::run(&self.run.context, build).await?;
        self.update(trees, ids, is_last).await
    }
}
