//! The demand of one region, and the merging of many.

use rayon::prelude::*;

use super::Demand;
use super::classes::ClassInterner;
use super::matrix::PairMatrix;
use super::ordered::OrderedSets;
use super::pairs::{PairBins, PairList};
use crate::Amount;
use crate::jagged::JaggedArray;

/// The demand of some trips, with class numbers of its own. It is what travels from a region to the
/// solver.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
pub struct DemandPart {
    sets: JaggedArray<u64>,
    pairs: PairList,
}

impl DemandPart {
    pub(crate) fn new(
        classes: ClassInterner,
        entries: impl IntoIterator<Item = ((u32, u32), Amount)>,
    ) -> Self {
        let mut pairs = PairList::default();
        for ((a, b), amount) in entries {
            if a != ClassInterner::EMPTY && b != ClassInterner::EMPTY && amount != Amount::ZERO {
                pairs.push((a.min(b), a.max(b)), amount);
            }
        }
        Self {
            sets: classes.into_sets(),
            pairs,
        }
    }

    /// Whether no set of routes can serve any of it.
    pub fn is_empty(&self) -> bool {
        self.pairs.len() == 0
    }

    /// Merges repeated pairs, which pays before the part is stored or sent.
    pub fn compact(&mut self) {
        self.pairs.compact();
    }

    /// The heap memory held.
    pub fn bytes(&self) -> usize {
        self.sets.bytes() + self.pairs.bytes()
    }
}

/// Merges the parts of many regions, in any order.
#[derive(Debug, Default)]
pub struct DemandBuilder {
    classes: ClassInterner,
    /// The latest pairs.
    pairs: PairList,
    earlier: PairBins,
}

impl DemandBuilder {
    /// Below this many pairs, merging repeats once at the end is enough.
    const MOST_LATEST: usize = if cfg!(test) { 50 } else { 1 << 21 };

    /// Adds a part. Memory stays within a small multiple of the distinct pairs.
    pub fn add(&mut self, mut part: DemandPart) {
        if self.classes.len() == 1 {
            // Only the empty class is known, so there are no pairs yet, and the part's numbers can
            // stand.
            (self.classes, self.pairs) = (ClassInterner::from_sets(part.sets), part.pairs);
            return;
        }
        let numbers: Vec<u32> = part
            .sets
            .iter()
            .map(|set| self.classes.number(set))
            .collect();
        part.pairs.renumber(&numbers);
        if self.pairs.len() + part.pairs.len() <= Self::MOST_LATEST {
            return self.pairs.extend(vec![part.pairs]);
        }
        self.earlier.add(std::mem::take(&mut self.pairs));
        self.earlier.add(part.pairs);
    }

    /// The heap memory held. Building needs up to as much again.
    pub fn bytes(&self) -> usize {
        self.classes.bytes() + self.pairs.bytes() + self.earlier.bytes()
    }

    /// The memory that adding `part` takes at its peak, besides what is held.
    pub fn bytes_to_add(&self, part: &DemandPart) -> usize {
        self.classes.bytes() + 2 * (self.pairs.bytes() + part.bytes()) + self.earlier.bytes_to_add()
    }

    /// The demand on `routes` routes of trips whose weights sum to `total`.
    pub fn build(mut self, routes: usize, total: Amount) -> Demand {
        self.earlier.empty_into(&mut self.pairs);
        let mut used = vec![false; self.classes.len()];
        for (a, b) in self.pairs.classes() {
            (used[a as usize], used[b as usize]) = (true, true);
        }
        let mut order: Vec<u32> = (0..used.len() as u32)
            .filter(|&class| used[class as usize])
            .collect();
        let sets = self.classes.into_sets();
        order.par_sort_unstable_by_key(|&class| sets.get(class as usize));

        let mut numbers = vec![0; used.len()];
        (0..)
            .zip(&order)
            .for_each(|(number, &class)| numbers[class as usize] = number);
        self.pairs.renumber(&numbers);

        let most = self.pairs.len();
        let merged = self.pairs.merged();
        let mut matrix = PairMatrix::with_capacity(most);
        for ((a, b), amount) in merged {
            (matrix.rows()..a as usize).for_each(|_| matrix.end_row());
            matrix.push(b, amount);
        }
        (matrix.rows()..order.len()).for_each(|_| matrix.end_row());
        drop(self.pairs);
        matrix.shrink();
        Demand {
            routes,
            total,
            classes: OrderedSets::new(sets, order),
            matrix,
        }
    }
}

impl Demand {
    /// The demand of these `(routes at one end, routes at the other,
    /// worth)` entries, among `routes` routes.
    ///
    /// # Panics
    ///
    /// If an entry names a route beyond `routes`.
    pub fn from_entries(
        routes: usize,
        entries: impl IntoIterator<Item = (Vec<u32>, Vec<u32>, Amount)>,
    ) -> Self {
        let mut classes = ClassInterner::default();
        let mut pairs = Vec::new();
        let mut total = Amount::ZERO;
        for (a, b, amount) in entries {
            assert!(
                a.iter().chain(&b).all(|&route| (route as usize) < routes),
                "no such route"
            );
            pairs.push((
                (classes.number_routes(&a), classes.number_routes(&b)),
                amount,
            ));
            total += amount;
        }
        let mut builder = DemandBuilder::default();
        builder.add(DemandPart::new(classes, pairs));
        builder.build(routes, total)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_merge_to_the_same_demand_however_they_are_cut() {
        let worths = [
            Amount::ONE,
            Amount::from_count(u32::MAX.into()),
            Amount::from_f64(0.5),
            Amount::ONE,
        ];
        let entry = |n: u32| (vec![n % 5, 40 + n % 3], vec![n % 7], worths[n as usize % 4]);
        let entries: Vec<_> = (0..2000).map(entry).collect();
        let whole = Demand::from_entries(43, entries.clone());
        for size in [1, 300, 2000] {
            let mut builder = DemandBuilder::default();
            for entries in entries.rchunks(size) {
                let mut classes = ClassInterner::default();
                let mut number = |routes: &[u32]| classes.number_routes(routes);
                let pairs: Vec<_> = entries
                    .iter()
                    .map(|(a, b, worth)| ((number(b), number(a)), *worth))
                    .collect();
                let mut part = DemandPart::new(classes, pairs);
                part.compact();
                builder.add(part);
            }
            assert_eq!(builder.build(43, whole.total()), whole, "parts of {size}");
        }
    }
}
