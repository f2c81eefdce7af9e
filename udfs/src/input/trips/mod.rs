//! Trips, from a row a trip, a geometry a trip, a row a point or a row a place.

mod attributes;
mod binding;
mod checks;
mod decoder;
mod gather;
mod group;
mod keys;
mod layout;
mod lines;
mod pairs;
mod places;
mod points;
mod request;
mod stream;
mod symptoms;

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Schema};
use datafusion::catalog::Session;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::execution_plan::reset_plan_states;
use datafusion::physical_plan::repartition::RepartitionExec;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use trajcover_sources::{names, values};

pub(crate) use self::decoder::{TripBatch, TripDecoder};
pub(crate) use self::keys::TripKeys;
use self::layout::{TripColumns, TripShape};
pub(crate) use self::request::TripsRequest;
pub(crate) use self::stream::NotGrouped;
use super::error::InputError;
use super::select::{ColumnSelection, select};
use super::source::{OpenTable, TableSource};

pub(crate) type TripBatches = BoxStream<'static, Result<TripBatch>>;

/// Finds the columns of the trips, without reading any.
pub(crate) async fn open_trips(
    state: &dyn Session,
    source: &TableSource,
    request: &TripsRequest,
) -> Result<OpenTable<TripDecoder>> {
    let find = |selection: &mut ColumnSelection| TripColumns::find(selection, request);
    let argument = (request.function.as_str(), "trips");
    let selected = select(state, source, argument, request.survey, find).await?;
    let (layout, schema) = (&selected.layout, selected.plan.schema());
    let id = layout.id.as_ref().filter(|_| request.ids || request.survey);
    let time = match &layout.shape {
        TripShape::Points(rows) => rows.order.time.as_ref(),
        _ => None,
    };
    let real_times =
        time.is_some_and(|time| values::time::is_real(schema.field(time.at).data_type()));
    let id_type = id.map(|id| values::value_type(schema.field(id.at).data_type()).to_string());
    Ok(selected.decoded_by(|layout, place| TripDecoder {
        real_times,
        id_type,
        layout,
        place,
        strict: request.strict,
        model: request.model,
        filter: request.filter,
        survey: request.survey,
        keep_times: request.keep_times,
    }))
}

/// The type that [`TripDecoder::id_type`] gives for a plan of this schema.
pub(crate) fn trip_id_type(schema: &Schema) -> Option<DataType> {
    Some(values::value_type(schema.field(names::TRIP_ID.find(schema).ok()??).data_type()).clone())
}

impl TripDecoder {
    /// Decodes one partition. A batch may hold a tally and no trip.
    pub(crate) fn decode(
        &self,
        input: SendableRecordBatchStream,
        context: Arc<TaskContext>,
    ) -> TripBatches {
        let decoder = Arc::new(self.clone());
        if self.is_of_points() {
            let points = Arc::clone(&decoder).each_batch(input, &context, Self::points);
            return self.filtered(gather::gather(decoder, points, context));
        }
        self.filtered(decoder.each_batch(input, &context, Self::rows))
    }

    fn filtered(&self, batches: TripBatches) -> TripBatches {
        let filter = self.filter;
        batches.map(move |batch| batch?.filtered(filter)).boxed()
    }

    /// [`TripDecoder::decode`] for several partitions.
    pub(crate) fn decode_each(
        &self,
        inputs: Vec<SendableRecordBatchStream>,
        context: &Arc<TaskContext>,
    ) -> Vec<TripBatches> {
        let decode = |input| self.decode(input, Arc::clone(context));
        inputs.into_iter().map(decode).collect()
    }

    /// Decodes all partitions of an input of points that is split anywhere, without holding it.
    /// Unless each trip's rows follow one another, one of the streams fails with [`NotGrouped`].
    pub(crate) fn decode_grouped(
        &self,
        inputs: Vec<SendableRecordBatchStream>,
        context: &Arc<TaskContext>,
    ) -> Vec<TripBatches> {
        let decoder = Arc::new(self.clone());
        let points = |input| Arc::clone(&decoder).each_batch(input, context, Self::points);
        let streams = stream::stream(&decoder, inputs.into_iter().map(points).collect(), context);
        Vec::from_iter(streams.into_iter().map(|batches| self.filtered(batches)))
    }

    /// A plan that has run, made ready to run again with whole trips in each of so many partitions.
    pub(crate) fn regrouped(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        partitions: usize,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let partitioning = self
            .distribution(&plan.schema())?
            .create_partitioning(partitions);
        Ok(Arc::new(RepartitionExec::try_new(
            reset_plan_states(plan)?,
            partitioning,
        )?))
    }

    fn each_batch<T: Send + 'static>(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        context: &Arc<TaskContext>,
        work: fn(&Self, &RecordBatch) -> Result<T, InputError>,
    ) -> BoxStream<'static, Result<T>> {
        let place = self.place.clone();
        let context = Arc::clone(context);
        let decode = move |batch| {
            let decoder = Arc::clone(&self);
            let context = Arc::clone(&context);
            async move { decoder.on_batch(&context, batch, work).await }
        };
        let input = input.map_err(move |error| place.locate(error));
        input.and_then(decode).boxed()
    }

    /// The trips that are whole in one row.
    fn rows(&self, batch: &RecordBatch) -> Result<TripBatch, InputError> {
        match &self.layout.shape {
            TripShape::Pairs {
                origin,
                destination,
            } => self.pairs(batch, origin, destination),
            TripShape::Lines { column, reader, .. } => Ok(self.lines(batch, column, reader)?.0),
            TripShape::Points(_) => Ok(self.points(batch)?.0),
            TripShape::Places(locator) => self.places(batch, locator),
        }
    }
}
