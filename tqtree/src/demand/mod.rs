//! Trips reduced to what joint coverage needs: who can serve each end, and how much that is worth.

mod classes;
mod merge;

pub(crate) use classes::Classes;
pub use merge::{DemandBuilder, DemandPart};

use crate::Amount;
use crate::lists::Lists;

/// Trips merged into weighted pairs of classes.
///
/// A *class* is the set of routes that serve a point. A pair is served when a chosen route is in each of its two
/// classes. Where one route must do it all, both classes are the same. Pairs that nothing can serve are left out.
///
/// The form is canonical: the same trips give the same value, whatever their order and regions.
#[derive(Debug, Clone, PartialEq)]
pub struct Demand {
    routes: usize,
    total: Amount,
    /// Distinct, non-empty, each ascending, and in lexicographic order.
    classes: Lists<u32>,
    /// Where each class's pairs start in `partners` and `amounts`, and where the last one's end.
    offsets: Vec<usize>,
    /// Ascending within a class, and never below it.
    partners: Vec<u32>,
    amounts: Amounts,
}

/// Positive amounts, kept as small counts while they all are.
#[derive(Debug, Clone, PartialEq)]
enum Amounts {
    Counts(Vec<u32>),
    Fine(Vec<Amount>),
}

impl Amounts {
    #[inline]
    fn get(&self, at: usize) -> Amount {
        match self {
            Self::Counts(counts) => Amount::from_count(counts[at].into()),
            Self::Fine(amounts) => amounts[at],
        }
    }

    #[inline]
    fn push(&mut self, amount: Amount) {
        match (&mut *self, amount.to_count()) {
            (Self::Counts(counts), Some(count)) => counts.push(count),
            (Self::Counts(counts), None) => {
                let counted = counts.iter().map(|&count| Amount::from_count(count.into()));
                *self = Self::Fine(counted.chain([amount]).collect());
            }
            (Self::Fine(amounts), _) => amounts.push(amount),
        }
    }

    fn bytes(&self) -> usize {
        match self {
            Self::Counts(counts) => 4 * counts.capacity(),
            Self::Fine(amounts) => 16 * amounts.capacity(),
        }
    }
}

impl Demand {
    /// The demand of these `(routes at one end, routes at the other, worth)` entries, among `routes` routes.
    ///
    /// # Panics
    ///
    /// If an entry names a route beyond `routes`.
    pub fn from_entries(routes: usize, entries: impl IntoIterator<Item = (Vec<u32>, Vec<u32>, Amount)>) -> Self {
        let mut classes = Classes::default();
        let (mut pairs, mut total) = (Vec::new(), Amount::ZERO);
        for (a, b, amount) in entries {
            assert!(a.iter().chain(&b).all(|&route| (route as usize) < routes), "no such route");
            pairs.push(((classes.number_routes(&a), classes.number_routes(&b)), amount));
            total += amount;
        }
        let mut builder = DemandBuilder::default();
        builder.add(DemandPart::new(classes, pairs));
        builder.build(routes, total)
    }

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

    /// The routes of a class, ascending.
    #[inline]
    pub(crate) fn class(&self, class: u32) -> &[u32] {
        self.classes.get(class as usize)
    }

    /// The number of pairs.
    pub fn pairs(&self) -> usize {
        self.partners.len()
    }

    /// The pairs whose smaller class is `class`: the other class, and the pair's worth.
    #[inline]
    pub(crate) fn partners(&self, class: u32) -> impl ExactSizeIterator<Item = (u32, Amount)> {
        (self.offsets[class as usize]..self.offsets[class as usize + 1])
            .map(|at| (self.partners[at], self.amounts.get(at)))
    }

    /// The heap memory held.
    pub fn bytes(&self) -> usize {
        self.classes.bytes() + 8 * self.offsets.capacity() + 4 * self.partners.capacity() + self.amounts.bytes()
    }
}
