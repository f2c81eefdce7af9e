//! Joint coverage (the paper's MaxkCovRST): which routes serve the most trips together.
//!
//! # Objective
//!
//! A [`Demand`] is a list of pairs p, each with a weight w(p) and two classes A(p) and B(p): the
//! sets of routes that serve its two ends. With the kept routes K, [`solve`] looks for the set S of
//! other routes that solves
//!
//! ```text
//! maximise    f(K ∪ S)
//! subject to  |S| ≤ k
//!             Σ{r ∈ S} cost(r) ≤ budget
//!
//! f(R) = Σ{p} w(p) · [some a ∈ A(p) ∩ R and b ∈ B(p) ∩ R are linked]
//! ```
//!
//! Without [`Links`], any two routes count as linked. A limit that is not set does not apply, and
//! costs are rounded down to multiples of 2⁻⁵⁰ of the budget. With a target share, it minimises |S|
//! under the same constraints and f(K ∪ S) ≥ share · [`Demand::total`].
//!
//! Where A(p) = B(p) for all p, this is weighted maximum coverage, which is NP-hard. In general f
//! is monotone but not submodular, so greedy has no 1 − 1/e guarantee. Every method therefore
//! reports an upper bound from the dual of the LP relaxation, which `dual_cut.rs` states.
//!
//! # Algorithms
//!
//! A *pass* reads the demand once, in time linear in its pairs and the size of its classes, and
//! evaluates up to 64 routes or sets of routes. There are n routes, of which k are chosen.
//!
//! | step | algorithm | cost |
//! |---|---|---|
//! | [`Method::Greedy`] | lazy greedy | k steps, each of 1 to about 2 + n/64 passes |
//! | [`Method::TwoStep`] | lazy greedy on the best single routes | one more greedy step |
//! | [`Method::Genetic`] | genetic algorithm | 21 passes |
//! | [`Method::Search`] | greedy, simulated annealing, swap local search | greedy's, then capped |
//! | [`Method::Exact`] | the search, then branch and bound | exponential in k at worst |
//! | the bound | gradient ascent on the smoothed LP relaxation | at most 64 passes |
//!
//! On a small instance, [`Method::Search`] also runs branch and bound for a fixed amount of work.
//!
//! Every service that is reported is counted exactly, and every bound is proved. Samples and floats
//! only decide where to look. Work is split in ways that do not depend on the threads, so neither
//! does the answer, unless a time limit cuts it short.

mod accumulator;
mod annealing;
mod bitset;
mod branch;
mod class_ranges;
mod driver;
mod dual_cut;
mod error;
mod gains;
mod genetic;
mod greedy;
mod instance;
mod limits;
mod method;
mod options;
mod pair_sample;
mod partial_solution;
mod relax;
mod search;
mod sets;
mod solution;
mod subproblem;
mod target;
#[cfg(test)]
mod tests;
mod transfer_index;

pub use error::CoverageError;
pub use method::Method;
pub use options::SolverOptions;
pub use solution::{Solution, SolutionStep};

use self::class_ranges::ClassRanges;
use self::driver::BoundedSolution;
use self::instance::Instance;
use self::limits::{Deadline, RemainingBudget, cost_units};
use self::subproblem::Subproblem;
use crate::{Amount, CancelToken, Demand, Links};

/// The most memory that [`solve`] needs, besides the demand. Takes time linear in the size of the
/// classes.
pub fn bytes_to_solve(demand: &Demand, options: &SolverOptions) -> usize {
    let sets = demand.sets();
    let matrix = demand.matrix();
    let range_bytes = ClassRanges::bytes_for(sets, demand.routes());
    // A pass holds an array for each span of rows, a few besides, and with links masks or routes
    // for each class.
    let links = (128 * demand.classes()).min(transfer_index::MASK_BYTES)
        + 4 * partial_solution::most_entries(sets);
    let pass = (32 * matrix.spans().len() + 96) * demand.classes() + links + 1024 * demand.routes();
    let pair = if matrix.is_counted() { 16 } else { 40 };
    let narrowed =
        |pairs: usize| 16 * partial_solution::most_entries(sets) + range_bytes + pair * pairs;
    let common =
        (1 << 20) + range_bytes + (2 * range_bytes).max(pass + narrowed(demand.pairs() / 4));
    let chosen = options
        .k
        .unwrap_or(usize::MAX)
        .saturating_add(options.keep.len());
    let rows = chosen
        .saturating_mul(2)
        .saturating_add(search::POOL)
        .min(demand.routes());
    let samples = rows * search::SAMPLE.min(64 * demand.pairs()) * 5 / 8;
    let node = pass + narrowed(demand.pairs());
    common
        + match options.method {
            Method::Greedy | Method::TwoStep | Method::Genetic => 0,
            Method::Search => samples + (64 * node).min(16 << 20),
            Method::Exact => {
                samples + branch::OPEN_BYTES + 2 * branch::width(demand.pairs()) * node
            }
        }
}

