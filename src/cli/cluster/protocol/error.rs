//! Why a cluster could not be started, reached or used.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;

use datafusion::error::DataFusionError;

use super::constants::VERSION;
use crate::cli::address::SchedulerAddress;

#[derive(Debug, thiserror::Error)]
pub(crate) enum ClusterError {
    #[error(
        "cannot reach the scheduler at {address}: {cause}.\n\
         Check the address, and that `trajcover scheduler` runs there with a --bind that this \
         machine can reach."
    )]
    Unreachable {
        address: SchedulerAddress,
        cause: String,
    },
    #[error(
        "what answers at {0} is not a trajcover scheduler.\n\
         Check the port, and start `trajcover scheduler` there."
    )]
    Stranger(SchedulerAddress),
    #[error(
        "{who} is of version {version}, and this is trajcover {VERSION}.\n\
         Run the same version on every machine."
    )]
    Version { who: String, version: String },
    #[error(
        "the scheduler at {0} has no executors.\nStart one with: trajcover executor --cluster {0}"
    )]
    NoExecutors(SchedulerAddress),
    #[error("this statement cannot run on a cluster: {0}.\nRun it without --cluster.")]
    Unsupported(String),
    #[error(
        "this statement's plan is too large for a cluster: {0} MiB, with the in-memory tables \
         that it reads.\n\
         COPY those to files that all executors reach, and query the files."
    )]
    TooLarge(usize),
    #[error(
        "the cluster could not finish the query: {0}\n\
         The scheduler's and the executors' logs may say more."
    )]
    Failed(String),
    #[error(
        "the result is incomplete: it could not be fetched from the executor at {executor}: \
         {cause}.\n\
         Run the query again."
    )]
    Fetch { executor: String, cause: String },
    #[error(
        "an executor was lost during this write, which may or may not have been committed. It is \
         not tried again, so that nothing is stored twice.\n\
         Look at the destination. tq_append with batch => 'name' is safe to repeat."
    )]
    Repeated,
    #[error("cannot listen on {address}: {source}.\nChoose another --port or --bind.")]
    Listen {
        address: SocketAddr,
        source: io::Error,
    },
    #[error(
        "other machines cannot reach this one as {0}.\nAdd --advertise with its name or address."
    )]
    Unnamed(IpAddr),
    #[error("cannot make a folder in '{}': {source}.\nChoose another --work-dir.", path.display())]
    WorkDir { path: PathBuf, source: io::Error },
    #[error("the {role} stopped: {cause}")]
    Stopped { role: &'static str, cause: String },
}

impl From<ClusterError> for DataFusionError {
    fn from(error: ClusterError) -> Self {
        Self::Execution(error.to_string())
    }
}

/// The innermost cause, such as "Connection refused", which the outer messages leave out.
pub(crate) fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    std::iter::successors(Some(error), |error| error.source())
        .last()
        .unwrap_or(error)
        .to_string()
}

/// The message of the [`DataFusionError::Execution`] in a report of Ballista's, which prints errors
/// with `Debug`.
pub(crate) fn task_message(report: &str) -> Option<String> {
    let mut rest = report.split_once("Execution(\"")?.1.chars();
    let mut message = String::new();
    loop {
        message.push(match rest.next()? {
            '"' => return Some(message),
            '\\' => match rest.next()? {
                'n' => '\n',
                'r' => '\r',
                't' => '\t',
                '0' => '\0',
                'u' => {
                    let digits: String = rest
                        .by_ref()
                        .skip(1)
                        .take_while(|&digit| digit != '}')
                        .collect();
                    char::from_u32(u32::from_str_radix(&digits, 16).ok()?)?
                }
                itself => itself,
            },
            plain => plain,
        });
    }
}
