//! What a caller asks of the solver.

use std::time::Duration;

use super::error::CoverageError;
use super::method::Method;

/// The question and the method. At least one of `k`, `budget` and `target_share` must be set.
#[derive(Debug, Clone, Default, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct SolverOptions {
    /// How routes are chosen.
    pub method: Method,
    /// The most routes to choose, besides those kept.
    pub k: Option<usize>,
    /// Routes that run anyway, outside `k` and `budget`. Repeats count once.
    pub keep: Vec<u32>,
    /// The most that the chosen routes may cost together.
    pub budget: Option<f64>,
    /// Asks for the fewest routes that serve this share of all trips, within `k` and `budget` if
    /// they are set.
    pub target_share: Option<f64>,
    /// How many routes [`Method::TwoStep`] chooses among: by default four times `k`.
    pub candidates: Option<usize>,
    /// The seed of the random choices: by default 0.
    pub seed: Option<u64>,
    /// When to stop improving and proving. A first answer and a first bound are always completed.
    pub time_limit: Option<Duration>,
    /// Whether [`Method::Search`] keeps its proof short, which takes less memory.
    pub(super) short_proof: bool,
}

impl SolverOptions {
    /// The distinct routes of `keep`, ascending.
    pub(super) fn kept(&self) -> Vec<u32> {
        let mut kept = self.keep.clone();
        kept.sort_unstable();
        kept.dedup();
        kept
    }

    /// Refuses values and combinations that mean nothing. It needs no data, and does not look at
    /// `keep`.
    pub fn check(&self, has_costs: bool) -> Result<(), CoverageError> {
        match (self.budget, has_costs) {
            (Some(budget), _) if !(budget >= 0.0 && budget.is_finite()) => {
                return Err(CoverageError::Budget(budget));
            }
            (Some(_), false) => return Err(CoverageError::BudgetWithoutCost),
            (None, true) => return Err(CoverageError::CostWithoutBudget),
            _ => {}
        }
        match self.target_share {
            Some(share) if !(share > 0.0 && share <= 1.0) => {
                return Err(CoverageError::TargetShare(share));
            }
            None if self.k.is_none() && self.budget.is_none() => {
                return Err(CoverageError::NoLimit);
            }
            _ => {}
        }
        match (self.method, self.candidates, self.k) {
            (Method::TwoStep, None, None) => Err(CoverageError::NoCandidates),
            (Method::TwoStep, Some(candidates), k) if candidates < k.unwrap_or(1) => {
                Err(CoverageError::FewCandidates {
                    candidates,
                    needed: k.unwrap_or(1),
                })
            }
            (Method::TwoStep, ..) | (_, None, _) => Ok(()),
            (method, Some(_), _) => Err(CoverageError::CandidatesUnused(method)),
        }
    }
}
