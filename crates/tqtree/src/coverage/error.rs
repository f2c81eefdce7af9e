//! Why there is no plan.

use super::method::Method;

/// A refused question, or a cancelled computation. Messages use the names of the solver's options.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum CoverageError {
    /// [`CancelToken::cancel`](crate::CancelToken::cancel) was called.
    #[error("the query was cancelled")]
    Cancelled,
    /// The memory that the solver asked for was refused.
    #[error("there is not enough memory to choose the routes")]
    Memory,
    /// A tree of the trips could not be built or searched.
    #[error(transparent)]
    Tree(#[from] crate::Error),
    /// Nothing limits the choice.
    #[error("nothing limits the choice of routes.")]
    NoLimit,
    /// The budget is negative or not finite.
    #[error("budget must be a finite number, zero or more, not {0}")]
    Budget(f64),
    /// There is a budget, but routes have no costs.
    #[error("budget needs each route's cost.")]
    BudgetWithoutCost,
    /// Routes have costs, but there is no budget.
    #[error("cost has no effect without budget.")]
    CostWithoutBudget,
    /// The target is not a share.
    #[error("target_share must be above 0 and at most 1, not {0}. For 80%, write 0.8.")]
    TargetShare(f64),
    /// `candidates` was given to a method that has none.
    #[error("candidates is only for the two_step method, not '{}'.", .0.name())]
    CandidatesUnused(Method),
    /// The two-step method has no `k` to derive its candidates from.
    #[error("the two_step method needs k or candidates, to know how many routes to choose among")]
    NoCandidates,
    /// There are fewer candidates than routes to choose.
    #[error(
        "candidates must be at least {needed}, the number of routes to choose, not {candidates}"
    )]
    FewCandidates {
        /// What was given.
        candidates: usize,
        /// The least that would do.
        needed: usize,
    },
    /// `keep` names a route that does not exist.
    #[error("keep names route number {route}, but there are only {routes} routes")]
    UnknownRoute {
        /// The number in `keep`.
        route: u32,
        /// The number of routes.
        routes: usize,
    },
    /// The costs or the links are for another number of routes than the demand.
    #[error("the {what} are for {found} routes, but the demand is for {routes}")]
    Mismatch {
        /// "costs" or "links".
        what: &'static str,
        /// The number of routes that they are for.
        found: usize,
        /// The number of routes of the demand.
        routes: usize,
    },
    /// A cost is negative or not finite.
    #[error("a cost must be a finite number, zero or more, but route number {route} costs {cost}")]
    Cost {
        /// The route.
        route: u32,
        /// Its cost.
        cost: f64,
    },
    /// The trips' weights sum to more than 2⁶².
    #[error("the trips' weights sum to more than 4.6e18. Divide the weight column by a constant.")]
    TooHeavy,
    /// Even all routes together fall short of the target.
    #[error(
        "target_share {target} cannot be reached: all routes together serve a share of {}. \
         Lower target_share, or add routes or radius.",
        round_down(*.reachable)
    )]
    Unreachable {
        /// The share asked for.
        target: f64,
        /// The share that all routes serve.
        reachable: f64,
    },
    /// No set was found that reaches the target within `k`, `budget` and `candidates`.
    #[error(
        "target_share {target} {} within {limits}: the best set found serves a share of {}. \
         Lower target_share or raise {limits}.",
        if *.proved { "cannot be reached" } else { "was not reached" },
        round_down(*.reached)
    )]
    NotReached {
        /// The share asked for.
        target: f64,
        /// The share that the best set found serves.
        reached: f64,
        /// The arguments that stand in the way.
        limits: String,
        /// Whether it is proved that no allowed set reaches the target.
        proved: bool,
    },
}

/// Six significant digits, never above `share`, so that the figure in a message works as a target.
fn round_down(share: f64) -> f64 {
    if share <= 0.0 {
        return 0.0;
    }
    let scale = 10f64.powi(5 - share.log10().floor() as i32);
    ((share * scale).floor() / scale).min(share)
}
