//! Each route's service in a group of buckets, for all sixteen at once.
//!
//! Elsewhere a frontier is narrowed for each member in turn. Here each stop gets a row of lane
//! masks, one for each bucket, and a route's row is the union of its stops'. That takes a few vector
//! instructions for each call, once for the group.

use super::frontier::{Frontier, everywhere};
use crate::bits::{lowest, ones};
use crate::kernels::FAN_OUT;
use crate::tree::{DirectoryGroup, IndexedItems};
use crate::walks::RefineScratch;
use crate::{Amount, RouteCatchments, Stats};

/// Some lanes of each bucket of a group.
#[derive(Debug, Clone, Copy, Default)]
#[repr(align(64))]
struct LaneRow([u64; FAN_OUT]);

/// What is known of a route within one group.
#[derive(Debug, Clone, Copy, Default)]
struct RouteState {
    /// By side: at first the buckets that it touches, with the whole ones in the upper half. Then
    /// those whose points must be measured, with its place among the followed routes above them.
    sides: [u32; 2],
}

/// A route that touches both sides of some buckets.
struct FollowedRoute {
    route: u32,
    buckets: u16,
    whole: [u16; 2],
}

/// Scratch space for scoring groups.
#[derive(Default)]
pub(super) struct LeafScorer {
    /// By side and stop, the buckets that it touches, with the whole ones in the upper half.
    overlaps: [Vec<u32>; 2],
    /// By stop: the buckets that it is needed in, which is zero between uses, its place in
    /// `stop_rows`, and its lanes in one bucket.
    needed: Vec<u16>,
    places: Vec<u32>,
    lanes: Vec<u64>,
    /// By route, and zero between uses.
    states: Vec<RouteState>,
    followed: Vec<FollowedRoute>,
    route_rows: Vec<[LaneRow; 2]>,
    /// The needed stops of one side, their buckets and their rows.
    stops: Vec<u32>,
    marks: Vec<u16>,
    stop_rows: Vec<LaneRow>,
    /// Their calls, as a stop and a place in `followed`.
    calls: Vec<[u32; 2]>,
    of_bucket: Vec<u32>,
    doubts: RefineScratch,
}

impl LeafScorer {
    /// Whether this is the way to score a group. A route's place must fit 16 bits.
    pub(super) fn suits(
        reach: &RouteCatchments,
        group: &DirectoryGroup,
        frontier: &Frontier,
    ) -> bool {
        !reach.is_directed && group.up_to(1) == group.present && frontier.routes.len() <= 1 << 16
    }

    /// Adds the service in `group` to each route's sum.
    pub(super) fn score(
        &mut self,
        reach: &RouteCatchments,
        (indexed, group): (IndexedItems, &DirectoryGroup),
        frontier: &Frontier,
        sums: &mut [Amount],
        stats: &mut Stats,
    ) {
        if self.lanes.is_empty() {
            let stops = everywhere(reach) + 1;
            self.overlaps = [vec![u32::MAX; stops], vec![u32::MAX; stops]];
            self.needed = vec![0; stops];
            self.places = vec![0; stops];
            self.lanes = vec![0; stops];
            self.states = vec![RouteState::default(); reach.routes().len()];
        }
        score(self, reach, (indexed, group), frontier, sums, stats);
    }

    /// Finds the routes that touch both sides of a bucket, and gives the buckets.
    #[inline(always)]
    fn follow(
        &mut self,
        reach: &RouteCatchments,
        group: &DirectoryGroup,
        frontier: &Frontier,
        sides: usize,
    ) -> u16 {
        let states = self.states.as_mut_slice();
        for (side, overlaps) in self.overlaps.iter_mut().enumerate().take(sides) {
            let own = &frontier.sides[side];
            let overlaps = overlaps.as_mut_slice();
            (reach.kernels).boxes(&reach.discs, &own.stops, &group.boxes[side], overlaps);
            for &[stop, route] in &own.calls {
                states[route as usize].sides[side] |= overlaps[stop as usize];
            }
        }
        self.followed.clear();
        let mut any = 0;
        for &route in &frontier.routes {
            let state = &mut states[route as usize];
            let found = [state.sides[0], state.sides[sides - 1]];
            let buckets = (found[0] & found[1]) as u16 & group.present;
            let whole = found.map(|bits| (bits >> 16) as u16);
            let place = (self.followed.len() as u32) << 16;
            state.sides = whole.map(|whole| place | u32::from(buckets & !whole));
            if buckets != 0 {
                self.followed.push(FollowedRoute {
                    route,
                    buckets,
                    whole,
                });
            }
            any |= buckets;
        }
        any
    }

