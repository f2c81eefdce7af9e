//! A row a point: the usable rows of a batch, in the form in which they wait for the rest of their
//! trips.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, BooleanArray, Float64Array, Int64Array, NullArray, RecordBatch, UInt64Array,
};
use arrow::buffer::ScalarBuffer;
use arrow::compute::{cast, filter_record_batch};
use arrow::datatypes::DataType;
use tqtree::Trips;

use super::attributes::runs;
use super::decoder::{TripBatch, TripDecoder};
use super::keys::TripKeys;
use super::layout::PointOrder;
use crate::input::error::InputError;
use crate::input::locator::{PointLocator, PointsBuilder, RowPoints, add_nulls};
use crate::input::tally::ReadTally;
use crate::input::tally::SkipCause;
use trajcover_sources::values::time::{self, TimeScale};
use trajcover_sources::values::{self, DecimalMark};

/// The columns of a batch of points. Those that an input lacks are of the null type.
pub(super) mod column {
    pub(in super::super) const ID: usize = 0;
    pub(in super::super) const LON: usize = 1;
    pub(in super::super) const LAT: usize = 2;
    pub(in super::super) const SEQ: usize = 3;
    pub(in super::super) const TIME: usize = 4;
    pub(in super::super) const WEIGHT: usize = 5;
    pub(in super::super) const REGION: usize = 6;
    pub(in super::super) const TRAVELLER: usize = 7;
    pub(in super::super) const END_LON: usize = 8;
    pub(in super::super) const END_LAT: usize = 9;
}

/// A batch's tally with the trips that are whole in one row, and its usable points if it has any.
pub(super) type DecodedPoints = (TripBatch, Option<(RecordBatch, TimeScale)>);

impl TripDecoder {
    pub(super) fn points(&self, batch: &RecordBatch) -> Result<DecodedPoints, InputError> {
        let Some((columns, id)) = self.point_columns() else {
            return Ok(Default::default());
        };
        let locator = &columns.points;
        let order = &columns.order;
        let (mut whole, batch, points) = match locator {
            PointLocator::Axes { .. } => {
                let tally = ReadTally::new(batch.num_rows());
                (
                    self.complete(Trips::default(), &batch.slice(0, 0), &[], tally)?,
                    batch.clone(),
                    locator.points(batch)?,
                )
            }
            PointLocator::Geometry { column, reader } => {
                let (whole, lone) = self.lines(batch, column, reader)?;
                let mut points = PointsBuilder::default();
                let mut is_lone = vec![false; batch.num_rows()];
                for (row, point) in lone {
                    points.push(Some(Some(point)));
                    is_lone[row] = true;
                }
                (
                    whole,
                    filter_record_batch(batch, &is_lone.into())?,
                    points.finish(),
                )
            }
        };
        whole.tally.checks.population = whole.trips.len() as u64;
        let rows = batch.num_rows();
        if rows == 0 {
            return Ok((whole, None));
        }

        let ids = compact(values::plain(id.of(&batch))?)?;
        let seq = order.keys(&batch)?;
        let (times, scale) = self.times(&batch, order)?.unzip();
        let scale = scale.unwrap_or_default();
        let no_id = ids.logical_nulls();
        let no_order = seq
            .as_ref()
            .or(times.as_ref())
            .and_then(Array::logical_nulls);
        let mut dropped = Vec::new();
        points.unusable(&mut dropped);
        add_nulls(no_id.as_ref(), &mut dropped);
        add_nulls(no_order.as_ref(), &mut dropped);
        dropped.sort_unstable();
        dropped.dedup();
        for &row in &dropped {
            let lacks = if no_id.as_ref().is_some_and(|ids| ids.is_null(row)) {
                SkipCause::NoId
            } else {
                SkipCause::NoOrder
            };
            let skip = points.get(row).err().unwrap_or(lacks.into());
            whole.tally.skip(skip, self.strict, || {
                format!("a point of {}", self.trip_name(&batch, row))
            })?;
        }
        let weights = self.weights(&batch)?;
        if weights.is_some() {
            runs(rows, &dropped)
                .flatten()
                .try_for_each(|row| self.weight(weights.as_ref(), &batch, row).map(drop))?;
        }

        let regions = self
            .layout
            .region
            .as_ref()
            .map(|region| values::texts(region.of(&batch)))
            .transpose()?;
        let travellers = columns.traveller.as_ref().map(|traveller| {
            let values = compact(values::plain(traveller.column.of(&batch))?)?;
            let keys = TripKeys::of(&values)?;
            let hashes = (0..rows).map(|row| keys.hash(row, 0)).collect();
            Ok::<_, InputError>(UInt64Array::new(hashes, values.logical_nulls()))
        });
        let ends = columns
            .other_end
            .as_ref()
            .map(|(_, end)| end.points(&batch));
        let ends = ends.transpose()?;
        let end_axis = |axis: fn(&RowPoints) -> &ScalarBuffer<f64>| {
            let ends = ends.as_ref();
            or_null(
                ends.map(|ends| Float64Array::new(axis(ends).clone(), ends.nulls.clone())),
                rows,
            )
        };
        let kept = RecordBatch::try_from_iter_with_nullable([
            ("id", ids, true),
            (
                "lon",
                Arc::new(Float64Array::new(points.lon, None)) as _,
                true,
            ),
            (
                "lat",
                Arc::new(Float64Array::new(points.lat, None)) as _,
                true,
            ),
            ("seq", or_null(seq, rows), true),
            ("time", or_null(times, rows), true),
            ("weight", or_null(weights, rows), true),
            ("region", or_null(regions, rows), true),
            ("traveller", or_null(travellers.transpose()?, rows), true),
            ("end_lon", end_axis(|ends| &ends.lon), true),
            ("end_lat", end_axis(|ends| &ends.lat), true),
        ])?;
        if dropped.is_empty() {
            return Ok((whole, Some((kept, scale))));
        }
        let mut keep = vec![true; rows];
        dropped.iter().for_each(|&row| keep[row] = false);
        let kept = filter_record_batch(&kept, &BooleanArray::from(keep))?;
        Ok((whole, (kept.num_rows() > 0).then_some((kept, scale))))
    }

