//! Why a job did not publish.

use datafusion::arrow::error::ArrowError;
use datafusion::error::DataFusionError;
use trajcover_sources::store::StoreError;

pub(crate) type Result<T, E = JobError> = std::result::Result<T, E>;

/// Why a job did not publish.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum JobError {
    /// The job file or a parameter is wrong, so trying again will not help.
    #[error("{place}: {problem}")]
    Invalid {
        /// The file and its key, or the flag.
        place: String,
        /// What is wrong, and the way out.
        problem: String,
    },
    /// A statement or an input failed.
    #[error("{}", explain(.0))]
    Query(#[from] DataFusionError),
    /// A named part of the job failed.
    #[error("{part}: {source}")]
    In {
        /// Such as `outputs.ranking`.
        part: String,
        /// Its failure.
        source: Box<JobError>,
    },
    /// A request to a store failed.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The destination holds something that this run must not replace.
    #[error("'{file}' {problem}")]
    Occupied {
        /// Its location.
        file: String,
        /// What it is, and the way out.
        problem: String,
    },
    /// The run is published, but the copies beside its manifest are still an earlier run's.
    #[error("run {run} is published, but its copies could not all be replaced: {source}")]
    StaleCopies {
        /// The run that the manifest names.
        run: String,
        /// Why a copy failed.
        source: Box<JobError>,
    },
    /// Another run published while this one worked.
    #[error(
        "run {run} was published to '{destination}' first, so this one was dropped. Run again if \
         it is still needed"
    )]
    Superseded {
        /// The run that won.
        run: String,
        /// Where both were to publish.
        destination: String,
    },
    /// The report could not be made.
    #[error("cannot make the report: {0}")]
    Report(#[from] minijinja::Error),
}

impl JobError {
    pub(crate) fn invalid(place: impl Into<String>, problem: impl Into<String>) -> Self {
        Self::Invalid {
            place: place.into(),
            problem: problem.into(),
        }
    }

    pub(crate) fn within(self, part: &str) -> Self {
        Self::In {
            part: part.to_owned(),
            source: Box::new(self),
        }
    }
}

impl From<ArrowError> for JobError {
    fn from(error: ArrowError) -> Self {
        Self::Query(error.into())
    }
}

/// DataFusion's message, without the prefixes that only say which layer it passed through.
pub fn explain(error: &DataFusionError) -> String {
    match error {
        DataFusionError::External(cause) => cause.to_string(),
        DataFusionError::Plan(message) | DataFusionError::Execution(message) => message.clone(),
        DataFusionError::Shared(cause) => explain(cause),
        DataFusionError::Diagnostic(_, cause) => explain(cause),
        DataFusionError::SQL(cause, _) => cause.to_string(),
        _ => error.strip_backtrace(),
    }
}
