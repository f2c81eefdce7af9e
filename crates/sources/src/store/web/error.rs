//! Why a web server gave no file. No message holds an address or a body, which may echo one.

use http::StatusCode;
use object_store::client::HttpError;
use object_store::path::Path;

use crate::store::transport::describe;

#[derive(Debug, thiserror::Error)]
pub(super) enum WebError {
    #[error("{0}")]
    Transport(String),
    #[error("the server answered {0}")]
    Status(StatusCode),
    #[error("the server answered 202 Accepted, so the file is not ready yet")]
    NotReady,
    #[error("the server sent other bytes than were asked for")]
    WrongRange,
    #[error("the file changed while it was read. Run the statement again")]
    Changed,
    #[error("the download broke off after {bytes} bytes and could not be resumed: {cause}")]
    Broken { bytes: u64, cause: String },
    #[error(
        "the server sends the file only as a whole, and the spill folder cannot take it. Free \
         some space, or raise --disk-limit. {0}"
    )]
    Spill(String),
}

impl From<HttpError> for WebError {
    fn from(error: HttpError) -> Self {
        Self::Transport(describe(&error))
    }
}

impl WebError {
    pub(super) fn spill(error: impl ToString) -> Self {
        Self::Spill(error.to_string())
    }

    pub(super) fn at(self, path: &Path) -> object_store::Error {
        use object_store::Error::{Generic, NotFound, PermissionDenied, Unauthenticated};
        let status = match self {
            Self::Status(status) => status.as_u16(),
            _ => 0,
        };
        let path = path.to_string();
        let source = Box::new(self);
        match status {
            401 => Unauthenticated { path, source },
            403 => PermissionDenied { path, source },
            404 => NotFound { path, source },
            _ => Generic {
                store: "HTTP",
                source,
            },
        }
    }
}

/// Whether a web server has answered that it will not give a file, and not that it cannot now.
pub(crate) fn is_refusal(error: &object_store::Error) -> bool {
    let cause = std::error::Error::source(error).and_then(|cause| cause.downcast_ref());
    matches!(cause, Some(WebError::Status(status)) if status.is_client_error() && ![408, 429].contains(&status.as_u16()))
}
