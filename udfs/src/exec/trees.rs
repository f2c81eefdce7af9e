//! Trees that are in memory together.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::memory_pool::MemoryReservation;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use tqtree::{CancelToken, Error, Point, RouteCatchments, Tree, Trips};

use crate::memory::Reserved;
use crate::query_spec::{QuerySpec, Region};

/// Whether the trips and the routes meet at all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Nearness {
    #[default]
    Apart,
    /// Only if longitude and latitude change places.
    IfSwapped,
    Near,
}

impl Nearness {
    /// Whether any point is near a stop, or would be with its axes swapped.
    pub(super) fn of<'a>(
        trips: impl Iterator<Item = &'a Trips>,
        catchments: &RouteCatchments,
        cancel: &CancelToken,
    ) -> Result<Self, Error> {
        let mut nearness = Self::Apart;
        for points in trips.flat_map(|trips| trips.all_points().chunks(1 << 16)) {
            if catchments.serves_any(points.iter().copied(), cancel)? {
                return Ok(Self::Near);
            }
            let swapped = points.iter().map(|point| Point::new(point.lat, point.lon));
            if nearness == Self::Apart && catchments.serves_any(swapped, cancel)? {
                nearness = Self::IfSwapped;
            }
        }
        Ok(nearness)
    }
}

/// Some trips, in whatever form they are held.
pub(super) trait HoldsTrips: Send + 'static {
    fn trips(&self) -> impl Iterator<Item = &Trips>;
}

impl HoldsTrips for Arc<RoundTrees> {
    fn trips(&self) -> impl Iterator<Item = &Trips> {
        self.list.iter().map(|(_, tree)| &**tree.trips())
    }
}

impl HoldsTrips for Trips {
    fn trips(&self) -> impl Iterator<Item = &Trips> {
        std::iter::once(self)
    }
}

/// Trees with their regions.
pub(crate) struct RoundTrees {
    pub list: Vec<(Region, Arc<Reserved<Tree>>)>,
    /// It covers the trees that have no reservation of their own, and the work on all of them.
    pub(super) _reservation: MemoryReservation,
}

impl RoundTrees {
    /// Builds a tree for each region, in parallel.
    pub(super) fn build(
        query: &QuerySpec,
        regions: BTreeMap<Region, Trips>,
        reservation: MemoryReservation,
        cancel: &CancelToken,
    ) -> Result<Self> {
        let build = |(region, trips): (Region, Trips)| {
            let tree = Tree::build(Arc::new(trips), query.tree, cancel)
                .map_err(|error| query.fail(error))?;
            Ok((
                region,
                Arc::new(Reserved::new(tree, reservation.new_empty())),
            ))
        };
        Ok(Self {
            list: regions.into_par_iter().map(build).collect::<Result<_>>()?,
            _reservation: reservation,
        })
    }

    pub(crate) fn all(&self) -> Vec<&Tree> {
        self.list.iter().map(|(_, tree)| &***tree).collect()
    }
}
