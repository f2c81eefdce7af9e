//! Whether routes overlap so much that their classes may not fit in memory.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use crate::RouteCatchments;
use crate::coverage::method::Method;
use crate::coverage::options::SolverOptions;
use crate::disc::units;

/// Fewer routes than this make a class of at most 256 bytes.
const MANY_ROUTES: usize = 1024;
/// The routes in a typical class from which on nearly every point has its own.
const CROWD: usize = 128;

/// Whether this question is one for [`solve_items`](super::solve_items). O(stops).
///
/// It looks at the routes alone, so that all who hold a part of the trips decide alike.
pub fn wants_items(reach: &RouteCatchments, options: &SolverOptions) -> bool {
    options.method == Method::Search
        && options.target_share.is_none()
        && reach.routes().len() >= MANY_ROUTES
        && routes_at_a_stop(reach) >= CROWD
}

/// The mean number of routes that serve one stop each of 64 routes.
fn routes_at_a_stop(reach: &RouteCatchments) -> usize {
    let routes = reach.routes();
    let probe = |at: usize| {
        let stops = routes.patterns((at * routes.len() / 64) as u32).flatten();
        let stops = stops.map(|&stop| routes.stops()[stop as usize]);
        // The choice must not follow the order of the patterns.
        (stops.map(|stop| (units(stop.lon), units(stop.lat))))
            .min_by_key(|place| (FxBuildHasher.hash_one(place), *place))
    };
    let probes: Vec<(i32, i32)> = (0..64).filter_map(probe).collect();
    let by_stop: Vec<u64> = (reach.discs.iter())
        .map(|disc| {
            probes.iter().fold(0, |mask, &(x, y)| {
                mask << 1 | u64::from(disc.to_point(x, y) <= disc.outer)
            })
        })
        .collect();
    let mut by_route = vec![0; routes.len()];
    for &[stop, route] in &reach.calls {
        by_route[route as usize] |= by_stop[stop as usize];
    }
    let served = by_route.iter().map(|mask| mask.count_ones() as usize);
    served.sum::<usize>() / probes.len().max(1)
}
