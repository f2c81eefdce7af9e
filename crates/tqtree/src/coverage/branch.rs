//! Best-first branch and bound, which branches on whether one route is chosen.
//!
//! A node drops dominated candidates, bounds the rest by the LP dual from its parent's shares,
//! rounds the fractional solution for an incumbent, and applies reduced-cost fixing. The number of
//! nodes is exponential in k at worst.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;

use super::gains::{LazyGainBounds, MarginalGains};
use super::instance::Instance;
use super::partial_solution::PartialSolution;
use super::proof_limits::{ProofLimits, ProofProgress};
use super::relax::{Ascent, relax};
use super::subproblem::{FeasibleSolution, Subproblem};
use crate::Amount;

/// All solutions that hold `chosen` and otherwise only `candidates`.
struct BranchNode<'p> {
    chosen: Vec<u32>,
    candidates: Vec<u32>,
    /// The fractional solution of the parent, for each candidate.
    shares: Vec<f64>,
    bound: Amount,
    /// A smaller instance that is right for these solutions.
    narrowed: Option<Arc<Instance<'p>>>,
    /// With no more candidates than this, narrowing the instance is worth another try.
    narrow_at: usize,
}

impl BranchNode<'_> {
    fn bytes(&self) -> usize {
        let own = size_of::<Self>() + 4 * self.chosen.len() + 12 * self.candidates.len();
        own + self.narrowed.as_deref().map_or(0, Instance::bytes)
    }
}

/// What came of one node.
struct NodeExpansion<'p> {
    found: FeasibleSolution,
    children: Vec<BranchNode<'p>>,
    work: usize,
}

/// Improves `best` until it is proved, or the `limits` or the time end the search, and returns a
/// bound on every solution. `shares` are a fractional solution, for each candidate.
///
/// Solutions that serve no more than `uninteresting` are not looked for, so the bound is never
/// below that.
pub(super) fn branch(
    problem: Subproblem,
    shares: Vec<f64>,
    best: &mut FeasibleSolution,
    uninteresting: Amount,
    limits: ProofLimits,
) -> Amount {
    let root = BranchNode {
        chosen: Vec::new(),
        candidates: problem.candidates.to_vec(),
        shares,
        bound: problem.ceiling,
        narrowed: None,
        narrow_at: usize::MAX,
    };
    // The highest bound goes first, since that is the one that an early stop reports.
    let mut open = BTreeMap::new();
    let mut diving = vec![root];
    let mut held = 0;
    let mut serial = 0u64;
    let mut progress = ProofProgress::new(limits);
    loop {
        let floor = best.service.max(uninteresting);
        let highest = (open.values().next_back().into_iter().chain(&diving))
            .map(|node| node.bound)
            .fold(floor, Amount::max);
        if highest == floor || problem.deadline.has_passed() || progress.ends(highest - floor) {
            return highest;
        }
        let mut batch = Vec::new();
        let mut pairs = 0;
        while limits.has_room(batch.len(), pairs)
            && let Some(node) = diving.pop().or_else(|| {
                let (_, node): (_, BranchNode) = open.pop_last()?;
                held -= node.bytes();
                Some(node)
            })
        {
            if node.bound > floor {
                let instance = node.narrowed.as_deref().unwrap_or(problem.instance);
                pairs += instance.matrix.pairs();
                batch.push(node);
            }
        }
        for expansion in batch
            .into_par_iter()
            .with_max_len(1)
            .map(|node| expand(problem, node, floor))
            .collect::<Vec<_>>()
        {
            best.consider(expansion.found);
            progress.spend(expansion.work);
            for mut child in expansion.children {
                // A large instance is soon made again, and a small one would not be worth that.
                if 2 * held > limits.open_bytes && 16 * child.bytes() > problem.instance.bytes() {
                    child.narrowed = None;
                    child.narrow_at = usize::MAX;
                }
                if held + child.bytes() > limits.open_bytes {
                    diving.push(child);
                } else {
                    (held, serial) = (held + child.bytes(), serial + 1);
                    open.insert((child.bound, serial), child);
                }
            }
        }
    }
}

/// Settles a node, or splits what may serve more than `floor` by whether it has one route.
fn expand<'p>(root: Subproblem<'p>, node: BranchNode<'p>, floor: Amount) -> NodeExpansion<'p> {
    let BranchNode {
        chosen,
        candidates: inherited,
        shares,
        bound,
        mut narrowed,
        mut narrow_at,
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
    if most > 1 && candidates.len() <= narrow_at {
        narrow_at = candidates.len() * 3 / 4;
        let smaller = PartialSolution::new(before, &fixed).narrowed(&candidates, usize::MAX);
        narrowed = smaller.map(Arc::new).or(narrowed);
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

    let inherit = |route: &u32| inherited.binary_search(route).map_or(0.0, |at| shares[at]);
    let shares = candidates.iter().map(inherit).collect();
    let relaxed = relax(
        Subproblem {
            candidates: &candidates,
            ..problem
        },
        Ascent::Warm { shares },
        floor,
    );
    work += relaxed.passes * (instance.size() + 64 * candidates.len());
    let found = solution_with(&relaxed.rounded(&candidates, remaining));

    let floor = floor.max(found.service);
    let mut places = relaxed.hopeful(floor);
    // Choosing a route that carries much shrinks the instance, and leaving it out lowers the bound.
    let weight = |&place: &usize| {
        let ranges = instance.class_ranges.of(candidates[place]);
        relaxed.shares[place] * ranges.map(|range| range.len()).sum::<usize>() as f64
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
        narrow_at: if chosen.contains(&candidates[pivot]) {
            usize::MAX
        } else {
            narrow_at
        },
        chosen,
        candidates: places.iter().map(|&place| candidates[place]).collect(),
        shares: places.iter().map(|&place| relaxed.shares[place]).collect(),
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
