//! Divide-and-conquer traversal (the paper's algorithms 1 and 2), for many routes at once and on
//! all threads.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::frontier::{Frontier, FrontierSplit, FrontierSplitter, OverlapMasks, everywhere};
use crate::bits::ones;
use crate::tree::{Buckets, DirectoryGroup, IndexedItems, Quadtree};
use crate::walks::RefineScratch;
use crate::{CancelToken, Error, RouteCatchments, Stats};

/// What a traversal is for. Each thread has one.
pub(super) trait Visitor: Send {
    /// Called before the routes that reach a group are offered to [`Visitor::follow`].
    fn enter(&mut self, _group: &DirectoryGroup) {}

    /// Deals with a whole group by itself, if it can.
    fn take_over(
        &mut self,
        _: &RouteCatchments,
        _: (IndexedItems, &DirectoryGroup),
        _: &Frontier,
        _: &mut Stats,
    ) -> bool {
        false
    }

    /// The members of `group` in which a route must be followed further.
    fn follow(&mut self, group: &DirectoryGroup, route: u32, overlaps: [OverlapMasks; 2]) -> u16;

    /// Takes the lanes of a bucket that each followed route serves, on each side. The routes are
    /// ascending.
    fn bucket(&mut self, buckets: &Buckets, bucket: u32, routes: &[u32], served: &[[u64; 2]]);
}

/// A member of at most this many buckets is one thread's task.
const TASK: u32 = 256;

struct TraversalWorker<V> {
    visitor: V,
    stats: Stats,
    splitter: FrontierSplitter,
    /// For each side and stop, the lanes that it serves in the current bucket.
    by_stop: [Vec<u64>; 2],
    /// The same for routes, and zero between uses.
    by_route: Vec<[u64; 2]>,
    served: Vec<[u64; 2]>,
    doubts: RefineScratch,
    /// Buffers of finished levels.
    spare: Vec<(FrontierSplit, Frontier)>,
}

impl<V: Visitor> TraversalWorker<V> {
    fn new(reach: &RouteCatchments, visitor: V) -> Self {
        let mut by_stop = vec![0; everywhere(reach) + 1];
        by_stop[everywhere(reach)] = u64::MAX;
        Self {
            visitor,
            stats: Stats::default(),
            splitter: FrontierSplitter::new(reach),
            by_stop: [by_stop.clone(), by_stop],
            by_route: vec![[0; 2]; reach.routes().len()],
            served: Vec::new(),
            doubts: RefineScratch::default(),
            spare: Vec::new(),
        }
    }

    fn split(
        &mut self,
        reach: &RouteCatchments,
        tree: &Quadtree,
        group: &DirectoryGroup,
        frontier: &Frontier,
        out: &mut FrontierSplit,
    ) {
        self.visitor.enter(group);
        let follow = |route, overlaps| self.visitor.follow(group, route, overlaps);
        self.splitter
            .split(reach, (group, tree.buckets.sides()), frontier, out, follow);
    }

    /// Visits all that lies below one member of a group.
    fn member(
        &mut self,
        reach: &RouteCatchments,
        indexed: IndexedItems,
        group: &DirectoryGroup,
        at: usize,
        frontier: &Frontier,
    ) {
        if group.sizes[at] == 1 {
            return self.bucket(reach, indexed, group.members[at], frontier);
        }
        let (tree, _) = indexed;
        let group = &tree.groups()[group.members[at] as usize];
        if (self.visitor).take_over(reach, (indexed, group), frontier, &mut self.stats) {
            return;
        }
        let (mut split, mut below) = self.spare.pop().unwrap_or_default();
        // The headers arrive while the frontier is split, and each bucket while the one before it
        // is read.
        let buckets = group.up_to(1);
        ones(buckets.into()).for_each(|at| tree.buckets.prefetch_header(group.members[at]));
        self.split(reach, tree, group, frontier, &mut split);
        let mut ahead = ones((buckets & split.members).into()).map(|at| group.members[at]);
        ahead
            .next()
            .into_iter()
            .for_each(|bucket| tree.buckets.prefetch(bucket));
        for at in ones(split.members.into()) {
            ahead
                .next()
                .into_iter()
                .for_each(|bucket| tree.buckets.prefetch(bucket));
            split.select(reach, tree.buckets.sides(), frontier, at, &mut below);
            self.member(reach, indexed, group, at, &below);
        }
        self.spare.push((split, below));
    }