    /// Lists the stops and calls of one side whose points must be measured, and gives their buckets.
    #[inline(always)]
    fn narrow(&mut self, frontier: &Frontier, side: usize) -> u16 {
        let own = &frontier.sides[side];
        let overlaps = self.overlaps[side].as_slice();
        let needed = self.needed.as_mut_slice();
        let states = self.states.as_slice();
        // Writing every value and moving on only after the wanted ones saves a branch.
        self.calls
            .resize(self.calls.len().max(own.calls.len()), [0; 2]);
        let calls = self.calls.as_mut_slice();
        let mut count = 0;
        for &[stop, route] in &own.calls {
            let state = states[route as usize].sides[side];
            let buckets = (overlaps[stop as usize] & state) as u16;
            needed[stop as usize] |= buckets;
            calls[count] = [stop, state >> 16];
            count += usize::from(buckets != 0);
        }
        self.calls.truncate(count);

        self.stops.resize(own.stops.len(), 0);
        self.marks.resize(own.stops.len(), 0);
        let places = self.places.as_mut_slice();
        let stops = self.stops.as_mut_slice();
        let marks = self.marks.as_mut_slice();
        let mut count = 0;
        let mut any = 0;
        for &stop in &own.stops {
            let buckets = std::mem::take(&mut needed[stop as usize]);
            places[stop as usize] = count as u32;
            stops[count] = stop;
            marks[count] = buckets;
            count += usize::from(buckets != 0);
            any |= buckets;
        }
        self.stops.truncate(count);
        self.marks.truncate(count);
        any
    }

    /// Fills the rows of the needed stops.
    #[inline(always)]
    fn measure(
        &mut self,
        reach: &RouteCatchments,
        ((tree, items), group): (IndexedItems, &DirectoryGroup),
        (side, buckets): (usize, u16),
        stats: &mut Stats,
    ) {
        self.stop_rows.clear();
        self.stop_rows.resize(self.stops.len(), LaneRow::default());
        for at in ones(buckets.into()) {
            let points = tree.buckets.points(items, group.members[at], side);
            self.of_bucket.clear();
            (reach.kernels).select(&self.stops, &self.marks, 1 << at, &mut self.of_bucket);
            reach.measure(
                &self.of_bucket,
                points,
                &mut self.lanes,
                &mut self.doubts,
                stats,
            );
            let rows = self.stop_rows.as_mut_slice();
            let places = self.places.as_slice();
            let lanes = self.lanes.as_slice();
            for &stop in &self.of_bucket {
                rows[places[stop as usize] as usize].0[at % FAN_OUT] = lanes[stop as usize];
            }
        }
    }
}

#[multiversion::multiversion(targets(
    "x86_64+avx512f+avx512vl+avx512bw+avx512vpopcntdq+popcnt+bmi1",
    "x86_64+avx2+popcnt+bmi1"
))]
fn score(
    scorer: &mut LeafScorer,
    reach: &RouteCatchments,
    (indexed, group): (IndexedItems, &DirectoryGroup),
    frontier: &Frontier,
    sums: &mut [Amount],
    stats: &mut Stats,
) {
    let buckets = &indexed.0.buckets;
    let sides = buckets.sides();
    ones(group.present.into()).for_each(|at| buckets.prefetch_header(group.members[at]));
    let touched = scorer.follow(reach, group, frontier, sides);
    let mut filled = LaneRow::default();
    for at in ones(touched.into()) {
        buckets.prefetch(group.members[at]);
        filled.0[at] = lowest(buckets.header(group.members[at]).len.into());
    }
    let whole_row = |whole: u16| {
        let is_whole = |at: usize| u64::from(whole) & 1 << at != 0;
        LaneRow(std::array::from_fn(|at| {
            if is_whole(at) { filled.0[at] } else { 0 }
        }))
    };
    scorer.route_rows.clear();
    for route in &scorer.followed {
        scorer
            .route_rows
            .push([whole_row(route.whole[0]), whole_row(route.whole[1])]);
    }
    for side in (0..sides).filter(|_| touched != 0) {
        let needed = scorer.narrow(frontier, side);
        scorer.measure(reach, (indexed, group), (side, needed), stats);
        let stop_rows = scorer.stop_rows.as_slice();
        let route_rows = scorer.route_rows.as_mut_slice();
        let places = scorer.places.as_slice();
        for &[stop, place] in &scorer.calls {
            let from = stop_rows[places[stop as usize] as usize];
            let to = &mut route_rows[place as usize][side];
            let before = *to;
            *to = LaneRow(std::array::from_fn(|at| before.0[at] | from.0[at]));
        }
        if side == 0 && sides == 2 {
            // The second side matters only where a route serves something on the first.
            for (route, rows) in scorer.followed.iter_mut().zip(&*route_rows) {
                let lanes = rows[0].0.iter().enumerate();
                let serving =
                    lanes.fold(0, |bits, (at, &lanes)| bits | u64::from(lanes != 0) << at);
                scorer.states[route.route as usize].sides[1] &= serving as u32 | 0xffff_0000;
                route.buckets &= serving as u16;
            }
        }
    }
    for (route, rows) in scorer.followed.iter().zip(&scorer.route_rows) {
        let served = |at: usize| rows[0].0[at] & rows[sides - 1].0[at];
        let mut service = Amount::ZERO;
        if buckets.are_units() {
            let count = (0..FAN_OUT).map(|at| u64::from(served(at).count_ones()));
            service = Amount::from_count(count.sum());
        } else {
            for at in ones(route.buckets.into()) {
                service += buckets.value(group.members[at], served(at));
            }
        }
        sums[route.route as usize] += service;
    }
    for &route in &frontier.routes {
        scorer.states[route as usize] = RouteState::default();
    }
}
