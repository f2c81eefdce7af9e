//! From a question to its subproblem, and the memory that solving it takes.

use super::class_ranges::ClassRanges;
use super::driver::{self, BoundedSolution};
use super::error::CoverageError;
use super::instance::Instance;
use super::limits::{Deadline, RemainingBudget, cost_units};
use super::method::Method;
use super::options::SolverOptions;
use super::proof_limits::ProofLimits;
use super::solution::{self, Solution};
use super::subproblem::Subproblem;
use super::{partial_solution, search, target, transfer_index};
use crate::{Amount, CancelToken, Demand, TransferMatrix};

/// Is told how many bytes the solver needs from now on, and says whether it may have them.
pub type Reserve<'a> = &'a mut dyn FnMut(usize) -> bool;

/// The most memory that [`solve`] needs, besides the demand. Takes time linear in the size of the
/// classes.
fn bytes_to_solve(demand: &Demand, options: &SolverOptions) -> usize {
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
    let size = Instance::size_of(matrix, range_bytes / 8, demand.routes());
    let proof = ProofLimits::new(options, size, demand.pairs()).bytes(node);
    match options.method {
        Method::Greedy | Method::TwoStep | Method::Genetic => common,
        Method::Search | Method::Exact => common + samples + proof,
    }
}

/// Reserves the memory to solve, on top of `held` bytes, and gives the options that fit it.
pub(super) fn reserve_to_solve(
    demand: &Demand,
    options: &SolverOptions,
    held: usize,
    reserve: Reserve,
) -> Result<SolverOptions, CoverageError> {
    let mut options = options.clone();
    while !reserve(held + demand.bytes() + bytes_to_solve(demand, &options)) {
        if std::mem::replace(&mut options.short_proof, true) {
            return Err(CoverageError::Memory);
        }
    }
    Ok(options)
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
/// The [module's documentation](super) gives the objective, and the cost of each method.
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
    links: Option<&TransferMatrix>,
    options: &SolverOptions,
    cancel: &CancelToken,
) -> Result<Solution, CoverageError> {
    solve_within(demand, costs, links, options, &mut |_| true, cancel)
}

/// [`solve`], in the memory that `reserve` grants, the demand's included. Where that is short,
/// [`Method::Search`] does less to prove its plan.
pub fn solve_within(
    demand: &Demand,
    costs: Option<&[f64]>,
    links: Option<&TransferMatrix>,
    options: &SolverOptions,
    reserve: Reserve,
    cancel: &CancelToken,
) -> Result<Solution, CoverageError> {
    check_inputs(demand.routes(), demand.total(), costs, links, options)?;
    let options = &reserve_to_solve(demand, options, 0, reserve)?;
    let deadline = Deadline::start(cancel, options.time_limit);
    deadline.check_cancelled()?;
    let whole = WholeProblem::new(demand, costs, links, options);
    let problem = whole.subproblem(deadline);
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

/// What the first subproblem of a question borrows.
pub(super) struct WholeProblem<'a> {
    instance: Instance<'a>,
    units: Vec<u64>,
    count: usize,
    fixed: Vec<u32>,
    candidates: Vec<u32>,
}

impl<'a> WholeProblem<'a> {
    pub(super) fn new(
        demand: &'a Demand,
        costs: Option<&[f64]>,
        links: Option<&'a TransferMatrix>,
        options: &SolverOptions,
    ) -> Self {
        let units = cost_units(demand.routes(), costs, options.budget);
        let count = options.k.unwrap_or(usize::MAX).min(demand.routes());
        let fixed = options.kept();
        Self {
            instance: Instance::new(demand, links),
            candidates: RemainingBudget::new(count, &units).candidates(&fixed),
            units,
            count,
            fixed,
        }
    }

    pub(super) fn subproblem<'p>(&'p self, deadline: Deadline<'p>) -> Subproblem<'p> {
        let all = [&self.fixed[..], &self.candidates].concat();
        Subproblem {
            instance: &self.instance,
            fixed: &self.fixed,
            candidates: &self.candidates,
            remaining: RemainingBudget::new(self.count, &self.units),
            ceiling: self.instance.service(&all),
            deadline,
        }
    }
}

/// Refuses a question about so many `routes`, and trips of this `total` weight, that means nothing.
pub(super) fn check_inputs(
    routes: usize,
    total: Amount,
    costs: Option<&[f64]>,
    links: Option<&TransferMatrix>,
    options: &SolverOptions,
) -> Result<(), CoverageError> {
    options.check(costs.is_some())?;
    for (what, found) in [
        ("costs", costs.map(<[f64]>::len)),
        ("links", links.map(TransferMatrix::routes)),
    ] {
        if let Some(found) = found.filter(|&found| found != routes) {
            return Err(CoverageError::Mismatch {
                what,
                found,
                routes,
            });
        }
    }
    if let Some(&route) = options.keep.iter().find(|&&route| route as usize >= routes) {
        return Err(CoverageError::UnknownRoute { route, routes });
    }
    let mut costs = (0..).zip(costs.unwrap_or_default());
    if let Some((route, &cost)) = costs.find(|(_, cost)| !(**cost >= 0.0 && cost.is_finite())) {
        return Err(CoverageError::Cost { route, cost });
    }
    // Sums count a pair at each of its ends, and must not overflow.
    if total > Amount::from_count(1 << 62) {
        Err(CoverageError::TooHeavy)
    } else {
        Ok(())
    }
}
