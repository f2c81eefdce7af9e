//! Turns written shards into the index's next revision, beside other writers, and deletes what is
//! no longer used.

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::TaskContext;
use object_store::ObjectMeta;
use trajcover_sources::notice::{Notifier, WarningKind};
use trajcover_sources::strict::StrictMode;

use super::compact::compact;
use super::job::{WriteJob, WriteMode};
use super::shards::ShardWriter;
use crate::index::error::IndexError;
use crate::index::format::folder::IndexFolder;
use crate::index::format::history;
use crate::index::format::manifest::{self, IndexManifest, Shard};
use crate::index::read::snapshot;
use crate::input::{InputPlace, ReadTally};

/// Each lost attempt is another writer's commit, so this many appends at once all land.
const ATTEMPTS: usize = 32;
const REMEMBERED_WRITES: usize = 100;
const DAY: i64 = 24 * 60 * 60;
/// An unused file older than this belongs to no running write, because a write expires a day
/// sooner.
const ABANDONED: i64 = 7 * DAY;

/// What a write starts from.
pub(super) struct BaseRevision {
    /// Zero where there is no index.
    revision: u64,
    /// `None` where there is no index, or a damaged one that is to be replaced.
    pub manifest: Option<Arc<IndexManifest>>,
}

impl BaseRevision {
    /// A damaged index is an error, unless `mode` replaces it.
    pub(super) async fn read(
        folder: &IndexFolder,
        mode: &WriteMode,
    ) -> Result<BaseRevision, IndexError> {
        use IndexError::{Lost, Pointer};
        match (history::newest(folder).await, mode) {
            (Ok(None), _) => Ok(BaseRevision {
                revision: 0,
                manifest: None,
            }),
            (Ok(Some(newest)), _) => Ok(BaseRevision {
                revision: newest.manifest.revision,
                manifest: Some(newest.manifest),
            }),
            (Err(Lost(_) | Pointer(_)), WriteMode::Build { overwrite: true }) => Ok(BaseRevision {
                revision: history::highest_listed(folder).await?,
                manifest: None,
            }),
            (Err(error), _) => Err(error),
        }
    }

    /// Refuses to build over an index without `overwrite`.
    pub(super) fn check(&self, folder: &IndexFolder, mode: &WriteMode) -> Result<(), IndexError> {
        match mode {
            WriteMode::Build { overwrite: false } if self.revision > 0 => {
                Err(IndexError::exists(&folder.text()))
            }
            _ => Ok(()),
        }
    }

    /// A text that changes with each `tq_build`, and with no append.
    pub(super) fn build(&self) -> String {
        match (&self.manifest, self.revision) {
            (Some(manifest), _) => manifest.build.clone(),
            (None, 0) => String::new(),
            (None, revision) => format!("damaged at {revision}"),
        }
    }
}

/// Commits `fresh`, and gives the manifest that holds it. Files that are not committed stay
/// `writer`'s to delete.
pub(super) async fn commit(
    context: &TaskContext,
    job: &WriteJob,
    writer: &mut ShardWriter,
    fresh: &[Shard],
    tally: &ReadTally,
) -> Result<Arc<IndexManifest>> {
    let folder = writer.folder.clone();
    for attempt in 0..ATTEMPTS {
        let base = BaseRevision::read(&folder, &job.mode).await?;
        if let Some(done) = base
            .manifest
            .as_ref()
            .filter(|manifest| manifest.writes.contains(&job.id))
        {
            writer.release();
            return Ok(Arc::clone(done));
        }
        if let Some(done) = base
            .manifest
            .as_ref()
            .filter(|manifest| job.mode.is_done_in(manifest))
        {
            let function = &job.function;
            let index = folder.text();
            let warning = format!(
                "{function}: the index at '{index}' already has this batch, so nothing was added"
            );
            folder.notifier.warn(WarningKind::Index, warning);
            return Ok(Arc::clone(done));
        }
        if let (WriteMode::Append { batch }, Some(InputPlace { name, .. }), []) =
            (&job.mode, &job.place, fresh)
        {
            if let Some(batch) = batch.as_ref().filter(|_| attempt == 0) {
                let warning = format!(
                    "{}: {name} has no trips, so the batch name '{batch}' is still free",
                    job.function
                );
                folder.notifier.warn(WarningKind::Index, warning);
            }
            if let Some(unchanged) = base.manifest {
                return Ok(unchanged);
            }
        }
        base.check(&folder, &job.mode)?;
        let mut next = successor(job, &base, fresh, tally, &folder.notifier)?;
        let (shards, listed) = match prepare(context, writer, &next.shards, fresh).await {
            Ok(prepared) => prepared,
            // The files that were to be merged may have gone with a newer revision.
            Err(_) if BaseRevision::read(&folder, &job.mode).await?.revision > base.revision => {
                writer.finish().await?;
                continue;
            }
            Err(error) => return Err(error),
        };
        next.shards = shards;
        let used: HashSet<&String> = next.shards.iter().map(|shard| &shard.file).collect();
        // Memory is too dear to keep files for queries that may be running.
        if let Some(old) = base.manifest.as_ref().filter(|_| !folder.in_memory()) {
            next.retired = old
                .shards
                .iter()
                .map(|shard| &shard.file)
                .filter(|file| !used.contains(file))
                .cloned()
                .collect();
        }
        if chrono::Utc::now().timestamp() - job.planned > ABANDONED - DAY {
            return Err(IndexError::Expired(folder.text()).into());
        }
        StrictMode::check(context.session_config())?;
        // From here on the files may be the index's, even if this future is dropped.
        let own = writer.release();
        match history::commit(&folder, &next).await {
            Ok(true) => {
                tidy(&folder, job, &base, &next, own, &listed).await;
                // This frees the replaced trees now. If it fails, the next query does.
                snapshot::refresh(context, &folder).await.ok();
                return Ok(Arc::new(next));
            }
            Ok(false) => writer.adopt(own),
            Err(error @ IndexError::Unconfirmed(_)) => return Err(error.into()),
            Err(error) => {
                writer.adopt(own);
                return Err(error.into());
            }
        }
    }
    Err(IndexError::Conflict {
        location: folder.text(),
        what: "kept changing",
    }
    .into())
}

