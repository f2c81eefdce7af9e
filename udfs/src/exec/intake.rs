//! Trips gathered by region, until there are enough for a round.

use std::collections::BTreeMap;

use arrow::array::{ArrayRef, new_null_array};
use arrow::datatypes::DataType;
use rustc_hash::FxHashMap;
use tqtree::{DEFAULT_TILE_LEVEL, Trips, tile, tile_extent, tile_name};

use crate::input::TripBatch;
use crate::query_spec::Region;

/// Trips that wait for their trees.
#[derive(Default)]
pub(super) struct RoundBuffer {
    pub regions: BTreeMap<Region, Trips>,
    /// The trips' ids in order, where each trip gets a row.
    pub ids: Vec<ArrayRef>,
    /// The most points that a round takes.
    pub room: usize,
    /// The number of regions that were given room for a whole round.
    roomy: usize,
}

/// The trips of each tile, by their first points.
fn by_tile(mut trips: Trips) -> Vec<(Region, Trips)> {
    let tile_of = |trip: u32| tile(trips.points(trip as usize)[0], DEFAULT_TILE_LEVEL);
    let name = |tile| Some(tile_name(tile, DEFAULT_TILE_LEVEL));
    // Nearly all trips of a batch are in one tile, and stay where they are.
    let usual = tile_of(0);
    let mut others = trips.starting_outside(tile_extent(trips.points(0)[0], DEFAULT_TILE_LEVEL));
    let mut rows = FxHashMap::<u64, Vec<u32>>::default();
    others.retain(|&trip| {
        let tile = tile_of(trip);
        (tile != usual)
            .then(|| rows.entry(tile).or_default().push(trip))
            .is_some()
    });
    let mut parts: Vec<_> = (rows
        .iter()
        .map(|(&tile, rows)| (name(tile), trips.take(rows))))
    .collect();
    trips.remove(&others);
    parts.push((name(usual), trips));
    parts
}

/// Splits at least one trip by the regions that they name, or else by their tiles.
pub(super) fn by_region(
    trips: Trips,
    named: Option<(Vec<Region>, Vec<u32>)>,
) -> Vec<(Region, Trips)> {
    let Some((names, places)) = named else {
        return by_tile(trips);
    };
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

    /// With `row_per_trip`, the trips keep their ids and their order, and so share one region.
    pub(super) fn add(
        &mut self,
        batch: TripBatch,
        row_per_trip: bool,
    ) -> Result<(), tqtree::Error> {
        let TripBatch {
            trips,
            ids,
            regions,
            ..
        } = batch;
        if trips.is_empty() {
            return Ok(());
        }
        let parts = match row_per_trip {
            true => {
                self.ids
                    .push(ids.unwrap_or_else(|| new_null_array(&DataType::Null, trips.len())));
                vec![(None, trips)]
            }
            false => by_region(trips, regions),
        };
        (parts.into_iter()).try_for_each(|(name, trips)| self.append(name, &trips))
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
