//! Writes shard files, and removes them again unless they are committed.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;

use bytes::Bytes;
use datafusion::common::runtime::SpawnedTask;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryReservation;
use tqtree::{CancelToken, Tree, TreeSpec, tree_order};

use super::job::WriteJob;
use super::split::{self, ShardSplit};
use crate::cpu;
use crate::error::tree_error;
use crate::index::format::folder::IndexFolder;
use crate::index::format::manifest::{self, Shard};
use crate::index::format::shard_data::ShardData;
use crate::index::format::shard_file;
use crate::memory;

/// Two million origin–destination trips.
const LARGEST_SHARD: usize = 64 << 20;
const SMALLEST_SHARD: usize = 64 << 10;
/// Without a memory limit, shards are sized as for this one, but not below
/// [`SMALLEST_UNLIMITED_SHARD`].
const ASSUMED_LIMIT: u64 = 8 << 30;
const SMALLEST_UNLIMITED_SHARD: usize = 16 << 20;
/// A writer's share of the limit, in shards: 8 to gather, 8 to work in, and as much again for the
/// input's operators.
const SHARE: usize = 32;
const WORKSPACE: usize = 8;
const MAX_UPLOADS: usize = 8;

pub(super) struct ShardWriter {
    context: Arc<TaskContext>,
    pub folder: IndexFolder,
    spec: TreeSpec,
    shard_bytes: usize,
    workspace: MemoryReservation,
    /// With their sizes. They overlap the encoding of the next shard.
    uploads: VecDeque<(usize, SpawnedTask<Result<()>>)>,
    written: Vec<Shard>,
    /// The files that are this writer's to delete.
    uncommitted: HashSet<String>,
}

impl ShardWriter {
    /// One of `writers` that share the memory limit.
    pub(super) fn new(context: &Arc<TaskContext>, job: &WriteJob, writers: usize) -> Result<Self> {
        let shard_bytes = match memory::limit(context) {
            Some(limit) => (limit / (SHARE * writers)).max(SMALLEST_SHARD),
            None => {
                ((ASSUMED_LIMIT / (SHARE * writers) as u64) as usize).max(SMALLEST_UNLIMITED_SHARD)
            }
        };
        Ok(Self {
            context: Arc::clone(context),
            folder: IndexFolder::at(context, &job.address)?,
            spec: job.settings.node_spec(),
            shard_bytes: shard_bytes.min(LARGEST_SHARD),
            workspace: memory::reservation(context, "writing an index"),
            uploads: VecDeque::new(),
            written: Vec::new(),
            uncommitted: HashSet::new(),
        })
    }

    /// The most decoded bytes in a shard.
    pub(super) fn shard_bytes(&self) -> usize {
        self.shard_bytes
    }

    /// Takes the usual workspace before a spilling operator below can. A small input may manage
    /// without.
    pub(super) fn reserve_ahead(&self) {
        if memory::limit(&self.context).is_some() && self.shard_bytes > SMALLEST_SHARD {
            self.reserve(WORKSPACE * self.shard_bytes).ok();
        }
    }

    /// Grows the workspace to `bytes`, besides the uploads under way.
    pub(super) fn reserve(&self, bytes: usize) -> Result<()> {
        memory::reserve_at_least(&self.context, &self.workspace, bytes + self.uploading())
    }

    fn uploading(&self) -> usize {
        self.uploads.iter().map(|(bytes, _)| bytes).sum()
    }

    /// Writes one region's trips as one shard or more. The caller has reserved all but a shard's
    /// worth of them.
    pub(super) async fn write(
        &mut self,
        region: Option<String>,
        parts: Vec<ShardData>,
    ) -> Result<()> {
        let trips: usize = parts.iter().map(ShardData::len).sum();
        let unreserved = parts
            .iter()
            .map(ShardData::size)
            .sum::<usize>()
            .min(self.shard_bytes);
        self.reserve(unreserved + trips * split::BYTES_PER_TRIP)?;
        let parts = Arc::new(parts);
        let most = self.shard_bytes;
        let spec = self.spec;
        let shared = Arc::clone(&parts);
        for cut in cpu::run(&self.context, move |_| Ok(split::cuts(&shared, most))).await? {
            // The shard's trips are held once, with a tree, or else with their file and its open
            // row group.
            let work = cut.size
                + Tree::bytes_to_build_for(cut.rows.len(), cut.points, true, spec)
                    .max(2 * cut.size);
            self.reserve(unreserved + trips * size_of::<u32>() + work)?;
            let parts = Arc::clone(&parts);
            let region = region.clone();
            let (shard, bytes) = cpu::run(&self.context, move |cancel| {
                make(&parts, &cut, region, spec, cancel)
            })
            .await?;
            self.upload(shard, bytes).await?;
        }
        Ok(())
    }

