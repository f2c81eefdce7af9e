//! Points that come trip by trip, made into trips as they pass.
//!
//! A *run* is a stretch of rows with one id. One that has other ids on both sides within its
//! batches is taken for a whole trip. One that begins or ends with a batch may go on anywhere, since
//! a scan is split between threads and files, so such *loose* runs are gathered apart. Every id is
//! noted, and one that turns up again ends the reading with [`NotGrouped`].

use std::sync::{Arc, Mutex, PoisonError};

use arrow::array::{RecordBatch, UInt32Array};
use arrow::compute::take_record_batch;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryReservation;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use rustc_hash::FxHashSet;
use tokio::sync::mpsc;
use tqtree::CancelToken;
use trajcover_sources::values::time::TimeScale;

use super::decoder::{TripBatch, TripDecoder};
use super::gather::{BATCH_POINTS, PointBatches, gather};
use super::group::PointGroups;
use super::keys::TripKeys;
use super::points::column;
use crate::input::tally::ReadTally;
use crate::memory;

/// A longer run counts as loose, so that its rows can go to disk.
const LONGEST_RUN: usize = 4 * BATCH_POINTS;

/// The trips so far may be wrong, and the input must be read again in the way that suits any order.
#[derive(Debug, thiserror::Error)]
#[error("the points do not come trip by trip")]
pub(crate) struct NotGrouped;

impl NotGrouped {
    pub(crate) fn caused(error: &DataFusionError) -> bool {
        matches!(error, DataFusionError::External(cause) if cause.is::<Self>())
    }

    fn error() -> DataFusionError {
        DataFusionError::External(Box::new(Self))
    }
}

/// The hashes of the ids that all partitions have met. Two ids with one hash only cost a second
/// reading.
struct SeenIds {
    whole: FxHashSet<u64>,
    loose: FxHashSet<u64>,
    reservation: MemoryReservation,
    most_bytes: usize,
}

impl SeenIds {
    /// Notes more runs, and tells whether each whole one is still its trip's only one.
    fn add(&mut self, whole: &[u64], loose: &[u64]) -> bool {
        // A table that has just doubled takes 21 bytes an id, and 31 while it does.
        let bytes = 32 * (self.whole.len() + self.loose.len() + whole.len() + loose.len());
        self.loose.extend(loose);
        bytes <= self.most_bytes
            && self.reservation.try_resize(bytes).is_ok()
            && (whole.iter()).all(|id| !self.loose.contains(id) && self.whole.insert(*id))
            && loose.iter().all(|id| !self.whole.contains(id))
    }
}

/// The last run so far, which the next batch may continue.
struct OpenRun {
    id: Vec<u8>,
    hash: u64,
    rows: Vec<RecordBatch>,
    is_loose: bool,
}

/// One partition under way.
struct RunSplitter {
    decoder: Arc<TripDecoder>,
    input: Option<PointBatches>,
    seen: Arc<Mutex<SeenIds>>,
    loose: mpsc::Sender<(RecordBatch, TimeScale)>,
    open: Option<OpenRun>,
    /// The rows of whole trips.
    ready: Vec<RecordBatch>,
    ready_rows: usize,
    scale: TimeScale,
    /// Of the batches that have not been reported.
    tally: ReadTally,
}

/// A stream of trips for each of `inputs`, and one for the loose runs of all. They must be polled
/// side by side.
pub(super) fn stream(
    decoder: &Arc<TripDecoder>,
    inputs: Vec<PointBatches>,
    context: &Arc<TaskContext>,
) -> Vec<BoxStream<'static, Result<TripBatch>>> {
    let seen = Arc::new(Mutex::new(SeenIds {
        whole: FxHashSet::default(),
        loose: FxHashSet::default(),
        reservation: memory::reservation(context, "the ids of trips"),
        most_bytes: memory::limit(context).map_or(usize::MAX, |limit| limit / 4),
    }));
    let (sender, mut receiver) = mpsc::channel(2);
    let split = |input| {
        let splitter = RunSplitter {
            decoder: Arc::clone(decoder),
            input: Some(input),
            seen: Arc::clone(&seen),
            loose: sender.clone(),
            open: None,
            ready: Vec::new(),
            ready_rows: 0,
            scale: TimeScale::default(),
            tally: ReadTally::default(),
        };
        stream::try_unfold(splitter, async |mut splitter| {
            Ok(splitter.next().await?.map(|batch| (batch, splitter)))
        })
        .boxed()
    };
    let loose = stream::poll_fn(move |task| receiver.poll_recv(task))
        .map(|points| Ok((TripBatch::default(), Some(points))));
    // What looks wrong may be so only because a part of the trip is missing.
    let gathered = gather(Arc::clone(decoder), loose.boxed(), Arc::clone(context))
        .map_err(|_| NotGrouped::error());
    (inputs.into_iter().map(split).chain([gathered.boxed()])).collect()
}

