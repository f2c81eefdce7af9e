//! Partial results, added up.

use std::collections::BTreeMap;

use datafusion::execution::memory_pool::MemoryReservation;
use rustc_hash::FxHashMap;
use tqtree::{Amount, DemandBuilder};

use super::grid::PartialGrid;
use super::question::Region;
use super::trees::RoundTrees;

/// All that is known of the trips that one answer is for.
#[derive(Default)]
pub(super) struct RegionTotals {
    pub weight: Amount,
    pub services: FxHashMap<u32, Amount>,
    pub demand: Option<Box<DemandBuilder>>,
}

/// The sum of all partial results.
pub(super) struct MergedTotals {
    pub groups: BTreeMap<Region, RegionTotals>,
    pub grid: PartialGrid,
    pub trees: Option<RoundTrees>,
    pub reservation: MemoryReservation,
}
