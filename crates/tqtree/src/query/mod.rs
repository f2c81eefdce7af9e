//! Queries on trees.

mod classify;
mod frontier;
mod rank;
mod served;
mod tally;
mod walk;

use std::ops::AddAssign;

pub(crate) use classify::Classified;
pub use rank::{Ranking, rank, top_k};
pub use served::Served;

use crate::{Error, Model, Reach, Tree};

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

fn check(tree: &Tree, reach: &Reach) -> Result<(), Error> {
    if reach.is_directed && tree.spec().model != Model::Endpoints { Err(Error::Directed) } else { Ok(()) }
}
