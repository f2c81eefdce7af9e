//! Joint coverage (the paper's MaxkCovRST): which routes serve the most trips together.
//!
//! # Objective
//!
//! A [`Demand`](crate::Demand) is a list of pairs p, each with a weight w(p) and two classes A(p) and B(p): the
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
//! Without a [`TransferMatrix`](crate::TransferMatrix), any two routes count as linked. A limit that is not set does not apply, and
//! costs are rounded down to multiples of 2⁻⁵⁰ of the budget. With a target share, it minimises |S|
//! under the same constraints and f(K ∪ S) ≥ share · the weight of all trips.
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
//! [`Method::Search`] also runs branch and bound, for a fixed amount of work at most. Where the
//! classes would not fit in memory, [`solve_items`] searches a shortlist of the routes.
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
mod proof_limits;
mod relax;
mod search;
mod sets;
mod shortlist;
mod solution;
mod solve;
mod subproblem;
mod target;
#[cfg(test)]
mod tests;
mod transfer_index;

pub use error::CoverageError;
pub use method::Method;
pub use options::SolverOptions;
pub use shortlist::{ItemQuestion, solve_items, wants_items};
#[cfg(test)]
pub(crate) use shortlist::{ShortlistSizes, solve_sized};
pub use solution::{Solution, SolutionStep};
pub use solve::{Reserve, solve, solve_within};