/// The manifest after `base`, still without the `fresh` shards.
fn successor(
    job: &WriteJob,
    base: &BaseRevision,
    fresh: &[Shard],
    tally: &ReadTally,
    notifier: &Notifier,
) -> Result<IndexManifest, IndexError> {
    let conflict = |what| {
        Err(IndexError::Conflict {
            location: job.address.text.clone(),
            what,
        })
    };
    let Some(place) = job.place.as_ref().filter(|_| base.build() == job.build) else {
        return conflict("replaced");
    };
    if job.rebuilds.is_some_and(|read| read != base.revision) {
        return conflict("added to");
    }
    let commit = manifest::unique_id();
    let mut next = match (&job.mode, &base.manifest) {
        (WriteMode::Build { .. }, _) => IndexManifest {
            build: commit.clone(),
            batches: job.batches.clone(),
            id_type: job.id_type.clone(),
            ..IndexManifest::default()
        },
        (WriteMode::Append { .. }, None) => IndexManifest::default(),
        (WriteMode::Append { .. }, Some(old)) => {
            if old.settings != job.settings
                || old.id_type.is_some() && job.id_type.is_some() && old.id_type != job.id_type
            {
                return conflict("set other arguments or another type of trip_id for");
            }
            if old.shards.iter().any(|shard| shard.timed)
                && old.shards.iter().all(Shard::has_durations)
                && !fresh.iter().all(Shard::has_durations)
            {
                let InputPlace { function, name, .. } = place;
                let message = format!(
                    "{function}: {name} has trips without times, so the index no longer serves \
                     the duration model"
                );
                notifier.warn(WarningKind::Index, message);
            }
            IndexManifest {
                retired: Vec::new(),
                ..IndexManifest::clone(old)
            }
        }
    };
    if let (WriteMode::Append { batch }, [_, ..]) = (&job.mode, fresh) {
        next.batches.extend(batch.clone());
        next.id_type = next.id_type.or_else(|| job.id_type.clone());
    }
    next.writes.push(job.id.clone());
    next.writes
        .drain(..next.writes.len().saturating_sub(REMEMBERED_WRITES));
    next.counts.add(tally);
    Ok(IndexManifest {
        revision: base.revision + 1,
        commit,
        settings: job.settings.clone(),
        ..next
    })
}

/// The next revision's shards, after checking that their files exist, and the listing that showed
/// it.
async fn prepare(
    context: &TaskContext,
    writer: &mut ShardWriter,
    old: &[Shard],
    fresh: &[Shard],
) -> Result<(Vec<Shard>, Vec<ObjectMeta>)> {
    let shards = compact(context, writer, old, fresh).await?;
    let listed = writer.folder.list_data().await?;
    let names: HashSet<&str> = listed
        .iter()
        .filter_map(|meta| meta.location.filename())
        .collect();
    // This also catches executors that wrote to a local path which they do not share.
    match shards
        .iter()
        .find(|shard| !names.contains(shard.file.as_str()))
    {
        Some(shard) => Err(IndexError::missing(&writer.folder.shard(&shard.file).text).into()),
        None => Ok((shards, listed)),
    }
}

/// What follows a commit. None of it is needed for the index to be right, so none of it fails the
/// write.
///
/// `listed` dates from before the commit. After a build, the writers of any other files in it can
/// no longer commit.
async fn tidy(
    folder: &IndexFolder,
    job: &WriteJob,
    base: &BaseRevision,
    next: &IndexManifest,
    mut unused: HashSet<String>,
    listed: &[ObjectMeta],
) {
    if base.revision > 0
        && let Err(error) = history::announce(folder, next.revision, base.manifest.as_deref()).await
    {
        folder.notifier.warn(
            WarningKind::Cleanup,
            format!("{}: the write is committed, but: {error}", job.function),
        );
    }
    if let Some(old) = &base.manifest {
        unused.extend(
            old.retired
                .iter()
                .chain(old.shards.iter().map(|shard| &shard.file))
                .cloned(),
        );
    }
    // The store's own clock measures the age: the newest file listed is, at the latest, from now.
    let now = listed
        .iter()
        .map(|meta| meta.last_modified.timestamp())
        .max()
        .unwrap_or(0)
        .min(job.planned);
    let is_build = matches!(job.mode, WriteMode::Build { .. });
    let abandoned = listed
        .iter()
        .filter(|meta| is_build || now - meta.last_modified.timestamp() > ABANDONED);
    let names = abandoned
        .filter_map(|meta| meta.location.filename())
        .filter(|name| manifest::is_shard_name(name));
    unused.extend(names.map(str::to_owned));
    for file in next
        .shards
        .iter()
        .map(|shard| &shard.file)
        .chain(&next.retired)
    {
        unused.remove(file);
    }
    folder.discard(unused).await;
}
