//! Long traces, which top-k scores as they pass instead of holding them for a tree.

use rayon::prelude::*;
use tqtree::{Amount, CancelToken, Error, IndexKind, Layout, TraceScanner, Trips};

use super::intake::by_region;
use super::message::PartialResult;
use super::network::RouteNetwork;
use super::question::{QueryGoal, QuerySpec, Region};
use super::round::RoundResults;
use super::trees::HoldsTrips;
use crate::input::TripBatch;

/// The points that each thread scores between two looks at the input.
const POINTS_A_THREAD: usize = 1 << 18;

/// Whether these trips may be better scanned. A query that names a kind of tree gets that.
pub(super) fn may_scan(question: &QuerySpec, trips: &Trips) -> bool {
    matches!(question.goal, QueryGoal::TopK { .. })
        && question.spec.index == IndexKind::Auto
        && question.spec.layout == Layout::Auto
        && TraceScanner::may_suit(trips, question.spec.model)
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
    pub(super) fn answer(
        &self,
        question: &QuerySpec,
        network: &RouteNetwork,
        cancel: &CancelToken,
    ) -> Result<RoundResults, Error> {
        let reach = &network.service.reach;
        let scanner = network.scanner();
        let scan = |(region, trips): &(Region, Trips)| {
            let (services, stats) = scanner.services(reach, trips, question.spec.model, cancel)?;
            let services = (0..).zip(services).filter(|route| route.1 > Amount::ZERO);
            let services: Vec<_> = services.collect();
            Ok(RoundResults {
                serves: !services.is_empty(),
                messages: vec![PartialResult::Services(question.group(region), services)],
                stats,
            })
        };
        let parts = self.parts.par_iter().with_max_len(1);
        let results: Vec<RoundResults> = parts.map(scan).collect::<Result<_, Error>>()?;
        Ok(results.into_iter().sum())
    }
}
