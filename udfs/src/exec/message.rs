//! What passes from the partial operator to the final one, and its form as record batches.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, LargeBinaryArray, RecordBatch, new_null_array};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::internal_datafusion_err;
use datafusion::common::runtime::SpawnedTask;
use datafusion::error::Result;
use futures::StreamExt;
use futures::stream::BoxStream;
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc;
use tqtree::{Amount, DemandPart, Routes};

use super::grid::Grid;
use super::round::Trees;
use super::{Goal, Question};
use crate::input::Tally;

/// A region's name, where there is an answer for each. Otherwise it is always `None`.
pub(super) type Region = Option<String>;

#[derive(Serialize, Deserialize)]
pub(super) enum Message {
    /// Sent first, by partition 0. On a cluster, each task may have one.
    Routes(RouteList),
    /// The weight of some of a region's usable trips.
    Weight(Region, Amount),
    /// Service to add. Routes that serve nothing, or that cannot be among the top k, are left out.
    Services(Region, Vec<(u32, Amount)>),
    Demand(Region, DemandPart),
    Grid(Grid),
    /// Sent last, by every partition.
    Done(Summary),
    /// Columns of `served_trips`.
    #[serde(skip)]
    Rows(Vec<ArrayRef>),
    /// The trees of all trips, for an observer in the same process.
    #[serde(skip)]
    Trees(Trees),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct RouteList {
    #[serde(with = "crate::shared")]
    pub routes: Arc<Routes>,
    pub costs: Option<Vec<f64>>,
    pub tally: Tally,
}

/// Whether the trips and the routes meet at all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Nearness {
    #[default]
    Apart,
    /// Only if longitude and latitude change places.
    IfSwapped,
    Near,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Summary {
    pub tally: Tally,
    pub nearness: Nearness,
    /// Tells whether all partitions numbered the same routes.
    pub fingerprint: u64,
}

/// A `state` column with a message a row. Rows of `served_trips` travel beside it, with a null state.
pub(super) fn schema(question: &Question) -> SchemaRef {
    let mut fields = vec![Field::new("state", DataType::LargeBinary, true)];
    if let Goal::Served { .. } = question.goal {
        fields.extend(question.schema().fields().iter().map(|field| Field::clone(field).with_nullable(true)));
    }
    Arc::new(Schema::new(fields))
}

pub(super) fn to_bytes(value: &impl Serialize) -> Result<ArrayRef> {
    let bytes =
        postcard::to_stdvec(value).map_err(|error| internal_datafusion_err!("cannot encode a result: {error}"))?;
    Ok(Arc::new(LargeBinaryArray::from_iter_values([bytes])))
}

pub(super) fn from_bytes<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(|error| internal_datafusion_err!("cannot decode a partial result: {error}"))
}

pub(super) fn encode(message: Message, schema: &SchemaRef) -> Result<RecordBatch> {
    let columns = match message {
        Message::Trees(_) => return Ok(RecordBatch::new_empty(Arc::clone(schema))),
        Message::Rows(columns) => {
            [new_null_array(&DataType::LargeBinary, columns[0].len())].into_iter().chain(columns).collect()
        }
        message => {
            let nulls = schema.fields()[1..].iter().map(|field| new_null_array(field.data_type(), 1));
            [to_bytes(&message)?].into_iter().chain(nulls).collect()
        }
    };
    Ok(RecordBatch::try_new(Arc::clone(schema), columns)?)
}

/// The messages in a batch, which may have been joined from several.
pub(super) fn decode(batch: &RecordBatch) -> Vec<Result<Message>> {
    let (states, mut messages, mut start) = (batch.column(0).as_binary::<i64>(), Vec::new(), 0);
    for end in (0..states.len()).filter(|&row| states.is_valid(row)).chain([states.len()]) {
        if start < end {
            messages.push(Ok(Message::Rows(batch.slice(start, end - start).columns()[1..].to_vec())));
        }
        messages.extend((end < states.len()).then(|| from_bytes(states.value(end))));
        start = end + 1;
    }
    messages
}

/// Where a producer puts its values.
pub(super) struct Outbox<T>(mpsc::Sender<T>);

impl<T> Outbox<T> {
    pub(super) async fn send(&self, value: T) {
        // The receiver goes only together with the task that is sending.
        let _ = self.0.send(value).await;
    }
}

/// What `producer` sends, then its error if it fails. It runs as a task of its own from the first poll until dropped.
pub(super) fn produce<T: Send + 'static, F: Future<Output = Result<()>> + Send + 'static>(
    producer: impl FnOnce(Outbox<T>) -> F + Send + 'static,
) -> BoxStream<'static, Result<T>> {
    let start = async {
        let (sender, mut receiver) = mpsc::channel(2);
        let task = SpawnedTask::spawn(producer(Outbox(sender)));
        let end = async { task.join_unwind().await.unwrap_or_else(|error| Err(internal_datafusion_err!("{error}"))) };
        let values = futures::stream::poll_fn(move |context| receiver.poll_recv(context)).map(Ok);
        values.chain(futures::stream::once(end).filter_map(|end| async { end.err().map(Err) }))
    };
    futures::stream::once(start).flatten().boxed()
}
