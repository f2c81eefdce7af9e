//! A web server as an `ObjectStore`.

use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use async_trait::async_trait;
use datafusion::execution::disk_manager::DiskManager;
use futures::stream::BoxStream;
use futures::{StreamExt, stream};
use object_store::client::HttpClient;
use object_store::path::Path;
use object_store::{
    CopyOptions, Error, GetOptions, GetResult, GetResultPayload, ListResult, MultipartUpload,
    ObjectMeta, ObjectStore, PutMultipartOptions, PutOptions, PutPayload, PutResult, Result,
};
use url::Url;

use super::address::{digest, url};
use super::client::FileClient;
use super::error::WebError;
use super::files::{LastLook, WebFile};
use super::redirect::{Redirects, uri};
use super::scope::Requester;
use crate::store::error::StoreError;
use crate::store::transport::{RetryPolicy, RetryingClient};

const NAME: &str = "TrajcoverWebStore";

struct WebStore {
    /// With the user, password and query that every request takes.
    base: Url,
    client: RetryingClient,
    known: Mutex<Known>,
}

#[derive(Default)]
struct Known {
    files: HashMap<Path, Arc<tokio::sync::Mutex<LastLook>>>,
    /// That of the last session to name itself, for the requests that do not.
    disk: Option<Arc<DiskManager>>,
}

/// Makes the store whose root is `base`. Sends no request.
pub(in crate::store) fn build(base: &Url) -> Result<Arc<dyn ObjectStore>, StoreError> {
    build_on(base, None)
}

/// [`build`], with the place for its downloads.
pub(super) fn build_on(
    base: &Url,
    disk: Option<Arc<DiskManager>>,
) -> Result<Arc<dyn ObjectStore>, StoreError> {
    let fail = |cause: Error, remedy| StoreError::Setup {
        url: base.origin().ascii_serialization(),
        cause: cause.to_string(),
        remedy,
    };
    let patience = RetryPolicy::from_env()
        .map_err(|error| fail(error, "Check the TRAJCOVER_HTTP_* environment variables."))?;
    let inner = Redirects::new(base).map_err(|error| {
        fail(
            generic(error),
            "Check the SSL_CERT_* environment variables.",
        )
    })?;
    let inner = HttpClient::new(inner);
    Ok(Arc::new(WebStore {
        base: base.clone(),
        client: RetryingClient::new(inner, patience),
        known: Mutex::new(Known {
            disk,
            ..Known::default()
        }),
    }))
}

/// Whether `store` is one of these, or wraps one. The trait has no other way to tell.
pub(in crate::store) fn is_ours(store: &dyn ObjectStore) -> bool {
    store.to_string().contains(NAME)
}

fn generic(source: impl std::error::Error + Send + Sync + 'static) -> Error {
    Error::Generic {
        store: "HTTP",
        source: Box::new(source),
    }
}

fn read_only() -> Error {
    let source = "a web server is only read. Write to a local folder or a bucket".into();
    Error::NotSupported { source }
}

fn no_listing() -> Error {
    let source = "there is no such file, and a web server cannot list a folder. Give the address \
                  of a file";
    Error::NotSupported {
        source: source.into(),
    }
}

impl WebStore {
    fn file<'a>(
        &self,
        path: &'a Path,
        requester: Option<&'a Requester>,
    ) -> Result<WebFile<'a>, WebError> {
        let url = url(&self.base, path);
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        let disk = match requester.map(|by| &by.disk).or(known.disk.as_ref()) {
            Some(disk) => Arc::clone(disk),
            None => DiskManager::builder()
                .build()
                .map_err(WebError::spill)?
                .into(),
        };
        known.disk = Some(Arc::clone(&disk));
        Ok(WebFile {
            path,
            address: digest(url.as_str()),
            client: FileClient {
                client: self.client.clone(),
                uri: uri(&url)?,
            },
            disk,
            requester,
            last: Arc::clone(known.files.entry(path.clone()).or_default()),
        })
    }
}

impl fmt::Display for WebStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{NAME}({})", self.base.origin().ascii_serialization())
    }
}

impl fmt::Debug for WebStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[async_trait]
impl ObjectStore for WebStore {
    async fn get_opts(&self, path: &Path, options: GetOptions) -> Result<GetResult> {
        if let Some(range) = &options.range {
            range.is_valid().map_err(generic)?;
        }
        let read = async {
            let file = self.file(path, options.extensions.get())?;
            match &options.range {
                _ if options.head => Ok(GetResult {
                    payload: GetResultPayload::Stream(stream::empty().boxed()),
                    meta: file.look().await?,
                    range: 0..0,
                    attributes: Default::default(),
                }),
                Some(range) => file.read_range(range).await,
                None => file.read_all().await,
            }
        };
        let result = read.await.map_err(|error| error.at(path))?;
        options.check_preconditions(&result.meta)?;
        Ok(result)
    }

    async fn put_opts(&self, _: &Path, _: PutPayload, _: PutOptions) -> Result<PutResult> {
        Err(read_only())
    }

    async fn put_multipart_opts(
        &self,
        _: &Path,
        _: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        Err(read_only())
    }

    fn delete_stream(
        &self,
        paths: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        paths.map(|_| Err(read_only())).boxed()
    }

    async fn copy_opts(&self, _: &Path, _: &Path, _: CopyOptions) -> Result<()> {
        Err(read_only())
    }

    fn list(&self, _: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        stream::iter([Err(no_listing())]).boxed()
    }

    async fn list_with_delimiter(&self, _: Option<&Path>) -> Result<ListResult> {
        Err(no_listing())
    }
}
