//! What the job runner and the shell need beyond the public API. It may change in any release.

pub use tqtree;

pub use crate::store::{EnvironmentStores, Location, StoreError};

/// Progress reporting.
pub mod progress {
    pub use crate::progress::{Meter, Sink};
}
