//! The arguments of the functions that store trips in an index.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::physical_plan::ExecutionPlan;

use super::declare::{Group, arguments};
use super::kinds::table;
use super::open::own_request;
use super::shared::{InvalidRowArgs, LocationArgs, TreeArgs, TripArgs};
use crate::api::{Input, Query};
use crate::calls::{DirectInput, Scan, WriteTarget, direct_input};
use crate::index::{self, WriteMode, WriteRequest};
use crate::input::{TableSource, TripsRequest};

arguments! {
    pub(crate) struct WriteArgs {
        /// The trips.
        trips: TableSource = table().required();
        target: LocationArgs = Group;
        reading: TripArgs = Group;
        invalid: InvalidRowArgs = Group;
        trees: TreeArgs = Group;
    }
}

impl Query {
    /// This query, with the `trips` to store and the `location` of their index.
    pub(crate) fn writing(&self, trips: impl Into<Input>, location: &str) -> Self {
        self.clone()
            .set_table("trips", trips)
            .set("location", location)
    }
}

impl WriteArgs {
    /// The index that is written, which the write either `replaces` or adds to.
    pub(crate) fn write_target(&self, replaces: bool) -> WriteTarget {
        WriteTarget {
            location: self.target.location.clone(),
            replaces,
        }
    }

    pub(crate) async fn plan(
        &self,
        scan: Scan<'_>,
        mode: WriteMode,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let mut trips = TripsRequest {
            region: self.trees.region.clone(),
            strict: self.invalid.is_strict(),
            ..self.reading.request(scan.function)
        };
        // The write itself works out the weight and the region that another index brings.
        let source_index = match direct_input(&self.trips) {
            DirectInput::Index(location) => Some(location),
            _ => None,
        };
        match source_index {
            Some(_) => trips.is_stored = true,
            None => trips = own_request(&trips, &self.trips),
        }
        let request = WriteRequest {
            source: self.trips.clone(),
            source_index,
            trips,
            location: self.target.location.clone(),
            index: self.trees.index,
            layout: self.trees.layout,
            mode,
        };
        index::plan_write(scan.state, &request).await
    }
}
