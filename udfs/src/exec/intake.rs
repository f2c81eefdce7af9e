//! Trips gathered by region, until there are enough for a round.

use std::collections::BTreeMap;

use arrow::array::{ArrayRef, new_null_array};
use arrow::datatypes::DataType;
use datafusion::error::Result;
use tqtree::{DEFAULT_TILE_LEVEL, Extent, Trips, tile, tile_name};

use super::question::{QueryGoal, QuerySpec, Region};
use crate::input::TripBatch;

/// Trips that wait for their trees.
#[derive(Default)]
pub(super) struct RoundBuffer {
    pub regions: BTreeMap<Region, Trips>,
    /// For `served_trips`, which keeps all trips in one region, their ids in order.
    pub ids: Vec<ArrayRef>,
    /// The most points that a round takes.
    pub room: usize,
    /// The number of regions that were given room for a whole round.
    roomy: usize,
}

/// The tiles of the trips' first points, with each trip's place among them unless there is only
/// one.
fn tiles(trips: &Trips) -> (Vec<Region>, Vec<u32>) {
    let name = |tile| Some(tile_name(tile, DEFAULT_TILE_LEVEL));
    let starts = || (0..trips.len()).map(|trip| trips.points(trip)[0]);
    let extent = starts().fold(Extent::EMPTY, |extent, start| {
        extent.union(Extent::of(&[start]))
    });
    let corner = tile(extent.min, DEFAULT_TILE_LEVEL);
    if corner == tile(extent.max, DEFAULT_TILE_LEVEL) {
        return (vec![name(corner)], Vec::new());
    }
    let mut names = Vec::new();
    let mut places = vec![u32::MAX; 1 << (2 * DEFAULT_TILE_LEVEL)];
    let place = |trip: usize| {
        let tile = tile(trips.points(trip)[0], DEFAULT_TILE_LEVEL);
        if places[tile as usize] == u32::MAX {
            places[tile as usize] = names.len() as u32;
            names.push(name(tile));
        }
        places[tile as usize]
    };
    let places = (0..trips.len()).map(place).collect();
    (names, places)
}

/// The trips of each region: of those that they name, or else of their tiles.
pub(super) fn by_region(
    trips: Trips,
    named: Option<(Vec<Region>, Vec<u32>)>,
) -> Vec<(Region, Trips)> {
    let (names, places) = named.unwrap_or_else(|| tiles(&trips));
    if let [name] = names.as_slice() {
        return vec![(name.clone(), trips)];
    }
    let mut rows = vec![Vec::new(); names.len()];
    (0..)
        .zip(places)
        .for_each(|(row, place)| rows[place as usize].push(row));
    let parts = names
        .into_iter()
        .zip(rows)
        .filter(|(_, rows)| !rows.is_empty());
    parts
        .map(|(name, rows)| (name, trips.take(&rows)))
        .collect()
}

impl RoundBuffer {
    pub(super) fn with_room(room: usize) -> Self {
        Self {
            room,
            ..Self::default()
        }
    }

    pub(super) fn add(&mut self, question: &QuerySpec, batch: TripBatch) -> Result<()> {
        let TripBatch {
            trips,
            ids,
            regions,
            ..
        } = batch;
        if trips.is_empty() {
            return Ok(());
        }
        let parts = match question.goal {
            QueryGoal::Served { .. } => {
                self.ids
                    .push(ids.unwrap_or_else(|| new_null_array(&DataType::Null, trips.len())));
                vec![(None, trips)]
            }
            _ => by_region(trips, regions),
        };
        (parts.into_iter())
            .try_for_each(|(name, trips)| self.append(name, &trips))
            .map_err(|error| question.fail(error))
    }

    fn append(&mut self, region: Region, trips: &Trips) -> Result<(), tqtree::Error> {
        /// A region of this many points is likely to grow much more.
        const BUSY: usize = 1 << 15;
        let held = self.regions.entry(region).or_default();
        let points = held.all_points().len();
        // Growing step by step would copy the points again and again. Room that is never written
        // takes no memory.
        if self.roomy < 2 && (points..points + trips.all_points().len()).contains(&BUSY) {
            self.roomy += 1;
            held.reserve(self.room);
        }
        held.append(trips)
    }
}
