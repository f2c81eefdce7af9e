//! Who is in a cluster, and of which version.
//!
//! Every version must be able to read this, in order to refuse the others: fields may be added, and
//! none changed.

use serde::{Deserialize, Serialize};

use super::constants::VERSION;
use super::error::ClusterError;
use crate::cli::address::SchedulerAddress;

const BEFORE_VERSION: &str = "+trajcover-";

/// The scheduler's answer to a greeting.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Roster {
    pub version: String,
    pub heartbeat_seconds: u64,
    pub executors: Vec<Member>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Member {
    pub id: String,
    /// `HOST:PORT`.
    pub name: String,
    pub cores: usize,
}

/// An executor's id. It holds the version, for which Ballista's registration has no field.
pub(crate) fn executor_id(unique: &str) -> String {
    format!("{unique}{BEFORE_VERSION}{VERSION}")
}

fn check_version(who: String, version: &str) -> Result<(), ClusterError> {
    if version == VERSION {
        Ok(())
    } else {
        Err(ClusterError::Version {
            who,
            version: version.to_owned(),
        })
    }
}

impl Roster {
    pub fn check_scheduler(&self, address: &SchedulerAddress) -> Result<(), ClusterError> {
        check_version(format!("the scheduler at {address}"), &self.version)
    }

    /// The cores of all executors, if there are any and each can run this process's plans.
    pub fn cores(&self, address: &SchedulerAddress) -> Result<usize, ClusterError> {
        for Member { id, name, .. } in &self.executors {
            let version = id
                .split_once(BEFORE_VERSION)
                .map_or("unknown (not trajcover)", |(_, version)| version);
            check_version(format!("the executor at {name}"), version)?;
        }
        match self.executors.iter().map(|executor| executor.cores).sum() {
            0 => Err(ClusterError::NoExecutors(address.clone())),
            cores => Ok(cores),
        }
    }
}
