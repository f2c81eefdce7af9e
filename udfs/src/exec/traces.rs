//! Long traces, which are scored as they pass instead of being held for a tree.

use rayon::prelude::*;
use tqtree::{Amount, CancelToken, Error, IndexKind, Layout, RouteCatchments, TraceScanner, Trips};

use super::aggregate::{RegionServices, RoundResults};
use super::intake::by_region;
use super::trees::HoldsTrips;
use crate::input::TripBatch;
use crate::query_spec::{QuerySpec, Region};

/// The points that each thread scores between two looks at the input.
const POINTS_A_THREAD: usize = 1 << 18;

/// Whether these trips may be better scanned. A query that names a kind of tree gets that.
pub(super) fn may_scan(query: &QuerySpec, trips: &Trips) -> bool {
    query.tree.index == IndexKind::Auto
        && query.tree.layout == Layout::Auto
        && TraceScanner::may_suit(trips, query.tree.model)
}

/// Traces that wait until there is work for every thread.
#[derive(Default)]
pub(super) struct TraceBuffer {
    pub parts: Vec<(Region, Trips)>,
    points: usize,
}

impl HoldsTrips for TraceBuffer {
    fn trips(&self) -> impl Iterator<Item = &Trips> {
        self.parts.iter().map(|(_, trips)| trips)
    }
}

impl TraceBuffer {
    /// The memory that these trips take while they wait and are scored.
    pub(super) fn bytes_for(trips: &Trips) -> usize {
        let longest = (0..trips.len()).map(|trip| trips.range(trip).len()).max();
        trips.bytes() + 24 * longest.unwrap_or(0)
    }

    pub(super) fn add(&mut self, batch: TripBatch) {
        self.points += batch.trips.all_points().len();
        self.parts.extend(by_region(batch.trips, batch.regions));
    }

    pub(super) fn is_full(&self, threads: usize) -> bool {
        self.points >= threads * POINTS_A_THREAD
    }

    /// Every route's service on each part.
    pub(super) fn scan(
        &self,
        query: &QuerySpec,
        (scanner, catchments): (&TraceScanner, &RouteCatchments),
        cancel: &CancelToken,
    ) -> Result<RoundResults<RegionServices>, Error> {
        let scan = |(region, trips): &(Region, Trips)| {
            let (services, stats) =
                scanner.services(catchments, trips, query.tree.model, cancel)?;
            let services = (0..).zip(services).filter(|route| route.1 > Amount::ZERO);
            let services: Vec<_> = services.collect();
            let serves = !services.is_empty();
            Ok(RoundResults::of(
                (query.group(region), services),
                stats,
                serves,
            ))
        };
        let parts = self.parts.par_iter().with_max_len(1);
        let results: Vec<_> = parts.map(scan).collect::<Result<_, Error>>()?;
        Ok(RoundResults::sum(results))
    }
}
