//! The numbered manifests of an index: finding the newest, and adding the next.
//!
//! Revisions count up from 1 and their names are never freed. So creating the next name, if it does
//! not exist, is a commit on every kind of store, and a reader finds the newest without listing,
//! which a web server cannot do.

use std::sync::Arc;

use object_store::{ObjectMeta, ObjectStoreExt, PutMode};

use super::folder::{self, IndexFolder};
use super::manifest::{IndexManifest, IndexRecord};
use crate::index::error::IndexError;
use trajcover_sources::store::Location;

const RECORDS: &str = "_trajcover";

/// A manifest, and the state of the file that it was read from.
#[derive(Clone, Debug)]
pub(in crate::index) struct Revision {
    pub manifest: Arc<IndexManifest>,
    file: ObjectMeta,
}

fn manifest_file(folder: &IndexFolder, revision: u64) -> Location {
    folder
        .root
        .join(&format!("{RECORDS}/manifest-{revision:010}.json"))
}

fn pointer_file(folder: &IndexFolder) -> Location {
    folder.root.join(&format!("{RECORDS}/latest.json"))
}

pub(in crate::index) fn no_index(folder: &IndexFolder) -> IndexError {
    IndexError::NoIndex {
        location: folder.text(),
        file: manifest_file(folder, 1).text,
    }
}

/// A public bucket that cannot be listed answers "forbidden" for a file that does not exist.
fn may_be_absent(error: &object_store::Error) -> bool {
    folder::is_absent(error) || matches!(error, object_store::Error::PermissionDenied { .. })
}

async fn head(file: Location) -> Result<Option<ObjectMeta>, IndexError> {
    match file.store.head(&file.path).await {
        Ok(meta) => Ok(Some(meta)),
        Err(error) if may_be_absent(&error) => Ok(None),
        Err(error) => Err(file.failure("read", &error).into()),
    }
}

async fn exists(folder: &IndexFolder, revision: u64) -> Result<bool, IndexError> {
    Ok(head(manifest_file(folder, revision)).await?.is_some())
}

async fn read(file: &Location) -> Result<Option<(ObjectMeta, IndexRecord)>, IndexError> {
    let found = folder::get(file)
        .await
        .map_err(|error| file.failure("read", &error))?;
    found
        .map(|(meta, bytes)| Ok((meta, IndexRecord::decode(&bytes, &file.text)?)))
        .transpose()
}

/// A revision that has been committed, if the pointer names one.
async fn read_pointer(folder: &IndexFolder) -> Result<Option<u64>, IndexError> {
    let file = pointer_file(folder);
    match folder::get(&file).await {
        Ok(Some((_, bytes))) => match IndexRecord::decode(&bytes, &file.text) {
            Ok(IndexRecord::Latest {
                revision: revision @ 1..=0xffff_ffff,
            }) => Ok(Some(revision)),
            Err(newer @ IndexError::Newer { .. }) => Err(newer),
            _ => Err(IndexError::Pointer(file.text)),
        },
        Err(error) if !may_be_absent(&error) => Err(file.failure("read", &error).into()),
        _ => Ok(None),
    }
}

/// The last revision of the unbroken run that follows `known`, in O(log n) requests.
async fn last_after(folder: &IndexFolder, mut known: u64) -> Result<u64, IndexError> {
    let mut step = 1;
    while step < 1 << 32 && exists(folder, known + step).await? {
        known += step;
        step *= 2;
    }
    while step > 1 {
        step /= 2;
        if exists(folder, known + step).await? {
            known += step;
        }
    }
    Ok(known)
}

/// The newest revision, or `None` where there is no index.
pub(in crate::index) async fn newest(folder: &IndexFolder) -> Result<Option<Revision>, IndexError> {
    let pointer = read_pointer(folder).await?;
    let mut revision = pointer.unwrap_or(1);
    loop {
        let file = manifest_file(folder, revision);
        let (record, last) = futures::join!(read(&file), last_after(folder, revision));
        match (record, last) {
            (_, Ok(last)) if last > revision => revision = last,
            (Err(error), _) | (_, Err(error)) => return Err(error),
            (Ok(None), _) if revision == 1 && pointer.is_none() => return Ok(None),
            (Ok(None), _) => return Err(IndexError::missing(&file.text)),
            (Ok(Some((_, IndexRecord::Superseded { .. }))), _) => revision += 1,
            (Ok(Some((meta, IndexRecord::Manifest(manifest)))), _)
                if manifest.revision == revision =>
            {
                return Ok(Some(Revision {
                    manifest: manifest.into(),
                    file: meta,
                }));
            }
            _ => {
                return Err(IndexError::damaged(
                    file.text,
                    format!("it is not the manifest of revision {revision}"),
                ));
            }
        }
    }
}