    async fn upload(&mut self, shard: Shard, bytes: Bytes) -> Result<()> {
        while !self.uploads.is_empty()
            && (self.uploads.len() >= MAX_UPLOADS
                || self.uploading() + bytes.len() > self.shard_bytes)
        {
            self.await_upload().await?;
        }
        let context = Arc::clone(&self.context);
        let folder = self.folder.clone();
        let name = shard.file.clone();
        self.uncommitted.insert(name.clone());
        self.uploads.push_back((
            bytes.len(),
            SpawnedTask::spawn(async move { folder.put_shard(&context, &name, bytes).await }),
        ));
        self.written.push(shard);
        Ok(())
    }

    async fn await_upload(&mut self) -> Result<()> {
        let Some((_, upload)) = self.uploads.pop_front() else {
            return Ok(());
        };
        upload
            .join_unwind()
            .await
            .map_err(|error| DataFusionError::ExecutionJoin(Box::new(error)))?
    }

    /// Waits for the uploads, and gives the shards written since the last call.
    pub(super) async fn finish(&mut self) -> Result<Vec<Shard>> {
        while !self.uploads.is_empty() {
            self.await_upload().await?;
        }
        self.workspace.free();
        Ok(std::mem::take(&mut self.written))
    }

    /// Takes on the duty to delete these files unless they are committed.
    pub(super) fn adopt(&mut self, files: impl IntoIterator<Item = String>) {
        self.uncommitted.extend(files);
    }

    /// Gives up that duty, for all its files.
    pub(super) fn release(&mut self) -> HashSet<String> {
        std::mem::take(&mut self.uncommitted)
    }

    pub(super) async fn discard_uncommitted(&mut self) {
        // An upload that ended after the deletion would leave its file behind.
        while !self.uploads.is_empty() {
            self.await_upload().await.ok();
        }
        let files = self.release();
        self.folder.discard(files).await;
    }
}

/// Cleans up after a cancelled write, if the process lives long enough. Otherwise a later commit
/// does.
impl Drop for ShardWriter {
    fn drop(&mut self) {
        let folder = self.folder.clone();
        let files = self.release();
        if !files.is_empty()
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            runtime.spawn(async move { folder.discard(files).await });
        }
    }
}

/// A cut's trips in tree order, as a file and its description.
fn make(
    parts: &[ShardData],
    cut: &ShardSplit,
    region: Option<String>,
    spec: TreeSpec,
    cancel: &CancelToken,
) -> Result<(Shard, Bytes)> {
    let mut rest = &cut.rows[..];
    let mut start = 0;
    let pieces = parts.iter().filter_map(|data| {
        let end = start + data.len() as u32;
        let (own, later) = rest.split_at(rest.partition_point(|&row| row < end));
        let rows: Vec<u32> = own.iter().map(|row| row - start).collect();
        (rest, start) = (later, end);
        (!rows.is_empty()).then(|| data.take(&rows))
    });
    let unordered = ShardData::concat(pieces, cut.points)?;
    let ShardData { trips, ids } =
        unordered.take(&tree_order(&unordered.trips, cancel).map_err(tree_error)?)?;
    drop(unordered);
    let trips = Arc::new(trips);
    let nodes = Tree::build(Arc::clone(&trips), spec, cancel)
        .map_err(tree_error)?
        .nodes()
        .len();
    let data = ShardData {
        trips: Arc::unwrap_or_clone(trips),
        ids,
    };
    let bytes = shard_file::encode(&data)?;
    let extent = data.trips.extent();
    let shard = Shard {
        region,
        extent,
        cover: split::cover(&data.trips, extent),
        trips: data.len() as u64,
        points: data.points() as u64,
        longest: (0..data.len())
            .map(|trip| data.trips.range(trip).len())
            .max()
            .unwrap_or(0) as u64,
        weight: data.trips.total_weight(),
        nodes: nodes as u64,
        timed: data.trips.has_times(),
        strays: cut.strays,
        file: manifest::new_shard_name(),
        file_bytes: bytes.len() as u64,
        checksum: manifest::checksum(&bytes),
        trip_bytes: data.trip_bytes() as u64,
        id_bytes: data.id_bytes() as u64,
    };
    Ok((shard, bytes))
}
