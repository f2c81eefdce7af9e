//! Trips, from a row a trip, a geometry a trip or a row a point.

mod attributes;
mod gather;
mod group;
mod layout;
mod lines;
mod pairs;
mod points;

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::{DataType, Schema, SchemaRef};
use datafusion::catalog::Session;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::expressions::Column as PhysicalColumn;
use datafusion::physical_plan::{Distribution, ExecutionPlan};
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use tqtree::{Model, Trips};

use super::error::{Place, Problem};
use super::select::{Selected, select};
use super::{Side, Source, Tally, names, values};
use layout::{Layout, Shape};

/// What a function needs of its trips.
#[derive(Clone, Debug, Default)]
pub(crate) struct TripsRequest {
    pub function: String,
    pub model: Model,
    pub weight: Option<String>,
    pub region: Option<String>,
    pub crs: Option<String>,
    /// An unusable row is an error, not a skip.
    pub strict: bool,
    /// Decode `trip_id`, if there is one.
    pub ids: bool,
    /// The model is not known yet: keep the times, if there are any.
    pub keep_times: bool,
}

pub(crate) struct TripsInput {
    /// Reads only the needed columns.
    pub plan: Arc<dyn ExecutionPlan>,
    pub decoder: TripDecoder,
}

/// Some whole trips.
#[derive(Default)]
pub(crate) struct TripBatch {
    pub trips: Trips,
    /// One for each trip, if they were asked for and exist.
    pub ids: Option<ArrayRef>,
    /// The regions' names, and for each trip a place among them.
    pub regions: Option<(Vec<Option<String>>, Vec<u32>)>,
    pub tally: Tally,
}

/// Finds the columns of the trips, without reading any.
pub(crate) async fn open_trips(state: &dyn Session, source: &Source, request: &TripsRequest) -> Result<TripsInput> {
    let Selected { layout, plan, place } =
        select(state, source, (&request.function, Side::Trips), |selection| Layout::find(selection, request)).await?;
    let schema = plan.schema();
    let id = layout.id.as_ref().filter(|_| request.ids);
    let time = if let Shape::Points { order, .. } = &layout.shape { order.time.as_ref() } else { None };
    let decoder = TripDecoder {
        real_times: time.is_some_and(|time| values::time::is_real(schema.field(time.at).data_type())),
        id_type: id.map(|id| values::value_type(schema.field(id.at).data_type()).to_string()),
        layout,
        place,
        strict: request.strict,
        needs_times: request.model == Model::Duration,
        keep_times: request.keep_times,
    };
    Ok(TripsInput { plan, decoder })
}

/// The type that [`TripDecoder::id_type`] gives for a plan of this schema.
pub(crate) fn trip_id_type(schema: &Schema) -> Option<DataType> {
    Some(values::value_type(schema.field(names::TRIP_ID.find(schema).ok()??).data_type()).clone())
}

/// Turns the batches of [`TripsInput::plan`] into trips.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct TripDecoder {
    layout: Layout,
    place: Place,
    /// As Arrow prints it. Absent where no ids are given out.
    id_type: Option<String>,
    strict: bool,
    needs_times: bool,
    keep_times: bool,
    /// The keys of the times stand for floats.
    real_times: bool,
}

/// Batches up to this size decode in a millisecond or so, which is less than a change of threads is worth.
const LIGHT_BYTES: usize = 4 << 20;

impl TripDecoder {
    /// How the rows must be spread over partitions for each to hold whole trips.
    pub(crate) fn distribution(&self, schema: &SchemaRef) -> Result<Distribution> {
        Ok(self.point_columns().map_or(Distribution::UnspecifiedDistribution, |(.., id)| {
            Distribution::KeyPartitioned(vec![Arc::new(PhysicalColumn::new(schema.field(id.at).name(), id.at))])
        }))
    }

    /// The type of [`TripBatch::ids`].
    pub(crate) fn id_type(&self) -> Option<DataType> {
        self.id_type.as_ref()?.parse().ok()
    }

    /// How messages name the input.
    pub(crate) fn place(&self) -> &str {
        &self.place.name
    }

    /// Decodes one partition. A batch may hold a tally and no trip.
    pub(crate) fn decode(
        &self,
        input: SendableRecordBatchStream,
        context: Arc<TaskContext>,
    ) -> BoxStream<'static, Result<TripBatch>> {
        let (decoder, place) = (Arc::new(self.clone()), self.place.clone());
        let input = input.map_err(move |error| place.locate(error)).boxed();
        if self.point_columns().is_some() {
            return gather::gather(decoder, input, context);
        }
        let decode = move |batch| {
            let (decoder, context) = (Arc::clone(&decoder), Arc::clone(&context));
            async move { decoder.on_batch(&context, batch, Self::rows).await }
        };
        input.and_then(decode).boxed()
    }

    /// The trips that are whole in one row.
    fn rows(&self, batch: &RecordBatch) -> Result<TripBatch, Problem> {
        match &self.layout.shape {
            Shape::Pairs { origin, destination } => self.pairs(batch, origin, destination),
            Shape::Lines { column, reader, .. } => Ok(self.lines(batch, column, reader)?.0),
            Shape::Points { .. } => Ok(self.points(batch)?.0),
        }
    }

    /// Runs `work` here if the batch is light, and off tokio's threads if not.
    async fn on_batch<T: Send + 'static>(
        self: Arc<Self>,
        context: &TaskContext,
        batch: RecordBatch,
        work: fn(&Self, &RecordBatch) -> Result<T, Problem>,
    ) -> Result<T> {
        let light = batch.get_array_memory_size() <= LIGHT_BYTES;
        let work = move || work(&self, &batch).map_err(|problem| self.place.fail(problem));
        if light { work() } else { crate::cpu::run(context, move |_| work()).await }
    }
}

impl std::fmt::Display for TripDecoder {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.layout.fmt(f)
    }
}
