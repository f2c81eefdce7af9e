//! Trips reduced to what joint coverage needs: who can serve each end, and how much that is worth.

mod classes;
mod classified;
mod items;
mod matrix;
mod merge;
mod ordered;
mod pairs;

pub(crate) use classes::ClassInterner;
pub(crate) use classified::ClassifiedItems;
pub use items::ItemDemand;
pub(crate) use matrix::PairMatrix;
pub use merge::{DemandBuilder, DemandPart};
pub(crate) use ordered::OrderedSets;

use crate::Amount;

/// Trips merged into weighted pairs of classes.
///
/// A *class* is the set of routes that serve a point. A pair is served when a chosen route is in
/// each of its two classes. Where one route must do it all, both classes are the same. Pairs that
/// nothing can serve are left out.
///
/// The form is canonical: the same trips give the same value, whatever their order and regions.
#[derive(Debug, Clone, PartialEq)]
pub struct Demand {
    routes: usize,
    total: Amount,
    /// Sparse bit sets as in [`ClassInterner`]: distinct, non-empty and in lexicographic order.
    classes: OrderedSets,
    /// Each pair once, in the row of its smaller class, ascending.
    matrix: PairMatrix,
}

impl Demand {
    /// The number of routes.
    pub fn routes(&self) -> usize {
        self.routes
    }

    /// The weight of all trips, those that no route can serve included.
    pub fn total(&self) -> Amount {
        self.total
    }

    /// The number of classes.
    pub fn classes(&self) -> usize {
        self.classes.len()
    }

    /// The number of pairs.
    pub fn pairs(&self) -> usize {
        self.matrix.pairs()
    }

    /// Each class's routes, as a sparse bit set.
    pub(crate) fn sets(&self) -> &OrderedSets {
        &self.classes
    }

    pub(crate) fn matrix(&self) -> &PairMatrix {
        &self.matrix
    }

    /// The heap memory held.
    pub fn bytes(&self) -> usize {
        self.classes.bytes() + self.matrix.bytes()
    }
}
