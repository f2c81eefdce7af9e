//! The default method: large neighbourhood search on samples, then swap local search.
//!
//! In each of at most four rounds, annealing chains propose sets on a sample of the pairs, and one
//! pass evaluates them exactly. [`CHAIN_WORK`] and [`POLISH_WORK`] set the work allowed.

use std::cmp::Reverse;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;

use super::annealing::{SearchContext, anneal};
use super::gains::{LazyGainBounds, MarginalGains};
use super::pair_sample::{PairSample, draw};
use super::partial_solution::PartialSolution;
use super::sets::RouteSet;
use super::subproblem::{FeasibleSolution, Subproblem};
use crate::Amount;

/// The routes that a round tries, besides those that it starts from.
pub(super) const POOL: usize = 128;
/// The pairs in the fine sample.
pub(super) const SAMPLE: usize = 1 << 15;
/// One in so many of them is also in the coarse sample.
const COARSE: usize = 8;
/// The annealing chains of a round. Their best sets together fill one batch of exact counts.
const CHAINS: usize = 4;
/// The words of bit sets that one chain may read.
const CHAIN_WORK: usize = 1 << 24;
/// The work that single swaps may take, as passes times the instance's size.
const POLISH_WORK: usize = 1 << 25;

/// The search, in two stages. `promising` ranks the routes worth trying.
pub(super) struct Search<'s> {
    problem: Subproblem<'s>,
    promising: &'s [u32],
    random: Pcg64Mcg,
}

impl<'s> Search<'s> {
    /// Improves `best` by a round that may change every route. `other` is a second solution to start
    /// from.
    pub(super) fn start(
        problem: Subproblem<'s>,
        promising: &'s [u32],
        other: &[u32],
        best: &mut FeasibleSolution,
        seed: u64,
    ) -> Self {
        let mut random = Pcg64Mcg::seed_from_u64(seed);
        round(problem, promising, other, best, 0, &mut random);
        Self {
            problem,
            promising,
            random,
        }
    }

    /// Later rounds hold the most important routes and sample only what those leave unserved, since
    /// the lesser routes compete for too few trips to show in a sample of all.
    pub(super) fn finish(mut self, best: &mut FeasibleSolution) {
        let count = best.routes.len();
        for held in [count / 8, count / 4, count / 2]
            .into_iter()
            .filter(|&held| held >= 2 && count > 4)
        {
            round(
                self.problem,
                self.promising,
                &[],
                best,
                held,
                &mut self.random,
            );
        }
        polish(self.problem, best);
    }
}

/// `routes` from the one whose loss would cost the most to the one whose loss would cost the least,
/// or as they are if time is up.
pub(super) fn by_importance(problem: Subproblem, routes: &[u32]) -> Vec<u32> {
    let without = |route: &u32| {
        routes
            .iter()
            .copied()
            .filter(|other| other != route)
            .collect()
    };
    let mut ranked = Vec::new();
    for batch in routes.chunks(64) {
        if problem.deadline.has_passed() {
            return routes.to_vec();
        }
        let services = problem.instance.services(
            problem.fixed,
            &batch.iter().map(without).collect::<Vec<_>>(),
        );
        ranked.extend(services.into_iter().zip(batch.iter().copied()));
    }
    ranked.sort_unstable();
    ranked.into_iter().map(|(_, route)| route).collect()
}

