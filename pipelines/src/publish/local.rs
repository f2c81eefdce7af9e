//! The conditional write for a local folder, which `object_store` offers only for a file that does
//! not exist yet.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use object_store::local::LocalFileSystem;
use trajcover_sources::store::Location;

use super::files::{MANIFEST, RUNS};

pub(super) fn path(location: &Location) -> object_store::Result<PathBuf> {
    // The mapping refuses names that it keeps for its temporary files, which a folder may well
    // have.
    let mut path = LocalFileSystem::new().path_to_filesystem(&location.join(MANIFEST).path)?;
    path.pop();
    Ok(path)
}

/// Makes `bytes` the manifest, if that still holds `expected`.
pub(super) async fn commit(
    root: &Location,
    run: &str,
    expected: Option<Bytes>,
    bytes: Bytes,
) -> object_store::Result<()> {
    let root = path(root)?;
    let run = run.to_owned();
    let swapped =
        tokio::task::spawn_blocking(move || swap(&root, &run, expected.as_deref(), &bytes)).await?;
    swapped.map_err(|error| object_store::Error::Generic {
        store: "LocalFileSystem",
        source: error.into(),
    })
}

fn swap(root: &Path, run: &str, expected: Option<&[u8]>, bytes: &[u8]) -> io::Result<()> {
    let folder = root.join(RUNS).join(run);
    fs::write(folder.join(MANIFEST), bytes)?;
    // After a power cut, the manifest must not name files that never reached the disk.
    for entry in fs::read_dir(&folder)? {
        File::options()
            .write(true)
            .open(entry?.path())?
            .sync_data()?;
    }
    // The system lets go of the lock when a process dies, so none is ever stale.
    let lock = File::options()
        .create(true)
        .append(true)
        .open(root.join(RUNS).join(".lock"))?;
    lock.lock()?;
    let found = match fs::read(root.join(MANIFEST)) {
        Err(error) if error.kind() == ErrorKind::NotFound => None,
        other => Some(other?),
    };
    if found.as_deref() != expected {
        return Err(io::Error::other("it changed during the run"));
    }
    fs::rename(folder.join(MANIFEST), root.join(MANIFEST))
}
