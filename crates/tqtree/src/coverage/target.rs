//! The fewest routes that reach a share of the trips (partial cover).
//!
//! A first solution is shortened by solving again for one route fewer, until that misses the
//! target.

use super::driver::{BoundedSolution, improve, run_method, start};
use super::error::CoverageError;
use super::greedy::{GreedyCriterion, sequence};
use super::method::Method;
use super::options::SolverOptions;
use super::search::by_importance;
use super::solution::without_idle;
use super::subproblem::{FeasibleSolution, Subproblem};
use crate::Amount;

/// How often a method other than [`Method::Exact`] tries to do with fewer routes.
const ATTEMPTS: usize = 6;

/// A solution that reaches `share` of `total`, with a bound for solutions of no more routes, and
/// whether it is proved that no fewer will do.
pub(super) fn fewest(
    problem: Subproblem,
    options: &SolverOptions,
    share: f64,
    total: Amount,
) -> Result<(BoundedSolution, bool), CoverageError> {
    // The allowance is for rounding: of the share, and of the parts into which a trip's weight was
    // split.
    let needed = Amount::from_f64(share * total.to_f64() * (1.0 - 1e-13));
    let needed = needed.max(Amount::from_bits(1)).min(total);
    let short = needed - Amount::from_bits(1);
    let reachable = problem
        .instance
        .service(&(0..problem.instance.routes as u32).collect::<Vec<_>>());
    if reachable < needed {
        return Err(CoverageError::Unreachable {
            target: share,
            reachable: reachable.to_f64() / total.to_f64(),
        });
    }
    let within = |count| Subproblem {
        remaining: problem.remaining.with_count(count),
        ..problem
    };

    let mut best = start(problem, options, needed)?;
    if best.service < needed {
        let BoundedSolution { solution, bound } = run_method(problem, options)?;
        if solution.service < needed {
            let limits = [
                ("k", options.k.is_some()),
                ("budget", options.budget.is_some()),
            ];
            let limits = limits
                .into_iter()
                .chain([("candidates", options.method == Method::TwoStep)]);
            let limits = limits
                .filter(|limit| limit.1)
                .map(|limit| limit.0)
                .collect::<Vec<_>>()
                .join(" and ");
            let reached = solution.service.to_f64() / total.to_f64();
            return Err(CoverageError::NotReached {
                target: share,
                reached,
                limits,
                proved: bound < needed,
            });
        }
        best = shortened(problem, solution, needed)?;
    }

    let mut proved = true;
    let mut attempts = 0;
    while let Some(fewer) = best.routes.len().checked_sub(1) {
        problem.deadline.check_cancelled()?;
        let BoundedSolution { solution, bound } = match options.method {
            Method::Genetic => run_method(within(fewer), options)?,
            Method::Search | Method::Exact => {
                let routes = by_importance(problem, &best.routes)[..fewer].to_vec();
                let service = problem.instance.service(&[problem.fixed, &routes].concat());
                improve(
                    within(fewer),
                    options,
                    FeasibleSolution { routes, service },
                    short,
                )
            }
            Method::Greedy | Method::TwoStep => {
                let nothing = FeasibleSolution {
                    routes: Vec::new(),
                    service: Amount::ZERO,
                };
                improve(within(fewer), options, nothing, short)
            }
        };
        if solution.service < needed {
            proved = bound < needed;
            break;
        }
        best = shortened(problem, solution, needed)?;
        attempts += 1;
        if problem.deadline.has_passed() || attempts == ATTEMPTS && options.method != Method::Exact
        {
            proved = best.routes.is_empty();
            break;
        }
    }

    let mut last = improve(within(best.routes.len()), options, best, Amount::ZERO);
    if !proved && matches!(options.method, Method::Search | Method::Exact) {
        // The better set may reach the target without its last routes. The bound holds for fewer
        // routes too.
        last.solution = shortened(problem, last.solution, needed)?;
    }
    Ok((last, proved))
}

/// As few routes of `solution` as serve what is `needed`, taken by gain.
fn shortened(
    problem: Subproblem,
    solution: FeasibleSolution,
    needed: Amount,
) -> Result<FeasibleSolution, CoverageError> {
    let mut routes = solution.routes;
    routes.sort_unstable();
    let mut solution = sequence(
        Subproblem {
            candidates: &routes,
            ..problem
        },
        GreedyCriterion::Gain,
        needed,
    )?
    .solution();
    solution.routes = without_idle(problem, &solution, solution.routes.clone())?;
    Ok(solution)
}
