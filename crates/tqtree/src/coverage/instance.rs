//! A demand in the form that the solver works on, and the exact service of sets of routes.

use std::borrow::Cow;
use std::ops::Range;

use rayon::prelude::*;

use super::accumulator::Accumulator;
use super::class_ranges::ClassRanges;
use crate::bits::ones;
use crate::demand::{OrderedSets, PairMatrix};
use crate::jagged::JaggedArray;
use crate::{Amount, Demand, TransferMatrix};

/// The whole demand, or what `PartialSolution::narrowed` leaves of it.
#[derive(Debug)]
pub(super) struct Instance<'a> {
    pub(super) routes: usize,
    /// Each class's routes, as a sparse bit set.
    pub(super) sets: Cow<'a, OrderedSets>,
    pub(super) matrix: Cow<'a, PairMatrix>,
    pub(super) class_ranges: ClassRanges,
    pub(super) links: Option<&'a TransferMatrix>,
    /// The weight of the pairs that were left out because they are served anyway.
    pub(super) base: Amount,
}

impl<'a> Instance<'a> {
    pub(super) fn new(demand: &'a Demand, links: Option<&'a TransferMatrix>) -> Self {
        let routes = demand.routes();
        let sets = Cow::Borrowed(demand.sets());
        let matrix = Cow::Borrowed(demand.matrix());
        Self {
            routes,
            class_ranges: ClassRanges::new(&sets, routes),
            sets,
            matrix,
            links,
            base: Amount::ZERO,
        }
    }

    pub(super) fn classes(&self) -> usize {
        self.sets.len()
    }

    /// The work of one pass over everything, in steps of a nanosecond or two.
    pub(super) fn size(&self) -> usize {
        Self::size_of(&self.matrix, self.class_ranges.len(), self.routes)
    }

    /// [`Instance::size`], before there is an instance.
    pub(super) fn size_of(matrix: &PairMatrix, ranges: usize, routes: usize) -> usize {
        matrix.pairs() + 4 * matrix.rows() + ranges + routes + 2000
    }

    pub(super) fn bytes(&self) -> usize {
        self.sets.bytes() + self.matrix.bytes() + self.class_ranges.bytes()
    }

    /// The service of each of `selections` together with `fixed`, at the price of one pass for
    /// every 64.
    pub(super) fn services(&self, fixed: &[u32], selections: &[Vec<u32>]) -> Vec<Amount> {
        selections
            .chunks(64)
            .flat_map(|batch| self.served(fixed, batch))
            .map(|served| self.base + served)
            .collect()
    }

    fn served(&self, fixed: &[u32], selections: &[Vec<u32>]) -> Vec<Amount> {
        // For each route and then for each class, the selections that it is part of or covered by.
        let mut of_route = vec![0u64; self.routes];
        for (bit, selection) in selections.iter().enumerate() {
            fixed
                .iter()
                .chain(selection)
                .for_each(|&route| of_route[route as usize] |= 1 << bit);
        }
        let used: Vec<u32> = (0..self.routes as u32)
            .filter(|&route| of_route[route as usize] != 0)
            .collect();
        let mut of_class = vec![0u64; self.classes()];
        for &route in &used {
            for range in self.class_ranges.of(route) {
                of_class[range]
                    .iter_mut()
                    .for_each(|mask| *mask |= of_route[route as usize]);
            }
        }
        let of_class = &of_class[..];
        let wanted = |a: usize| of_class[a] != 0;
        let Some(links) = self.links else {
            return self.tally(selections.len(), wanted, || {
                move |a, b| of_class[a] & of_class[b]
            });
        };

        // Routes go by their place in `used` here.
        let places = || (0u32..).zip(&used);
        let members = || {
            places().flat_map(|(place, &route)| {
                self.class_ranges
                    .of(route)
                    .flatten()
                    .map(move |c| (c as u32, place))
            })
        };
        let members = &JaggedArray::grouped(self.classes(), members);
        let mut partners = JaggedArray::default();
        for &route in &used {
            let shared = places().map(|(place, &other)| {
                (
                    place,
                    other,
                    of_route[route as usize] & of_route[other as usize],
                )
            });
            let shared = shared
                .filter(|&(_, other, selections)| selections != 0 && links.linked(route, other));
            partners.push(shared.map(|(place, _, selections)| (place, selections)));
        }
        let joined = || {
            // For each route, the selections in which a rider from the row's class can change to
            // it.
            let mut onward = vec![0u64; used.len()];
            let mut row = usize::MAX;
            let partners = &partners;
            move |a: usize, b: usize| {
                if std::mem::replace(&mut row, a) != a {
                    onward.fill(0);
                    for &(second, selections) in members
                        .get(a)
                        .iter()
                        .flat_map(|&first| partners.get(first as usize))
                    {
                        onward[second as usize] |= selections;
                    }
                }
                members.get(b).iter().fold(0, |selections, &second| {
                    selections | onward[second as usize]
                })
            }
        };
        self.tally(selections.len(), wanted, joined)
    }

    /// For each of the low `bits` bits, the weight of the pairs in `wanted` rows whose mask has it.
    ///
    /// `masks` makes the function from a pair's classes to its mask, once for each span of rows.
    pub(super) fn tally<M: FnMut(usize, usize) -> u64>(
        &self,
        bits: usize,
        wanted: impl Fn(usize) -> bool + Sync,
        masks: impl Fn() -> M + Sync,
    ) -> Vec<Amount> {
        let tally = |rows: Range<usize>| {
            let matrix = &*self.matrix;
            let rows = rows.filter(|&a| wanted(a));
            match (matrix.is_counted(), bits <= 16) {
                (true, true) => tally::<u64, 2>(matrix, rows, masks()),
                (true, false) => tally::<u64, 8>(matrix, rows, masks()),
                (false, true) => tally::<u128, 2>(matrix, rows, masks()),
                (false, false) => tally::<u128, 8>(matrix, rows, masks()),
            }
        };
        let spans: Vec<[Amount; 64]> = self.matrix.spans().into_par_iter().map(tally).collect();
        (0..bits)
            .map(|bit| spans.iter().map(|totals| totals[bit]).sum())
            .collect()
    }
}

/// Keeps a sum for each value of each of the mask's low `BYTES` bytes: one addition a byte instead
/// of one a bit.
fn tally<S: Accumulator, const BYTES: usize>(
    matrix: &PairMatrix,
    rows: impl Iterator<Item = usize>,
    mut mask: impl FnMut(usize, usize) -> u64,
) -> [Amount; 64] {
    let mut sums = [[S::default(); 256]; BYTES];
    for a in rows {
        matrix.for_row(a, |b, amount| {
            for (sums, byte) in sums.iter_mut().zip(mask(a, b).to_le_bytes()) {
                sums[byte as usize] += S::of(amount);
            }
        });
    }
    let mut totals = [S::default(); 64];
    for (byte, sums) in sums.iter().enumerate() {
        for (value, &sum) in sums.iter().enumerate() {
            ones(value as u64).for_each(|bit| totals[8 * byte + bit] += sum);
        }
    }
    totals.map(S::amount)
}
