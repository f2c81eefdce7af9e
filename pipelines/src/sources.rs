//! What a run reads, and the version that it found.

use datafusion::execution::SessionState;
use object_store::ObjectMeta;
use trajcover_udfs::internal::{index_version, list_files};
use url::Url;

use crate::error::Result;
use crate::manifest::{FileVersion, Input, timestamp};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Source {
    /// A file, a folder or a glob.
    Files(String),
    Index(String),
}

impl Source {
    pub fn location(&self) -> &str {
        let (Self::Files(location) | Self::Index(location)) = self;
        location
    }

    /// The source as it is now.
    pub async fn look(&self, state: &SessionState) -> Result<Input> {
        let mut input = Input { location: without_secrets(self.location()), ..Input::default() };
        match self {
            Self::Files(path) => input.files = list_files(state, path).await?.into_iter().map(version).collect(),
            // It lives and dies with the run.
            Self::Index(location) if location.starts_with("memory://") => {}
            Self::Index(location) => input.index_version = index_version(&state.task_ctx(), location).await?,
        }
        input.files.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(input)
    }
}

fn version(file: ObjectMeta) -> FileVersion {
    // A web server that gives no date is reported as 1970.
    let modified = (file.last_modified.timestamp() != 0).then(|| timestamp(file.last_modified));
    FileVersion { path: file.location.into(), bytes: file.size, modified, etag: file.e_tag, version: file.version }
}

/// A web address without its password or signed query. Any other text is unchanged.
pub(crate) fn without_secrets(text: &str) -> String {
    let Some(mut url) = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https")) else {
        return text.to_owned();
    };
    url.set_query(None);
    // Neither fails on a web address.
    let _ = (url.set_username(""), url.set_password(None));
    url.into()
}