    fn bucket(
        &mut self,
        reach: &RouteCatchments,
        (tree, items): IndexedItems,
        bucket: u32,
        frontier: &Frontier,
    ) {
        let buckets = &tree.buckets;
        let by_route = self.by_route.as_mut_slice();
        for (side, by_stop) in self.by_stop.iter_mut().enumerate().take(buckets.sides()) {
            let stops = &frontier.sides[side].stops;
            let by_stop = by_stop.as_mut_slice();
            let points = buckets.points(items, bucket, side);
            reach.measure(stops, points, by_stop, &mut self.doubts, &mut self.stats);
            for &[stop, route] in &frontier.sides[side].calls {
                by_route[route as usize][side] |= by_stop[stop as usize];
            }
        }
        let lanes = buckets.side(bucket, 0).lanes;
        let last = buckets.sides() - 1;
        self.served.clear();
        self.served.extend(frontier.routes.iter().map(|&route| {
            let served = std::mem::take(&mut by_route[route as usize]);
            [served[0] & lanes, served[last] & lanes]
        }));
        if reach.is_directed {
            self.keep_in_order(reach, buckets.header(bucket).turned, frontier);
        }
        self.visitor
            .bucket(buckets, bucket, &frontier.routes, &self.served);
    }

    /// Keeps the lanes whose origin a pattern serves before their destination.
    fn keep_in_order(&mut self, reach: &RouteCatchments, turned: u64, frontier: &Frontier) {
        for (&route, served) in frontier.routes.iter().zip(&mut self.served) {
            let mut in_order = 0;
            for pattern in reach
                .routes()
                .ruled_patterns(route)
                .filter(|_| served[0] & served[1] != 0)
            {
                let mut boarded = 0;
                for (stop, rule) in pattern {
                    let south = self.by_stop[0][stop as usize];
                    let north = self.by_stop[1][stop as usize];
                    if rule.drop_off {
                        in_order |= boarded & (north & !turned | south & turned);
                    }
                    if rule.pickup {
                        boarded |= south & !turned | north & turned;
                    }
                }
            }
            *served = [in_order; 2];
        }
        // The loop above reads stops that are not in the frontier, and must find nothing left of
        // other buckets.
        for (by_stop, side) in self.by_stop.iter_mut().zip(&frontier.sides) {
            side.stops
                .iter()
                .for_each(|&stop| by_stop[stop as usize] = 0);
        }
    }
}

struct Traversal<'a, V, F> {
    reach: &'a RouteCatchments,
    cancel: &'a CancelToken,
    visitor: F,
    idle: Mutex<Vec<TraversalWorker<V>>>,
}

impl<V: Visitor, F: Fn() -> V + Sync> Traversal<'_, V, F> {
    fn work(&self, task: impl FnOnce(&mut TraversalWorker<V>)) {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let worker = idle().pop();
        let mut worker =
            worker.unwrap_or_else(|| TraversalWorker::new(self.reach, (self.visitor)()));
        task(&mut worker);
        idle().push(worker);
    }

    /// Visits a group, its members in parallel.
    fn group(&self, indexed: IndexedItems, group: &DirectoryGroup, frontier: &Frontier) {
        let tree = indexed.0;
        let mut split = FrontierSplit::default();
        self.work(|worker| worker.split(self.reach, tree, group, frontier, &mut split));
        let members: Vec<usize> = ones(split.members.into()).collect();
        members
            .into_par_iter()
            .with_max_len(1)
            .filter(|_| !self.cancel.is_cancelled())
            .for_each(|at| {
                let mut below = Frontier::default();
                split.select(self.reach, tree.buckets.sides(), frontier, at, &mut below);
                if group.sizes[at] > TASK {
                    self.group(indexed, &tree.groups()[group.members[at] as usize], &below);
                } else {
                    self.work(|worker| worker.member(self.reach, indexed, group, at, &below));
                }
            });
    }
}

/// Follows `routes`, which are ascending, through `trees`, and returns each thread's visitor.
pub(super) fn traverse<V: Visitor>(
    trees: &[IndexedItems],
    (reach, routes): (&RouteCatchments, Vec<u32>),
    visitor: impl Fn() -> V + Sync,
    stats: &mut Stats,
    cancel: &CancelToken,
) -> Result<Vec<V>, Error> {
    let frontier = Frontier::of(reach, routes);
    let traversal = Traversal {
        reach,
        cancel,
        visitor,
        idle: Mutex::default(),
    };
    trees
        .par_iter()
        .filter(|_| !cancel.is_cancelled())
        .for_each(|&indexed| {
            if let Some(root) = indexed.0.groups().first() {
                traversal.group(indexed, root, &frontier);
            }
        });
    cancel.check()?;
    let workers = traversal
        .idle
        .into_inner()
        .unwrap_or_else(PoisonError::into_inner);
    workers.iter().for_each(|worker| *stats += worker.stats);
    Ok(workers.into_iter().map(|worker| worker.visitor).collect())
}
