//! Why a store could not be set up or used.

/// Why a location could not be resolved or used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// The text is no path or URL.
    #[error(
        "'{text}' is not a usable location: {reason}.\n\
         Give a local path, or a URL such as s3://bucket/folder."
    )]
    Malformed {
        /// The location as given.
        text: String,
        /// What is wrong with it.
        reason: String,
    },
    /// No store is registered for the URL, and none can be made from the environment.
    #[error(
        "no object store serves '{url}'.\n\
         Use a local path or a file://, s3://, gs://, az:// or https:// URL, or register a store \
         for it."
    )]
    Scheme {
        /// The URL's scheme and authority.
        url: String,
    },
    /// A variable, a profile or a login that the store takes is unusable.
    #[error("cannot set up the store for '{url}': {cause}.\n{remedy}")]
    Setup {
        /// The URL's scheme and authority.
        url: String,
        /// Which setting it is, and what is wrong with it.
        cause: String,
        /// What to try.
        remedy: &'static str,
    },
    /// A request failed.
    #[error("cannot {action} '{text}': {cause}\n{remedy}")]
    Request {
        /// A verb, such as "read".
        action: &'static str,
        /// The file or folder.
        text: String,
        /// The store's complaint, with its causes.
        cause: String,
        /// What to try.
        remedy: &'static str,
    },
}

impl From<StoreError> for datafusion::error::DataFusionError {
    fn from(error: StoreError) -> Self {
        Self::Execution(error.to_string())
    }
}

/// An error's message, and those of its causes that it omits, such as "connection refused".
pub(super) fn with_causes(error: &dyn std::error::Error) -> String {
    let mut text = error.to_string();
    for cause in std::iter::successors(error.source(), |cause| cause.source()) {
        let cause = cause.to_string();
        if !text.contains(&cause) {
            text = format!("{text}: {cause}");
        }
    }
    text
}
