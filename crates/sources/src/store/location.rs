//! Paths and URLs, resolved to an object store and a path inside it.

use std::path::{Component, PathBuf};
use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::execution::runtime_env::RuntimeEnv;
use object_store::ObjectStore;
use object_store::path::Path;
use url::{Position, Url};

use super::environment;
use super::error::StoreError;

/// A file or folder in an object store.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Location {
    /// The store that holds it.
    pub store: Arc<dyn ObjectStore>,
    /// The name under which the session knows the store.
    pub store_url: ObjectStoreUrl,
    /// Its path in the store; absolute, for a local file.
    pub path: Path,
    /// The location as the user wrote it, for messages.
    pub text: String,
}

impl Location {
    /// A location in a store that no URL leads to. `text` is how messages name it.
    pub fn new(
        store: Arc<dyn ObjectStore>,
        store_url: ObjectStoreUrl,
        path: Path,
        text: &str,
    ) -> Self {
        Self {
            store,
            store_url,
            path,
            text: text.to_owned(),
        }
    }

    /// Resolves a local path or a URL, which need not exist. No request is sent.
    ///
    /// A store registered with `runtime` is used as it is. Otherwise one is made from the
    /// environment and registered. Local paths and bucket keys are literal; only `file://` and
    /// `http(s)://` URLs are percent-decoded.
    pub async fn open(runtime: &RuntimeEnv, text: &str) -> Result<Location> {
        Ok(Self::resolve(runtime, text)?)
    }

    /// [`Location::open`], for callers that cannot wait.
    pub fn resolve(runtime: &RuntimeEnv, text: &str) -> Result<Location, StoreError> {
        let ParsedLocation {
            store_url,
            base,
            path,
        } = parse(text).map_err(|reason| StoreError::Malformed {
            text: text.to_owned(),
            reason,
        })?;
        let store = match runtime.object_store(&store_url) {
            Ok(store) => store,
            Err(_) => {
                let store = environment::build(&base)?;
                runtime.register_object_store(store_url.as_ref(), Arc::clone(&store));
                store
            }
        };
        Ok(Location {
            store,
            store_url,
            path,
            text: text.to_owned(),
        })
    }

    /// The file or folder at `relative`, a path with `/` between its parts, inside this folder.
    pub fn join(&self, relative: &str) -> Location {
        let path = relative
            .split('/')
            .fold(self.path.clone(), |path, part| path.join(part));
        Location {
            path,
            text: format!("{}/{relative}", self.text.trim_end_matches('/')),
            ..self.clone()
        }
    }

    /// Whether this is on the local file system.
    pub fn is_local(&self) -> bool {
        self.scheme() == "file"
    }

    /// The scheme of the store's URL, such as `s3`.
    pub fn scheme(&self) -> &str {
        AsRef::<Url>::as_ref(&self.store_url).scheme()
    }

    /// Describes a failed request for this location, with a remedy. `action` is a verb, such as
    /// "read".
    pub fn failure(&self, action: &'static str, error: &object_store::Error) -> StoreError {
        // The root cause ("connection refused") is at the end of the chain, and the outer messages
        // often omit it.
        let mut cause = error.to_string();
        for source in
            std::iter::successors(std::error::Error::source(error), |error| error.source())
        {
            let source = source.to_string();
            if !cause.contains(&source) {
                cause = format!("{cause}: {source}");
            }
        }
        let remedy = self.remedy(error, &cause);
        StoreError::Request {
            action,
            text: self.text.clone(),
            cause,
            remedy,
        }
    }

