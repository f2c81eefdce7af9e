//! What passes from the partial operator to the final one, and its form as record batches.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch, new_null_array};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::error::Result;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tqtree::Amount;

use super::trees::Nearness;
use crate::codec::{from_bytes, to_column};
use crate::input::ReadTally;
use crate::network::{DecodedNetwork, FarPoints};
use crate::query_spec::Region;

#[derive(Serialize, Deserialize)]
pub(super) enum PartialResult<P> {
    /// Partition 0 sends this before any result. On a cluster, each task may have such a partition.
    Network(DecodedNetwork),
    /// The weight of some of a region's usable trips.
    Weight(Region, Amount),
    /// A partial result of the aggregate.
    Partial(P),
    /// The trips are read again, so all results so far are void. It never happens on a cluster.
    Restart,
    /// Every partition sends this last.
    Done(PartitionSummary),
    /// The columns of some finished rows of the answer.
    #[serde(skip)]
    Rows(Vec<ArrayRef>),
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct PartitionSummary {
    pub tally: ReadTally,
    pub nearness: Nearness,
    pub far_points: FarPoints,
    /// Tells whether all partitions numbered the same routes.
    pub fingerprint: u64,
}

/// A `state` column with a message in each row. Any finished `rows` travel beside it, with a null
/// state.
pub(super) fn schema(rows: Option<SchemaRef>) -> SchemaRef {
    let mut fields = vec![Field::new("state", DataType::LargeBinary, true)];
    let own = rows.iter().flat_map(|rows| rows.fields());
    fields.extend(own.map(|field| Field::clone(field).with_nullable(true)));
    Arc::new(Schema::new(fields))
}

pub(super) fn encode<P: Serialize>(
    message: PartialResult<P>,
    schema: &SchemaRef,
) -> Result<RecordBatch> {
    let columns = match message {
        PartialResult::Rows(columns) => [new_null_array(&DataType::LargeBinary, columns[0].len())]
            .into_iter()
            .chain(columns)
            .collect(),
        message => {
            let nulls = schema.fields()[1..]
                .iter()
                .map(|field| new_null_array(field.data_type(), 1));
            [to_column(&message)?].into_iter().chain(nulls).collect()
        }
    };
    Ok(RecordBatch::try_new(Arc::clone(schema), columns)?)
}

/// The messages in a batch, which may have been joined from several.
pub(super) fn decode<P: DeserializeOwned>(batch: &RecordBatch) -> Vec<Result<PartialResult<P>>> {
    let states = batch.column(0).as_binary::<i64>();
    let mut messages = Vec::new();
    let mut start = 0;
    for end in (0..states.len())
        .filter(|&row| states.is_valid(row))
        .chain([states.len()])
    {
        if start < end {
            messages.push(Ok(PartialResult::Rows(
                batch.slice(start, end - start).columns()[1..].to_vec(),
            )));
        }
        messages.extend((end < states.len()).then(|| from_bytes(states.value(end))));
        start = end + 1;
    }
    messages
}
