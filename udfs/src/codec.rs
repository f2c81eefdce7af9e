//! Values as bytes, for another process of the same build. This is not a stored format.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, LargeBinaryArray, RecordBatch};
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::{exec_datafusion_err, internal_datafusion_err};
use datafusion::error::Result;
use datafusion::prelude::DataFrame;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

pub(crate) fn to_bytes(value: &impl Serialize) -> Result<Vec<u8>> {
    postcard::to_stdvec(value).map_err(|error| internal_datafusion_err!("cannot encode: {error}"))
}

/// A `LargeBinary` column whose one row holds `value`.
pub(crate) fn to_column(value: &impl Serialize) -> Result<ArrayRef> {
    let bytes = to_bytes(value)?;
    let offsets = OffsetBuffer::from_lengths([bytes.len()]);
    Ok(Arc::new(LargeBinaryArray::new(offsets, bytes.into(), None)))
}

/// The schema of a table whose rows are encoded values.
pub(crate) fn schema() -> SchemaRef {
    Arc::new(Schema::new(vec![Field::new(
        "value",
        DataType::LargeBinary,
        false,
    )]))
}

/// Such a table with one row.
pub(crate) fn to_batch(value: &impl Serialize) -> Result<RecordBatch> {
    Ok(RecordBatch::try_new(schema(), vec![to_column(value)?])?)
}

/// Runs a query whose answer is such a row, and gives its value.
pub(crate) async fn from_frame<T: DeserializeOwned>(frame: DataFrame) -> Result<T> {
    let batches = frame.collect().await?;
    let mut values = (batches.iter())
        .flat_map(|batch| batch.column(0).as_binary::<i64>())
        .flatten();
    from_bytes(
        values
            .next()
            .ok_or_else(|| internal_datafusion_err!("the answer has no row"))?,
    )
}

pub(crate) fn from_bytes<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(|error| {
        exec_datafusion_err!(
            "cannot decode what another process sent: {error}. Run the same build on every machine."
        )
    })
}
