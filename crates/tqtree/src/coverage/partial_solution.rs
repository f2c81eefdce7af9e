//! What a set of routes serves, and the smaller problem that it leaves.

use std::borrow::Cow;

use rayon::prelude::*;

use super::accumulator::Accumulator;
use super::class_ranges::ClassRanges;
use super::instance::Instance;
use super::sets::RouteSet;
use super::transfer_index::TransferIndex;
use crate::Amount;
use crate::demand::{ClassInterner, OrderedSets, PairMatrix};
use crate::jagged::JaggedArray;

/// The routes chosen so far, which are said to be *running*, and the classes that they cover.
pub(super) struct PartialSolution<'i, 'a> {
    pub(super) instance: &'i Instance<'a>,
    pub(super) routes: Vec<u32>,
    /// For each class, whether it holds a running route.
    pub(super) covered: Vec<bool>,
    /// Only used with links.
    transfers: TransferIndex,
}

impl<'i, 'a> PartialSolution<'i, 'a> {
    pub(super) fn new(instance: &'i Instance<'a>, routes: &[u32]) -> Self {
        let covered = vec![false; instance.classes()];
        let mut partial = Self {
            instance,
            routes: Vec::new(),
            covered,
            transfers: TransferIndex::none(),
        };
        partial.add(routes);
        partial
    }

    pub(super) fn add(&mut self, routes: &[u32]) {
        self.routes.extend(routes);
        for range in routes
            .iter()
            .flat_map(|&route| self.instance.class_ranges.of(route))
        {
            self.covered[range].fill(true);
        }
        if let Some(links) = self.instance.links {
            self.transfers.extend(
                self.instance,
                links,
                &self.routes,
                self.routes.len() - routes.len(),
            );
        }
    }

    /// The test of whether the pair of two classes is served. It holds what it needs by value, for
    /// tight loops.
    #[inline]
    pub(super) fn serves(&self) -> impl Fn(usize, usize) -> bool + Copy + Sync {
        let covered = &self.covered[..];
        let links = self.instance.links;
        move |a, b| match links {
            None => covered[a] & covered[b],
            Some(links) => self.transfers.join(self.instance, links, a, b),
        }
    }

    pub(super) fn service(&self) -> Amount {
        let matrix = &*self.instance.matrix;
        let served = matrix.spans().into_par_iter().map(|rows| {
            let serves = self.serves();
            let mut served = 0;
            for a in rows.filter(|&a| self.covered[a]) {
                matrix.for_row(a, |b, amount| {
                    served += amount.to_bits().only_if(serves(a, b))
                });
            }
            Amount::from_bits(served)
        });
        self.instance.base + served.sum()
    }

    /// An instance that gives the same service to the running routes plus any of `candidates`, and
    /// means nothing for other sets. Served and hopeless pairs are gone, and classes that now are
    /// alike are merged.
    ///
    /// Gives up as soon as more than `most_pairs` remain, or the classes outgrow [`most_entries`].
    pub(super) fn narrowed(&self, candidates: &[u32], most_pairs: usize) -> Option<Instance<'a>> {
        let Instance {
            routes,
            links,
            matrix: old,
            ..
        } = self.instance;
        let (sets, numbers) = self.merged_classes(candidates)?;
        let rows = JaggedArray::grouped(sets.len(), || numbers.iter().copied().zip(0u32..));

        let mut matrix = PairMatrix::with_capacity(0);
        let mut base = self.instance.base;
        let mut sums = vec![0u128; sets.len()];
        let mut touched = Vec::new();
        let serves = self.serves();
        // The row of the empty class stays empty.
        matrix.end_row();
        for merged in rows.iter().skip(1) {
            for a in merged.iter().map(|&a| a as usize) {
                old.for_row(a, |b, amount| {
                    if serves(a, b) {
                        base += amount;
                    } else if numbers[b] != ClassInterner::EMPTY {
                        let sum = &mut sums[numbers[b] as usize];
                        if *sum == 0 {
                            touched.push(numbers[b]);
                        }
                        *sum += amount.to_bits();
                    }
                });
            }
            if matrix.pairs() + touched.len() > most_pairs {
                return None;
            }
            touched.drain(..).for_each(|b| {
                matrix.push(b, Amount::from_bits(std::mem::take(&mut sums[b as usize])))
            });
            matrix.end_row();
        }
        matrix.shrink();
        let class_ranges = ClassRanges::new(&sets, *routes);
        let sets = Cow::Owned(sets);
        let matrix = Cow::Owned(matrix);
        Some(Instance {
            routes: *routes,
            sets,
            matrix,
            class_ranges,
            links: *links,
            base,
        })
    }

    /// The distinct classes once only the running routes and `candidates` count, and each class's
    /// new number.
    fn merged_classes(&self, candidates: &[u32]) -> Option<(OrderedSets, Vec<u32>)> {
        let left = RouteSet::new(self.instance.routes, self.routes.iter().chain(candidates));
        let mut classes = ClassInterner::default();
        let mut set = Vec::new();
        // Without links it does not matter which route covers a class, nor which others could.
        let any_covered = self
            .routes
            .first()
            .filter(|_| self.instance.links.is_none());
        let any_covered = any_covered.map(|&route| classes.number_routes(&[route]));
        let mut numbers = Vec::with_capacity(self.covered.len());
        let mut entries = most_entries(&self.instance.sets);
        for (old, &covered) in self.instance.sets.iter().zip(&self.covered) {
            let known = classes.len();
            numbers.push(any_covered.filter(|_| covered).unwrap_or_else(|| {
                set.clear();
                set.extend(left.filter(old));
                classes.number(&set)
            }));
            entries = entries.checked_sub(set.len() * (classes.len() - known))?;
        }
        Some((classes.into_sets().into(), numbers))
    }
}

impl Instance<'_> {
    /// The service of `routes` together.
    pub(super) fn service(&self, routes: &[u32]) -> Amount {
        PartialSolution::new(self, routes).service()
    }
}

/// The most entries in the classes of a narrowed instance: all of them if they are few, or else a
/// quarter.
pub(super) fn most_entries(sets: &OrderedSets) -> usize {
    let entries = sets.entries();
    entries.min(1 << 20).max(entries / 4)
}
