//! Spread trips as rows.

use std::ops::Range;

use arrow::array::{Float64Array, Int64Array, RecordBatchOptions, StringArray};
use tqtree::zones::SpreadTrip;

use super::prepare::ReadySpread;
use crate::functions::prelude::*;

/// The column of weights, which a query uses without being told to.
pub(super) const SPREAD_WEIGHT: &str = "weight";

pub(super) fn spread_schema() -> SchemaRef {
    let columns = [
        ("trip_id", DataType::Int64),
        ("origin_lon", DataType::Float64),
        ("origin_lat", DataType::Float64),
        ("dest_lon", DataType::Float64),
        ("dest_lat", DataType::Float64),
        (SPREAD_WEIGHT, DataType::Float64),
        ("origin_zone", DataType::Utf8),
        ("dest_zone", DataType::Utf8),
    ];
    let fields = columns.map(|(name, data_type)| Field::new(name, data_type, false));
    Arc::new(Schema::new(fields.to_vec()))
}

fn floats(trips: &[SpreadTrip], value: impl Fn(&SpreadTrip) -> f64) -> ArrayRef {
    Arc::new(Float64Array::from_iter_values(trips.iter().map(value)))
}

/// The trips that have these `numbers`, with those columns of [`spread_schema`] that `schema` has.
pub(super) fn batch(
    ready: &ReadySpread,
    numbers: Range<u64>,
    schema: SchemaRef,
) -> Result<RecordBatch> {
    let mut trips = Vec::with_capacity((numbers.end - numbers.start) as usize);
    ready.spread.visit(numbers.clone(), |trip| trips.push(trip));
    let zones = |end: usize| {
        let ids = trips
            .iter()
            .map(|trip| &ready.ids[trip.zones[end] as usize]);
        Arc::new(StringArray::from_iter_values(ids)) as ArrayRef
    };
    let column = |field: &Arc<Field>| match field.name().as_str() {
        "trip_id" => Arc::new(Int64Array::from_iter_values(
            numbers.clone().map(|at| at as i64 + 1),
        )),
        "origin_lon" => floats(&trips, |trip| trip.ends[0].lon),
        "origin_lat" => floats(&trips, |trip| trip.ends[0].lat),
        "dest_lon" => floats(&trips, |trip| trip.ends[1].lon),
        "dest_lat" => floats(&trips, |trip| trip.ends[1].lat),
        SPREAD_WEIGHT => floats(&trips, |trip| trip.weight),
        "origin_zone" => zones(0),
        _ => zones(1),
    };
    let columns = schema.fields().iter().map(column).collect();
    let options = RecordBatchOptions::new().with_row_count(Some(trips.len()));
    Ok(RecordBatch::try_new_with_options(
        schema, columns, &options,
    )?)
}