    fn times(
        &self,
        batch: &RecordBatch,
        order: &PointOrder,
    ) -> Result<Option<(Int64Array, TimeScale)>, InputError> {
        let Some(time) = &order.time else {
            return Ok(None);
        };
        match time::times(
            time.of(batch),
            &time.name,
            order
                .date
                .as_ref()
                .map(|date| (date.of(batch), date.name.as_str())),
        ) {
            // The answer does not depend on these times.
            Err(_) if order.seq.is_some() && !self.needs_times() => Ok(Some((
                Int64Array::new_null(batch.num_rows()),
                TimeScale::default(),
            ))),
            keys => Ok(Some(keys?)),
        }
    }
}

/// In the key of a track's point, the bits below its segment's number.
pub(super) const SEGMENT_SHIFT: u32 = 32;

impl PointOrder {
    /// A key for each row that sorts as its `seq` does, within its segment if it has one.
    fn keys(&self, batch: &RecordBatch) -> Result<Option<Int64Array>, InputError> {
        let Some(seq) = &self.seq else {
            return Ok(None);
        };
        let Some(segment) = &self.segment else {
            return Ok(Some(time::keys(seq.of(batch), &seq.name, None)?));
        };
        let [seq, segment] =
            [seq, segment].map(|own| values::numbers(own.of(batch), &own.name, DecimalMark::Point));
        let key = |(seq, segment): (Option<f64>, Option<f64>)| {
            Some(
                (i64::from(segment.unwrap_or_default() as i32) << SEGMENT_SHIFT)
                    + i64::from(seq? as u32),
            )
        };
        Ok(Some(seq?.iter().zip(&segment?).map(key).collect()))
    }
}

fn or_null(array: Option<impl Array + 'static>, rows: usize) -> ArrayRef {
    array.map_or_else(
        || Arc::new(NullArray::new(rows)) as _,
        |array| Arc::new(array) as _,
    )
}

/// A view would keep whole pages of its file alive.
fn compact(ids: ArrayRef) -> Result<ArrayRef, InputError> {
    Ok(match ids.data_type() {
        text if text.is_string() => cast(&ids, &DataType::LargeUtf8)?,
        DataType::Binary | DataType::BinaryView => cast(&ids, &DataType::LargeBinary)?,
        _ => ids,
    })
}
