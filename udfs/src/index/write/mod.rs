//! `tq_build` and `tq_append`.
//!
//! Each input partition sorts its trips into regions and writes shard files that nothing refers to
//! yet. One final operator merges the small ones and commits a manifest.

mod commit;
mod compact;
mod job;
mod operators;
mod shards;
mod sorter;
mod split;
mod steps;
mod stored;

use std::sync::Arc;

use datafusion::catalog::Session;
use datafusion::error::Result;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::empty::EmptyExec;
use tqtree::{IndexKind, Layout};

use self::commit::BaseRevision;
use self::job::WriteJob;
pub(crate) use self::job::WriteMode;
pub(crate) use self::operators::WRITE_OPERATORS;
use self::operators::{CommitIndex, WriteShards};
pub(crate) use self::steps::summary_schema;
use crate::index::error::IndexError;
use crate::index::format::folder::IndexFolder;
use crate::index::format::manifest::{self, IndexManifest, IndexSettings};
use crate::index::read::snapshot::Snapshot;
use crate::input::{self, TableSource, TripsRequest};

/// A call of `tq_build` or `tq_append`.
#[derive(Clone, Debug)]
pub(crate) struct WriteRequest {
    pub source: TableSource,
    /// The location of the index, if `source` is one and nothing more.
    pub source_index: Option<String>,
    pub trips: TripsRequest,
    pub location: String,
    pub index: IndexKind,
    pub layout: Layout,
    pub mode: WriteMode,
}

/// The operators that write, and then list the regions of the whole index. Planning them writes
/// nothing.
pub(crate) async fn plan_write(
    state: &dyn Session,
    request: &WriteRequest,
) -> Result<Arc<dyn ExecutionPlan>> {
    let folder = IndexFolder::open(&state.task_ctx(), &request.location)?;
    if folder.is_web() {
        return Err(IndexError::ReadOnly(folder.text()).into());
    }
    let base = BaseRevision::read(&folder, &request.mode).await?;
    base.check(&folder, &request.mode)?;
    let existing = base
        .manifest
        .as_deref()
        .filter(|_| matches!(request.mode, WriteMode::Append { .. }));
    let mut trips = TripsRequest {
        ids: true,
        keep_times: true,
        ..request.trips.clone()
    };
    let index = request.index;
    let layout = request.layout;
    let is_done = existing.is_some_and(|manifest| request.mode.is_done_in(manifest));
    let source = match &request.source_index {
        Some(location) if !is_done => Some(Snapshot::open(&state.task_ctx(), location).await?),
        _ => None,
    };
    let target = existing.map(|manifest| &manifest.settings);
    let stored_columns = (source.as_ref())
        .map(|source| stored::bring_settings(source, &mut trips, target, &folder.text()))
        .transpose()?;
    let copied = (source.as_ref()).filter(|_| matches!(request.mode, WriteMode::Build { .. }));
    let rebuilt = copied.filter(|source| source.is_of(&folder));
    let rebuilt = rebuilt.map(Snapshot::manifest);
    let settings = match existing {
        None => IndexSettings {
            weight: trips.weight.clone(),
            region: trips.region.clone(),
            crs: (trips.crs.clone()).or_else(|| rebuilt?.settings.crs.clone()),
            index,
            layout,
        },
        Some(IndexManifest { settings, .. }) => {
            settings.check_columns(&trips, &request.location)?;
            settings.check_tree(index, layout, &trips.function, &request.location)?;
            trips.weight = trips.weight.or_else(|| settings.weight.clone());
            trips.region = trips.region.or_else(|| settings.region.clone());
            trips.inherited_crs.clone_from(&settings.crs);
            settings.clone()
        }
    };
    let mut job = WriteJob {
        id: manifest::unique_id(),
        address: folder.address(),
        function: trips.function.clone(),
        place: None,
        mode: request.mode.clone(),
        settings,
        id_type: None,
        build: base.build(),
        rebuilds: rebuilt.map(|manifest| manifest.revision),
        batches: copied.map_or_else(Vec::new, |source| source.manifest().batches.clone()),
        planned: chrono::Utc::now().timestamp(),
    };
    if is_done {
        let nothing = Arc::new(EmptyExec::new(steps::message_schema()));
        return CommitIndex::plan(job, nothing);
    }
    if let Some([weight, region]) = stored_columns {
        trips.weight = weight.map(str::to_owned).or(trips.weight);
        trips.region = region.map(str::to_owned).or(trips.region);
        trips.crs = None;
    }
    let rows = source.as_ref().map(stored::rows).transpose()?;
    let input = input::open_trips(state, rows.as_ref().unwrap_or(&request.source), &trips).await?;
    job.place = Some(input.decoder.place().clone());
    let own_id_type = source.map_or(input.decoder.id_type(), |source| source.id_type());
    let id_type = existing.and_then(IndexManifest::id_type).or(own_id_type);
    job.id_type = id_type.map(|id_type| id_type.to_string());
    CommitIndex::plan(job.clone(), WriteShards::plan(job, input)?)
}
