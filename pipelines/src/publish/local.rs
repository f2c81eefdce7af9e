//! What `object_store` lacks for a local folder: a conditional write of a file that exists, and a
//! copy that is not a hard link.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use trajcover_sources::store::{Location, on_local_disk, sync_path};

use super::files::{MANIFEST, RUNS};

/// Makes `bytes` the manifest, if that still holds `expected`.
pub(super) async fn commit(
    root: &Location,
    run: &str,
    expected: Option<Bytes>,
    bytes: Bytes,
) -> object_store::Result<()> {
    let root = root.local_path()?;
    let run = run.to_owned();
    on_local_disk(move || swap(&root, &run, expected.as_deref(), &bytes)).await
}

fn swap(root: &Path, run: &str, expected: Option<&[u8]>, bytes: &[u8]) -> io::Result<()> {
    let folder = root.join(RUNS).join(run);
    fs::write(folder.join(MANIFEST), bytes)?;
    // After a power cut, the manifest must not name files that never reached the disk.
    for entry in fs::read_dir(&folder)? {
        sync_path(&entry?.path())?;
    }
    // The run's folder, `runs` and the root. A first run may have made those above as well.
    let levels = if expected.is_some() { 3 } else { usize::MAX };
    folder.ancestors().take(levels).try_for_each(sync_path)?;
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

/// Where the run named `run` prepares its copy of a file. What a killed run leaves there goes with
/// that folder.
fn staged_path(file: &Path, run: &str) -> PathBuf {
    let name = file.file_name().unwrap_or_default().to_string_lossy();
    file.with_file_name(format!(".copy-{run}-{name}"))
}

fn write_copy(from: &Path, staged: &Path) -> io::Result<()> {
    let copied = fs::copy(from, staged).and_then(|_| sync_path(staged));
    copied.inspect_err(|_| drop(fs::remove_file(staged)))
}

/// Writes a copy of `from`, so that [`copy`] needs no further space.
pub(super) async fn stage(from: &Location, run: &str) -> object_store::Result<()> {
    let from = from.local_path()?;
    let staged = staged_path(&from, run);
    on_local_disk(move || write_copy(&from, &staged)).await
}

/// Replaces `to` at once by a file of its own with the content of `from`. `run` is the copier's.
pub(super) async fn copy(from: &Location, to: &Location, run: &str) -> object_store::Result<()> {
    let (from, to) = (from.local_path()?, to.local_path()?);
    let staged = staged_path(&from, run);
    on_local_disk(move || {
        if !staged.exists() {
            write_copy(&from, &staged)?;
        }
        fs::rename(&staged, &to).inspect_err(|_| drop(fs::remove_file(&staged)))
    })
    .await
}

/// Whether the two are names of one file, so that a change to either changes both.
#[cfg(unix)]
pub(super) fn are_linked(one: &Location, other: &Location) -> bool {
    use std::os::unix::fs::MetadataExt;
    let identity = |file: &Location| {
        let metadata = fs::metadata(file.local_path().ok()?).ok()?;
        Some((metadata.dev(), metadata.ino()))
    };
    identity(one).is_some_and(|one| Some(one) == identity(other))
}

/// Other platforms do not tell.
#[cfg(not(unix))]
pub(super) fn are_linked(_: &Location, _: &Location) -> bool {
    false
}
