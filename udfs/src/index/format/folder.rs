//! The files at an index's location.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::execution::object_store::ObjectStoreUrl;
use futures::StreamExt;
use object_store::memory::InMemory;
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStoreExt};
use serde::{Deserialize, Serialize};

use crate::index::error::IndexError;
use crate::memory;
use trajcover_sources::notice::{Notifier, WarningKind};
use trajcover_sources::store::Location;

const MEMORY_SCHEME: &str = "memory://";
const DATA: &str = "data";

/// Larger files are uploaded in parts of this size, so that each request ends within the client's
/// time limit.
const PART_BYTES: usize = 8 << 20;

/// A session's `memory://` indexes.
#[derive(Default)]
pub(in crate::index) struct MemoryFiles {
    store: Arc<InMemory>,
    reservations: Mutex<HashMap<Path, MemoryReservation>>,
}

impl MemoryFiles {
    fn reservations(&self) -> MutexGuard<'_, HashMap<Path, MemoryReservation>> {
        self.reservations
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }
}

/// A location in a form that another process can open.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::index) struct IndexAddress {
    /// As the user wrote it.
    pub text: String,
    /// Independent of the working directory. Like `text`, it holds no secret.
    pub absolute: String,
}

fn memory_name(text: &str) -> Option<&str> {
    let (scheme, name) = text.split_at_checked(MEMORY_SCHEME.len())?;
    scheme.eq_ignore_ascii_case(MEMORY_SCHEME).then_some(name)
}

/// The folder of one index.
#[derive(Clone)]
pub(in crate::index) struct IndexFolder {
    pub root: Location,
    memory: Option<Arc<MemoryFiles>>,
    pub notifier: Notifier,
}

impl IndexFolder {
    /// Sends no request.
    pub(in crate::index) fn open(context: &TaskContext, text: &str) -> Result<IndexFolder> {
        let notifier = Notifier::of(context.session_config());
        let Some(name) = memory_name(text) else {
            return Ok(IndexFolder {
                root: Location::resolve(&context.runtime_env(), text)?,
                memory: None,
                notifier,
            });
        };
        let path = Path::parse(name)
            .ok()
            .filter(|path| !path.as_ref().is_empty());
        let path = path.ok_or_else(|| IndexError::MemoryName(text.to_owned()))?;
        let memory = context.session_config().get_extension::<MemoryFiles>();
        let memory = memory.ok_or_else(|| IndexError::NoSession(text.to_owned()))?;
        let store = Arc::clone(&memory.store);
        let root = Location::new(store, ObjectStoreUrl::parse(MEMORY_SCHEME)?, path, text);
        Ok(IndexFolder {
            root,
            memory: Some(memory),
            notifier,
        })
    }

    pub(in crate::index) fn at(
        context: &TaskContext,
        address: &IndexAddress,
    ) -> Result<IndexFolder> {
        let mut folder = Self::open(context, &address.absolute)?;
        folder.root.text.clone_from(&address.text);
        Ok(folder)
    }

    pub(in crate::index) fn address(&self) -> IndexAddress {
        let Location { text, path, .. } = &self.root;
        let root = if cfg!(windows) { "" } else { "/" };
        let absolute = if self.root.is_local() {
            format!("{root}{path}")
        } else {
            self.root.address()
        };
        IndexAddress {
            text: text.clone(),
            absolute,
        }
    }

    /// The same for every spelling of the location.
    pub(in crate::index) fn key(&self) -> String {
        format!("{}{}", self.root.store_url, self.root.path)
    }

    pub(in crate::index) fn text(&self) -> String {
        self.root.text.clone()
    }

    pub(in crate::index) fn in_memory(&self) -> bool {
        self.memory.is_some()
    }

    pub(in crate::index) fn is_web(&self) -> bool {
        self.root.scheme().starts_with("http")
    }

    pub(in crate::index) fn shard(&self, name: &str) -> Location {
        self.root.join(DATA).join(name)
    }

    /// The files directly inside the data folder.
    pub(in crate::index) async fn list_data(&self) -> Result<Vec<ObjectMeta>, IndexError> {
        list(&self.root.join(DATA)).await
    }

