//! The routes and stops that still matter below a member of a group, and how a group splits them
//! (z-reduction).

use crate::RouteCatchments;
use crate::tree::DirectoryGroup;

/// The stops that may serve one side of the items below a member.
#[derive(Debug, Clone, Default)]
pub(super) struct SideFrontier {
    pub(super) stops: Vec<u32>,
    /// `[stop, route]` pairs. A route that serves the whole side has only one, with [`everywhere`]
    /// as its stop.
    pub(super) calls: Vec<[u32; 2]>,
}

/// The paper's facility components, for many routes at once.
#[derive(Debug, Clone, Default)]
pub(super) struct Frontier {
    /// Ascending.
    pub(super) routes: Vec<u32>,
    pub(super) sides: [SideFrontier; 2],
}

/// The number of a made-up stop that serves every point.
pub(super) fn everywhere(reach: &RouteCatchments) -> usize {
    reach.discs.len()
}

impl Frontier {
    /// All stops of these routes, which are ascending.
    pub(super) fn of(reach: &RouteCatchments, routes: Vec<u32>) -> Self {
        let mut wanted = vec![0; reach.routes().len()];
        routes.iter().for_each(|&route| wanted[route as usize] = 1);
        let masks: Vec<u16> = reach
            .calls
            .iter()
            .map(|call| wanted[call[1] as usize])
            .collect();
        let mut side = SideFrontier::default();
        reach
            .kernels
            .select_pairs(&reach.calls, &masks, 1, &mut side.calls);
        side.stops = side.calls.iter().map(|call| call[0]).collect();
        side.stops.dedup();
        Self {
            routes,
            sides: [side.clone(), side],
        }
    }
}

/// How a route meets one side of a group's members, a bit for each.
#[derive(Debug, Clone, Copy)]
pub(super) struct OverlapMasks {
    /// It may serve a point there.
    pub(super) touched: u16,
    /// It serves every point there.
    pub(super) whole: u16,
}

/// For each part of a frontier, the members of a group that it matters in.
#[derive(Debug, Default)]
pub(super) struct FrontierSplit {
    /// The members that any route matters in.
    pub(super) members: u16,
    routes: Vec<u16>,
    sides: [SideSplit; 2],
}

#[derive(Debug, Default)]
struct SideSplit {
    stops: Vec<u16>,
    calls: Vec<u16>,
    /// Calls at [`everywhere`], for the routes that serve the whole side of some members, and those
    /// members.
    whole_calls: Vec<[u32; 2]>,
    whole_members: Vec<u16>,
}

/// Scratch space by stop and by route.
#[derive(Debug)]
pub(super) struct FrontierSplitter {
    /// Each side's touched members, with the whole ones in the upper half.
    by_stop: [Vec<u32>; 2],
    /// The same for routes, and zero between uses.
    by_route: Vec<[u32; 2]>,
    /// The members that each stop is needed in, and zero between uses.
    needed: Vec<u16>,
}

impl FrontierSplitter {
    pub(super) fn new(reach: &RouteCatchments) -> Self {
        let stops = everywhere(reach) + 1;
        let by_stop = [vec![u32::MAX; stops], vec![u32::MAX; stops]];
        Self {
            by_stop,
            by_route: vec![[0; 2]; reach.routes().len()],
            needed: vec![0; stops],
        }
    }

    /// Splits a frontier among a group's members. `follow` says in which of them a route is to be
    /// followed.
    #[inline]
    pub(super) fn split(
        &mut self,
        reach: &RouteCatchments,
        (group, sides): (&DirectoryGroup, usize),
        frontier: &Frontier,
        out: &mut FrontierSplit,
        mut follow: impl FnMut(u32, [OverlapMasks; 2]) -> u16,
    ) {
        let by_route = self.by_route.as_mut_slice();
        for (side, by_stop) in self.by_stop.iter_mut().enumerate().take(sides) {
            let by_stop = by_stop.as_mut_slice();
            reach.kernels.boxes(
                &reach.discs,
                &frontier.sides[side].stops,
                &group.boxes[side],
                by_stop,
            );
            for &[stop, route] in &frontier.sides[side].calls {
                by_route[route as usize][side] |= by_stop[stop as usize];
            }
        }

        // Stop order needs to know which stops serve a point, not only that one does.
        let may_be_whole = if reach.is_directed { 0 } else { group.present };
        out.members = 0;
        out.routes.clear();
        for side in &mut out.sides {
            side.whole_calls.clear();
            side.whole_members.clear();
        }
        for &route in &frontier.routes {
            let found = &mut by_route[route as usize];
            let overlaps = [found[0], found[sides - 1]].map(|bits| OverlapMasks {
                touched: bits as u16 & group.present,
                whole: (bits >> 16) as u16 & may_be_whole,
            });
            let followed = follow(route, overlaps);
            out.members |= followed;
            out.routes.push(followed);
            for (side, split) in out.sides.iter_mut().enumerate().take(sides) {
                found[side] = (followed & !overlaps[side].whole).into();
                if followed & overlaps[side].whole != 0 {
                    split.whole_calls.push([everywhere(reach) as u32, route]);
                    split.whole_members.push(followed & overlaps[side].whole);
                }
            }
        }

        for (side, split) in
            out.sides
                .iter_mut()
                .enumerate()
                .take(if out.members == 0 { 0 } else { sides })
        {
            let by_stop = self.by_stop[side].as_slice();
            let needed = self.needed.as_mut_slice();
            split.calls.clear();
            split
                .calls
                .extend(frontier.sides[side].calls.iter().map(|&[stop, route]| {
                    let members = (by_stop[stop as usize] & by_route[route as usize][side]) as u16;
                    needed[stop as usize] |= members;
                    members
                }));
            split.stops.clear();
            split.stops.extend(
                frontier.sides[side]
                    .stops
                    .iter()
                    .map(|&stop| std::mem::take(&mut needed[stop as usize])),
            );
        }
        frontier
            .routes
            .iter()
            .for_each(|&route| by_route[route as usize] = [0; 2]);
    }
}

impl FrontierSplit {
    /// Sets `out` to the part of `frontier` that matters in one member.
    #[inline]
    pub(super) fn select(
        &self,
        reach: &RouteCatchments,
        sides: usize,
        frontier: &Frontier,
        member: usize,
        out: &mut Frontier,
    ) {
        let kernels = reach.kernels;
        let bit = 1 << member;
        out.routes.clear();
        kernels.select(&frontier.routes, &self.routes, bit, &mut out.routes);
        for ((split, from), to) in self
            .sides
            .iter()
            .zip(&frontier.sides)
            .zip(&mut out.sides)
            .take(sides)
        {
            to.stops.clear();
            to.calls.clear();
            kernels.select(&from.stops, &split.stops, bit, &mut to.stops);
            kernels.select_pairs(&from.calls, &split.calls, bit, &mut to.calls);
            kernels.select_pairs(&split.whole_calls, &split.whole_members, bit, &mut to.calls);
        }
    }
}
