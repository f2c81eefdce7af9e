//! Linear ceilings on service, and the bounds that they prove.

use std::ops::Range;

use rayon::prelude::*;

use super::partial_solution::PartialSolution;
use crate::Amount;
use crate::demand::PairMatrix;

/// Added to every sum of shares, so that the split between two classes that hardly run does not swing wildly.
const OFFSET: f64 = 0.1;

/// A ceiling on the service of every choice: `constant` plus the `prices` of the chosen candidates.
///
/// A served pair has a chosen route in each of its classes. So its worth may be split in any way between a constant
/// and its two classes, and a route be priced at the sum over its classes: a choice then pays for every pair that it
/// serves in full. The best split gives the bound of the linear programming relaxation.
#[derive(Debug, Clone)]
pub(super) struct DualCut {
    pub(super) constant: f64,
    pub(super) prices: Vec<f64>,
}

impl DualCut {
    /// The cut that is nearly tight where each candidate runs to the extent in `shares`, from 0 to 1.
    ///
    /// A pair's worth goes mostly to the least of 1 and the shares that its two classes sum to: in proportion to
    /// their powers of −2^`sharpness`. `sharpness` is at most 7.
    pub(super) fn at(partial: &PartialSolution, candidates: &[u32], shares: &[f64], sharpness: u32) -> Self {
        let (instance, matrix) = (partial.instance, &*partial.instance.matrix);
        let mut extents = vec![0.0; instance.classes() + 1];
        // Most candidates end up with next to no share, and any shares give a cut.
        let negligible = 0.01 / shares.len() as f64;
        for (&route, &share) in candidates.iter().zip(shares).filter(|(_, share)| **share > negligible) {
            for range in instance.class_ranges.of(route) {
                extents[range.start] += share;
                extents[range.end] -= share;
            }
        }
        for class in 1..extents.len() {
            extents[class] += extents[class - 1];
        }
        // The upper limit keeps every product and quotient below a normal float.
        let most = 2f64.powf(100.0 / f64::from(1 << sharpness));
        let inverse = |extent: f64| (1.0 + OFFSET) / (extent.clamp(0.0, most) + OFFSET);
        let mut pulls: Vec<f64> = extents.iter().map(|&extent| inverse(extent)).collect();
        pulls.iter_mut().zip(&partial.covered).for_each(|(pull, &covered)| *pull = if covered { 0.0 } else { *pull });
        (0..sharpness).for_each(|_| pulls.iter_mut().for_each(|pull| *pull *= *pull));

        let split = |rows: Range<usize>| {
            // Until the end, a class's entry in `parts` lacks the factor of its pull.
            let (mut parts, mut constant) = (vec![0.0; instance.classes()], 0.0);
            let mut stranded = vec![0.0; if instance.links.is_some() { instance.classes() } else { 0 }];
            for a in rows {
                if instance.links.is_none() || !partial.covered[a] {
                    constant += split_row(matrix, a, &pulls, &mut parts, |_, _| true);
                    continue;
                }
                let mut rest = 0.0;
                constant += split_row(matrix, a, &pulls, &mut parts, |b, worth| {
                    let plain = !partial.covered[b] || partial.serves()(a, b);
                    if !plain {
                        // Both ends have a route but no change joins them, so it takes a new one at either end.
                        let pull = inverse(extents[a] + extents[b]).powi(1 << sharpness);
                        rest += worth / (1.0 + pull);
                        [a, b].into_iter().for_each(|end| stranded[end] += worth * pull / (1.0 + pull));
                    }
                    plain
                });
                constant += rest;
            }
            parts.iter_mut().zip(&pulls).for_each(|(part, pull)| *part *= pull);
            parts.iter_mut().zip(&stranded).for_each(|(part, more)| *part += more);
            (parts, constant)
        };
        let spans: Vec<_> = matrix.spans().into_par_iter().map(split).collect();
        let merge = |(mut parts, constant): (Vec<f64>, f64), (more, also): (Vec<f64>, f64)| {
            parts.iter_mut().zip(more).for_each(|(part, more)| *part += more);
            (parts, constant + also)
        };
        let (parts, constant) = spans.into_iter().reduce(merge).unwrap_or_default();

        // Differences of prefix sums of floats could lose a small price; whole units, rounded up, cannot.
        let unit = (parts.iter().sum::<f64>() / (1u64 << 60) as f64).max(1e-200);
        let (mut prefixes, mut sum, per_unit) = (Vec::with_capacity(parts.len() + 1), 0, 1.0 / unit);
        prefixes.push(0);
        prefixes.extend(parts.iter().map(|part| {
            sum += (part * per_unit) as i64 as u64 + 1;
            sum
        }));
        let price = |&route: &u32| instance.class_ranges.sum(route, &prefixes) as f64 * unit;
        let prices = candidates.par_iter().with_min_len(1024).map(price).collect();
        Self { constant: instance.base.to_f64() + constant, prices }
    }