/// Fixes the `held` most important routes of `best`, and searches for the others.
fn round(
    problem: Subproblem,
    promising: &[u32],
    other: &[u32],
    best: &mut FeasibleSolution,
    held: usize,
    random: &mut Pcg64Mcg,
) {
    if best.service >= problem.ceiling || problem.deadline.has_passed() {
        return;
    }
    let instance = problem.instance;
    let routes = if held == 0 {
        best.routes.clone()
    } else {
        by_importance(problem, &best.routes)
    };
    let (held, free) = routes.split_at(held.min(routes.len()));
    let Some(remaining) = problem.remaining.after(held) else {
        return;
    };
    let partial = PartialSolution::new(instance, &[problem.fixed, held].concat());
    let mut pool = pool(
        Subproblem {
            remaining,
            ..problem
        },
        promising,
        &routes,
        free,
    );
    pool.extend(
        other
            .iter()
            .filter(|route| !pool.contains(route))
            .collect::<Vec<_>>(),
    );

    let reached = PartialSolution::new(instance, &[&partial.routes[..], &pool].concat()).covered;
    let size = SAMPLE.min(64 * instance.matrix.pairs());
    let reached = &reached[..];
    let serves = partial.serves();
    let pairs = draw(&instance.matrix, size, random.random(), move |a, b| {
        reached[a] & reached[b] & !serves(a, b)
    });
    if pairs.is_empty() || pool.is_empty() {
        return;
    }
    let few: Vec<_> = pairs.iter().copied().step_by(COARSE).collect();
    let fine = PairSample::new(&partial, &pool, &pairs);
    let coarse = PairSample::new(&partial, &pool, &few);

    // With links, adding a route reads the bit sets of all that are there already.
    let rebuilding = free.len()
        * if instance.links.is_some() {
            2 + partial.routes.len() + free.len() / 2
        } else {
            1
        };
    let move_work = 2 * (pool.len() * coarse.words()) + (rebuilding + 16) * fine.words();
    // A budget makes for a rougher landscape, and so does freeing every route.
    let short_of_money = remaining.is_short_of_money(&pool);
    let work = CHAIN_WORK * (1 + usize::from(short_of_money)) * (1 + usize::from(held.is_empty()));
    let moves = (work / move_work).clamp(16, 16 + 2 * pool.len() * free.len());
    let places = |routes: &[u32]| {
        (0..pool.len())
            .filter(|&place| routes.contains(&pool[place]))
            .collect::<Vec<_>>()
    };
    let starts = [
        places(free),
        places(if other.is_empty() { free } else { other }),
    ];
    let context = SearchContext {
        fine,
        coarse,
        pool: &pool,
        remaining,
        short_of_money,
        deadline: problem.deadline,
    };
    let seeds: Vec<Pcg64Mcg> = (0..CHAINS).map(|_| Pcg64Mcg::from_rng(random)).collect();
    let chains = seeds
        .into_par_iter()
        .enumerate()
        .map(|(at, random)| anneal(&context, &starts[at % 2], moves, 64 / CHAINS, random));
    let sets = chains
        .collect::<Vec<_>>()
        .concat()
        .iter()
        .map(|set| [held, set].concat())
        .collect();
    problem
        .evaluate(sets)
        .for_each(|solution| best.consider(solution));
}

/// The routes for a round: in turn the most promising and those that touch the most demand that
/// `current` leaves unserved, then the `free` ones of `current`.
fn pool(problem: Subproblem, promising: &[u32], current: &[u32], free: &[u32]) -> Vec<u32> {
    let partial = PartialSolution::new(problem.instance, &[problem.fixed, current].concat());
    let gains = MarginalGains::new(&partial);
    let mut lacking = promising.to_vec();
    lacking.sort_by_cached_key(|&route| Reverse(gains.potential(route)));

    let mut left = RouteSet::new(problem.instance.routes, promising);
    for &route in current {
        left.remove(route);
    }
    let mut pool = Vec::new();
    for route in promising
        .iter()
        .zip(lacking)
        .flat_map(|(&first, second)| [first, second])
    {
        if pool.len() < POOL && problem.remaining.fits(route) && left.remove(route) {
            pool.push(route);
        }
    }
    pool.extend(free);
    pool
}

/// Swap local search: replaces one route at a time by the best of all candidates, by exact counts,
/// until no swap helps or the work is spent. Each try costs one greedy step.
fn polish(problem: Subproblem, best: &mut FeasibleSolution) {
    let instance = problem.instance;
    let mut waiting = by_importance(problem, &best.routes);
    let mut passes = (POLISH_WORK / instance.size())
        .max(4)
        .min(16 * waiting.len());
    while passes > 0 {
        let Some(out) = waiting.pop().filter(|_| !problem.deadline.has_passed()) else {
            break;
        };
        let mut routes: Vec<u32> = best
            .routes
            .iter()
            .copied()
            .filter(|&route| route != out)
            .collect();
        let Some(remaining) = problem.remaining.after(&routes) else {
            break;
        };
        let taken = RouteSet::new(instance.routes, &routes);
        let open = |route: &u32| remaining.fits(*route) && !taken.contains(*route);
        let candidates: Vec<u32> = problem.candidates.iter().copied().filter(open).collect();
        let partial = PartialSolution::new(instance, &[problem.fixed, &routes].concat());
        let rank = |route, gain: Amount| (gain, Reverse(route));
        let mut gain_bounds = LazyGainBounds::new(instance.routes);
        let found = MarginalGains::new(&partial).best(
            &candidates,
            1,
            &mut gain_bounds,
            problem.deadline,
            rank,
        );
        passes = passes.saturating_sub(1 + gain_bounds.passes);
        if let Some(&(route, gain)) = found.first().filter(|found| found.0 != out) {
            // The routes that were tried already may have a better swap now.
            let tried: Vec<u32> = routes
                .iter()
                .copied()
                .filter(|route| !waiting.contains(route))
                .collect();
            waiting.splice(0..0, tried);
            routes.push(route);
            best.consider(FeasibleSolution {
                routes,
                service: partial.service() + gain,
            });
        }
    }
}