    fn remedy(&self, error: &object_store::Error, cause: &str) -> &'static str {
        use object_store::Error::{NotFound, PermissionDenied, Unauthenticated};
        let denied = matches!(error, PermissionDenied { .. } | Unauthenticated { .. })
            || cause.contains("403 Forbidden")
            || cause.contains("401 Unauthorized");
        match self.scheme() {
            _ if matches!(error, NotFound { .. }) || cause.contains("404 Not Found") => {
                "Check the name."
            }
            "file" => "Check the path, its permissions and the free space.",
            "s3" | "s3a" if denied => {
                "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY to keys with access, \
                 or AWS_EC2_METADATA_DISABLED=false to use an instance's role."
            }
            "gs" if denied => {
                "Set GOOGLE_APPLICATION_CREDENTIALS to an account with access, \
                 or GOOGLE_SKIP_SIGNATURE=false to use an instance's account."
            }
            "az" | "azure" if denied => {
                "Set AZURE_STORAGE_ACCOUNT_KEY or AZURE_STORAGE_SAS_KEY to a key with access, \
                 or AZURE_SKIP_SIGNATURE=false to use a managed identity."
            }
            "s3" | "s3a" => {
                "Check the network, AWS_ENDPOINT and AWS_REGION (an http:// endpoint needs \
                 AWS_ALLOW_HTTP=true), and try again."
            }
            _ => "Check the address, the network and the store's settings, and try again.",
        }
    }
}

/// Whether `text` is an `http(s)://` address.
pub fn is_web(text: &str) -> bool {
    ["http://", "https://"].iter().any(|scheme| {
        text.get(..scheme.len())
            .is_some_and(|s| s.eq_ignore_ascii_case(scheme))
    })
}

/// A path without the query or password of a web address, which may be secret.
pub fn without_secrets(text: &str) -> String {
    match Url::parse(text) {
        Ok(url) if is_web(text) => format!("{}{}", url.origin().ascii_serialization(), url.path()),
        _ => text.to_owned(),
    }
}

struct ParsedLocation {
    store_url: ObjectStoreUrl,
    /// What a store would be built from.
    base: Url,
    path: Path,
}

fn parse(text: &str) -> Result<ParsedLocation, String> {
    if text.is_empty() {
        return Err("it is empty".to_owned());
    }
    let is_scheme = |name: &str| {
        name.len() > 1
            && name
                .chars()
                .all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c))
    };
    let Some((scheme, rest)) = text
        .split_once("://")
        .filter(|(scheme, _)| is_scheme(scheme))
    else {
        return local(text.into());
    };
    match scheme.to_ascii_lowercase().as_str() {
        "file" => {
            // In a file's name, `?` and `#` are a glob and a character, not a query and a fragment.
            let url = Url::parse(&text.replace('?', "%3F").replace('#', "%23"))
                .map_err(|e| e.to_string())?;
            local(
                url.to_file_path()
                    .map_err(|()| "a file URL takes an absolute path, as in file:///data/trips")?,
            )
        }
        "http" | "https" => web(text),
        scheme => {
            let (bucket, key) = rest.split_once('/').unwrap_or((rest, ""));
            let store_url = ObjectStoreUrl::parse(format!("{scheme}://{bucket}"))
                .map_err(|_| format!("'{bucket}' is not a bucket's name"))?;
            let path = Path::parse(key.trim_end_matches('/')).map_err(|e| e.to_string())?;
            Ok(ParsedLocation {
                base: AsRef::<Url>::as_ref(&store_url).clone(),
                store_url,
                path,
            })
        }
    }
}

fn local(given: PathBuf) -> Result<ParsedLocation, String> {
    let given = match (given.strip_prefix("~"), std::env::home_dir()) {
        (Ok(rest), Some(home)) => home.join(rest),
        _ => given,
    };
    let mut absolute = PathBuf::new();
    for part in std::path::absolute(given)
        .map_err(|e| e.to_string())?
        .components()
    {
        if part == Component::ParentDir {
            // Links are followed only here, as the system would: elsewhere a link's own name tells
            // the file's format.
            absolute = absolute.canonicalize().unwrap_or(absolute);
            absolute.pop();
        } else {
            absolute.push(part);
        }
    }
    let store_url = ObjectStoreUrl::local_filesystem();
    let path = Path::from_absolute_path(absolute).map_err(|e| e.to_string())?;
    Ok(ParsedLocation {
        base: AsRef::<Url>::as_ref(&store_url).clone(),
        store_url,
        path,
    })
}

