//! What passes from the partial operator to the final one, and its form as record batches.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch, new_null_array};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::error::Result;
use serde::{Deserialize, Serialize};
use tqtree::{Amount, DemandPart, ItemDemand};

use super::grid::PartialGrid;
use super::network::RouteList;
use super::question::{QueryGoal, QuerySpec, Region};
use super::streets::FarPoints;
use super::trees::{Nearness, RoundTrees};
use crate::codec::{from_bytes, to_bytes};
use crate::input::ReadTally;

#[derive(Serialize, Deserialize)]
pub(super) enum PartialResult {
    /// Sent by partition 0, before any result. On a cluster, each task may have one.
    Routes(RouteList),
    /// The weight of some of a region's usable trips.
    Weight(Region, Amount),
    /// Service to add. Routes that serve nothing, or that cannot be among the top k, are left out.
    Services(Region, Vec<(u32, Amount)>),
    Demand(Region, DemandPart),
    /// In place of demand, where routes overlap too much for classes.
    Items(Region, ItemDemand),
    Grid(PartialGrid),
    /// The trips are read again, and all that was said of them so far is void. Never on a cluster.
    Restart,
    /// Sent last, by every partition.
    Done(PartitionSummary),
    /// Columns of `served_trips`.
    #[serde(skip)]
    Rows(Vec<ArrayRef>),
    /// The trees of all trips, for a report in the same process.
    #[serde(skip)]
    Trees(RoundTrees),
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct PartitionSummary {
    pub tally: ReadTally,
    pub nearness: Nearness,
    pub far_points: FarPoints,
    /// Tells whether all partitions numbered the same routes.
    pub fingerprint: u64,
}

/// A `state` column with a message a row. Rows of `served_trips` travel beside it, with a null
/// state.
pub(super) fn schema(question: &QuerySpec) -> SchemaRef {
    let mut fields = vec![Field::new("state", DataType::LargeBinary, true)];
    if let QueryGoal::Served { .. } = question.goal {
        fields.extend(
            question
                .schema()
                .fields()
                .iter()
                .map(|field| Field::clone(field).with_nullable(true)),
        );
    }
    Arc::new(Schema::new(fields))
}

pub(super) fn encode(message: PartialResult, schema: &SchemaRef) -> Result<RecordBatch> {
    let columns = match message {
        PartialResult::Trees(_) => return Ok(RecordBatch::new_empty(Arc::clone(schema))),
        PartialResult::Rows(columns) => [new_null_array(&DataType::LargeBinary, columns[0].len())]
            .into_iter()
            .chain(columns)
            .collect(),
        message => {
            let nulls = schema.fields()[1..]
                .iter()
                .map(|field| new_null_array(field.data_type(), 1));
            [to_bytes(&message)?].into_iter().chain(nulls).collect()
        }
    };
    Ok(RecordBatch::try_new(Arc::clone(schema), columns)?)
}

/// The messages in a batch, which may have been joined from several.
pub(super) fn decode(batch: &RecordBatch) -> Vec<Result<PartialResult>> {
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
