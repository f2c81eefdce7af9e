//! Best-first branch and bound, which branches on whether one route is chosen.
//!
//! A node drops dominated candidates, bounds the rest by the LP dual in at most [`PASSES`] passes,
//! rounds the fractional solution for an incumbent, and applies reduced-cost fixing. The number of
//! nodes is exponential in k at worst.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;

use super::gains::{LazyGainBounds, MarginalGains};
use super::instance::Instance;
use super::partial_solution::PartialSolution;
use super::relax::relax;
use super::subproblem::{FeasibleSolution, Subproblem};
use crate::Amount;

/// The memory for open nodes. Beyond it the search goes depth first, which holds few.
pub(super) const OPEN_BYTES: usize = 128 << 20;

/// The most passes for one node's bound.
const PASSES: usize = 32;

/// The nodes that are expanded side by side. It does not follow the threads, so neither does the
/// answer.
pub(super) fn width(pairs: usize) -> usize {
    ((1 << 23) / pairs.max(1)).clamp(1, 8)
}

/// All solutions that hold `chosen` and otherwise only `candidates`.
struct BranchNode<'p> {
    chosen: Vec<u32>,
    candidates: Vec<u32>,
    /// The fractional solution of the parent, for each candidate.
    shares: Option<Vec<f64>>,
    bound: Amount,
    /// A smaller instance that is right for these solutions.
    narrowed: Option<Arc<Instance<'p>>>,
}

impl BranchNode<'_> {
    fn bytes(&self) -> usize {
        let own = size_of::<Self>() + 4 * self.chosen.len() + 12 * self.candidates.len();
        own + self
            .narrowed
            .as_ref()
            .map_or(0, |instance| instance.bytes())
    }
}

/// What came of one node.
struct NodeExpansion<'p> {
    found: FeasibleSolution,
    children: Vec<BranchNode<'p>>,
    work: usize,
}

/// Improves `best` until it is proved, `work` is spent or time is up, and returns a bound on every
/// solution.
///
/// Solutions that serve no more than `uninteresting` are not looked for, so the bound is never
/// below that.
pub(super) fn branch(
    problem: Subproblem,
    best: &mut FeasibleSolution,
    uninteresting: Amount,
    mut work: usize,
) -> Amount {
    let candidates = problem.candidates.to_vec();
    let root = BranchNode {
        chosen: Vec::new(),
        candidates,
        shares: None,
        bound: problem.ceiling,
        narrowed: None,
    };
    // The highest bound goes first, since that is the one that an early stop reports.
    let mut open = BTreeMap::new();
    let mut diving = vec![root];
    let mut held = 0;
    let mut serial = 0u64;
    while work > 0 && !problem.deadline.has_passed() {
        let floor = best.service.max(uninteresting);
        let next = || {
            diving.pop().or_else(|| {
                open.pop_last()
                    .map(|(_, node)| node)
                    .inspect(|node: &BranchNode| held -= node.bytes())
            })
        };
        let promising = std::iter::from_fn(next).filter(|node| node.bound > floor);
        let batch: Vec<BranchNode> = promising
            .take(width(problem.instance.matrix.pairs()))
            .collect();
        if batch.is_empty() {
            break;
        }
        for expansion in batch
            .into_par_iter()
            .map(|node| expand(problem, node, floor))
            .collect::<Vec<_>>()
        {
            best.consider(expansion.found);
            work = work.saturating_sub(expansion.work);
            for child in expansion.children {
                if held + child.bytes() > OPEN_BYTES {
                    diving.push(child);
                } else {
                    (held, serial) = (held + child.bytes(), serial + 1);
                    open.insert((child.bound, serial), child);
                }
            }
        }
    }
    open.values()
        .chain(&diving)
        .map(|node| node.bound)
        .fold(best.service.max(uninteresting), Amount::max)
}

