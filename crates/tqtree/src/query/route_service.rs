//! Each route's service, or an upper bound of it.

use super::frontier::{Frontier, OverlapMasks};
use super::leaf_group::LeafScorer;
use super::traversal::{Visitor, traverse};
use crate::tree::{Buckets, DirectoryGroup, IndexedItems};
use crate::{Amount, CancelToken, Error, RouteCatchments, Stats};

struct ServiceVisitor {
    sums: Vec<Amount>,
    /// Members of at most this many buckets count in full for a route that touches both their
    /// sides.
    grain: u32,
    /// Those members, in the current group.
    coarse: u16,
    leaves: LeafScorer,
}

impl Visitor for ServiceVisitor {
    fn enter(&mut self, group: &DirectoryGroup) {
        self.coarse = group.up_to(self.grain);
    }

    fn take_over(
        &mut self,
        reach: &RouteCatchments,
        place: (IndexedItems, &DirectoryGroup),
        frontier: &Frontier,
        stats: &mut Stats,
    ) -> bool {
        let suits = self.grain == 0 && LeafScorer::suits(reach, place.1, frontier);
        if suits {
            (self.leaves).score(reach, place, frontier, &mut self.sums, stats);
        }
        suits
    }

    #[inline]
    fn follow(
        &mut self,
        group: &DirectoryGroup,
        route: u32,
        [south, north]: [OverlapMasks; 2],
    ) -> u16 {
        let touched = south.touched & north.touched;
        let counted = south.whole & north.whole | touched & self.coarse;
        if counted != 0 {
            self.sums[route as usize] += group.value(counted);
        }
        touched & !counted
    }

    fn bucket(&mut self, buckets: &Buckets, bucket: u32, routes: &[u32], served: &[[u64; 2]]) {
        add(&mut self.sums, buckets, bucket, routes, served);
    }
}

#[multiversion::multiversion(targets("x86_64+popcnt+bmi1"))]
fn add(sums: &mut [Amount], buckets: &Buckets, bucket: u32, routes: &[u32], served: &[[u64; 2]]) {
    for (&route, served) in routes.iter().zip(served) {
        sums[route as usize] += buckets.value(bucket, served[0] & served[1]);
    }
}

/// The service of `routes`, which are ascending, by route number. It is exact if `grain` is 0.
///
/// Otherwise it is an upper bound, from the boxes around up to `grain` buckets at a time. No trip
/// is read for it.
pub(super) fn route_services(
    trees: &[IndexedItems],
    (reach, routes): (&RouteCatchments, Vec<u32>),
    grain: u32,
    stats: &mut Stats,
    cancel: &CancelToken,
) -> Result<Vec<Amount>, Error> {
    let mut sums = vec![Amount::ZERO; reach.routes().len()];
    if trees.is_empty() || routes.is_empty() {
        return Ok(sums);
    }
    for visitor in traverse(
        trees,
        (reach, routes),
        || ServiceVisitor {
            sums: sums.clone(),
            grain,
            coarse: 0,
            leaves: LeafScorer::default(),
        },
        stats,
        cancel,
    )? {
        sums.iter_mut()
            .zip(visitor.sums)
            .for_each(|(sum, part)| *sum += part);
    }
    Ok(sums)
}
