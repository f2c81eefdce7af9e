//! Holding a partition's points until its trips are complete, on disk where memory is short.
//!
//! Points that do not fit are dealt to files by their trip's id, so that each file holds whole
//! trips. Each file is then gathered in the same way.

use std::io::{BufWriter, IntoInnerError};
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::compute::interleave_record_batch;
use arrow::datatypes::SchemaRef;
use arrow::ipc::writer::StreamWriter;
use datafusion::error::Result;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryLimit, MemoryReservation};
use datafusion::execution::{SpillFile, SpillWriter, TaskContext};
use datafusion::physical_plan::SpillManager;
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, SpillMetrics};
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, stream};
use trajcover_sources::values::time::TimeScale;

use super::decoder::{TripBatch, TripDecoder};
use super::group::{BYTES_A_ROW, PointGroups};
use super::keys::TripKeys;
use super::points::{DecodedPoints, column};
use crate::{cpu, memory};

/// The number of files that points are dealt to, and how often that may be repeated.
const FILES: usize = 16;
const MAX_DEPTH: u64 = 4;
/// So few rows are always held: dealing them out would only make tiny files.
const MIN_ROWS: usize = 4096;
/// The points in a batch of trips.
pub(super) const BATCH_POINTS: usize = 1 << 16;

type RecordBatches = BoxStream<'static, Result<RecordBatch>>;
pub(super) type PointBatches = BoxStream<'static, Result<DecodedPoints>>;

struct Gatherer {
    decoder: Arc<TripDecoder>,
    context: Arc<TaskContext>,
    reservation: MemoryReservation,
    /// The share of the pool to stay within. The rest is for the trees that are built from these
    /// trips meanwhile.
    budget: usize,
    /// What is being read: the input at depth 0, and a file below that.
    source: Option<(PointBatches, u64)>,
    waiting: Vec<(RecordBatches, u64)>,
    held: Vec<RecordBatch>,
    held_rows: usize,
    /// What the points' times stand for.
    scale: TimeScale,
    spill: Option<HashSpill>,
    /// With the number of the next trip to give out.
    groups: Option<(Arc<PointGroups>, usize)>,
    /// The tally of the input's batches that held no whole trip.
    counted: Option<TripBatch>,
}

pub(super) fn gather(
    decoder: Arc<TripDecoder>,
    input: PointBatches,
    context: Arc<TaskContext>,
) -> BoxStream<'static, Result<TripBatch>> {
    let budget = match context.memory_pool().memory_limit() {
        MemoryLimit::Finite(limit) => {
            limit / (4 * context.session_config().target_partitions().max(1))
        }
        _ => usize::MAX,
    };
    let gatherer = Gatherer {
        decoder,
        reservation: MemoryConsumer::new("the points of trips")
            .with_can_spill(true)
            .register(context.memory_pool()),
        context,
        budget,
        source: Some((input, 0)),
        waiting: Vec::new(),
        held: Vec::new(),
        held_rows: 0,
        scale: TimeScale::default(),
        spill: None,
        groups: None,
        counted: None,
    };
    stream::try_unfold(gatherer, async |mut gatherer| {
        Ok(gatherer.next().await?.map(|batch| (batch, gatherer)))
    })
    .boxed()
}

impl Gatherer {
    async fn next(&mut self) -> Result<Option<TripBatch>> {
        loop {
            if let Some(batch) = self.next_grouped().await? {
                return Ok(Some(batch));
            }
            let Some((source, depth)) = &mut self.source else {
                return Ok(self.counted.take());
            };
            match (source.try_next().await?, *depth) {
                (Some((whole, points)), depth) => {
                    if let Some((points, scale)) = points {
                        self.scale = scale;
                        self.hold(points, depth).await?;
                    }
                    match &mut self.counted {
                        _ if !whole.trips.is_empty() => return Ok(Some(whole)),
                        Some(counted) => counted.tally.add(&whole.tally),
                        None => self.counted = Some(whole),
                    }
                }
                (None, depth) => {
                    self.close(depth).await?;
                    let scale = self.scale;
                    let decoded = move |points| (TripBatch::default(), Some((points, scale)));
                    self.source = (self.waiting.pop())
                        .map(|(file, depth)| (file.map_ok(decoded).boxed(), depth));
                }
            }
        }
    }

    async fn next_grouped(&mut self) -> Result<Option<TripBatch>> {
        let Some((groups, first)) = self.groups.take() else {
            return Ok(None);
        };
        let trips = groups.stretch(first, BATCH_POINTS);
        if trips.is_empty() {
            self.reservation.free();
            return Ok(None);
        }
        self.groups = Some((Arc::clone(&groups), trips.end));
        let decoder = Arc::clone(&self.decoder);
        let build = move |_: &_| {
            groups
                .trips(trips, &decoder)
                .map_err(|problem| decoder.place.fail(problem))
        };
        cpu::run(&self.context, build).await.map(Some)
    }

