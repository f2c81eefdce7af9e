//! Marginal gains f(R ∪ {r}) − f(R), evaluated lazily.

use std::ops::Range;

use rayon::prelude::*;

use super::accumulator::Accumulator;
use super::limits::Deadline;
use super::partial_solution::PartialSolution;
use crate::{Amount, TransferMatrix};

/// The unserved demand that each route touches, from one pass over the pairs.
///
/// A route's gain has two parts. Pairs whose other end is covered already make a sum over its
/// classes. Pairs that it must serve alone take a pass to count, which the upper bounds here spare
/// for most routes.
pub(super) struct MarginalGains<'r, 'i, 'a> {
    partial: &'r PartialSolution<'i, 'a>,
    /// Prefix sums over classes of the weight of unserved pairs: with the other end covered, and,
    /// halved, with neither end covered.
    prefixes: Vec<[u128; 2]>,
    /// The number of pairs that are not served.
    pub(super) unserved: usize,
}

impl<'r, 'i, 'a> MarginalGains<'r, 'i, 'a> {
    pub(super) fn new(partial: &'r PartialSolution<'i, 'a>) -> Self {
        if partial.instance.matrix.is_counted() {
            Self::survey::<u64>(partial)
        } else {
            Self::survey::<u128>(partial)
        }
    }

    fn survey<S: Accumulator>(partial: &'r PartialSolution<'i, 'a>) -> Self {
        let matrix = &*partial.instance.matrix;
        let covered = &partial.covered[..];
        let survey = move |rows: Range<usize>| {
            // By class, then by whether the other end is covered.
            let mut sums = vec![[S::default(); 2]; covered.len()];
            let mut unserved = 0;
            let serves = partial.serves();
            for a in rows {
                let mut all = S::default();
                let mut half = S::default();
                if covered[a] {
                    matrix.for_row(a, |b, amount| {
                        let open = !serves(a, b);
                        let worth = S::of(amount).only_if(open);
                        half += worth.only_if(covered[b]);
                        sums[b][1] += worth;
                        unserved += usize::from(open);
                    });
                } else {
                    matrix.for_row(a, |b, amount| {
                        all += S::of(amount);
                        half += S::of(amount).only_if(covered[b]);
                        sums[b][0] += S::of(amount);
                        unserved += 1;
                    });
                    sums[a][0] += all - half;
                }
                sums[a][1] += half;
            }
            (sums, unserved)
        };
        let merge = |(mut sums, unserved): (Vec<[S; 2]>, usize),
                     (more, also): (Vec<[S; 2]>, usize)| {
            sums.iter_mut()
                .zip(more)
                .for_each(|(sum, more)| *sum = [sum[0] + more[0], sum[1] + more[1]]);
            (sums, unserved + also)
        };
        let (sums, unserved) = matrix
            .spans()
            .into_par_iter()
            .map(survey)
            .reduce_with(merge)
            .unwrap_or_default();
        let mut total = [0; 2];
        let mut prefixes = Vec::with_capacity(sums.len() + 1);
        prefixes.push(total);
        prefixes.extend(sums.iter().zip(covered).map(|(sums, &covered)| {
            let [open, half] = sums.map(|sum| sum.amount().to_bits());
            total = [
                total[0] + half,
                total[1] + open.div_ceil(2).only_if(!covered),
            ];
            total
        }));
        Self {
            partial,
            prefixes,
            unserved,
        }
    }

    /// What a route adds to pairs with a covered end (at most, with links), and at most what it
    /// serves alone.
    fn parts(&self, route: u32) -> [Amount; 2] {
        let add = |sums: [u128; 2], range: Range<usize>| {
            let from = self.prefixes[range.start];
            let to = self.prefixes[range.end];
            [sums[0] + (to[0] - from[0]), sums[1] + (to[1] - from[1])]
        };
        self.partial
            .instance
            .class_ranges
            .of(route)
            .fold([0; 2], add)
            .map(Amount::from_bits)
    }

    /// At least the route's gain, and a measure of what it could add with others.
    pub(super) fn potential(&self, route: u32) -> Amount {
        self.parts(route).into_iter().sum()
    }

