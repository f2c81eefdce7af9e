//! Adding the best route again and again.

use std::cmp::Reverse;

use super::error::CoverageError;
use super::gains::{Gains, Memory};
use super::instance::Instance;
use super::problem::{Choice, Problem};
use super::running::Running;
use crate::Amount;

/// What makes a route the best one to add.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rule {
    Gain,
    GainForCost,
}

/// Routes in the order of their choice, each with its gain.
pub(super) struct Sequence {
    /// The service of the fixed routes.
    pub(super) start: Amount,
    pub(super) steps: Vec<(u32, Amount)>,
}

impl Sequence {
    pub(super) fn choice(&self) -> Choice {
        let routes = self.steps.iter().map(|step| step.0).collect();
        Choice { routes, service: self.start + self.steps.iter().map(|step| step.1).sum() }
    }
}

/// The better of greedy by gain and, where the budget matters, by gain for cost. Stops at a service of `enough`.
pub(super) fn greedy(problem: Problem, enough: Amount) -> Result<Choice, CoverageError> {
    let mut best = sequence(problem, Rule::Gain, enough)?.choice();
    if best.service < enough && problem.room.is_short_of_money(problem.candidates) {
        best.consider(sequence(problem, Rule::GainForCost, enough)?.choice());
    }
    Ok(best)
}

/// The `count` candidates that serve the most alone, ascending: the first step of the paper's two.
pub(super) fn best_alone(problem: Problem, count: usize) -> Vec<u32> {
    let nothing = Running::new(problem.instance, &[]);
    let mut memory = Memory::new(problem.instance.routes);
    let best = Gains::new(&nothing)
        .best(problem.candidates, count, &mut memory, problem.clock, |route, gain| (gain, Reverse(route)));
    let mut routes: Vec<u32> = best.into_iter().map(|(route, _)| route).collect();
    routes.sort_unstable();
    routes
}

/// Adds routes by `rule` until none fits or helps, or the service is `enough`.
///
/// Where no route adds anything alone but two may, it takes the one that touches the most unserved demand.
pub(super) fn sequence(problem: Problem, rule: Rule, enough: Amount) -> Result<Sequence, CoverageError> {
    let Problem { instance, mut room, clock, .. } = problem;
    let (mut routes, mut candidates) = (problem.fixed.to_vec(), problem.candidates.to_vec());
    let mut sequence = Sequence { start: instance.service(&routes), steps: Vec::new() };
    let (mut service, mut memory) = (sequence.start, Memory::new(instance.routes));
    let rank = |route: u32, gain: Amount| {
        let ratio = match rule {
            Rule::GainForCost if gain > Amount::ZERO => gain.to_f64() / problem.room.cost(route) as f64,
            _ => 0.0,
        };
        // Floats that are not negative are ordered as their bits are.
        (ratio.to_bits(), gain, Reverse(route))
    };
    // Once most pairs are served, the rest is copied, so that a long sequence takes few passes' worth of time.
    let (mut narrowed, mut narrow_below) = (None::<Instance>, instance.table.pairs() / 4);
    'narrow: loop {
        let mut running = Running::new(narrowed.as_ref().unwrap_or(instance), &routes);
        loop {
            clock.check()?;
            candidates.retain(|&route| room.fits(route));
            if candidates.is_empty() || service >= enough.min(problem.ceiling) {
                break 'narrow;
            }
            let gains = Gains::new(&running);
            let mut step = gains.best(&candidates, 1, &mut memory, problem.clock, rank)[0];
            if step.1 == Amount::ZERO {
                let opening = candidates.iter().map(|&route| (gains.potential(route), Reverse(route))).max();
                match opening {
                    Some((potential, Reverse(route))) if potential > Amount::ZERO => step.0 = route,
                    _ => break 'narrow,
                }
            }
            let Some(left) = room.after(&[step.0]) else { break 'narrow };
            let unserved = gains.unserved;
            drop(gains);
            (room, service) = (left, service + step.1);
            sequence.steps.push(step);
            routes.push(step.0);
            candidates.retain(|&route| route != step.0);
            running.add(&[step.0]);
            memory.add(step.0, instance.links);
            if unserved < narrow_below && room.count > 2 {
                narrow_below = unserved / 4;
                if let Some(smaller) = running.narrowed(&candidates, unserved) {
                    narrow_below = smaller.table.pairs() / 4;
                    narrowed = Some(smaller);
                    continue 'narrow;
                }
            }
        }
    }
    while sequence.steps.pop_if(|step| step.1 == Amount::ZERO).is_some() {}
    Ok(sequence)
}
