//! Counters of a query's work.

use std::ops::AddAssign;

/// The work that a query did.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Stats {
    /// Pairs of a stop and a point whose planar distance was taken.
    pub distance_tests: u64,
    /// Those of them in the error band, whose great-circle distance was taken too.
    pub exact_tests: u64,
    /// Routes that their upper bound ruled out.
    pub routes_pruned: u64,
}

impl AddAssign for Stats {
    fn add_assign(&mut self, other: Self) {
        self.distance_tests += other.distance_tests;
        self.exact_tests += other.exact_tests;
        self.routes_pruned += other.routes_pruned;
    }
}
