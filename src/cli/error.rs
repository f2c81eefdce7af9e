//! Why the command failed, and its exit code.

use std::io;
use std::path::{Path, PathBuf};

use datafusion::arrow::error::ArrowError;
use datafusion::error::DataFusionError;
use trajcover_pipelines::{JobError, explain};

pub(crate) type Result<T, E = CliError> = std::result::Result<T, E>;

/// 128 + SIGINT, as shells report it.
pub(crate) const INTERRUPTED: u8 = 130;
/// 128 + SIGPIPE.
const PIPE_CLOSED: u8 = 141;

#[derive(Debug, thiserror::Error)]
pub(crate) enum CliError {
    #[error("{}", explain(.0))]
    Query(#[from] DataFusionError),
    #[error(transparent)]
    Job(#[from] JobError),
    #[error("{place}: {source}")]
    At {
        place: String,
        source: Box<CliError>,
    },
    #[error("cannot open '{}': {source}", path.display())]
    File { path: PathBuf, source: io::Error },
    #[error("{}, line {line}: this is not UTF-8 text. Save the script as UTF-8", path.display())]
    NotText { path: PathBuf, line: usize },
    #[error("cannot start: {0}")]
    Start(io::Error),
    #[error("cannot write to stdout: {0}")]
    Output(io::Error),
    #[error("cannot read from the terminal: {0}")]
    Terminal(#[from] rustyline::error::ReadlineError),
    #[error("an Arrow stream is not for a terminal. Pipe it to a program, or add > result.arrows")]
    ArrowOnTerminal,
    #[error("'{0}' is not a command; \\? lists them")]
    UnknownCommand(String),
    #[error("'{0}' is not a setting; try \\pset format table, csv, tsv, json, nd-json or arrow")]
    UnknownSetting(String),
    #[error("'{}' is included {depth} files deep; does it include itself?", path.display())]
    IncludeLoop { path: PathBuf, depth: usize },
    #[error("interrupted")]
    Interrupted,
    #[error("stdout was closed")]
    PipeClosed,
}

impl CliError {
    pub fn file(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |source| Self::File {
            path: path.to_owned(),
            source,
        }
    }

    pub fn output(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::BrokenPipe {
            Self::PipeClosed
        } else {
            Self::Output(error)
        }
    }

    /// Adds the place in a script, where that helps.
    pub fn at(self, place: String) -> Self {
        match self {
            Self::Interrupted | Self::PipeClosed | Self::At { .. } => self,
            _ => Self::At {
                place,
                source: Box::new(self),
            },
        }
    }

    pub fn report(&self) {
        // A reader such as `head` closes the pipe on purpose.
        if !matches!(self, Self::PipeClosed) {
            super::logging::failure(self);
        }
    }

    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Job(JobError::Invalid { .. }) => 2,
            Self::Job(JobError::Superseded { .. }) => 3,
            Self::Interrupted => INTERRUPTED,
            Self::PipeClosed => PIPE_CLOSED,
            _ => 1,
        }
    }
}

impl From<ArrowError> for CliError {
    fn from(error: ArrowError) -> Self {
        Self::Query(error.into())
    }
}
