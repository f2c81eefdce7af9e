//! From a feasible solution to the rows of the answer.

use super::error::CoverageError;
use super::greedy::{GreedyCriterion, sequence};
use super::limits::RemainingBudget;
use super::partial_solution::PartialSolution;
use super::sets::RouteSet;
use super::subproblem::{FeasibleSolution, Subproblem};
use crate::Amount;

/// The chosen routes, and how good the choice is.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// The kept routes, then the chosen ones; within each group, always the one that adds the most
    /// next.
    pub steps: Vec<SolutionStep>,
    /// No allowed set serves more than this. With a target, an allowed set has no more routes than
    /// this plan.
    pub upper_bound: Amount,
    /// Whether the plan's service is the upper bound and, with a target, no fewer routes can reach
    /// it.
    pub optimal: bool,
}

/// One route of a [`Solution`].
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct SolutionStep {
    /// The route's number.
    pub route: u32,
    /// Whether it is one of [`SolverOptions::keep`](super::SolverOptions::keep).
    pub kept: bool,
    /// What it adds to the routes before it.
    pub gain: Amount,
    /// What it serves together with the routes before it.
    pub service: Amount,
}

/// The routes of `solution` without as many of `suspects` as can go at no loss, the last ones
/// first.
pub(super) fn without_idle(
    problem: Subproblem,
    solution: &FeasibleSolution,
    suspects: Vec<u32>,
) -> Result<Vec<u32>, CoverageError> {
    let without = |routes: &[u32], gone: &[u32]| {
        routes
            .iter()
            .copied()
            .filter(|route| !gone.contains(route))
            .collect()
    };
    let harmless = |sets: Vec<Vec<u32>>| {
        problem
            .evaluate(sets)
            .map(|other| other.service == solution.service)
    };
    let mut routes = solution.routes.clone();
    let mut idle = Vec::new();
    for batch in suspects.chunks(64) {
        problem.deadline.check_cancelled()?;
        let alone = harmless(
            batch
                .chunks(1)
                .map(|route| without(&routes, route))
                .collect(),
        );
        idle.extend(
            batch
                .iter()
                .zip(alone)
                .filter(|(_, harmless)| *harmless)
                .map(|(&route, _)| route),
        );
    }
    // Each of these can go, but one may be standing in for another.
    while !idle.is_empty() {
        problem.deadline.check_cancelled()?;
        let tried = idle.len().min(64);
        let together = harmless(
            (1..=tried)
                .map(|count| without(&routes, &idle[idle.len() - count..]))
                .collect(),
        );
        let gone = together.take_while(|&harmless| harmless).count();
        routes = without(&routes, &idle[idle.len() - gone..]);
        idle.truncate(idle.len() - tried.min(gone + 1));
    }
    Ok(routes)
}

/// The steps of the fixed routes and then of `solution`, less the routes that add nothing to the
/// others.
///
/// Unless `thorough`, a route stays if it added something in its turn, as plain greedy has it.
pub(super) fn steps(
    problem: Subproblem,
    mut solution: FeasibleSolution,
    thorough: bool,
) -> Result<Vec<SolutionStep>, CoverageError> {
    solution.routes.sort_unstable();
    let all = [problem.fixed, &solution.routes].concat();
    let narrowed = PartialSolution::new(problem.instance, &[])
        .narrowed(&all, problem.instance.matrix.pairs() / 4);
    let free = vec![0; problem.instance.routes];
    let instance = narrowed.as_ref().unwrap_or(problem.instance);
    let problem = Subproblem {
        instance,
        remaining: RemainingBudget::new(usize::MAX, &free),
        ceiling: solution.service,
        ..problem
    };
    let order = |fixed: &[u32], candidates: &[u32]| {
        sequence(
            Subproblem {
                fixed,
                candidates,
                ..problem
            },
            GreedyCriterion::Gain,
            Amount::MAX,
        )
        .map(|sequence| sequence.steps)
    };

    let mut kept = order(&[], problem.fixed)?;
    let listed = RouteSet::new(instance.routes, kept.iter().map(|step| &step.0));
    kept.extend(
        problem
            .fixed
            .iter()
            .filter(|&&route| !listed.contains(route))
            .map(|&route| (route, Amount::ZERO)),
    );

    let mut chosen = order(problem.fixed, &solution.routes)?;
    solution.routes = chosen.iter().map(|step| step.0).collect();
    let suspects = chosen
        .iter()
        .filter(|step| thorough || step.1 == Amount::ZERO)
        .map(|step| step.0)
        .collect();
    let needed = without_idle(problem, &solution, suspects)?;
    if needed.len() < chosen.len() {
        chosen = order(problem.fixed, &needed)?;
    }

    let mut service = Amount::ZERO;
    let step = |(at, (route, gain))| {
        service += gain;
        SolutionStep {
            route,
            kept: at < problem.fixed.len(),
            gain,
            service,
        }
    };
    Ok(kept
        .into_iter()
        .chain(chosen)
        .enumerate()
        .map(step)
        .collect())
}
