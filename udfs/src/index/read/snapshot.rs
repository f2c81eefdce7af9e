//! One revision of an index, as a query sees it.

use std::sync::Arc;

use arrow::array::new_null_array;
use arrow::datatypes::DataType;
use bytes::Bytes;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryReservation;
use serde::{Deserialize, Serialize};
use tqtree::{IndexKind, Layout, Model, Tree, TreeSpec};

use super::cache::{IndexCache, TreeKey};
use crate::cpu;
use crate::error::tree_error;
use crate::index::error::IndexError;
use crate::index::format::folder::{self, IndexAddress, IndexFolder};
use crate::index::format::history::{self, Revision};
use crate::index::format::manifest::{self, IndexManifest, Shard};
use crate::index::format::shard_data::{ShardData, cast_ids};
use crate::index::format::shard_file;
use crate::input::{ReadTally, TripBatch, TripFilter, TripsRequest};
use crate::memory::{self, Reserved};

/// One revision of an index. Later commits do not change it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Snapshot {
    address: IndexAddress,
    /// Names the index among the session's warm ones.
    key: String,
    #[serde(with = "crate::shared")]
    manifest: Arc<IndexManifest>,
}

/// The newest revision in `folder`. If the session has seen it, this costs two HEAD requests, sent
/// together.
pub(in crate::index) async fn refresh(
    context: &TaskContext,
    folder: &IndexFolder,
) -> Result<Option<Revision>, IndexError> {
    let Some(cache) = IndexCache::of(context) else {
        return history::newest(folder).await;
    };
    let key = folder.key();
    if let Some(known) = cache.revision(&key)
        && known.is_newest(folder).await?
    {
        return Ok(Some(known));
    }
    let newest = history::newest(folder).await?;
    cache.set_revision(&key, newest.clone());
    Ok(newest)
}

/// A text that changes with every commit to the index at `location`, or `None` if there is no index
/// there.
pub async fn index_version(context: &TaskContext, location: &str) -> Result<Option<String>> {
    let folder = IndexFolder::open(context, location)?;
    let newest = match refresh(context, &folder).await {
        // Below a plain file's address, a server may refuse every name, or answer each with a page.
        Err(_) if folder::is_file(&folder.root).await => None,
        result => result?,
    };
    Ok(newest.map(|newest| format!("{}-{}", newest.manifest.revision, newest.manifest.commit)))
}

impl Snapshot {
    /// The newest revision of the index at `location`.
    pub(crate) async fn open(context: &TaskContext, location: &str) -> Result<Snapshot> {
        let folder = IndexFolder::open(context, location)?;
        let newest = refresh(context, &folder)
            .await?
            .ok_or_else(|| history::no_index(&folder))?;
        Ok(Snapshot {
            address: folder.address(),
            key: folder.key(),
            manifest: newest.manifest,
        })
    }

    /// Refuses a query's arguments where the stored trips cannot honour them.
    pub(crate) fn check(&self, request: &TripsRequest) -> Result<()> {
        let settings = &self.manifest.settings;
        let location = self.location();
        settings.check_columns(request, location)?;
        manifest::check_setting(
            "trips_crs",
            &settings.crs,
            &request.crs,
            &request.function,
            location,
        )?;
        if request.model == Model::Duration && !self.shards().iter().all(Shard::has_durations) {
            return Err(IndexError::NoTimes {
                function: request.function.clone(),
                location: location.to_owned(),
            }
            .into());
        }
        Ok(())
    }

    /// The location as the user wrote it.
    pub(crate) fn location(&self) -> &str {
        &self.address.text
    }

    /// The location as it is opened.
    pub(crate) fn address(&self) -> &str {
        &self.address.absolute
    }

    /// The kind of tree that the index was built for, which a query uses unless it asks for
    /// another.
    pub(crate) fn spec(&self) -> (IndexKind, Layout) {
        (self.manifest.settings.index, self.manifest.settings.layout)
    }

    pub(in crate::index) fn manifest(&self) -> &IndexManifest {
        &self.manifest
    }

    pub(in crate::index) fn is_of(&self, folder: &IndexFolder) -> bool {
        self.key == folder.key()
    }

    pub(in crate::index) fn node_spec(&self) -> TreeSpec {
        self.manifest.settings.node_spec()
    }

    pub(crate) fn id_type(&self) -> Option<DataType> {
        self.manifest.id_type()
    }

    /// What the build and the appends since have read and skipped.
    pub(crate) fn tally(&self) -> ReadTally {
        self.manifest.counts.tally()
    }

    /// The shards, by region.
    pub(crate) fn shards(&self) -> &[Shard] {
        &self.manifest.shards
    }

    /// An estimate of the peak memory of [`Snapshot::tree`].
    pub(crate) fn bytes_to_hold(&self, shard: usize, spec: TreeSpec) -> usize {
        let shard = &self.shards()[shard];
        let weighted = self.manifest.settings.weight.is_some();
        let tree =
            Tree::bytes_to_build_for(shard.trips as usize, shard.points as usize, weighted, spec);
        bytes_to_fetch(shard, false).max(shard.trip_bytes as usize + tree)
    }

