//! Approximate solution of the LP relaxation that [`super::dual_cut`] states.
//!
//! Projected multiplicative gradient ascent moves the primal shares on a smoothed objective. Each
//! iterate yields a dual cut in one pass, and the bound comes from a moving average of the cuts. It
//! is valid after any number of iterations.

use super::dual_cut::{DualCut, SafeRounding};
use super::limits::RemainingBudget;
use super::partial_solution::PartialSolution;
use super::subproblem::Subproblem;
use crate::Amount;

/// An upper bound on the service of every solution, with each candidate's reduced cost.
pub(super) struct DualBound {
    value: f64,
    rounding: SafeRounding,
    /// Each candidate's reduced cost, price(r) − λ · size(r): how much lower the bound is without
    /// it or, if negative, with it.
    pub(super) margins: Vec<f64>,
    /// The fractional solution x.
    pub(super) shares: Vec<f64>,
    /// Each candidate's price(r) / size(r), the most promising highest.
    pub(super) merits: Vec<f64>,
    /// The passes over the instance that it took.
    pub(super) passes: usize,
    /// θ, the budget's weight in the surrogate constraint.
    pub(super) blend: f64,
    /// The cuts whose average proves the bound.
    pub(super) origins: Vec<CutOrigin>,
}

/// Where a cut was taken, and its weight in an average.
pub(super) struct CutOrigin {
    pub(super) shares: Vec<f64>,
    pub(super) sharpness: u32,
    pub(super) weight: f64,
}

impl DualBound {
    pub(super) fn amount(&self) -> Amount {
        self.rounding.amount(self.value)
    }

    /// LP rounding: as many of `candidates` as fit, the largest shares first.
    pub(super) fn rounded(&self, candidates: &[u32], remaining: RemainingBudget) -> Vec<u32> {
        let mut places: Vec<usize> = (0..candidates.len()).collect();
        places.sort_by(|&a, &b| self.shares[b].total_cmp(&self.shares[a]));
        remaining.fill(places.iter().map(|&place| candidates[place]))
    }

    /// Reduced-cost fixing: the places of the candidates that can be part of a solution that serves
    /// more than `floor`.
    pub(super) fn hopeful(&self, floor: Amount) -> Vec<usize> {
        (0..self.margins.len())
            .filter(|&place| self.with(place) > floor)
            .collect()
    }

    /// The bound for solutions with the candidate at this place.
    pub(super) fn with(&self, place: usize) -> Amount {
        self.rounding
            .amount(self.value + self.margins[place].min(0.0))
    }

    /// The bound for solutions without the candidate at this place.
    pub(super) fn without(&self, place: usize) -> Amount {
        self.rounding
            .amount(self.value - self.margins[place].max(0.0))
    }
}

/// Where the ascent starts, and when it ends.
pub(super) enum Ascent {
    /// From even shares, for this many passes.
    Cold { passes: usize },
    /// From the shares of a similar problem, for as long as the bound may still fall far enough to
    /// settle a branch-and-bound node.
    Warm { shares: Vec<f64> },
}

/// The most passes of an [`Ascent::Warm`].
const WARM_PASSES: usize = 32;
/// A warm ascent ends once [`PATIENCE`] times the gain of so many passes would not be enough.
const WINDOW: usize = 4;
const PATIENCE: f64 = 5.0;

/// Bounds a problem whose candidates all fit. Stops early at a bound as low as `enough`.
pub(super) fn relax(problem: Subproblem, start: Ascent, enough: Amount) -> DualBound {
    let partial = PartialSolution::new(problem.instance, problem.fixed);
    let (shares, most_passes) = match start {
        Ascent::Cold { passes } => (None, passes),
        Ascent::Warm { shares } => (Some(shares), WARM_PASSES),
    };
    let is_warm = shares.is_some();
    let mut ascent = GradientAscent::new(problem, shares);
    // Sharper cuts can be tighter but allow only shorter steps, so they come late and where there
    // are many passes.
    let levels = if is_warm || most_passes < 32 { 2 } else { 3 };
    let sharpness = |pass: usize| (4 + levels * pass / most_passes) as u32;
    let mut latest = DualCut::at(&partial, problem.candidates, &ascent.shares, sharpness(0));
    let mut best = ascent.bound(&partial, &latest);
    let mut average = latest.clone();
    let mut passes = 1;
    let mut values = vec![best.value];
    let mut origins = vec![ascent.origin(sharpness(0), 1.0)];
    let mut best_origins = 1;
    while passes < most_passes && best.amount() > enough && !problem.deadline.has_passed() {
        ascent.step(&latest, sharpness(passes - 1));
        latest = DualCut::at(
            &partial,
            problem.candidates,
            &ascent.shares,
            sharpness(passes),
        );
        passes += 1;
        // The shares swing about the best ones, and so do the cuts: their average is tighter than
        // any of them.
        let mixes = [0.12, 0.3, 0.7].map(|share| {
            let cut = average.towards(&latest, share);
            (cut.bound(&ascent.sizes).0, cut, share)
        });
        if let Some((value, cut, share)) = mixes.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)) {
            average = cut;
            origins.push(ascent.origin(sharpness(passes - 1), share));
            if value < best.value {
                best = ascent.bound(&partial, &average);
                best_origins = passes;
            }
        }
        values.push(best.value);
        if let Some(earlier) = passes.checked_sub(1 + WINDOW).filter(|_| is_warm)
            && PATIENCE * (values[earlier] - best.value) < best.value - enough.to_f64()
        {
            break;
        }
    }
    origins.truncate(best_origins);
    let mut rest = 1.0;
    for origin in origins.iter_mut().rev() {
        origin.weight *= rest;
        rest = (rest - origin.weight).max(0.0);
    }
    DualBound {
        shares: ascent.shares,
        origins,
        passes,
        ..best
    }
}

