//! The fewest routes that reach a share of the trips.

use super::driver::{Answer, answer, improve, start};
use super::error::CoverageError;
use super::greedy::{Rule, sequence};
use super::method::Method;
use super::options::SolverOptions;
use super::problem::{Choice, Problem};
use super::search::by_importance;
use super::solution::without_idle;
use crate::Amount;

/// How often a method other than [`Method::Exact`] tries to do with fewer routes.
const ATTEMPTS: usize = 6;

/// A choice that reaches `share` of `total`, with a bound for choices of no more routes, and whether it is proved
/// that no fewer will do.
pub(super) fn fewest(
    problem: Problem,
    options: &SolverOptions,
    share: f64,
    total: Amount,
) -> Result<(Answer, bool), CoverageError> {
    // The allowance is for rounding: of the share, and of the parts into which a trip's weight was split.
    let needed = Amount::from_f64(share * total.to_f64() * (1.0 - 1e-13));
    let needed = needed.max(Amount::from_bits(1)).min(total);
    let short = needed - Amount::from_bits(1);
    let reachable = problem.instance.service(&(0..problem.instance.routes as u32).collect::<Vec<_>>());
    if reachable < needed {
        return Err(CoverageError::Unreachable { target: share, reachable: reachable.to_f64() / total.to_f64() });
    }
    let within = |count| Problem { room: problem.room.with_count(count), ..problem };

    let mut best = start(problem, options, needed)?;
    if best.service < needed {
        let Answer { choice, bound } = answer(problem, options)?;
        if choice.service < needed {
            let limits = [("k", options.k.is_some()), ("budget", options.budget.is_some())];
            let limits = limits.into_iter().chain([("candidates", options.method == Method::TwoStep)]);
            let limits = limits.filter(|limit| limit.1).map(|limit| limit.0).collect::<Vec<_>>().join(" and ");
            let reached = choice.service.to_f64() / total.to_f64();
            return Err(CoverageError::NotReached { target: share, reached, limits, proved: bound < needed });
        }
        best = shortened(problem, choice, needed)?;
    }

    let (mut proved, mut attempts) = (true, 0);
    while let Some(fewer) = best.routes.len().checked_sub(1) {
        problem.clock.check()?;
        let Answer { choice, bound } = match options.method {
            Method::Genetic => answer(within(fewer), options)?,
            Method::Search | Method::Exact => {
                let routes = by_importance(problem, &best.routes)[..fewer].to_vec();
                let service = problem.instance.service(&[problem.fixed, &routes].concat());
                improve(within(fewer), options, Choice { routes, service }, short)
            }
            Method::Greedy | Method::TwoStep => {
                let nothing = Choice { routes: Vec::new(), service: Amount::ZERO };
                improve(within(fewer), options, nothing, short)
            }
        };
        if choice.service < needed {
            proved = bound < needed;
            break;
        }
        best = shortened(problem, choice, needed)?;
        attempts += 1;
        if problem.clock.is_up() || attempts == ATTEMPTS && options.method != Method::Exact {
            proved = best.routes.is_empty();
            break;
        }
    }

    let mut last = improve(within(best.routes.len()), options, best, Amount::ZERO);
    if !proved && matches!(options.method, Method::Search | Method::Exact) {
        // The better set may reach the target without its last routes. The bound holds for fewer routes too.
        last.choice = shortened(problem, last.choice, needed)?;
    }
    Ok((last, proved))
}

/// As few routes of `choice` as serve what is `needed`, taken by gain.
fn shortened(problem: Problem, choice: Choice, needed: Amount) -> Result<Choice, CoverageError> {
    let mut routes = choice.routes;
    routes.sort_unstable();
    let mut choice = sequence(Problem { candidates: &routes, ..problem }, Rule::Gain, needed)?.choice();
    choice.routes = without_idle(problem, &choice, choice.routes.clone())?;
    Ok(choice)
}
