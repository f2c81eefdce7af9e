//! How each method finds a choice and a bound.

use std::cmp::Reverse;

use super::branch::branch;
use super::error::CoverageError;
use super::gains::{Gains, Memory};
use super::genetic::genetic;
use super::greedy::{best_alone, greedy};
use super::method::Method;
use super::options::SolverOptions;
use super::problem::{Choice, Problem};
use super::relax::relax;
use super::running::Running;
use super::search::search;
use crate::Amount;

/// The work that a first bound may take, as passes times the instance's size.
const BOUND_WORK: usize = 1 << 23;
/// The work that [`Method::Search`] may spend on a proof, where that stands a chance.
const PROOF_WORK: usize = 1 << 24;

/// A choice, and a service that no choice in the same room exceeds.
pub(super) struct Answer {
    pub(super) choice: Choice,
    pub(super) bound: Amount,
}

/// The choice that a method starts from, which stops growing at a service of `enough`.
pub(super) fn start(problem: Problem, options: &SolverOptions, enough: Amount) -> Result<Choice, CoverageError> {
    if options.method != Method::TwoStep {
        return greedy(problem, enough);
    }
    let count = options.candidates.or(options.k.map(|k| k.saturating_mul(4))).unwrap_or(usize::MAX);
    greedy(Problem { candidates: &best_alone(problem, count.max(1)), ..problem }, enough)
}

/// The method's answer to a problem whose candidates all fit.
pub(super) fn answer(problem: Problem, options: &SolverOptions) -> Result<Answer, CoverageError> {
    let choice = match options.method {
        Method::Genetic => genetic(problem, options.seed.unwrap_or(0)),
        _ => start(problem, options, Amount::MAX)?,
    };
    Ok(improve(problem, options, choice, Amount::ZERO))
}

/// Bounds the problem, and improves `choice` if the method does that. Choices that serve no more than
/// `uninteresting` are of no use to the caller, and a bound that low is tight enough.
pub(super) fn improve(problem: Problem, options: &SolverOptions, mut choice: Choice, uninteresting: Amount) -> Answer {
    let searching = matches!(options.method, Method::Search | Method::Exact);
    let enough = choice.service.max(uninteresting);
    if enough >= problem.ceiling {
        return Answer { choice, bound: problem.ceiling };
    }
    let useful = problem.undominated();
    if problem.room.most(&useful) <= 1 {
        let only = best_single(problem);
        let bound = only.service;
        if searching {
            choice.consider(only);
        }
        return Answer { choice, bound };
    }

    let size = problem.instance.size();
    let passes = (BOUND_WORK / (size + 64 * useful.len())).clamp(24, 64);
    let relaxed = relax(Problem { candidates: &useful, ..problem }, None, passes, enough);
    let mut bound = relaxed.amount().min(problem.ceiling);
    if searching && bound > enough {
        let routes = |places: Vec<usize>| places.into_iter().map(|place| useful[place]).collect::<Vec<u32>>();
        let mut promising = relaxed.hopeful(enough);
        promising.sort_by(|&a, &b| relaxed.merits[b].total_cmp(&relaxed.merits[a]));
        let (problem, rounded) = (Problem { ceiling: bound, ..problem }, relaxed.rounded(&useful, problem.room));
        search(problem, &routes(promising), &rounded, &mut choice, options.seed.unwrap_or(0));

        let hopeful = routes(relaxed.hopeful(choice.service.max(uninteresting)));
        let work = if options.method == Method::Exact { usize::MAX } else { PROOF_WORK };
        if work / size >= 64 || hopeful.len() <= 32 {
            bound = branch(Problem { candidates: &hopeful, ..problem }, &mut choice, uninteresting, work).min(bound);
        }
    }
    Answer { choice, bound }
}

/// The best choice of at most one route.
fn best_single(problem: Problem) -> Choice {
    let running = Running::new(problem.instance, problem.fixed);
    let candidates: Vec<u32> = problem.candidates.iter().copied().filter(|&route| problem.room.fits(route)).collect();
    let mut memory = Memory::new(problem.instance.routes);
    let best =
        Gains::new(&running).best(&candidates, 1, &mut memory, problem.clock, |route, gain| (gain, Reverse(route)));
    let service = running.service() + best.iter().map(|best| best.1).sum();
    Choice { routes: best.iter().map(|best| best.0).collect(), service }
}