fn web(text: &str) -> Result<ParsedLocation, String> {
    let mut base = Url::parse(text).map_err(|e| e.to_string())?;
    let path = Path::from_url_path(base.path()).map_err(|e| e.to_string())?;
    base.set_path("/");
    base.set_fragment(None);
    // A query or a password belongs to this one address and may be secret. It stays in a store of
    // its own, whose name shows only a hash of it.
    let scheme = if base.query().is_some() || !base.username().is_empty() {
        format!(
            "{}-{:016x}",
            base.scheme(),
            twox_hash::XxHash3_64::oneshot(base.as_str().as_bytes())
        )
    } else {
        base.scheme().to_owned()
    };
    let store_url = ObjectStoreUrl::parse(format!(
        "{scheme}://{}",
        &base[Position::BeforeHost..Position::AfterPort]
    ))
    .map_err(|e| e.to_string())?;
    Ok(ParsedLocation {
        store_url,
        base,
        path,
    })
}

#[cfg(test)]
mod tests {
    use object_store::ObjectStoreExt;
    use object_store::memory::InMemory;

    use super::*;

    fn parts(text: &str) -> (String, String) {
        let parsed = parse(text).unwrap();
        (parsed.store_url.to_string(), parsed.path.to_string())
    }

    #[test]
    fn bucket_keys_are_literal_and_web_paths_are_decoded() {
        assert_eq!(
            parts("S3://city/a b/50%/day=?.parquet"),
            ("s3://city/".into(), "a b/50%/day=?.parquet".into())
        );
        assert_eq!(parts("gs://city"), ("gs://city/".into(), String::new()));
        assert_eq!(
            parts("https://host.test:8/a%20b.zip"),
            ("https://host.test:8/".into(), "a b.zip".into())
        );
        assert_eq!(
            parts("file:///a%20b/c#d?.csv"),
            ("file:///".into(), "a b/c#d?.csv".into())
        );
    }

    #[test]
    fn a_query_gets_its_own_store_and_stays_out_of_its_name() {
        let first = parts("https://host.test/f.zip?key=secret");
        let second = parts("https://host.test/f.zip?key=other");
        assert_ne!(first.0, second.0);
        assert!(!first.0.contains("secret"));
        assert_eq!(first.1, "f.zip");
    }

    #[test]
    fn relative_paths_start_at_the_working_directory() {
        let here = std::env::current_dir().unwrap().join("trips.csv");
        assert_eq!(
            parts("./absent/../trips.csv"),
            parts(here.to_str().unwrap())
        );
    }

    #[tokio::test]
    async fn odd_characters_name_the_same_local_file() {
        let folder = tempfile::tempdir().unwrap();
        for name in ["a b", "50%20", "x#y", "what?", "[1]*", "Zürich", "a:b"] {
            let inner = folder.path().join(name);
            let location = Location::open(&RuntimeEnv::default(), inner.to_str().unwrap())
                .await
                .unwrap()
                .join("d/f");
            location
                .store
                .put(&location.path, name.into())
                .await
                .unwrap();
            assert_eq!(std::fs::read_to_string(inner.join("d/f")).unwrap(), name);
        }
    }

    #[tokio::test]
    async fn a_registered_store_is_used_and_an_unknown_scheme_is_refused() {
        let runtime = RuntimeEnv::default();
        let store: Arc<dyn ObjectStore> = Arc::new(InMemory::new());
        runtime.register_object_store(&Url::parse("s3://mine").unwrap(), Arc::clone(&store));
        assert!(Arc::ptr_eq(
            &Location::open(&runtime, "s3://mine/x").await.unwrap().store,
            &store
        ));
        for (text, expected) in [
            ("ftp://host/x", "no object store serves"),
            ("", "empty"),
            ("s3:///x", "bucket"),
        ] {
            let error = Location::open(&runtime, text)
                .await
                .unwrap_err()
                .to_string();
            assert!(error.contains(expected), "{error}");
        }
    }
}
