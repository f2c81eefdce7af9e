//! A geometry a trip.

use arrow::array::RecordBatch;
use tqtree::{Point, Trips};

use super::layout::Shape;
use super::{TripBatch, TripDecoder};
use crate::input::error::Problem;
use crate::input::geometry::{Reader, Vertices};
use crate::input::select::Column;
use crate::input::tally::{Cause, Skip};
use crate::input::{Side, Tally};

/// The rows of a batch that hold a single point each.
pub(super) type LonePoints = Vec<(usize, Point)>;

impl TripDecoder {
    /// The trips of the rows that hold lines, and the rows that are left to be grouped.
    pub(super) fn lines(
        &self,
        batch: &RecordBatch,
        column: &Column,
        reader: &Reader,
    ) -> Result<(TripBatch, LonePoints), Problem> {
        let weights = self.weights(batch)?;
        let mut tally = Tally::new(Side::Trips, batch.num_rows());
        let (mut trips, mut dropped, mut lone) = (Trips::default(), Vec::new(), Vec::new());
        trips.reserve(2 * batch.num_rows());
        reader.visit(column.of(batch), |row, shape| {
            let mut skip = |skip: Skip| tally.skip(skip, self.strict, || self.trip_name(batch, row));
            let cleaned;
            let usable = match shape {
                None => skip(Cause::Null.into()).map(|()| None)?,
                Some(shape) if shape.points.is_empty() => skip(Cause::Empty.into()).map(|()| None)?,
                Some(shape) if shape.is_point => {
                    if let Shape::Lines { lack, .. } = &self.layout.shape {
                        return Err(lack.problem());
                    }
                    lone.push((row, shape.points[0]));
                    None
                }
                Some(_) if self.needs_times => {
                    return Err(Problem::NoTimes { lack: format!("the lines in {} have none", column.name) });
                }
                Some(shape) if shape.points.iter().all(|point| point.is_usable()) => Some(shape),
                Some(shape) => {
                    shape.points.iter().filter(|point| !point.is_usable()).try_for_each(|&point| skip(point.into()))?;
                    cleaned = shape.usable();
                    Some(&cleaned).filter(|shape| !shape.points.is_empty())
                }
            };
            let Some(Vertices { points, gaps, .. }) = usable else {
                dropped.push(row);
                return Ok(());
            };
            let weight = self.weight(weights.as_ref(), batch, row)?;
            Ok(if gaps.is_empty() { trips.push(points, None, weight) } else { trips.push_parts(points, gaps, weight) }?)
        })?;
        Ok((self.complete(trips, batch, &dropped, tally)?, lone))
    }
}
