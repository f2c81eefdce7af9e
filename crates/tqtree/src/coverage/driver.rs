//! Runs a method: its first solution, the bound, and any improvement.

use std::cmp::Reverse;

use super::branch::branch;
use super::error::CoverageError;
use super::gains::{LazyGainBounds, MarginalGains};
use super::genetic::genetic;
use super::greedy::{best_alone, greedy};
use super::method::Method;
use super::options::SolverOptions;
use super::partial_solution::PartialSolution;
use super::proof_limits::ProofLimits;
use super::relax::{Ascent, relax};
use super::search::Search;
use super::subproblem::{FeasibleSolution, Subproblem};
use crate::Amount;

/// The work that a first bound may take, as passes times the instance's size.
const BOUND_WORK: usize = 1 << 23;
/// For a plan of so few routes, the search's first round mostly finds the optimum. The later ones
/// wait to see whether the proof makes them needless.
const FEW_ROUTES: usize = 8;

/// A solution, and an upper bound on all solutions of the same subproblem.
pub(super) struct BoundedSolution {
    pub(super) solution: FeasibleSolution,
    pub(super) bound: Amount,
}

/// The solution that a method starts from, which stops growing at a service of `enough`.
pub(super) fn start(
    problem: Subproblem,
    options: &SolverOptions,
    enough: Amount,
) -> Result<FeasibleSolution, CoverageError> {
    if options.method != Method::TwoStep {
        return greedy(problem, enough);
    }
    let count = options
        .candidates
        .or(options.k.map(|k| k.saturating_mul(4)))
        .unwrap_or(usize::MAX);
    greedy(
        Subproblem {
            candidates: &best_alone(problem, count.max(1)),
            ..problem
        },
        enough,
    )
}

/// The method's answer to a problem whose candidates all fit.
pub(super) fn run_method(
    problem: Subproblem,
    options: &SolverOptions,
) -> Result<BoundedSolution, CoverageError> {
    let solution = match options.method {
        Method::Genetic => genetic(problem, options.seed.unwrap_or(0)),
        _ => start(problem, options, Amount::MAX)?,
    };
    Ok(improve(problem, options, solution, Amount::ZERO))
}

/// Bounds the problem, and improves `solution` if the method does that. Solutions that serve no
/// more than `uninteresting` are of no use to the caller, and a bound that low is tight enough.
pub(super) fn improve(
    problem: Subproblem,
    options: &SolverOptions,
    mut solution: FeasibleSolution,
    uninteresting: Amount,
) -> BoundedSolution {
    let searching = matches!(options.method, Method::Search | Method::Exact);
    let enough = solution.service.max(uninteresting);
    if enough >= problem.ceiling {
        return BoundedSolution {
            solution,
            bound: problem.ceiling,
        };
    }
    let useful = problem.undominated();
    if problem.remaining.most(&useful) <= 1 {
        let only = best_single(problem);
        let bound = only.service;
        if searching {
            solution.consider(only);
        }
        return BoundedSolution { solution, bound };
    }

    let size = problem.instance.size();
    let passes = (BOUND_WORK / (size + 64 * useful.len())).clamp(24, 64);
    let relaxed = relax(
        Subproblem {
            candidates: &useful,
            ..problem
        },
        Ascent::Cold { passes },
        enough,
    );
    let mut bound = relaxed.amount().min(problem.ceiling);
    if searching && bound > enough {
        let routes = |places: Vec<usize>| {
            places
                .into_iter()
                .map(|place| useful[place])
                .collect::<Vec<u32>>()
        };
        let mut promising = relaxed.hopeful(enough);
        promising.sort_by(|&a, &b| relaxed.merits[b].total_cmp(&relaxed.merits[a]));
        let rounded = relaxed.rounded(&useful, problem.remaining);
        let problem = Subproblem {
            ceiling: bound,
            ..problem
        };
        let promising = routes(promising);
        let seed = options.seed.unwrap_or(0);
        let mut search = Some(Search::start(
            problem,
            &promising,
            &rounded,
            &mut solution,
            seed,
        ));
        if let Some(search) = search.take_if(|_| solution.routes.len() > FEW_ROUTES) {
            search.finish(&mut solution);
        }

        let hopeful = relaxed.hopeful(solution.service.max(uninteresting));
        let limits = ProofLimits::new(options, size, problem.instance.matrix.pairs());
        if limits.allow_a_start(size, hopeful.len()) {
            let shares = hopeful.iter().map(|&place| relaxed.shares[place]).collect();
            let problem = Subproblem {
                candidates: &routes(hopeful),
                ..problem
            };
            bound = branch(problem, shares, &mut solution, uninteresting, limits).min(bound);
        }
        if let Some(search) = search.filter(|_| bound > solution.service.max(uninteresting)) {
            search.finish(&mut solution);
        }
    }
    BoundedSolution { solution, bound }
}

/// The best solution of at most one route.
fn best_single(problem: Subproblem) -> FeasibleSolution {
    let partial = PartialSolution::new(problem.instance, problem.fixed);
    let candidates: Vec<u32> = problem
        .candidates
        .iter()
        .copied()
        .filter(|&route| problem.remaining.fits(route))
        .collect();
    let mut gain_bounds = LazyGainBounds::new(problem.instance.routes);
    let best = MarginalGains::new(&partial).best(
        &candidates,
        1,
        &mut gain_bounds,
        problem.deadline,
        |route, gain| (gain, Reverse(route)),
    );
    let service = partial.service() + best.iter().map(|best| best.1).sum();
    FeasibleSolution {
        routes: best.iter().map(|best| best.0).collect(),
        service,
    }
}