    pub(in crate::index) async fn put_shard(
        &self,
        context: &TaskContext,
        name: &str,
        bytes: Bytes,
    ) -> Result<()> {
        let file = self.shard(name);
        if let Some(files) = &self.memory {
            let reservation =
                memory::reservation(context, &format!("the index at '{}'", self.root.text));
            memory::reserve(context, &reservation, bytes.len())?;
            files.reservations().insert(file.path.clone(), reservation);
        }
        let result = if self.in_memory() || file.is_local() || bytes.len() <= 2 * PART_BYTES {
            file.store.put(&file.path, bytes.into()).await.map(drop)
        } else {
            put_in_parts(&file, bytes).await
        };
        result.map_err(|error| file.failure("write", &error))?;
        let synced = file.sync().await;
        Ok(synced.map_err(|error| file.failure("write", &error))?)
    }

    /// Makes the names of the shards and of the index's own folders last. For an index that `is_new`,
    /// so does its location.
    pub(in crate::index) async fn sync(&self, is_new: bool) -> object_store::Result<()> {
        self.root.join(DATA).sync().await?;
        match is_new {
            true => self.root.sync_with_parents().await,
            false => self.root.sync().await,
        }
    }

    /// Deletes files that no reader needs. A failure costs only space, so it is only a warning.
    pub(in crate::index) async fn discard(&self, names: impl IntoIterator<Item = String>) {
        let paths: Vec<Path> = names
            .into_iter()
            .map(|name| self.shard(&name).path)
            .collect();
        if paths.is_empty() {
            return;
        }
        if let Some(files) = &self.memory {
            let mut reservations = files.reservations();
            paths
                .iter()
                .for_each(|path| drop(reservations.remove(path)));
        }
        let results: Vec<_> = self
            .root
            .store
            .delete_stream(futures::stream::iter(paths).map(Ok).boxed())
            .collect()
            .await;
        if let Some(error) = results
            .into_iter()
            .filter_map(Result::err)
            .find(|error| !is_absent(error))
        {
            let message = format!(
                "unused files stay in '{}/{DATA}' for now: {error}",
                self.root.text
            );
            self.notifier.warn(WarningKind::Cleanup, message);
        }
    }
}

/// A text that is the same for every spelling of `location`, and the location as messages give it.
pub fn identify(context: &TaskContext, location: &str) -> Result<(String, String)> {
    let folder = IndexFolder::open(context, location)?;
    Ok((folder.key(), folder.text()))
}

async fn put_in_parts(file: &Location, mut bytes: Bytes) -> object_store::Result<()> {
    let mut upload = file.store.put_multipart(&file.path).await?;
    let mut result = Ok(());
    while result.is_ok() && !bytes.is_empty() {
        result = upload
            .put_part(bytes.split_to(PART_BYTES.min(bytes.len())).into())
            .await;
    }
    if result.is_ok() {
        result = upload.complete().await.map(drop);
    }
    if result.is_err() {
        upload.abort().await.ok();
    }
    result
}

/// Whether the error says that there is no such file. A local path that runs through a file names
/// none.
pub(in crate::index) fn is_absent(error: &object_store::Error) -> bool {
    let mut causes =
        std::iter::successors(std::error::Error::source(error), |error| error.source());
    matches!(error, object_store::Error::NotFound { .. })
        || causes.any(|cause| {
            cause
                .downcast_ref::<std::io::Error>()
                .is_some_and(|io| io.kind() == std::io::ErrorKind::NotADirectory)
        })
}

pub(in crate::index) async fn is_file(location: &Location) -> bool {
    location.store.head(&location.path).await.is_ok()
}

/// A whole file, or `None` if there is none.
pub(in crate::index) async fn get(
    file: &Location,
) -> object_store::Result<Option<(ObjectMeta, Bytes)>> {
    match file.store.get(&file.path).await {
        Ok(result) => Ok(Some((result.meta.clone(), result.bytes().await?))),
        Err(error) if is_absent(&error) => Ok(None),
        Err(error) => Err(error),
    }
}

/// The files directly inside `folder`.
pub(in crate::index) async fn list(folder: &Location) -> Result<Vec<ObjectMeta>, IndexError> {
    let mut attempts = 1..4;
    loop {
        match folder.store.list_with_delimiter(Some(&folder.path)).await {
            Ok(listing) => return Ok(listing.objects),
            // A local listing can trip over a file that another writer deletes at that moment.
            Err(_) if folder.is_local() && attempts.next().is_some() => {}
            Err(error) => return Err(folder.failure("list", &error).into()),
        }
    }
}
