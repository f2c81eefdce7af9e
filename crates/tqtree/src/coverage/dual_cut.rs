//! The upper bound, from the dual of the LP relaxation. The notation is that of [`super`].
//!
//! With the fixed routes F, let x(r) in [0, 1] be the *share* of candidate r, and x(C) the sum of
//! the shares in class C. The relaxation ignores links and has one knapsack constraint:
//!
//! ```text
//! maximise    Σ{p} w(p) · y(p)
//! subject to  y(p) ≤ 1
//!             y(p) ≤ x(C)             for each class C of p that holds no route of F
//!             Σ{r} size(r) · x(r) ≤ 1
//!
//! size(r) = (1 − θ) / k + θ · cost(r) / budget,   0 ≤ θ ≤ 1
//! ```
//!
//! Here k and the budget are what remains of them, so every feasible S satisfies this surrogate
//! constraint. A dual solution is a rate λ ≥ 0 and a split of each weight into non-negative parts,
//! w(p) = γ(p) + α(p, A) + α(p, B), with α(p, C) = 0 where C holds a route of F. For any of them,
//!
//! ```text
//! c        = base + Σ{p} γ(p)
//! price(r) = Σ{C ∋ r} Σ{p} α(p, C)
//!
//! f(F ∪ S) ≤ c + Σ{r ∈ S} price(r)                              (the cut)
//!          ≤ c + λ + Σ{r} max(0, price(r) − λ · size(r))        (the bound)
//! ```
//!
//! where `base` is the weight that the instance has set aside as served. The cut holds because a
//! served pair has a route of F ∪ S in each class. The bound is the Lagrangian dual of the
//! fractional knapsack of prices, and is least at that knapsack's critical ratio.
//!
//! Links tighten one case. If F has routes in both classes of p but none that are linked, then p
//! needs a new route in either class, so w(p) = γ(p) + α(p), and both classes are charged α(p).

use std::ops::Range;

use rayon::prelude::*;

use super::partial_solution::PartialSolution;
use crate::Amount;
use crate::demand::PairMatrix;

/// Added to every sum of shares, so that the split between two classes that hardly run does not
/// swing wildly.
const OFFSET: f64 = 0.1;

/// A linear upper bound on the service of every solution: c, and price(r) for each candidate.
#[derive(Debug, Clone)]
pub(super) struct DualCut {
    pub(super) constant: f64,
    pub(super) prices: Vec<f64>,
}

impl DualCut {
    /// The cut that is nearly tight at the fractional solution `shares`. One pass.
    ///
    /// It splits each weight by a soft minimum of 1, x(A) and x(B): in proportion to their powers
    /// of −2^`sharpness`, after adding [`OFFSET`] to each. `sharpness` is at most 7.
    pub(super) fn at(
        partial: &PartialSolution,
        candidates: &[u32],
        shares: &[f64],
        sharpness: u32,
    ) -> Self {
        let instance = partial.instance;
        let matrix = &*partial.instance.matrix;
        let mut extents = vec![0.0; instance.classes() + 1];
        // Most candidates end up with next to no share, and any shares give a cut.
        let negligible = 0.01 / shares.len() as f64;
        for (&route, &share) in candidates
            .iter()
            .zip(shares)
            .filter(|(_, share)| **share > negligible)
        {
            for range in instance.class_ranges.of(route) {
                extents[range.start] += share;
                extents[range.end] -= share;
            }
        }
        for class in 1..extents.len() {
            extents[class] += extents[class - 1];
        }
        let pulls = pulls(&extents, &partial.covered, sharpness);

        let split = |rows: Range<usize>| {
            // Until the end, a class's entry in `parts` lacks the factor of its pull.
            let mut parts = vec![0.0; instance.classes()];
            let mut constant = 0.0;
            let mut stranded = vec![
                0.0;
                if instance.links.is_some() {
                    instance.classes()
                } else {
                    0
                }
            ];
            for a in rows {
                if instance.links.is_none() || !partial.covered[a] {
                    constant += split_row(matrix, a, &pulls, &mut parts, |_, _| true);
                    continue;
                }
                let mut rest = 0.0;
                constant += split_row(matrix, a, &pulls, &mut parts, |b, worth| {
                    let plain = !partial.covered[b] || partial.serves()(a, b);
                    if !plain {
                        // Both ends have a route but no change joins them, so it takes a new one at
                        // either end.
                        let pull = pull(extents[a] + extents[b], sharpness);
                        rest += worth / (1.0 + pull);
                        [a, b]
                            .into_iter()
                            .for_each(|end| stranded[end] += worth * pull / (1.0 + pull));
                    }
                    plain
                });
                constant += rest;
            }
            parts
                .iter_mut()
                .zip(&pulls)
                .for_each(|(part, pull)| *part *= pull);
            parts
                .iter_mut()
                .zip(&stranded)
                .for_each(|(part, more)| *part += more);
            (parts, constant)
        };
        let spans: Vec<_> = matrix.spans().into_par_iter().map(split).collect();
        let merge = |(mut parts, constant): (Vec<f64>, f64), (more, also): (Vec<f64>, f64)| {
            parts
                .iter_mut()
                .zip(more)
                .for_each(|(part, more)| *part += more);
            (parts, constant + also)
        };
        let (parts, constant) = spans.into_iter().reduce(merge).unwrap_or_default();

        // Differences of prefix sums of floats could lose a small price; whole units, rounded up,
        // cannot.
        let unit = (parts.iter().sum::<f64>() / (1u64 << 60) as f64).max(1e-200);
        let mut prefixes = Vec::with_capacity(parts.len() + 1);
        let mut sum = 0;
        let per_unit = 1.0 / unit;
        prefixes.push(0);
        prefixes.extend(parts.iter().map(|part| {
            sum += (part * per_unit) as i64 as u64 + 1;
            sum
        }));
        let price = |&route: &u32| instance.class_ranges.sum(route, &prefixes) as f64 * unit;
        let prices = candidates
            .par_iter()
            .with_min_len(1024)
            .map(price)
            .collect();
        Self {
            constant: instance.base.to_f64() + constant,
            prices,
        }
    }