    /// A shard's tree, of the trips that pass `filter`. It is fetched and built unless it is
    /// warm.
    pub(crate) async fn tree(
        &self,
        context: &Arc<TaskContext>,
        shard: usize,
        spec: TreeSpec,
        filter: TripFilter,
    ) -> Result<Arc<Reserved<Tree>>> {
        let cache = IndexCache::of(context);
        let key = TreeKey {
            index: self.key.clone(),
            file: self.shards()[shard].file.clone(),
            spec,
            filter: filter.key(),
        };
        if let Some(tree) = cache.as_ref().and_then(|cache| cache.tree(&key)) {
            return Ok(tree);
        }
        let reservation = memory::reservation(context, "a tree of an index");
        let mut trips = (self.shard_data(context, shard, false, &reservation).await?).trips;
        memory::reserve_at_least(
            context,
            &reservation,
            trips.bytes() + Tree::bytes_to_build(&trips, spec),
        )?;
        let tree = cpu::run(context, move |cancel| {
            filter.apply(&mut trips);
            Tree::build(Arc::new(trips), spec, cancel).map_err(tree_error)
        })
        .await?;
        reservation.resize(tree.trips().bytes() + tree.bytes());
        let tree = Arc::new(Reserved::new(tree, reservation));
        if let Some(cache) = cache {
            cache.keep(context, key, &tree);
        }
        Ok(tree)
    }

    /// A shard's trips and ids. The caller accounts for their memory once they are returned.
    pub(crate) async fn read(&self, context: &Arc<TaskContext>, shard: usize) -> Result<TripBatch> {
        let reservation = memory::reservation(context, "a shard of an index");
        let ShardData { trips, ids } = self.shard_data(context, shard, true, &reservation).await?;
        let ids = match (ids, self.id_type()) {
            (Some(ids), Some(id_type)) => Some(cast_ids(&ids, &id_type)?),
            (None, Some(id_type)) => Some(new_null_array(&id_type, trips.len())),
            (_, None) => None,
        };
        Ok(TripBatch {
            starts: None,
            trips,
            ids,
            regions: None,
            tally: ReadTally::default(),
        })
    }

    async fn shard_data(
        &self,
        context: &TaskContext,
        shard: usize,
        with_ids: bool,
        reservation: &MemoryReservation,
    ) -> Result<ShardData> {
        let folder = IndexFolder::at(context, &self.address)?;
        let shard = &self.shards()[shard];
        memory::reserve_at_least(context, reservation, bytes_to_fetch(shard, with_ids))?;
        if let Some(data) = fetch(context, &folder, shard, with_ids).await? {
            return Ok(data);
        }
        let file = folder.shard(&shard.file).text;
        Err(match history::newest(&folder).await? {
            Some(newest)
                if newest
                    .manifest
                    .shards
                    .iter()
                    .any(|kept| kept.file == shard.file) =>
            {
                IndexError::missing(&file)
            }
            _ => IndexError::Replaced {
                location: folder.text(),
                file,
            },
        }
        .into())
    }
}

/// The peak memory of [`fetch`]. Ids are held twice while their batches are joined.
pub(in crate::index) fn bytes_to_fetch(shard: &Shard, with_ids: bool) -> usize {
    (shard.file_bytes + shard.trip_bytes + if with_ids { 2 * shard.id_bytes } else { 0 }) as usize
}

/// A shard's verified contents, or `None` if its file does not exist.
pub(in crate::index) async fn fetch(
    context: &TaskContext,
    folder: &IndexFolder,
    shard: &Shard,
    with_ids: bool,
) -> Result<Option<ShardData>> {
    let file = folder.shard(&shard.file);
    let Some((_, bytes)) = folder::get(&file)
        .await
        .map_err(|error| file.failure("read", &error))?
    else {
        return Ok(None);
    };
    let shard = shard.clone();
    let decode = move |_: &_| {
        Ok(verify(bytes, &shard, with_ids).map_err(|why| IndexError::damaged(file.text, why))?)
    };
    cpu::run(context, decode).await.map(Some)
}

fn verify(bytes: Bytes, shard: &Shard, with_ids: bool) -> Result<ShardData, String> {
    if bytes.len() as u64 != shard.file_bytes {
        return Err(format!(
            "it has {} bytes, and should have {}",
            bytes.len(),
            shard.file_bytes
        ));
    }
    if manifest::checksum(&bytes) != shard.checksum {
        return Err("its checksum does not match the manifest's".to_owned());
    }
    let data = shard_file::decode(bytes, shard.points as usize, with_ids)
        .map_err(|error| error.message().into_owned())?;
    if data.len() as u64 != shard.trips {
        return Err(format!(
            "it has {} trips, and should have {}",
            data.len(),
            shard.trips
        ));
    }
    Ok(data)
}