    /// The gains of up to 64 routes, in one pass.
    pub(super) fn exact(&self, routes: &[u32]) -> Vec<Amount> {
        let partial = self.partial;
        let instance = self.partial.instance;
        let mut own = instance.class_ranges.masks(routes, instance.classes());
        let Some(links) = instance.links else {
            own.iter_mut()
                .zip(&partial.covered)
                .for_each(|(own, &covered)| *own = if covered { 0 } else { *own });
            let own = &own[..];
            let alone = instance.tally(
                routes.len(),
                |a| own[a] != 0,
                || move |a, b| own[a] & own[b],
            );
            return routes
                .iter()
                .zip(alone)
                .map(|(&route, alone)| self.parts(route)[0] + alone)
                .collect();
        };
        // For each class, which of `routes` a rider can change to from a running route there.
        let mut near = vec![0u64; instance.classes()];
        for &from in &partial.routes {
            let add =
                |mask, (bit, &to): (usize, &u32)| mask | u64::from(links.linked(from, to)) << bit;
            let onward = routes.iter().enumerate().fold(0, add);
            instance
                .class_ranges
                .of(from)
                .for_each(|range| near[range].iter_mut().for_each(|near| *near |= onward));
        }
        let own = &own[..];
        let near = &near[..];
        let serves = partial.serves();
        let newly = move |a: usize, b: usize| {
            (own[a] & (own[b] | near[b]) | own[b] & near[a]).only_if(!serves(a, b))
        };
        instance.tally(routes.len(), |a| own[a] | near[a] != 0, || newly)
    }

    /// The `count` of `candidates` whose gains `rank` highest, best first, with their gains.
    ///
    /// `rank` must not fall as a gain grows, and must tell routes apart. `gain_bounds` may be
    /// carried from call to call for as long as routes are only added, and it is told of each. Once
    /// `deadline` is cancelled, the result is merely some of the candidates.
    pub(super) fn best<R: Ord + Copy + Send>(
        &self,
        candidates: &[u32],
        count: usize,
        gain_bounds: &mut LazyGainBounds,
        deadline: Deadline,
        rank: impl Fn(u32, Amount) -> R + Sync,
    ) -> Vec<(u32, Amount)> {
        let linked = self.partial.instance.links.is_some();
        let ceilings = &gain_bounds.ceilings;
        let ceiling = |&route: &u32| {
            let [half, alone] = self.parts(route);
            let old = ceilings[route as usize];
            let ceiling = if linked {
                old.min(half + alone)
            } else {
                half + old.min(alone)
            };
            let sure = if linked { Amount::ZERO } else { half };
            (rank(route, ceiling), route, sure, sure == ceiling)
        };
        let mut waiting: Vec<_> = candidates
            .par_iter()
            .with_min_len(512)
            .map(ceiling)
            .collect();
        waiting.sort_unstable_by_key(|&(rank, ..)| rank);

        let mut best = Vec::<(R, u32, Amount)>::new();
        let mut batch_size = 16;
        loop {
            let floor = best.get(count - 1).map(|&(rank, ..)| rank);
            let hopeless = waiting.partition_point(|&(rank, ..)| Some(rank) < floor);
            let batch = waiting.split_off(hopeless.max(waiting.len().saturating_sub(batch_size)));
            let Some(&(_, route, sure, known)) = batch.last() else {
                break;
            };
            if known && count == 1 && floor.is_none() {
                return vec![(route, sure)];
            }
            let routes: Vec<u32> = batch.iter().map(|&(_, route, ..)| route).collect();
            gain_bounds.passes += 1;
            for ((_, route, sure, _), gain) in batch.into_iter().zip(self.exact(&routes)) {
                gain_bounds.ceilings[route as usize] = gain - sure;
                best.push((rank(route, gain), route, gain));
            }
            best.sort_by_key(|&(rank, ..)| std::cmp::Reverse(rank));
            best.truncate(count);
            batch_size = 64;
            if deadline.check_cancelled().is_err() {
                break;
            }
        }
        best.into_iter()
            .map(|(_, route, gain)| (route, gain))
            .collect()
    }
}

/// Lazy greedy's upper bounds, from gains that were evaluated earlier.
///
/// As f is not submodular, an old gain does not bound the next. But what a route serves alone only
/// falls as routes are added, and where one route must serve both ends that is the whole gain. With
/// links, the whole gain only falls until a linked route is added.
pub(super) struct LazyGainBounds {
    ceilings: Vec<Amount>,
    /// The passes made to count gains.
    pub(super) passes: usize,
}

impl LazyGainBounds {
    pub(super) fn new(routes: usize) -> Self {
        Self {
            ceilings: vec![Amount::MAX; routes],
            passes: 0,
        }
    }

    /// Forgets what adding `route` makes untrue.
    pub(super) fn add(&mut self, route: u32, links: Option<&TransferMatrix>) {
        let Some(links) = links else { return };
        let linked = (0..)
            .zip(&mut self.ceilings)
            .filter(|(other, _)| links.linked(route, *other));
        linked.for_each(|(_, ceiling)| *ceiling = Amount::MAX);
    }
}