    /// The convex combination that lies `share` of the way to `other`, which is a cut too.
    pub(super) fn towards(&self, other: &Self, share: f64) -> Self {
        let mix = |own: f64, other: f64| own * (1.0 - share) + other * share;
        let prices = self
            .prices
            .iter()
            .zip(&other.prices)
            .map(|(&own, &other)| mix(own, other))
            .collect();
        Self {
            constant: mix(self.constant, other.constant),
            prices,
        }
    }

    /// The critical ratio λ of the fractional knapsack of capacity 1, in O(candidates).
    pub(super) fn rate(&self, sizes: &[f64]) -> f64 {
        let mut ratios: Vec<(f64, f64)> = self
            .prices
            .iter()
            .zip(sizes)
            .map(|(p, &size)| (p / size, size))
            .collect();
        let mut rest = &mut ratios[..];
        let mut capacity = 1.0;
        let mut rate = 0.0;
        // Weighted quickselect: halve the candidates until the critical one is found.
        while !rest.is_empty() {
            let (higher, middle, lower) =
                rest.select_nth_unstable_by(rest.len() / 2, |a, b| b.0.total_cmp(&a.0));
            let filled = higher.iter().map(|ratio| ratio.1).sum::<f64>() + middle.1;
            if filled > capacity {
                (rate, rest) = (middle.0, higher);
            } else {
                (capacity, rest) = (capacity - filled, lower);
            }
        }
        rate
    }

    /// The bound, and the λ that proves it.
    pub(super) fn bound(&self, sizes: &[f64]) -> (f64, f64) {
        let rate = self.rate(sizes);
        let surplus: f64 = self
            .prices
            .iter()
            .zip(sizes)
            .map(|(price, size)| (price - rate * size).max(0.0))
            .sum();
        (self.constant + rate + surplus, rate)
    }
}

/// How strongly a class with this sum of shares draws on a pair's weight, against 1 for γ.
#[inline(always)]
pub(super) fn pull(extent: f64, sharpness: u32) -> f64 {
    // About 2^(100 / 2^sharpness), which keeps every product and quotient a normal float.
    const MOST: [f64; 8] = [1e30, 1e15, 3e7, 5e3, 76.0, 8.7, 2.95, 1.72];
    let root = (1.0 + OFFSET) / (extent.clamp(0.0, MOST[sharpness as usize]) + OFFSET);
    (0..7).fold(root, |pull, step| {
        pull * if step < sharpness { pull } else { 1.0 }
    })
}

/// The pull of each class. A covered one has none.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn pulls(extents: &[f64], covered: &[bool], sharpness: u32) -> Vec<f64> {
    let mut pulls = vec![0.0; covered.len()];
    for ((own, &extent), &covered) in pulls.iter_mut().zip(extents).zip(covered) {
        *own = pull(extent, sharpness) * f64::from(u8::from(!covered));
    }
    pulls
}

/// Splits the `wanted` pairs of row `a` in proportion to 1 and the pulls of their classes, and
/// returns the parts of 1.
#[inline]
fn split_row(
    matrix: &PairMatrix,
    a: usize,
    pulls: &[f64],
    parts: &mut [f64],
    mut wanted: impl FnMut(usize, f64) -> bool,
) -> f64 {
    let others = 1.0 + pulls[a];
    let mut row = 0.0;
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
    /// For bounds up to `largest`. Every sum in them has terms of one sign, and fewer than the
    /// instance's size.
    pub(super) fn new(partial: &PartialSolution, largest: f64) -> Self {
        let instance = partial.instance;
        let whole = instance.matrix.is_counted() && instance.base.to_bits() as u64 == 0;
        Self::with_terms(instance.size(), whole, largest)
    }

    /// The same for sums of fewer than so many `terms`.
    pub(super) fn with_terms(terms: usize, whole: bool, largest: f64) -> Self {
        Self {
            slack: largest * (4 * terms) as f64 * f64::EPSILON,
            whole,
        }
    }

    pub(super) fn amount(self, bound: f64) -> Amount {
        let bound = bound + self.slack;
        if self.whole {
            Amount::from_f64(bound.floor())
        } else {
            Amount::from_f64(bound)
        }
    }
}