    async fn hold(&mut self, points: RecordBatch, depth: u64) -> Result<()> {
        let columns = points
            .columns()
            .iter()
            .map(|column| column.to_data().get_slice_memory_size());
        let bytes = columns.sum::<Result<usize, _>>()? + BYTES_A_ROW * points.num_rows();
        self.held_rows += points.num_rows();
        self.held.push(points);
        if self.held_rows <= MIN_ROWS {
            self.reservation.grow(bytes);
        } else if depth == MAX_DEPTH || !self.context.runtime_env().disk_manager.tmp_files_enabled()
        {
            memory::reserve(&self.context, &self.reservation, bytes)?;
        } else if self.reservation.size() + bytes > self.budget
            || self.reservation.try_grow(bytes).is_err()
        {
            self.flush(depth).await?;
        }
        Ok(())
    }

    /// Moves the held points to the files.
    async fn flush(&mut self, depth: u64) -> Result<()> {
        let held = std::mem::take(&mut self.held);
        let Some(first) = held.first() else {
            return Ok(());
        };
        let mut spill = self
            .spill
            .take()
            .map_or_else(|| HashSpill::new(&self.context, first.schema()), Ok)?;
        let deal = move |cancel: &tqtree::CancelToken| {
            let mut hands = vec![Vec::new(); FILES];
            for (batch, points) in held.iter().enumerate() {
                let keys = TripKeys::of(points.column(column::ID))?;
                (0..points.num_rows()).for_each(|row| {
                    hands[keys.hash(row, depth) as usize % FILES].push((batch, row))
                });
            }
            let held: Vec<_> = held.iter().collect();
            for (file, rows) in hands
                .iter()
                .enumerate()
                .take_while(|_| !cancel.is_cancelled())
            {
                let writer = &mut spill.files[file].1;
                rows.chunks(2 * MIN_ROWS)
                    .try_for_each(|rows| writer.write(&interleave_record_batch(&held, rows)?))?;
            }
            Ok(spill)
        };
        self.spill = Some(cpu::run(&self.context, deal).await?);
        self.held_rows = 0;
        self.reservation.free();
        Ok(())
    }

    /// Ends a source: its points are either all held or all in files.
    async fn close(&mut self, depth: u64) -> Result<()> {
        if self.spill.is_some() {
            self.flush(depth).await?;
        }
        if let Some(spill) = self.spill.take() {
            self.waiting.extend(
                spill
                    .finish(&self.context)?
                    .into_iter()
                    .map(|file| (file, depth + 1)),
            );
        } else if !self.held.is_empty() {
            let held = std::mem::take(&mut self.held);
            self.held_rows = 0;
            let scale = self.scale;
            let groups = cpu::run(&self.context, move |cancel| {
                Ok(PointGroups::new(held, scale, cancel)?)
            })
            .await?;
            self.groups = Some((Arc::new(groups), 0));
        }
        Ok(())
    }
}

type Writer = StreamWriter<BufWriter<Box<dyn SpillWriter>>>;

/// Files in DataFusion's spill folder, within its limit on disk space.
struct HashSpill {
    schema: SchemaRef,
    files: Vec<(Arc<dyn SpillFile>, Writer)>,
}

impl HashSpill {
    fn new(context: &TaskContext, schema: SchemaRef) -> Result<Self> {
        let create = |_| {
            let file = context
                .runtime_env()
                .disk_manager
                .create_tmp_file("gathering the points of trips")?;
            let writer = StreamWriter::try_new_buffered(file.open_writer()?, &schema)?;
            Ok((file, writer))
        };
        Ok(Self {
            files: (0..FILES).map(create).collect::<Result<_>>()?,
            schema,
        })
    }

    /// Each file's points. A file is opened only once it is read.
    fn finish(self, context: &TaskContext) -> Result<Vec<RecordBatches>> {
        let metrics = SpillMetrics::new(&ExecutionPlanMetricsSet::new(), 0);
        let manager = SpillManager::new(context.runtime_env(), metrics, self.schema);
        let mut sources = Vec::new();
        for (file, writer) in self.files {
            writer
                .into_inner()?
                .into_inner()
                .map_err(IntoInnerError::into_error)?
                .finish()?;
            let manager = manager.clone();
            let open = async move { manager.read_spill_as_stream_unbuffered(file, None) };
            sources.push(stream::once(open).try_flatten().boxed());
        }
        Ok(sources)
    }
}
