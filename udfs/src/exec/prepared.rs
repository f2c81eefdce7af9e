//! The routes of a query, made ready for its aggregate.

use std::sync::{Arc, OnceLock};

use datafusion::execution::memory_pool::MemoryReservation;
use tqtree::{RouteCatchments, TraceScanner};

use crate::network::DecodedNetwork;

/// What all partitions in a process share. `P` is what the aggregate has prepared for itself.
pub(super) struct PreparedNetwork<P> {
    pub decoded: DecodedNetwork,
    pub catchments: Arc<RouteCatchments>,
    pub own: P,
    pub scanner: OnceLock<TraceScanner>,
    pub _reservation: MemoryReservation,
}

impl<P> PreparedNetwork<P> {
    pub(super) fn scanner(&self) -> &TraceScanner {
        (self.scanner).get_or_init(|| TraceScanner::new(&self.catchments))
    }
}
