//! What decoding trips has to know, and what it gives. Each shape's own module adds its way of
//! decoding.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::{DataType, SchemaRef};
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_expr::expressions::Column as PhysicalColumn;
use datafusion::physical_plan::Distribution;
use tqtree::Trips;

use super::layout::{PointOrder, TripColumns, TripShape};
use crate::input::error::{InputError, InputPlace};
use crate::input::locator::PointLocator;
use crate::input::select::BoundColumn;
use crate::input::tally::ReadTally;

/// Some whole trips.
#[derive(Default)]
pub(crate) struct TripBatch {
    pub trips: Trips,
    /// One for each trip, if they were asked for and exist.
    pub ids: Option<ArrayRef>,
    /// The regions' names, and for each trip a place among them.
    pub regions: Option<(Vec<Option<String>>, Vec<u32>)>,
    pub tally: ReadTally,
}

/// Turns the batches of an input's plan into trips.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct TripDecoder {
    pub(super) layout: TripColumns,
    pub(super) place: InputPlace,
    /// As Arrow prints it. Absent where no ids are given out.
    pub(super) id_type: Option<String>,
    pub(super) strict: bool,
    pub(super) needs_times: bool,
    pub(super) keep_times: bool,
    /// The keys of the times stand for floats.
    pub(super) real_times: bool,
}

/// Batches up to this size decode in a millisecond or so, which is less than a change of threads is
/// worth.
const LIGHT_BYTES: usize = 4 << 20;

impl TripDecoder {
    /// How the rows must be spread over partitions for each to hold whole trips.
    pub(crate) fn distribution(&self, schema: &SchemaRef) -> Result<Distribution> {
        Ok(self
            .point_columns()
            .map_or(Distribution::UnspecifiedDistribution, |(.., id)| {
                Distribution::KeyPartitioned(vec![Arc::new(PhysicalColumn::new(
                    schema.field(id.at).name(),
                    id.at,
                ))])
            }))
    }

    /// The type of [`TripBatch::ids`].
    pub(crate) fn id_type(&self) -> Option<DataType> {
        self.id_type.as_ref()?.parse().ok()
    }

    pub(crate) fn place(&self) -> &InputPlace {
        &self.place
    }

    pub(super) fn point_columns(&self) -> Option<(&PointLocator, &PointOrder, &BoundColumn)> {
        match (&self.layout.shape, &self.layout.id) {
            (TripShape::Points { points, order }, Some(id)) => Some((points, order, id)),
            _ => None,
        }
    }

    /// Runs `work` here if the batch is light, and off tokio's threads if not.
    pub(super) async fn on_batch<T: Send + 'static>(
        self: Arc<Self>,
        context: &TaskContext,
        batch: RecordBatch,
        work: fn(&Self, &RecordBatch) -> Result<T, InputError>,
    ) -> Result<T> {
        let light = batch.get_array_memory_size() <= LIGHT_BYTES;
        let work = move || work(&self, &batch).map_err(|problem| self.place.fail(problem));
        if light {
            work()
        } else {
            crate::cpu::run(context, move |_| work()).await
        }
    }
}

impl std::fmt::Display for TripDecoder {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.layout.fmt(f)
    }
}
