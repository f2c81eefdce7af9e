//! What can go wrong with a stored index.

use datafusion::error::DataFusionError;
use trajcover_sources::message::{Message, Text, Value, setting, statement_call};
use trajcover_sources::store::StoreError;
use trajcover_sources::text;

/// A refusal, or a file that cannot be trusted.
#[derive(Debug, thiserror::Error)]
pub(super) enum IndexError {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(
        "there is no index at '{location}': '{file}' does not exist.\n\
         Check the name, or make one with tq_build."
    )]
    NoIndex { location: String, file: String },
    /// A fault whose message mentions arguments, which each front end spells in its own way.
    #[error(transparent)]
    Message(Message),
    /// A file is missing or damaged, so that only a new build can mend the index.
    #[error(transparent)]
    Lost(Message),
    #[error(
        "the index file '{0}' is damaged.\n\
         Delete it: it is only a shortcut to the newest manifest."
    )]
    Pointer(String),
    #[error(
        "the index file '{file}' has format version {version}, and this release reads up to \
         {supported}.\n\
         Use a newer trajcover."
    )]
    Newer {
        file: String,
        version: u64,
        supported: u64,
    },
    #[error(
        "the index at '{location}' was replaced while it was read, and '{file}' is gone.\n\
         Run the query again."
    )]
    Replaced { location: String, file: String },
    #[error(
        "another writer {what} the index at '{location}' meanwhile, so this write was not \
         committed.\n\
         Run it again."
    )]
    Conflict {
        location: String,
        what: &'static str,
    },
    #[error(
        "the write to '{0}' was planned more than six days ago, so it was not committed.\n\
         Run it again."
    )]
    Expired(String),
    #[error(
        "{0}\n\
         The write may have been committed. An append with a batch name can be run again safely; \
         otherwise count the index's trips first."
    )]
    Unconfirmed(StoreError),
    #[error(
        "cannot write to '{0}': web addresses are read-only.\n\
         Give a local path, or an s3://, gs:// or az:// URL."
    )]
    ReadOnly(String),
    #[error(
        "'{0}' is not a usable name for an index in memory.\nGive one word, as in memory://trips."
    )]
    MemoryName(String),
    #[error(
        "'{0}' lives in one session's memory, which this process does not have.\n\
         Store it at a path or a URL."
    )]
    NoSession(String),
    #[error(
        "tq_append: the index at '{location}' was built with no {setting}, so the trips of \
         '{source_index}' would lose theirs.\n\
         Build it again with a {setting}, or select the other columns of tq_index in a subquery."
    )]
    WouldLose {
        location: String,
        source_index: String,
        setting: &'static str,
    },
    #[error(
        "{function}: the duration model needs a time for every point, and the index at \
         '{location}' has trips without.\n\
         Use another model, or build the index from trips with a time column."
    )]
    NoTimes { function: String, location: String },
    #[error(
        "tq_append: the index at '{location}' has trip ids of type {built}, which cannot hold \
         these {given} ids.\n\
         Change trip_id in a subquery, or build the index again with ids of a wider type."
    )]
    IdType {
        location: String,
        built: String,
        given: String,
    },
}

impl From<IndexError> for DataFusionError {
    fn from(error: IndexError) -> Self {
        match error {
            IndexError::Message(message) | IndexError::Lost(message) => message.into(),
            other => Self::Execution(other.to_string()),
        }
    }
}

impl IndexError {
    fn lost(cause: String) -> Self {
        let rebuild = statement_call("tq_build", "…", &[("overwrite", Value::True)]);
        let remedy = text!(
            "Restore the file, or build the index again with {}.",
            rebuild
        );
        Self::Lost(Message::new(cause).remedy(remedy))
    }

    pub(super) fn missing(file: &str) -> Self {
        Self::lost(format!("the index file '{file}' is missing."))
    }

    pub(super) fn damaged(file: String, reason: impl std::fmt::Display) -> Self {
        Self::lost(format!("the index file '{file}' is damaged: {reason}."))
    }

    pub(super) fn exists(location: &str) -> Self {
        let overwrite = setting("overwrite", Value::True);
        let remedy = text!(
            "Replace it with {}, or add to it with tq_append.",
            overwrite
        );
        let cause = format!("there is already an index at '{location}'.");
        Self::Message(Message::new(cause).remedy(remedy))
    }

    /// The error for an argument that differs from the one that the index was built with.
    pub(super) fn setting(function: &str, location: &str, built: Text, asked: Text) -> Self {
        let cause = text!(
            "the index at '{}' was built with {}, so it cannot take {}.",
            location,
            built,
            asked
        );
        let remedy = "Leave the argument out, or build the index again with it.";
        Self::Message(Message::new(cause).remedy(remedy).of(function))
    }
}
