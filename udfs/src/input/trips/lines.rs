//! A geometry a trip.

use arrow::array::{Array, AsArray, Int64Array, ListArray, RecordBatch};
use tqtree::{Point, Trips};

use super::layout::Shape;
use super::{TripBatch, TripDecoder};
use crate::input::error::Problem;
use crate::input::geometry::{Reader, Vertices};
use crate::input::select::Column;
use crate::input::tally::{Cause, Skip};
use crate::input::values::time;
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
        let times = match &self.layout.shape {
            Shape::Lines { times: Some(times), .. } => Some(Times::new(times.of(batch).as_list(), times)?),
            _ => None,
        };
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
            let timed = times.as_ref().zip(shape).filter(|_| gaps.is_empty());
            let times = timed.and_then(|(times, shape)| times.of(row, shape, self.needs_times));
            match times {
                Some(times) if !times.is_sorted() => {
                    let (seq, time) = (column.name.clone(), "point_times".to_owned());
                    Err(Problem::Backwards { trip: self.trip_name(batch, row), seq, time })
                }
                None if self.needs_times => {
                    let lack = format!("the line of {} in {} lacks them", self.trip_name(batch, row), column.name);
                    Err(Problem::NoTimes { lack })
                }
                _ if gaps.is_empty() => Ok(trips.push(points, times.as_deref(), weight)?),
                _ => Ok(trips.push_parts(points, gaps, weight)?),
            }
        })?;
        Ok((self.complete(trips, batch, &dropped, tally)?, lone))
    }
}

/// For each row, a list of its vertices' times.
struct Times<'a> {
    lists: &'a ListArray,
    keys: Int64Array,
}

impl<'a> Times<'a> {
    fn new(lists: &'a ListArray, column: &Column) -> Result<Self, Problem> {
        Ok(Self { lists, keys: time::keys(lists.values(), column, None)? })
    }

    /// The times of the usable vertices, if each has one. Where they are `needed`, one segment does without.
    fn of(&self, row: usize, shape: &Vertices, needed: bool) -> Option<Vec<i64>> {
        let usable = shape.points.iter().map(|point| point.is_usable());
        let places = self.lists.offsets()[row] as usize..self.lists.offsets()[row + 1] as usize;
        if self.lists.is_null(row) || places.len() != shape.points.len() {
            return (needed && shape.points.len() <= 2).then(|| (0..usable.filter(|&is| is).count() as i64).collect());
        }
        let kept = places.zip(usable).filter(|&(_, is_usable)| is_usable);
        kept.map(|(place, _)| self.keys.is_valid(place).then(|| self.keys.value(place))).collect()
    }
}