impl Revision {
    /// Whether this is still the newest: it has no successor, and the index was not deleted and
    /// made again.
    pub(in crate::index) async fn is_newest(
        &self,
        folder: &IndexFolder,
    ) -> Result<bool, IndexError> {
        let revision = self.manifest.revision;
        if self.file.e_tag.is_none() {
            return Ok(false);
        }
        let (own, next) = futures::try_join!(
            head(manifest_file(folder, revision)),
            exists(folder, revision + 1)
        )?;
        Ok(!next
            && own.is_some_and(|own| own.e_tag == self.file.e_tag && own.size == self.file.size))
    }
}

/// The highest revision that any file speaks of, for replacing an index that [`newest`] finds
/// damaged.
pub(in crate::index) async fn highest_listed(folder: &IndexFolder) -> Result<u64, IndexError> {
    let number = |meta: &ObjectMeta| -> Option<u32> {
        meta.location
            .filename()?
            .strip_prefix("manifest-")?
            .strip_suffix(".json")?
            .parse()
            .ok()
    };
    let listed = folder::list(&folder.root.join(RECORDS))
        .await?
        .iter()
        .filter_map(number)
        .max()
        .unwrap_or(0);
    Ok(read_pointer(folder)
        .await
        .ok()
        .flatten()
        .unwrap_or(0)
        .max(listed.into()))
}

/// Creates `manifest`'s file, and tells whether it did. `false` means that another writer took the
/// revision.
///
/// After any error but [`IndexError::Unconfirmed`], the manifest is certainly not committed.
pub(in crate::index) async fn commit(
    folder: &IndexFolder,
    manifest: &IndexManifest,
) -> Result<bool, IndexError> {
    let file = manifest_file(folder, manifest.revision);
    let bytes = IndexRecord::Manifest(Box::new(manifest.clone())).encode();
    let shards = folder.sync(manifest.revision == 1);
    let is_committed = match file.put_whole(bytes.into(), PutMode::Create, shards).await {
        Ok(()) => true,
        Err(error) => has_landed(folder, &file, manifest, error).await?,
    };
    if is_committed && let Err(error) = folder.root.join(RECORDS).sync().await {
        return Err(IndexError::Unconfirmed(file.failure("write", &error)));
    }
    Ok(is_committed)
}

/// Whether `file` holds `manifest`, although writing it ended in `error`.
async fn has_landed(
    folder: &IndexFolder,
    file: &Location,
    manifest: &IndexManifest,
    error: object_store::Error,
) -> Result<bool, IndexError> {
    // A reply can be lost, and the client's own second attempt then finds the name taken. Only the
    // file can tell.
    match read(file).await {
        Ok(Some((_, IndexRecord::Manifest(found)))) => Ok(found.commit == manifest.commit),
        Ok(Some((_, IndexRecord::Superseded { commit }))) => Ok(commit == manifest.commit),
        // S3 refuses a write while a rival's is under way.
        Ok(None) if matches!(error, object_store::Error::AlreadyExists { .. }) => Ok(false),
        // A request that timed out may still arrive.
        Ok(None)
            if folder.root.is_local() || !matches!(error, object_store::Error::Generic { .. }) =>
        {
            Err(file.failure("write", &error).into())
        }
        _ => Err(IndexError::Unconfirmed(file.failure("write", &error))),
    }
}

/// After the commit of `revision`, points readers at it and empties the manifest `before` it.
///
/// Both let a reader notice if the newest manifest goes missing. Neither is needed to find it.
pub(in crate::index) async fn announce(
    folder: &IndexFolder,
    revision: u64,
    before: Option<&IndexManifest>,
) -> Result<(), IndexError> {
    let pointer = (pointer_file(folder), IndexRecord::Latest { revision });
    let stub = before.map(|old| {
        (
            manifest_file(folder, old.revision),
            IndexRecord::Superseded {
                commit: old.commit.clone(),
            },
        )
    });
    for (file, record) in std::iter::once(pointer).chain(stub) {
        file.put_whole(record.encode().into(), PutMode::Overwrite, async { Ok(()) })
            .await
            .map_err(|error| file.failure("write", &error))?;
    }
    Ok(())
}
