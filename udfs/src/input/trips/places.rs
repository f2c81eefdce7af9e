//! A row a place, each a trip of one point.

use arrow::array::{Array, RecordBatch};
use tqtree::Trips;
use trajcover_sources::values;

use super::decoder::{TripBatch, TripDecoder};
use super::keys::TripKeys;
use crate::input::error::InputError;
use crate::input::locator::PointLocator;
use crate::input::tally::ReadTally;

impl TripDecoder {
    pub(super) fn places(
        &self,
        batch: &RecordBatch,
        locator: &PointLocator,
    ) -> Result<TripBatch, InputError> {
        let points = locator.points(batch)?;
        let weights = self.weights(batch)?;
        let mut tally = ReadTally::new(batch.num_rows());
        let mut trips = Trips::default();
        let mut dropped = Vec::new();
        for row in 0..batch.num_rows() {
            match points.get(row) {
                Ok(point) => {
                    trips.push(&[point], None, self.weight(weights.as_ref(), batch, row)?)?
                }
                Err(skip) => {
                    tally.skip(skip, self.strict, || self.trip_name(batch, row))?;
                    dropped.push(row);
                }
            }
        }
        self.note_place_ids(batch, 0..batch.num_rows(), &mut tally)?;
        self.complete(trips, batch, &dropped, tally)
    }

    /// Notes the ids of the `rows` that were read as places, which must not repeat.
    pub(super) fn note_place_ids(
        &self,
        batch: &RecordBatch,
        rows: impl ExactSizeIterator<Item = usize>,
        tally: &mut ReadTally,
    ) -> Result<(), InputError> {
        let Some(id) = self.layout.id.as_ref().filter(|_| rows.len() > 0) else {
            return Ok(());
        };
        let ids = values::plain(id.of(batch))?;
        let keys = TripKeys::of(&ids)?;
        let nulls = ids.logical_nulls();
        tally.place_ids.column.clone_from(&id.name);
        // Each of a plan's tables has ids of its own.
        let seed = twox_hash::XxHash3_64::oneshot(self.place.name.as_bytes());
        for row in rows.filter(|&row| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row))) {
            tally.place_ids.note(keys.hash(row, seed), false);
        }
        Ok(())
    }
}