    /// The cut that lies `share` of the way to `other`. Any mix of cuts is a cut.
    pub(super) fn towards(&self, other: &Self, share: f64) -> Self {
        let mix = |own: f64, other: f64| own * (1.0 - share) + other * share;
        let prices = self.prices.iter().zip(&other.prices).map(|(&own, &other)| mix(own, other)).collect();
        Self { constant: mix(self.constant, other.constant), prices }
    }

    /// The price for each unit of size at which the candidates that pay it just fill a room of size 1.
    pub(super) fn rate(&self, sizes: &[f64]) -> f64 {
        let mut ratios: Vec<(f64, f64)> = self.prices.iter().zip(sizes).map(|(p, &size)| (p / size, size)).collect();
        let (mut rest, mut capacity) = (&mut ratios[..], 1.0);
        let mut rate = 0.0;
        // A weighted selection: halve the candidates until the one on the edge of the room is found.
        while !rest.is_empty() {
            let (higher, middle, lower) = rest.select_nth_unstable_by(rest.len() / 2, |a, b| b.0.total_cmp(&a.0));
            let filled = higher.iter().map(|ratio| ratio.1).sum::<f64>() + middle.1;
            if filled > capacity {
                (rate, rest) = (middle.0, higher);
            } else {
                (capacity, rest) = (capacity - filled, lower);
            }
        }
        rate
    }

    /// The bound for choices whose `sizes` sum to at most 1, and the rate that proves it. Any rate gives a bound.
    pub(super) fn bound(&self, sizes: &[f64]) -> (f64, f64) {
        let rate = self.rate(sizes);
        let surplus: f64 = self.prices.iter().zip(sizes).map(|(price, size)| (price - rate * size).max(0.0)).sum();
        (self.constant + rate + surplus, rate)
    }
}

/// Splits the `wanted` pairs of row `a` in proportion to 1 and the pulls of their classes, and returns the parts of 1.
#[inline]
fn split_row(
    matrix: &PairMatrix,
    a: usize,
    pulls: &[f64],
    parts: &mut [f64],
    mut wanted: impl FnMut(usize, f64) -> bool,
) -> f64 {
    let (others, mut row) = (1.0 + pulls[a], 0.0);
    matrix.for_row_roughly(a, |b, worth| {
        if wanted(b, worth) {
            let part = worth / (others + pulls[b]);
            parts[b] += part;
            row += part;
        }
    });
    parts[a] += row;
    row
}

/// Turns bounds that were computed in floats into amounts that are sure to be bounds.
#[derive(Debug, Clone, Copy)]
pub(super) struct SafeRounding {
    /// More than all rounding errors together.
    slack: f64,
    /// Whether every service is a whole number.
    whole: bool,
}

impl SafeRounding {
    /// For bounds up to `largest`. Every sum in them has terms of one sign, and fewer than the instance's size.
    pub(super) fn new(partial: &PartialSolution, largest: f64) -> Self {
        let instance = partial.instance;
        let whole = instance.matrix.is_counted() && instance.base.to_bits() as u64 == 0;
        Self { slack: largest * (4 * instance.size()) as f64 * f64::EPSILON, whole }
    }

    pub(super) fn amount(self, bound: f64) -> Amount {
        let bound = bound + self.slack;
        if self.whole { Amount::from_f64(bound.floor()) } else { Amount::from_f64(bound) }
    }
}
