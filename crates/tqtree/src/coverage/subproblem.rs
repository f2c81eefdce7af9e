//! The problem with some routes fixed and some ruled out, and its feasible solutions.

use std::cmp::Reverse;

use super::instance::Instance;
use super::limits::{Deadline, RemainingBudget};
use super::sets::{RouteSet, intersect, members};
use crate::Amount;

/// Which of `candidates` to run beside `fixed`.
#[derive(Clone, Copy)]
pub(super) struct Subproblem<'p> {
    pub(super) instance: &'p Instance<'p>,
    pub(super) fixed: &'p [u32],
    /// Ascending, and none of them fixed.
    pub(super) candidates: &'p [u32],
    pub(super) remaining: RemainingBudget<'p>,
    /// A service that no solution exceeds.
    pub(super) ceiling: Amount,
    pub(super) deadline: Deadline<'p>,
}

/// Routes within the remaining budget, and their exact service together with the fixed ones.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct FeasibleSolution {
    pub(super) routes: Vec<u32>,
    pub(super) service: Amount,
}

impl FeasibleSolution {
    /// Becomes `other` if that serves more, or the same with fewer routes, or else with smaller
    /// route numbers.
    pub(super) fn consider(&mut self, other: Self) {
        let rank = |solution: &Self| {
            let mut routes = solution.routes.clone();
            routes.sort_unstable();
            (solution.service, Reverse((routes.len(), routes)))
        };
        if other.service >= self.service && rank(&other) > rank(self) {
            *self = other;
        }
    }
}

impl Subproblem<'_> {
    /// Each of `sets` with its service.
    pub(super) fn evaluate(
        &self,
        sets: Vec<Vec<u32>>,
    ) -> impl Iterator<Item = FeasibleSolution> + use<> {
        let services = self.instance.services(self.fixed, &sets);
        sets.into_iter()
            .zip(services)
            .map(|(routes, service)| FeasibleSolution { routes, service })
    }

    /// Dominance reduction: the candidates without those that do not fit, serve no class, or can be
    /// replaced in any set by another that costs no more. Some optimum is made of the rest.
    pub(super) fn undominated(&self) -> Vec<u32> {
        let Instance {
            routes,
            class_ranges,
            sets,
            links,
            ..
        } = self.instance;
        let mut left = RouteSet::new(*routes, self.candidates);
        let relevant = RouteSet::new(*routes, self.fixed.iter().chain(self.candidates));
        let replaces = |other: u32, route: u32| {
            self.remaining.cost(other) <= self.remaining.cost(route)
                && class_ranges.includes(other, route)
                && links.is_none_or(|links| relevant.is_within(links.row(route), links.row(other)))
        };
        // Larger numbers go first, so that the smallest of equal routes stays.
        for &route in self.candidates.iter().rev() {
            // A replacement is in every class of the route, so a few of them leave few routes to
            // try.
            let step = class_ranges.of(route).len().div_ceil(8).max(1);
            let mut probes = class_ranges
                .of(route)
                .step_by(step)
                .map(|range| sets.get(range.start));
            let needed = probes.next().is_some_and(|first| {
                let mut rivals: Vec<u64> = left.filter(first).collect();
                probes.for_each(|set| intersect(&mut rivals, set));
                !members(&rivals).any(|other| other != route && replaces(other, route))
            });
            if !needed || !self.remaining.fits(route) {
                left.remove(route);
            }
        }
        self.candidates
            .iter()
            .copied()
            .filter(|&route| left.contains(route))
            .collect()
    }
}
