//! A geometry a trip.

use arrow::array::{Array, ArrayRef, AsArray, Int64Array, ListArray, RecordBatch};
use arrow::compute::cast;
use arrow::datatypes::DataType;
use tqtree::{Point, Trips};

use super::decoder::{TripBatch, TripDecoder};
use super::layout::{MessageOnly, TripShape};
use crate::input::error::InputError;
use crate::input::select::BoundColumn;
use crate::input::tally::ReadTally;
use crate::input::tally::{Skip, SkipCause};
use crate::input::vertices::{UsableVertices, point};
use trajcover_sources::geometry::{GeometryReader, Vertices};
use trajcover_sources::values::time;

/// The rows of a batch that hold a single point each.
pub(super) type LonePoints = Vec<(usize, Point)>;

impl TripDecoder {
    /// The trips of the rows that hold lines, and the rows that are left to be grouped.
    pub(super) fn lines(
        &self,
        batch: &RecordBatch,
        column: &BoundColumn,
        reader: &GeometryReader,
    ) -> Result<(TripBatch, LonePoints), InputError> {
        let weights = self.weights(batch)?;
        let times = match &self.layout.shape {
            TripShape::Lines {
                times: Some(times), ..
            } => Some(VertexTimes::new(times.of(batch), times)?),
            _ => None,
        };
        let mut tally = ReadTally::new(batch.num_rows());
        let mut trips = Trips::default();
        let mut dropped = Vec::new();
        let mut lone = Vec::new();
        let mut places = Vec::new();
        trips.reserve(2 * batch.num_rows());
        let mut usable = UsableVertices::default();
        reader.visit(column.of(batch), |row, shape| {
            let mut skip =
                |skip: Skip| tally.skip(skip, self.strict, || self.trip_name(batch, row));
            let has_points = match shape {
                None => skip(SkipCause::Null.into()).map(|()| false)?,
                Some(shape) if shape.points.is_empty() => {
                    skip(SkipCause::Empty.into()).map(|()| false)?
                }
                Some(shape) if shape.is_one_point() && self.is_of_points() => {
                    lone.push((row, point(shape.points[0])));
                    false
                }
                Some(shape) => {
                    if shape.is_point {
                        self.allow_place()?;
                        places.push(row);
                    }
                    usable.read(shape);
                    if usable.points.len() < shape.points.len() {
                        let all = shape.points.iter().copied().map(point);
                        all.filter(|point| !point.is_usable())
                            .try_for_each(|point| skip(point.into()))?;
                    }
                    !usable.points.is_empty()
                }
            };
            if !has_points {
                dropped.push(row);
                return Ok(());
            }
            let UsableVertices { points, gaps } = &usable;
            let weight = self.weight(weights.as_ref(), batch, row)?;
            let timed = times.as_ref().zip(shape);
            let times = timed.and_then(|(times, shape)| times.of(row, shape, self.needs_times()));
            match times {
                Some(times) if !times.is_sorted() => {
                    let seq = column.name.clone();
                    let time = "point_times".to_owned();
                    Err(InputError::Backwards {
                        trip: self.trip_name(batch, row),
                        seq,
                        time,
                    })
                }
                None if self.needs_times() => {
                    let lack = format!(
                        "the line of {} in {} lacks them",
                        self.trip_name(batch, row),
                        column.name
                    );
                    Err(InputError::no_times(&lack))
                }
                _ => {
                    trips.push(points, times.as_deref(), weight)?;
                    trips.cut_last(gaps.iter().copied());
                    Ok(())
                }
            }
        })?;
        self.note_place_ids(batch, places.into_iter(), &mut tally)?;
        Ok((self.complete(trips, batch, &dropped, tally)?, lone))
    }

    fn allow_place(&self) -> Result<(), InputError> {
        match &self.layout.shape {
            TripShape::Lines {
                lack: MessageOnly(Some(lack)),
                ..
            } => Err(lack.problem()),
            _ => Ok(()),
        }
    }
}

/// For each row, a list of its vertices' times.
struct VertexTimes {
    lists: ListArray,
    keys: Int64Array,
}

impl VertexTimes {
    fn new(lists: &ArrayRef, column: &BoundColumn) -> Result<Self, InputError> {
        let lists: ListArray = match lists.data_type() {
            DataType::LargeList(item) => cast(lists, &DataType::List(item.clone()))?
                .as_list()
                .clone(),
            _ => lists.as_list().clone(),
        };
        Ok(Self {
            keys: time::keys(lists.values(), &column.name, None)?,
            lists,
        })
    }

    /// The times of the usable vertices, if each has one. Where they are `needed`, one segment does
    /// without.
    fn of(&self, row: usize, shape: &Vertices, needed: bool) -> Option<Vec<i64>> {
        let usable = shape.points.iter().map(|&vertex| point(vertex).is_usable());
        let places = self.lists.offsets()[row] as usize..self.lists.offsets()[row + 1] as usize;
        if self.lists.is_null(row) || places.len() != shape.points.len() {
            return (needed && shape.points.len() <= 2)
                .then(|| (0..usable.filter(|&is| is).count() as i64).collect());
        }
        let kept = places.zip(usable).filter(|&(_, is_usable)| is_usable);
        kept.map(|(place, _)| self.keys.is_valid(place).then(|| self.keys.value(place)))
            .collect()
    }
}
