//! Removes what no reader needs. A failure here loses nothing, so it is only a warning.

use std::num::NonZeroU64;
use std::sync::LazyLock;

use datafusion::execution::runtime_env::RuntimeEnv;
use futures::TryStreamExt;
use object_store::ObjectStoreExt;
use trajcover_sources::notice::{Notifier, WarningKind};
use trajcover_sources::store::{Location, on_local_disk};
use trajcover_sources::table::run_sequence;

use super::files::{RECORD, RUNS, head};
use super::ownership::InputFiles;
use crate::manifest::RunManifest;

/// Removes runs past `keep`, and the unfinished attempts that `published` has made hopeless. A run
/// that holds one of its inputs stays.
pub(super) async fn sweep(
    root: &Location,
    runtime: &RuntimeEnv,
    published: &RunManifest,
    keep: Option<NonZeroU64>,
    notifier: &Notifier,
) {
    let runs = root.join(RUNS);
    let listing = match runs.store.list_with_delimiter(Some(&runs.path)).await {
        Ok(listing) => listing,
        Err(error) => {
            return notifier.warn(
                WarningKind::Cleanup,
                format!("old runs stay: {}", runs.failure("list", &error)),
            );
        }
    };
    let last_expired = keep.map_or(0, |keep| published.sequence.saturating_sub(keep.get()));
    // This looks up every input file, which most runs can do without.
    let inputs = LazyLock::new(|| InputFiles::of(runtime, &published.inputs));
    for run in listing
        .common_prefixes
        .iter()
        .filter_map(|folder| folder.filename())
    {
        let Some(sequence) = run_sequence(run).filter(|_| run != published.run) else {
            continue;
        };
        // One with a record may be a published run from before someone removed the manifest.
        let is_unfinished = async || matches!(head(&runs.join(run).join(RECORD)).await, Ok(None));
        let is_due =
            sequence <= last_expired || sequence == published.sequence && is_unfinished().await;
        if is_due && !inputs.are_at(&runs.join(run)) {
            remove_run(root, run, notifier).await;
        }
    }
}

pub(super) async fn remove_run(root: &Location, run: &str, notifier: &Notifier) {
    let folder = root.join(RUNS).join(run);
    let removed = async {
        if folder.is_local() {
            // Also takes the empty folder and half-written files, which the store's listing hides.
            let path = folder.local_path()?;
            let remove = move || match std::fs::remove_dir_all(path) {
                Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(()),
                outcome => outcome,
            };
            return on_local_disk(remove).await;
        }
        for file in folder
            .store
            .list(Some(&folder.path))
            .try_collect::<Vec<_>>()
            .await?
        {
            folder.store.delete(&file.location).await?;
        }
        Ok(())
    };
    if let Err(error) = removed.await {
        notifier.warn(
            WarningKind::Cleanup,
            format!("unused files stay in '{}': {error}", folder.text),
        );
    }
}
