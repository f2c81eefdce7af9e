//! What the job runner and the shell need beyond the public API. It may change in any release.

pub use tqtree;

pub use crate::api::{demand_grid, load};
pub use crate::exec::{DemandGrid, Distributed};
pub use crate::index::index_version;
pub use crate::input::{FileExec, Tally, list_files, open_path};
pub use crate::observe::{Observation, Observer};
pub use crate::sql::{Argument, Kind, arguments, statement_to_plan};
pub use crate::store::{EnvironmentStores, Location, StoreError};

/// Progress reporting.
pub mod progress {
    pub use crate::progress::{Meter, Sink};
}

/// What passes between the processes of a cluster.
pub mod wire {
    pub use crate::wire::{Notes, check_shared, commits, decode, encode, is_final, is_ours};
}
