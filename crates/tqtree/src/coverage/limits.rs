//! What a solution must stay within: a number of routes, a budget, and time.

use std::time::{Duration, Instant};

use super::error::CoverageError;
use crate::CancelToken;

/// The whole budget, in the units that costs are rounded down to.
///
/// Whole units add up the same in any order, and rounding down lets costs of 0.1 and 0.2 fit a
/// budget of 0.3.
const WHOLE_BUDGET: u64 = 1 << 50;

/// Each route's cost in units. All are zero without a budget.
pub(super) fn cost_units(routes: usize, costs: Option<&[f64]>, budget: Option<f64>) -> Vec<u64> {
    let (Some(costs), Some(budget)) = (costs, budget) else {
        return vec![0; routes];
    };
    let units = |&cost: &f64| match cost {
        0.0 => 0,
        cost if cost > budget => WHOLE_BUDGET + 1,
        cost => (cost / budget * WHOLE_BUDGET as f64) as u64,
    };
    costs.iter().map(units).collect()
}

/// What is left of the two constraints: a number of routes, and a cost.
#[derive(Debug, Clone, Copy)]
pub(super) struct RemainingBudget<'a> {
    pub(super) count: usize,
    pub(super) budget: u64,
    costs: &'a [u64],
}

impl<'a> RemainingBudget<'a> {
    /// `count` routes and the whole budget, given [`cost_units`].
    pub(super) fn new(count: usize, costs: &'a [u64]) -> Self {
        Self {
            count,
            budget: WHOLE_BUDGET,
            costs,
        }
    }

    pub(super) fn with_count(self, count: usize) -> Self {
        Self { count, ..self }
    }

    #[inline]
    pub(super) fn cost(&self, route: u32) -> u64 {
        self.costs[route as usize]
    }

    #[inline]
    pub(super) fn fits(&self, route: u32) -> bool {
        self.count > 0 && self.cost(route) <= self.budget
    }

    /// The routes that fit and are not among the ascending `fixed`.
    pub(super) fn candidates(&self, fixed: &[u32]) -> Vec<u32> {
        let is_open = |route: &u32| self.fits(*route) && fixed.binary_search(route).is_err();
        (0..self.costs.len() as u32).filter(is_open).collect()
    }

    /// The route's size in the surrogate constraint, in which the budget has the weight `blend`.
    pub(super) fn size(&self, route: u32, blend: f64) -> f64 {
        (1.0 - blend) / self.count as f64 + blend * self.part_of_budget(route)
    }

    pub(super) fn part_of_budget(&self, route: u32) -> f64 {
        self.cost(route) as f64 / self.budget.max(1) as f64
    }

    /// What is left after `routes`, if they fit.
    pub(super) fn after(self, routes: &[u32]) -> Option<Self> {
        let budget = routes.iter().try_fold(self.budget, |budget, &route| {
            budget.checked_sub(self.cost(route))
        })?;
        Some(Self {
            count: self.count.checked_sub(routes.len())?,
            budget,
            ..self
        })
    }

    /// Those of `routes` that fit, taken in order.
    pub(super) fn fill(mut self, routes: impl IntoIterator<Item = u32>) -> Vec<u32> {
        routes
            .into_iter()
            .filter(|&route| self.after(&[route]).map(|left| self = left).is_some())
            .collect()
    }

    /// The most of `candidates` that fit together.
    pub(super) fn most(&self, candidates: &[u32]) -> usize {
        let mut cheapest = candidates.to_vec();
        cheapest.sort_unstable_by_key(|&route| self.cost(route));
        self.fill(cheapest).len()
    }

    /// Whether the budget rules out some set of `candidates` that the count allows.
    pub(super) fn is_short_of_money(&self, candidates: &[u32]) -> bool {
        let mut dearest = candidates.to_vec();
        dearest.sort_unstable_by_key(|&route| std::cmp::Reverse(self.cost(route)));
        self.after(&dearest[..self.count.min(dearest.len())])
            .is_none()
    }
}

/// Cancellation and the time limit.
#[derive(Debug, Clone, Copy)]
pub(super) struct Deadline<'a> {
    cancel: &'a CancelToken,
    expiry: Option<Instant>,
}

impl<'a> Deadline<'a> {
    pub(super) fn start(cancel: &'a CancelToken, limit: Option<Duration>) -> Self {
        Self {
            cancel,
            expiry: limit.and_then(|limit| Instant::now().checked_add(limit)),
        }
    }

    /// Fails once the query is cancelled. For work that must be finished whatever the time.
    pub(super) fn check_cancelled(&self) -> Result<(), CoverageError> {
        if self.cancel.is_cancelled() {
            Err(CoverageError::Cancelled)
        } else {
            Ok(())
        }
    }

    /// Whether to stop work that only improves an answer.
    pub(super) fn has_passed(&self) -> bool {
        self.cancel.is_cancelled() || self.expiry.is_some_and(|expiry| Instant::now() >= expiry)
    }
}