/// Settles a node, or splits what may serve more than `floor` by whether it has one route.
fn expand<'p>(root: Subproblem<'p>, node: BranchNode<'p>, floor: Amount) -> NodeExpansion<'p> {
    let BranchNode {
        chosen,
        candidates: inherited,
        shares,
        bound,
        mut narrowed,
    } = node;
    let fixed = [root.fixed, &chosen].concat();
    let remaining = root
        .remaining
        .after(&chosen)
        .unwrap_or(root.remaining.with_count(0));
    let candidates: Vec<u32> = inherited
        .iter()
        .copied()
        .filter(|&route| remaining.fits(route))
        .collect();
    let most = remaining.most(&candidates);

    let before = narrowed.as_deref().unwrap_or(root.instance);
    let mut work = 8 * before.size();
    if most > 1
        && let Some(smaller) = PartialSolution::new(before, &fixed)
            .narrowed(&candidates, before.matrix.pairs() / 4 * 3)
    {
        narrowed = Some(Arc::new(smaller));
    }
    let instance = narrowed.as_deref().unwrap_or(root.instance);
    let solution_with = |more: &[u32]| FeasibleSolution {
        routes: [&chosen, more].concat(),
        service: instance.service(&[&fixed, more].concat()),
    };
    if most == 1 {
        let partial = PartialSolution::new(instance, &fixed);
        let mut gain_bounds = LazyGainBounds::new(instance.routes);
        let best = MarginalGains::new(&partial).best(
            &candidates,
            1,
            &mut gain_bounds,
            root.deadline,
            |route, gain| (gain, Reverse(route)),
        );
        return NodeExpansion {
            found: solution_with(&[best[0].0]),
            children: Vec::new(),
            work,
        };
    }
    let problem = Subproblem {
        instance,
        fixed: &fixed,
        candidates: &candidates,
        remaining,
        ..root
    };
    let candidates = problem.undominated();
    let everything = solution_with(&candidates);
    if remaining.after(&candidates).is_some() {
        return NodeExpansion {
            found: everything,
            children: Vec::new(),
            work,
        };
    }
    if everything.service <= floor {
        return NodeExpansion {
            found: solution_with(&[]),
            children: Vec::new(),
            work,
        };
    }

    let inherit = |shares: Vec<f64>| {
        candidates
            .iter()
            .map(|route| {
                inherited
                    .binary_search(route)
                    .map_or(0.0, |place| shares[place])
            })
            .collect()
    };
    let relaxed = relax(
        Subproblem {
            candidates: &candidates,
            ..problem
        },
        shares.map(inherit),
        PASSES,
        floor,
    );
    work += relaxed.passes * (instance.size() + 64 * candidates.len());
    let found = solution_with(&relaxed.rounded(&candidates, remaining));

    let floor = floor.max(found.service);
    let mut places = relaxed.hopeful(floor);
    // Choosing a route that carries much shrinks the instance, and leaving it out lowers the bound.
    let weight = |&place: &usize| {
        relaxed.shares[place]
            * instance
                .class_ranges
                .of(candidates[place])
                .map(|r| r.len())
                .sum::<usize>() as f64
    };
    let forced = places
        .iter()
        .copied()
        .find(|&place| relaxed.without(place) <= floor);
    let Some(pivot) = forced.or_else(|| {
        places
            .iter()
            .copied()
            .max_by(|a, b| weight(a).total_cmp(&weight(b)))
    }) else {
        return NodeExpansion {
            found,
            children: Vec::new(),
            work,
        };
    };
    places.retain(|&place| place != pivot);
    let child = |chosen: Vec<u32>, limit: Amount| BranchNode {
        chosen,
        candidates: places.iter().map(|&place| candidates[place]).collect(),
        shares: Some(places.iter().map(|&place| relaxed.shares[place]).collect()),
        bound: limit.min(bound).min(everything.service),
        narrowed: narrowed.clone(),
    };
    let with = child(
        [&chosen[..], &[candidates[pivot]]].concat(),
        relaxed.with(pivot),
    );
    let children = [child(chosen.clone(), relaxed.without(pivot)), with];
    NodeExpansion {
        found,
        children: children
            .into_iter()
            .filter(|child| child.bound > floor)
            .collect(),
        work,
    }
}