impl RunSplitter {
    async fn next(&mut self) -> Result<Option<TripBatch>> {
        while let Some(input) = &mut self.input {
            let Some((whole, points)) = input.try_next().await? else {
                self.input = None;
                self.let_loose().await?;
                return self.take_trips().map(Some);
            };
            if let Some((points, scale)) = points {
                self.scale = scale;
                self.split(points).await?;
            }
            if !whole.trips.is_empty() {
                return Ok(Some(whole));
            }
            self.tally.add(&whole.tally);
            if self.ready_rows >= BATCH_POINTS {
                return self.take_trips().map(Some);
            }
        }
        Ok(None)
    }

    fn note(&self, whole: &[u64], loose: &[u64]) -> Result<()> {
        let mut seen = self.seen.lock().unwrap_or_else(PoisonError::into_inner);
        match seen.add(whole, loose) {
            true => Ok(()),
            false => Err(NotGrouped::error()),
        }
    }

    async fn split(&mut self, points: RecordBatch) -> Result<()> {
        let keys = TripKeys::of(points.column(column::ID))?;
        let runs = keys.runs();
        let Some((first, later)) = runs.split_first() else {
            return Ok(());
        };
        let rows = |start: usize, end: usize| points.slice(start, end - start);
        let open_at = |row: usize, is_loose: bool| OpenRun {
            id: keys.bytes(row).to_vec(),
            hash: keys.hash(row, 0),
            rows: Vec::new(),
            is_loose,
        };
        let goes_on = |open: &OpenRun| {
            let rows: usize = open.rows.iter().map(RecordBatch::num_rows).sum();
            open.id == keys.bytes(0) && rows < LONGEST_RUN
        };
        if !self.open.as_ref().is_some_and(goes_on) {
            self.let_loose().await?;
        }
        let open = self.open.get_or_insert_with(|| open_at(0, true));
        open.rows.push(rows(first.start, first.end));
        let Some((last, inner)) = later.split_last() else {
            return Ok(());
        };

        let mut whole: Vec<u64> = inner.iter().map(|run| keys.hash(run.start, 0)).collect();
        let mut ready = Vec::new();
        if let Some(ended) = self.open.take_if(|open| !open.is_loose) {
            whole.push(ended.hash);
            ready = ended.rows;
        }
        self.note(&whole, &[])?;
        self.let_loose().await?;
        ready.push(rows(first.end, last.start));
        self.ready_rows += ready.iter().map(RecordBatch::num_rows).sum::<usize>();
        self.ready.append(&mut ready);
        let open = self.open.insert(open_at(last.start, false));
        open.rows.push(rows(last.start, last.end));
        Ok(())
    }

    /// Hands the open run to the gathering of loose ones.
    async fn let_loose(&mut self) -> Result<()> {
        let Some(open) = self.open.take() else {
            return Ok(());
        };
        self.note(&[], &[open.hash])?;
        for rows in open.rows {
            // A slice would keep its whole batch alive.
            let all = UInt32Array::from_iter_values(0..rows.num_rows() as u32);
            let copy = take_record_batch(&rows, &all)?;
            let sent = self.loose.send((copy, self.scale)).await;
            sent.map_err(|_| NotGrouped::error())?;
        }
        Ok(())
    }

    /// The trips that are ready. That takes a millisecond or so, which is less than a change of
    /// threads is worth.
    fn take_trips(&mut self) -> Result<TripBatch> {
        let ready = std::mem::take(&mut self.ready);
        let mut batch = TripBatch::default();
        if std::mem::take(&mut self.ready_rows) > 0 {
            batch = PointGroups::new(ready, self.scale, &CancelToken::default())
                .and_then(|groups| groups.trips(groups.stretch(0, usize::MAX), &self.decoder))
                // As for the loose runs, the second reading will say what is wrong.
                .map_err(|_| NotGrouped::error())?;
        }
        batch.tally.add(&std::mem::take(&mut self.tally));
        Ok(batch)
    }
}
