//! The columns that every ranked list of routes has.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::error::Result;
use serde::{Deserialize, Serialize};
use tqtree::{Amount, Routes};

use crate::query_spec::Region;

/// A route's place in the answer for a region, and the figures `T` that go with it.
#[derive(Serialize, Deserialize)]
pub(crate) struct RankedRoute<T> {
    pub region: Region,
    pub rank: i64,
    pub route: u32,
    pub figures: T,
}

/// The columns that follow `rank` and `route_id`.
pub(crate) trait Figures: Sized {
    fn fields() -> Vec<Field>;

    fn columns(rows: &[RankedRoute<Self>]) -> Vec<ArrayRef>;
}

impl<T: Figures> RankedRoute<T> {
    pub(crate) fn schema(per_region: bool) -> SchemaRef {
        let mut fields =
            Vec::from_iter(per_region.then(|| Field::new("region", DataType::Utf8, true)));
        fields.push(Field::new("rank", DataType::Int64, false));
        fields.push(Field::new("route_id", DataType::Utf8, false));
        fields.extend(T::fields());
        Arc::new(Schema::new(fields))
    }

    pub(crate) fn to_batch(
        rows: &[Self],
        routes: &Routes,
        per_region: bool,
    ) -> Result<RecordBatch> {
        let mut columns: Vec<ArrayRef> = Vec::new();
        if per_region {
            columns.push(Arc::new(StringArray::from_iter(
                rows.iter().map(|row| row.region.as_deref()),
            )));
        }
        columns.push(Arc::new(Int64Array::from_iter_values(
            rows.iter().map(|row| row.rank),
        )));
        let ids = rows.iter().map(|row| &routes.ids()[row.route as usize]);
        columns.push(Arc::new(StringArray::from_iter_values(ids)));
        columns.extend(T::columns(rows));
        Ok(RecordBatch::try_new(Self::schema(per_region), columns)?)
    }
}

pub(crate) fn float_field(name: &str) -> Field {
    Field::new(name, DataType::Float64, false)
}

pub(crate) fn float_column<T>(rows: &[RankedRoute<T>], figure: impl Fn(&T) -> f64) -> ArrayRef {
    Arc::new(Float64Array::from_iter_values(
        rows.iter().map(|row| figure(&row.figures)),
    ))
}

/// The part of `total` that is served. It is zero where there are no trips.
pub(crate) fn share(service: Amount, total: Amount) -> f64 {
    match total {
        Amount::ZERO => 0.0,
        _ => service.to_f64() / total.to_f64(),
    }
}
