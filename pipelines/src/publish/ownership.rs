//! A run replaces only what an earlier run wrote, and never a file that it reads.

use std::collections::BTreeSet;
use std::path::PathBuf;

use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::execution::runtime_env::RuntimeEnv;
use object_store::path::Path;
use trajcover_sources::store::Location;

use super::files::head;
use crate::error::{JobError, Result};
use crate::manifest::InputVersion;

/// What makes two spellings of a file or folder the same one.
fn identity(place: &Location) -> (ObjectStoreUrl, PathBuf) {
    let on_disk = || place.local_path().ok()?.canonicalize().ok();
    let path = place.is_local().then(on_disk).flatten();
    (
        place.store_url.clone(),
        path.unwrap_or_else(|| place.path.as_ref().into()),
    )
}

/// The files that a run reads.
pub(super) struct InputFiles(Vec<(ObjectStoreUrl, PathBuf)>);

impl InputFiles {
    pub(super) fn of(runtime: &RuntimeEnv, inputs: &[InputVersion]) -> Self {
        let mut files = Vec::new();
        for input in inputs {
            // An address whose secrets were removed no longer resolves, and is no destination.
            let Ok(mut place) = Location::resolve(runtime, &input.location) else {
                continue;
            };
            for path in input
                .files
                .iter()
                .filter_map(|file| Path::parse(&file.path).ok())
            {
                place.path = path;
                files.push(identity(&place));
            }
        }
        Self(files)
    }

    /// Whether `place` is one of them, or a folder that holds one.
    pub(super) fn are_at(&self, place: &Location) -> bool {
        let (store, path) = identity(place);
        (self.0.iter()).any(|file| file.0 == store && file.1.starts_with(&path))
    }
}

/// Refuses to put a copy with one of these `names` in `root`, if that would replace an input or a
/// file that is not among the `earlier` copies.
pub(super) async fn check(
    root: &Location,
    names: &[&str],
    earlier: &BTreeSet<String>,
    inputs: &InputFiles,
) -> Result<()> {
    for &name in names {
        let target = root.join(name);
        let problem = if inputs.are_at(&target) {
            "is an input of this run, and would be replaced by its output. Publish to another \
             folder, or read a copy of it"
        } else if !earlier.contains(name) && head(&target).await?.is_some() {
            "was not written by an earlier run, and would be replaced. Publish to another folder, \
             or move it away"
        } else {
            continue;
        };
        return Err(JobError::Occupied {
            file: target.text,
            problem: problem.to_owned(),
        });
    }
    Ok(())
}
