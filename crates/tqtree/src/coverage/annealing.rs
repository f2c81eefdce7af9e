//! Simulated annealing with ruin-and-recreate moves, on a sample of the pairs.
//!
//! Each route that a move adds costs O(pool × sampled pairs / 64) word operations, and with links
//! up to that much for each route in the set.

use rand::Rng;
use rand_pcg::Pcg64Mcg;

use super::limits::{Deadline, RemainingBudget};
use super::pair_sample::{PairSample, SampleCoverage};

/// What the chains of one round share. Routes go by their place in the pool.
pub(super) struct SearchContext<'g> {
    /// Judges sets, and picks among the few routes that look best on `coarse`.
    pub(super) fine: PairSample<'g>,
    pub(super) coarse: PairSample<'g>,
    pub(super) pool: &'g [u32],
    pub(super) remaining: RemainingBudget<'g>,
    pub(super) short_of_money: bool,
    pub(super) deadline: Deadline<'g>,
}

/// The routes that get a second look, on the fine sample, whenever one is added.
const SHORTLIST: usize = 4;

/// The largest loss that a chain accepts at first, as a part of what one of a set's lesser routes
/// typically adds.
const HEAT: f64 = 0.4;

/// One chain's state.
struct Annealer<'w> {
    context: &'w SearchContext<'w>,
    random: Pcg64Mcg,
    /// The coverage of the set being made, on the fine and on the coarse sample.
    covers: (SampleCoverage, SampleCoverage),
}

/// The best `count` sets that `moves` moves from `start` meet, as routes.
///
/// A move takes out a few routes, may force one in, and fills up greedily. A loss is accepted up to
/// a uniformly random part of the temperature, which falls linearly to zero.
pub(super) fn anneal(
    context: &SearchContext,
    start: &[usize],
    moves: usize,
    count: usize,
    random: Pcg64Mcg,
) -> Vec<Vec<u32>> {
    let mut annealer = Annealer {
        context,
        random,
        covers: (context.fine.cover(), context.coarse.cover()),
    };
    let mut current = start.to_vec();
    let mut value = annealer.recreate(&mut current, &[]);
    let mut best: Vec<(u32, Vec<usize>)> = Vec::new();
    for done in (0..moves).take_while(|done| done % 16 != 0 || !context.deadline.has_passed()) {
        let mut set = current.clone();
        let removed = annealer.ruin(&mut set);
        let found = annealer.recreate(&mut set, &removed);
        set.sort_unstable();
        if best.get(count - 1).is_none_or(|last| found > last.0)
            && best.iter().all(|known| known.1 != set)
        {
            best.insert(
                best.partition_point(|known| known.0 >= found),
                (found, set.clone()),
            );
            best.truncate(count);
        }
        let cooling = 1.0 - done as f64 / moves as f64;
        let typical = f64::from(value) / (set.len() as f64).powf(1.5).max(1.0);
        if f64::from(found)
            >= f64::from(value) - HEAT * cooling * typical * annealer.random.random::<f64>()
        {
            (current, value) = (set, found);
        }
    }
    best.into_iter()
        .map(|(_, set)| annealer.routes(&set))
        .collect()
}

impl Annealer<'_> {
    fn routes(&self, set: &[usize]) -> Vec<u32> {
        set.iter().map(|&place| self.context.pool[place]).collect()
    }

    /// Leaves a set that fits, and returns what was taken out.
    fn ruin(&mut self, set: &mut Vec<usize>) -> Vec<usize> {
        let SearchContext {
            pool, remaining, ..
        } = self.context;
        // The pool starts with its most promising routes.
        let forced = self
            .random
            .random_range(0..pool.len())
            .min(self.random.random_range(0..pool.len()));
        let forced =
            Some(forced).filter(|place| !set.contains(place) && self.random.random_bool(0.5));
        let left = remaining
            .after(&self.routes(forced.as_slice()))
            .unwrap_or(*remaining);
        let wanted = self.random.random_range(1..=3) + usize::from(self.random.random_ratio(1, 8));
        let mut removed = Vec::new();
        while !set.is_empty() && (removed.len() < wanted || left.after(&self.routes(set)).is_none())
        {
            removed.push(set.swap_remove(self.random.random_range(0..set.len())));
        }
        set.extend(forced);
        if forced.is_some() {
            Vec::new()
        } else {
            removed
        }
    }

    /// Fills up `set`, not starting with one of `removed`, and returns what it serves of the fine
    /// sample.
    fn recreate(&mut self, set: &mut Vec<usize>, mut removed: &[usize]) -> u32 {
        let SearchContext {
            fine,
            coarse,
            pool,
            remaining,
            ..
        } = self.context;
        let mut value = fine.set(&mut self.covers.0, set);
        coarse.set(&mut self.covers.1, set);
        let thrifty = self.context.short_of_money && self.random.random_ratio(2, 3);
        while let Some(left) = remaining
            .after(&self.routes(set))
            .filter(|left| left.count > 0)
        {
            let mut shut = vec![false; pool.len()];
            set.iter()
                .chain(std::mem::take(&mut removed))
                .for_each(|&place| shut[place] = true);
            let mut open: Vec<usize> = (0..pool.len()).collect();
            open.retain(|&place| !shut[place] && left.fits(pool[place]));
            // A thrifty move counts a route's use of both the budget and the count that are left.
            let per_cost = f64::from(u8::from(thrifty)) / left.budget.max(1) as f64;
            let each = 1.0 / left.count as f64;
            let size = |place: usize| left.cost(pool[place]) as i64 as f64 * per_cost + each;
            let shortlist = coarse.best(&self.covers.1, &open, SHORTLIST, size);
            let Some(&place) = fine.best(&self.covers.0, &shortlist, 1, size).first() else {
                break;
            };
            value = fine.add(&mut self.covers.0, &[place]);
            coarse.add(&mut self.covers.1, &[place]);
            set.push(place);
        }
        value
    }
}