/// The part of its last step that a share takes again.
const MOMENTUM: f64 = 0.6;

/// Multiplicative gradient ascent, with momentum, on the shares to which the candidates run.
struct GradientAscent<'p> {
    candidates: &'p [u32],
    remaining: RemainingBudget<'p>,
    shares: Vec<f64>,
    /// For each share, its last step in logarithms, and a factor on its stride that grows while it
    /// keeps its way.
    paces: Vec<(f64, f64)>,
    /// θ, the budget's weight in the surrogate constraint.
    blend: f64,
    sizes: Vec<f64>,
    /// The part of the knapsack that is spread over all candidates, so that each can grow back.
    reserve: f64,
}

impl<'p> GradientAscent<'p> {
    fn new(problem: Subproblem<'p>, shares: Option<Vec<f64>>) -> Self {
        let Subproblem {
            candidates,
            remaining,
            ..
        } = problem;
        let blend = match remaining.is_short_of_money(candidates) {
            true if remaining.most(candidates) < remaining.count => 0.98,
            true => 0.5,
            false => 0.0,
        };
        let remaining = remaining.with_count(remaining.most(candidates).max(1));
        // What a similar problem had no use for may be just what this one needs, and there are few
        // passes to find out.
        let reserve = if shares.is_some() { 0.05 } else { 0.001 };
        let shares = shares.unwrap_or_else(|| vec![1.0; candidates.len()]);
        let mut ascent = Self {
            candidates,
            remaining,
            shares,
            paces: vec![(0.0, 1.0); candidates.len()],
            blend,
            sizes: Vec::new(),
            reserve,
        };
        ascent.resize();
        ascent.fit(4.0 * reserve);
        ascent
    }

    fn resize(&mut self) {
        let size = |&route: &u32| self.remaining.size(route, self.blend);
        self.sizes = self.candidates.iter().map(size).collect();
    }

    /// Projects the shares: scales them to fill the knapsack, with none above 1 and none too small
    /// to grow back.
    fn fit(&mut self, reserve: f64) {
        let least = reserve / self.sizes.iter().sum::<f64>();
        self.shares
            .iter_mut()
            .for_each(|share| *share = share.max(least));
        let mut scale = 0.0;
        for _ in 0..8 {
            let mut full = 0.0;
            let mut partial = 0.0;
            for (share, size) in self.shares.iter().zip(&self.sizes) {
                if share * scale >= 1.0 {
                    full += size
                } else {
                    partial += share * size
                }
            }
            if partial == 0.0 || full >= 1.0 {
                break;
            }
            scale = (1.0 - full) / partial;
        }
        self.shares
            .iter_mut()
            .for_each(|share| *share = (*share * scale).min(1.0));
    }

    /// Moves towards the candidates with the best prices for their size.
    fn step(&mut self, cut: &DualCut, sharpness: u32) {
        // The going rate is that of the shares that are free to move.
        let mut paid = 0.0;
        let mut size = 0.0;
        for ((share, price), own) in self.shares.iter().zip(&cut.prices).zip(&self.sizes) {
            let freedom = share * (1.001 - share);
            (paid, size) = (paid + freedom * price, size + freedom * own);
        }
        let rate = (paid / size).max(f64::MIN_POSITIVE);
        let stride = 2.0 / f64::from(1 << sharpness).powf(0.75);
        for (place, (share, (speed, boost))) in
            self.shares.iter_mut().zip(&mut self.paces).enumerate()
        {
            let push = (cut.prices[place] / self.sizes[place] / rate)
                .ln()
                .clamp(-6.0, 6.0);
            *boost = (*boost * if push * *speed > 0.0 { 1.15 } else { 0.7 }).clamp(0.9, 3.0);
            *speed = if *share >= 1.0 {
                speed.min(0.0)
            } else {
                *speed
            } * MOMENTUM
                + push * stride * *boost;
            *share *= speed.exp();
        }
        self.fit(self.reserve);
        if self.blend > 0.0 {
            // The blend leans towards the limit that the shares press harder.
            let count = self.shares.iter().sum::<f64>() / self.remaining.count as f64;
            let spent = self
                .candidates
                .iter()
                .zip(&self.shares)
                .map(|(&route, share)| share * self.remaining.part_of_budget(route));
            let odds = self.blend / (1.0 - self.blend)
                * (4.0 * (spent.sum::<f64>() - count)).clamp(-1.0, 1.0).exp();
            self.blend = (odds / (1.0 + odds)).clamp(1e-4, 1.0 - 1e-4);
            self.resize();
        }
    }

    fn origin(&self, sharpness: u32, weight: f64) -> CutOrigin {
        CutOrigin {
            shares: self.shares.clone(),
            sharpness,
            weight,
        }
    }

    fn bound(&self, partial: &PartialSolution, cut: &DualCut) -> DualBound {
        let (value, rate) = cut.bound(&self.sizes);
        let priced = || cut.prices.iter().zip(&self.sizes);
        let margins = priced().map(|(price, size)| price - rate * size).collect();
        let merits = priced().map(|(price, size)| price / size).collect();
        DualBound {
            value,
            rounding: SafeRounding::new(partial, value),
            margins,
            shares: Vec::new(),
            merits,
            passes: 0,
            blend: self.blend,
            origins: Vec::new(),
        }
    }
}