/// Chooses routes, on the current rayon pool.
///
/// `costs` go by route number. With `links`, a trip's two ends must be served by one route or by
/// two linked ones.
///
/// A route that adds nothing is not chosen, so there may be fewer than `k`, or none. Of routes that
/// add the same, the one with the smaller number is taken. A route that costs nothing always fits
/// the budget.
///
/// The [module's documentation](self) gives the objective, and the cost of each method.
///
/// # Examples
///
/// Route 0 is the best alone, but routes 1 and 2 serve more together.
/// [`Tree::demand`](crate::Tree::demand) shows how to get a demand from trips.
///
/// ```
/// use tqtree::coverage::{SolverOptions, solve};
/// use tqtree::{Amount, CancelToken, Demand};
///
/// let direct = (vec![0], vec![0], Amount::from_count(3));
/// let with_a_change = (vec![1], vec![2], Amount::from_count(5));
/// let demand = Demand::from_entries(3, [direct, with_a_change]);
///
/// let mut options = SolverOptions::default();
/// options.k = Some(2);
/// let plan = solve(&demand, None, None, &options, &CancelToken::default())?;
///
/// let routes: Vec<u32> = plan.steps.iter().map(|step| step.route).collect();
/// assert_eq!(routes, [1, 2]);
/// assert_eq!(plan.upper_bound, Amount::from_count(5));
/// assert!(plan.optimal);
/// # Ok::<(), tqtree::coverage::CoverageError>(())
/// ```
pub fn solve(
    demand: &Demand,
    costs: Option<&[f64]>,
    links: Option<&Links>,
    options: &SolverOptions,
    cancel: &CancelToken,
) -> Result<Solution, CoverageError> {
    options.check(costs.is_some())?;
    check_inputs(demand, costs, links, &options.keep)?;
    let deadline = Deadline::start(cancel, options.time_limit);
    deadline.check_cancelled()?;
    let instance = &Instance::new(demand, links);
    let units = cost_units(demand.routes(), costs, options.budget);
    let remaining =
        RemainingBudget::new(options.k.unwrap_or(usize::MAX).min(demand.routes()), &units);
    let mut fixed = options.keep.clone();
    fixed.sort_unstable();
    fixed.dedup();
    let open = |route: &u32| remaining.fits(*route) && fixed.binary_search(route).is_err();
    let candidates: Vec<u32> = (0..demand.routes() as u32).filter(open).collect();
    let ceiling = instance.service(&[&fixed[..], &candidates].concat());
    let problem = Subproblem {
        instance,
        fixed: &fixed,
        candidates: &candidates,
        remaining,
        ceiling,
        deadline,
    };

    let (BoundedSolution { solution, bound }, fewest) = match options.target_share {
        None => (driver::run_method(problem, options)?, true),
        Some(share) => target::fewest(problem, options, share, demand.total())?,
    };
    let optimal = fewest && solution.service == bound;
    let steps = solution::steps(
        problem,
        solution,
        !matches!(options.method, Method::Greedy | Method::TwoStep),
    )?;
    // Work that only improves an answer stops quietly when it is cancelled.
    deadline.check_cancelled()?;
    Ok(Solution {
        steps,
        upper_bound: bound,
        optimal,
    })
}

fn check_inputs(
    demand: &Demand,
    costs: Option<&[f64]>,
    links: Option<&Links>,
    keep: &[u32],
) -> Result<(), CoverageError> {
    let routes = demand.routes();
    for (what, found) in [
        ("costs", costs.map(<[f64]>::len)),
        ("links", links.map(Links::routes)),
    ] {
        if let Some(found) = found.filter(|&found| found != routes) {
            return Err(CoverageError::Mismatch {
                what,
                found,
                routes,
            });
        }
    }
    if let Some(&route) = keep.iter().find(|&&route| route as usize >= routes) {
        return Err(CoverageError::UnknownRoute { route, routes });
    }
    let mut costs = (0..).zip(costs.unwrap_or_default());
    if let Some((route, &cost)) = costs.find(|(_, cost)| !(**cost >= 0.0 && cost.is_finite())) {
        return Err(CoverageError::Cost { route, cost });
    }
    // Sums count a pair at each of its ends, and must not overflow.
    if demand.total() > Amount::from_count(1 << 62) {
        Err(CoverageError::TooHeavy)
    } else {
        Ok(())
    }
}
