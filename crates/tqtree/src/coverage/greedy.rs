//! Lazy greedy, by marginal gain or by gain for cost.
//!
//! Each step takes one pass to bound all gains, and one for each batch of candidates that the
//! bounds do not rule out.

use std::cmp::Reverse;

use super::error::CoverageError;
use super::gains::{LazyGainBounds, MarginalGains};
use super::instance::Instance;
use super::partial_solution::PartialSolution;
use super::subproblem::{FeasibleSolution, Subproblem};
use crate::Amount;

/// What makes a route the best one to add.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum GreedyCriterion {
    Gain,
    GainForCost,
}

/// Routes in the order of their selection, each with its gain.
pub(super) struct GreedySequence {
    /// The service of the fixed routes.
    pub(super) start: Amount,
    pub(super) steps: Vec<(u32, Amount)>,
}

impl GreedySequence {
    pub(super) fn solution(&self) -> FeasibleSolution {
        let routes = self.steps.iter().map(|step| step.0).collect();
        FeasibleSolution {
            routes,
            service: self.start + self.steps.iter().map(|step| step.1).sum(),
        }
    }
}

/// The better of greedy by gain and, where the budget matters, by gain for cost. Stops at a service
/// of `enough`.
pub(super) fn greedy(
    problem: Subproblem,
    enough: Amount,
) -> Result<FeasibleSolution, CoverageError> {
    let mut best = sequence(problem, GreedyCriterion::Gain, enough)?.solution();
    if best.service < enough && problem.remaining.is_short_of_money(problem.candidates) {
        best.consider(sequence(problem, GreedyCriterion::GainForCost, enough)?.solution());
    }
    Ok(best)
}

/// The `count` candidates that serve the most alone, ascending: the first step of the paper's two.
pub(super) fn best_alone(problem: Subproblem, count: usize) -> Vec<u32> {
    let nothing = PartialSolution::new(problem.instance, &[]);
    let mut gain_bounds = LazyGainBounds::new(problem.instance.routes);
    let best = MarginalGains::new(&nothing).best(
        problem.candidates,
        count,
        &mut gain_bounds,
        problem.deadline,
        |route, gain| (gain, Reverse(route)),
    );
    let mut routes: Vec<u32> = best.into_iter().map(|(route, _)| route).collect();
    routes.sort_unstable();
    routes
}

/// Adds routes by `criterion` until none fits or helps, or the service is `enough`.
///
/// Where no route adds anything alone but two may, it takes the one that touches the most unserved
/// demand.
pub(super) fn sequence(
    problem: Subproblem,
    criterion: GreedyCriterion,
    enough: Amount,
) -> Result<GreedySequence, CoverageError> {
    let Subproblem {
        instance,
        mut remaining,
        deadline,
        ..
    } = problem;
    let mut routes = problem.fixed.to_vec();
    let mut candidates = problem.candidates.to_vec();
    let mut sequence = GreedySequence {
        start: instance.service(&routes),
        steps: Vec::new(),
    };
    let mut service = sequence.start;
    let mut gain_bounds = LazyGainBounds::new(instance.routes);
    let rank = |route: u32, gain: Amount| {
        let ratio = match criterion {
            GreedyCriterion::GainForCost if gain > Amount::ZERO => {
                gain.to_f64() / problem.remaining.cost(route) as f64
            }
            _ => 0.0,
        };
        // Floats that are not negative are ordered as their bits are.
        (ratio.to_bits(), gain, Reverse(route))
    };
    // Once most pairs are served, the rest is copied, so that a long sequence takes few passes'
    // worth of time.
    let mut narrowed = None::<Instance>;
    let mut narrow_below = instance.matrix.pairs() / 4;
    'narrow: loop {
        let mut partial = PartialSolution::new(narrowed.as_ref().unwrap_or(instance), &routes);
        loop {
            deadline.check_cancelled()?;
            candidates.retain(|&route| remaining.fits(route));
            if candidates.is_empty() || service >= enough.min(problem.ceiling) {
                break 'narrow;
            }
            let gains = MarginalGains::new(&partial);
            let mut step = gains.best(&candidates, 1, &mut gain_bounds, problem.deadline, rank)[0];
            if step.1 == Amount::ZERO {
                let opening = candidates
                    .iter()
                    .map(|&route| (gains.potential(route), Reverse(route)))
                    .max();
                match opening {
                    Some((potential, Reverse(route))) if potential > Amount::ZERO => step.0 = route,
                    _ => break 'narrow,
                }
            }
            let Some(left) = remaining.after(&[step.0]) else {
                break 'narrow;
            };
            let unserved = gains.unserved;
            drop(gains);
            (remaining, service) = (left, service + step.1);
            sequence.steps.push(step);
            routes.push(step.0);
            candidates.retain(|&route| route != step.0);
            partial.add(&[step.0]);
            gain_bounds.add(step.0, instance.links);
            if unserved < narrow_below && remaining.count > 2 {
                narrow_below = unserved / 4;
                if let Some(smaller) = partial.narrowed(&candidates, unserved) {
                    narrow_below = smaller.matrix.pairs() / 4;
                    narrowed = Some(smaller);
                    continue 'narrow;
                }
            }
        }
    }
    while sequence
        .steps
        .pop_if(|step| step.1 == Amount::ZERO)
        .is_some()
    {}
    Ok(sequence)
}
