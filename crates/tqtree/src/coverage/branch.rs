//! Branch and bound.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;

use super::gains::{Gains, Memory};
use super::instance::Instance;
use super::problem::{Choice, Problem};
use super::relax::relax;
use super::running::Running;
use crate::Amount;

/// The memory for open nodes. Beyond it the search goes depth first, which holds few.
pub(super) const OPEN_BYTES: usize = 128 << 20;

/// The most passes for one node's bound.
const PASSES: usize = 32;

/// The nodes that are expanded side by side. It does not follow the threads, so neither does the answer.
pub(super) fn width(pairs: usize) -> usize {
    ((1 << 23) / pairs.max(1)).clamp(1, 8)
}

/// All choices that hold `chosen` and otherwise only `candidates`.
struct Node<'p> {
    chosen: Vec<u32>,
    candidates: Vec<u32>,
    /// The relaxed answer of the parent, for each candidate.
    shares: Option<Vec<f64>>,
    bound: Amount,
    /// A smaller instance that is right for these choices.
    narrowed: Option<Arc<Instance<'p>>>,
}

impl Node<'_> {
    fn bytes(&self) -> usize {
        let own = size_of::<Self>() + 4 * self.chosen.len() + 12 * self.candidates.len();
        own + self.narrowed.as_ref().map_or(0, |instance| instance.bytes())
    }
}

/// What came of one node.
struct Expansion<'p> {
    found: Choice,
    children: Vec<Node<'p>>,
    work: usize,
}

/// Improves `best` until it is proved, `work` is spent or time is up, and returns a bound on every choice.
///
/// Choices that serve no more than `uninteresting` are not looked for, so the bound is never below that.
pub(super) fn branch(problem: Problem, best: &mut Choice, uninteresting: Amount, mut work: usize) -> Amount {
    let candidates = problem.candidates.to_vec();
    let root = Node { chosen: Vec::new(), candidates, shares: None, bound: problem.ceiling, narrowed: None };
    // The highest bound goes first, since that is the one that an early stop reports.
    let (mut open, mut diving) = (BTreeMap::new(), vec![root]);
    let (mut held, mut serial) = (0, 0u64);
    while work > 0 && !problem.clock.is_up() {
        let floor = best.service.max(uninteresting);
        let next = || {
            diving.pop().or_else(|| open.pop_last().map(|(_, node)| node).inspect(|node: &Node| held -= node.bytes()))
        };
        let promising = std::iter::from_fn(next).filter(|node| node.bound > floor);
        let batch: Vec<Node> = promising.take(width(problem.instance.table.pairs())).collect();
        if batch.is_empty() {
            break;
        }
        for expansion in batch.into_par_iter().map(|node| expand(problem, node, floor)).collect::<Vec<_>>() {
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
    open.values().chain(&diving).map(|node| node.bound).fold(best.service.max(uninteresting), Amount::max)
}

/// Settles a node, or splits what may serve more than `floor` by whether it has one route.
fn expand<'p>(root: Problem<'p>, node: Node<'p>, floor: Amount) -> Expansion<'p> {
    let Node { chosen, candidates: inherited, shares, bound, mut narrowed } = node;
    let fixed = [root.fixed, &chosen].concat();
    let room = root.room.after(&chosen).unwrap_or(root.room.with_count(0));
    let candidates: Vec<u32> = inherited.iter().copied().filter(|&route| room.fits(route)).collect();
    let most = room.most(&candidates);

    let before = narrowed.as_deref().unwrap_or(root.instance);
    let mut work = 8 * before.size();
    if most > 1
        && let Some(smaller) = Running::new(before, &fixed).narrowed(&candidates, before.table.pairs() / 4 * 3)
    {
        narrowed = Some(Arc::new(smaller));
    }
    let instance = narrowed.as_deref().unwrap_or(root.instance);
    let choice =
        |more: &[u32]| Choice { routes: [&chosen, more].concat(), service: instance.service(&[&fixed, more].concat()) };
    if most == 1 {
        let (running, mut memory) = (Running::new(instance, &fixed), Memory::new(instance.routes));
        let best =
            Gains::new(&running).best(&candidates, 1, &mut memory, root.clock, |route, gain| (gain, Reverse(route)));
        return Expansion { found: choice(&[best[0].0]), children: Vec::new(), work };
    }
    let problem = Problem { instance, fixed: &fixed, candidates: &candidates, room, ..root };
    let candidates = problem.undominated();
    let everything = choice(&candidates);
    if room.after(&candidates).is_some() {
        return Expansion { found: everything, children: Vec::new(), work };
    }
    if everything.service <= floor {
        return Expansion { found: choice(&[]), children: Vec::new(), work };
    }

    let inherit = |shares: Vec<f64>| {
        candidates.iter().map(|route| inherited.binary_search(route).map_or(0.0, |place| shares[place])).collect()
    };
    let relaxed = relax(Problem { candidates: &candidates, ..problem }, shares.map(inherit), PASSES, floor);
    work += relaxed.passes * (instance.size() + 64 * candidates.len());
    let found = choice(&relaxed.rounded(&candidates, room));

    let floor = floor.max(found.service);
    let mut places = relaxed.hopeful(floor);
    // Choosing a route that carries much shrinks the instance, and leaving it out lowers the bound.
    let weight = |&place: &usize| {
        relaxed.shares[place] * instance.runs.of(candidates[place]).map(|r| r.len()).sum::<usize>() as f64
    };
    let forced = places.iter().copied().find(|&place| relaxed.without(place) <= floor);
    let Some(pivot) = forced.or_else(|| places.iter().copied().max_by(|a, b| weight(a).total_cmp(&weight(b)))) else {
        return Expansion { found, children: Vec::new(), work };
    };
    places.retain(|&place| place != pivot);
    let child = |chosen: Vec<u32>, limit: Amount| Node {
        chosen,
        candidates: places.iter().map(|&place| candidates[place]).collect(),
        shares: Some(places.iter().map(|&place| relaxed.shares[place]).collect()),
        bound: limit.min(bound).min(everything.service),
        narrowed: narrowed.clone(),
    };
    let with = child([&chosen[..], &[candidates[pivot]]].concat(), relaxed.with(pivot));
    let children = [child(chosen.clone(), relaxed.without(pivot)), with];
    Expansion { found, children: children.into_iter().filter(|child| child.bound > floor).collect(), work }
}
