//! The k routes that serve the most, each alone: best-first search over upper bounds (algorithms 3
//! and 4).

use std::cmp::Reverse;

use super::check;
use super::route_service::route_services;
use crate::index::IndexBackend;
use crate::tree::IndexedItems;
use crate::{Amount, CancelToken, Error, RouteCatchments, Stats, Tree};

/// Bounds come from boxes around up to this many buckets. Coarser ones prune too little, and finer
/// ones cost too much.
const GRAIN: u32 = 4;

/// A first look takes boxes around this many, at a twentieth of the cost of evaluating every route.
const COARSE_GRAIN: u32 = 256;
/// A route is a contender if its coarse bound is at least the k-th best over this.
const CONTENDER_RATIO: u128 = 5;
/// So few contenders are evaluated at once. They share most of their work, so finer bounds would
/// cost more than they save.
const FEW_CONTENDERS: usize = 400;

/// The routes evaluated along with the `k` most promising, so that one loose bound does not lower
/// the bar.
const RUNNERS_UP: usize = 8;

/// Routes in order of service.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Ranking {
    /// Route numbers with their service, the most first. Ties go to the smaller number.
    pub routes: Vec<(u32, Amount)>,
    /// The work that it took.
    pub stats: Stats,
}

/// Sorts better routes first. Services that print alike are a tie, although their last bits may
/// differ.
fn place(route: u32, service: Amount) -> (Reverse<u64>, u32) {
    (Reverse(service.to_f64().to_bits()), route)
}

/// The first `k` of these routes with their service, in the order of a [`Ranking`].
pub fn rank(mut routes: Vec<(u32, Amount)>, k: usize) -> Vec<(u32, Amount)> {
    routes.sort_by_cached_key(|&(route, service)| place(route, service));
    routes.truncate(k);
    routes
}

struct TopKSearch<'a> {
    trees: Vec<IndexedItems<'a>>,
    reach: &'a RouteCatchments,
    cancel: &'a CancelToken,
    k: usize,
    /// Each route's service in baseline indexes, which have no bounds.
    base: Vec<Amount>,
    /// The best routes whose service is known, in order.
    best: Vec<(u32, Amount)>,
    /// The routes that may yet enter `best`, in the order of their upper bounds.
    open: Vec<(u32, Amount)>,
    stats: Stats,
}

impl TopKSearch<'_> {
    /// These routes with their service, or its bound at this grain, in order.
    fn measure(
        &mut self,
        routes: Vec<(u32, Amount)>,
        grain: u32,
    ) -> Result<Vec<(u32, Amount)>, Error> {
        let mut numbers: Vec<u32> = routes.into_iter().map(|route| route.0).collect();
        numbers.sort_unstable();
        let sums = route_services(
            &self.trees,
            (self.reach, numbers.clone()),
            grain,
            &mut self.stats,
            self.cancel,
        )?;
        let total = |route: u32| (route, sums[route as usize] + self.base[route as usize]);
        Ok(rank(numbers.into_iter().map(total).collect(), usize::MAX))
    }

    fn bound(&mut self, grain: u32) -> Result<(), Error> {
        let open = std::mem::take(&mut self.open);
        self.open = self.measure(open, grain)?;
        Ok(())
    }

    /// Finds the service of the `count` most promising open routes.
    fn evaluate(&mut self, count: usize) -> Result<(), Error> {
        let batch = self.open.drain(..count.min(self.open.len())).collect();
        let mut known = self.measure(batch, 0)?;
        known.append(&mut self.best);
        self.best = rank(known, self.k);
        self.prune();
        Ok(())
    }

    /// Whether most buckets are so small beside the radius that their boxes make for close bounds.
    fn has_tight_buckets(&self) -> bool {
        let largest = self.trees.iter().max_by_key(|(tree, _)| tree.buckets.len());
        largest.is_some_and(|(tree, _)| 2.0 * tree.buckets.usual_height() < self.reach.radius())
    }

    /// Evaluates the routes that are likely to be the best, and prunes others.
    fn evaluate_likely(&mut self) -> Result<(), Error> {
        if self.open.len() <= 8 * FEW_CONTENDERS && !self.has_tight_buckets() {
            self.bound(COARSE_GRAIN)?;
            let least = self.open[self.k - 1].1.to_bits() / CONTENDER_RATIO;
            let contenders = self
                .open
                .partition_point(|route| route.1.to_bits() >= least);
            if contenders <= FEW_CONTENDERS {
                return self.evaluate(contenders);
            }
        }
        self.bound(GRAIN)?;
        self.evaluate(self.k + RUNNERS_UP)
    }

    fn prune(&mut self) {
        if let Some(&(last, least)) = self.best.get(self.k - 1) {
            let alive = self
                .open
                .partition_point(|&(route, bound)| place(route, bound) < place(last, least));
            self.stats.routes_pruned += (self.open.len() - alive) as u64;
            self.open.truncate(alive);
        }
    }
}

/// The `k` routes that serve the most in `trees`, or all routes. Runs on the current rayon pool.
///
/// # Examples
///
/// ```
/// # use std::sync::Arc;
/// # use tqtree::*;
/// let [west, middle, east] = [10.0, 10.1, 10.2].map(|lon| Point::new(lon, 50.0));
/// let mut routes = RoutesBuilder::default();
/// routes.add_pattern("A", &[west, middle])?;
/// routes.add_pattern("B", &[middle, east])?;
/// let reach = RouteCatchments::new(Arc::new(routes.build()), 400.0)?;
/// let cancel = CancelToken::default();
/// let trips = Trips::from_pairs(vec![west, middle, middle, east, east, middle])?;
/// let tree = Tree::build(Arc::new(trips), TreeSpec::default(), &cancel)?;
///
/// // B, route number 1, serves two of the three trips.
/// let ranking = top_k(&[&tree], &reach, None, &cancel)?;
/// assert_eq!(ranking.routes, [(1, Amount::from_count(2)), (0, Amount::ONE)]);
/// # Ok::<(), tqtree::Error>(())
/// ```
pub fn top_k(
    trees: &[&Tree],
    reach: &RouteCatchments,
    k: Option<usize>,
    cancel: &CancelToken,
) -> Result<Ranking, Error> {
    let count = reach.routes().len();
    let k = k.unwrap_or(count).min(count);
    let mut base = vec![Amount::ZERO; count];
    let mut stats = Stats::default();
    let mut indexed = Vec::new();
    for tree in trees {
        check(tree, reach)?;
        match &tree.backend {
            IndexBackend::Quadtree(quadtree) => indexed.push((&**quadtree, tree.items())),
            IndexBackend::Baseline(baseline) => {
                baseline.add_services(tree.items(), reach, &mut base, &mut stats, cancel)?
            }
        }
    }
    if k == 0 {
        return Ok(Ranking {
            routes: Vec::new(),
            stats,
        });
    }
    let open = (0..count as u32)
        .map(|route| (route, Amount::MAX))
        .collect();
    let mut search = TopKSearch {
        trees: indexed,
        reach,
        cancel,
        k,
        base,
        best: Vec::new(),
        open,
        stats,
    };
    // Bounds cost a traversal of their own, which pays only if it rules out most routes. With
    // walks it does not: the work is then in the points, and the best routes reach most of those.
    if k * 8 <= count && !search.trees.is_empty() && !reach.is_walking() {
        search.evaluate_likely()?;
    }
    search.evaluate(count)?;
    Ok(Ranking {
        routes: search.best,
        stats: search.stats,
    })
}
