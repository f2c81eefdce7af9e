//! A row a trip: an origin and a destination.

use arrow::array::RecordBatch;
use tqtree::{Point, Trips};

use super::attributes::runs;
use super::decoder::{TripBatch, TripDecoder};
use crate::input::error::InputError;
use crate::input::locator::PointLocator;
use crate::input::tally::ReadTally;

impl TripDecoder {
    pub(super) fn pairs(
        &self,
        batch: &RecordBatch,
        origin: &PointLocator,
        destination: &PointLocator,
    ) -> Result<TripBatch, InputError> {
        let rows = batch.num_rows();
        let from = origin.points(batch)?;
        let to = destination.points(batch)?;
        let mut dropped = Vec::new();
        from.unusable(&mut dropped);
        to.unusable(&mut dropped);
        dropped.sort_unstable();
        dropped.dedup();

        let mut tally = ReadTally::new(rows);
        for &row in &dropped {
            if let Err(skip) = from.get(row).and(to.get(row)) {
                tally.skip(skip, self.strict, || self.trip_name(batch, row))?;
            }
        }

        let mut pairs = Vec::with_capacity(rows - dropped.len());
        for run in runs(rows, &dropped) {
            let origins = from.lon[run.clone()].iter().zip(&from.lat[run.clone()]);
            let destinations = to.lon[run.clone()].iter().zip(&to.lat[run]);
            pairs.extend(
                origins
                    .zip(destinations)
                    .map(|(a, b)| [Point::new(*a.0, *a.1), Point::new(*b.0, *b.1)]),
            );
        }
        let trips = match self.weights(batch)? {
            None => Trips::from_pairs(pairs.into_flattened())?,
            Some(weights) => {
                let mut trips = Trips::default();
                trips.reserve(2 * pairs.len());
                for ([origin, destination], row) in
                    pairs.into_iter().zip(runs(rows, &dropped).flatten())
                {
                    trips.push_pair(
                        origin,
                        destination,
                        self.weight(Some(&weights), batch, row)?,
                    )?;
                }
                trips
            }
        };
        self.complete(trips, batch, &dropped, tally)
    }
}
