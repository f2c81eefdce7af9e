//! What decoding trips has to know, and what it gives. Each shape's own module adds its way of
//! decoding.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, Int64Array, RecordBatch};
use arrow::datatypes::{DataType, SchemaRef};
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::TaskContext;
use datafusion::physical_expr::expressions::Column as PhysicalColumn;
use datafusion::physical_plan::Distribution;
use tqtree::{Model, Trips};
use trajcover_sources::error::ColumnError;
use trajcover_sources::values::time::TimeScale;

use super::layout::{PointRows, TripColumns, TripShape};
use crate::input::error::{InputError, InputPlace};
use crate::input::filter::TripFilter;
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
    /// In a survey, a key of each trip's start.
    pub starts: Option<(Int64Array, TimeScale)>,
    pub tally: ReadTally,
}

impl TripBatch {
    /// The batch without the trips that `filter` leaves out, which its tally counts.
    pub(crate) fn filtered(mut self, filter: TripFilter) -> Result<Self> {
        let count = self.trips.len();
        let short = filter.apply(&mut self.trips);
        if short.is_empty() {
            return Ok(self);
        }
        let mut is_kept = vec![true; count];
        short
            .iter()
            .for_each(|&trip| is_kept[trip as usize] = false);
        self.tally.too_short += short.len() as u64;
        if let Some((_, places)) = &mut self.regions {
            let mut is_kept = is_kept.iter();
            places.retain(|_| is_kept.next() == Some(&true));
        }
        if let Some(ids) = &mut self.ids {
            *ids = arrow::compute::filter(ids, &BooleanArray::from(is_kept))?;
        }
        Ok(self)
    }
}

/// Turns the batches of an input's plan into trips.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct TripDecoder {
    pub(super) layout: TripColumns,
    pub(super) place: InputPlace,
    /// As Arrow prints it. Absent where no ids are given out.
    pub(super) id_type: Option<String>,
    pub(super) strict: bool,
    pub(super) model: Model,
    pub(super) filter: TripFilter,
    /// As in the request.
    pub(super) survey: bool,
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

    pub(super) fn point_columns(&self) -> Option<(&PointRows, &BoundColumn)> {
        match (&self.layout.shape, &self.layout.id) {
            (TripShape::Points(rows), Some(id)) => Some((rows, id)),
            _ => None,
        }
    }

    pub(super) fn needs_times(&self) -> bool {
        self.model == Model::Duration
    }

    /// Whether the trips are gathered from a row a point.
    pub(crate) fn is_of_points(&self) -> bool {
        self.point_columns().is_some()
    }

    /// Whether the rows are known to be places before any is read.
    pub(crate) fn is_of_places(&self) -> bool {
        matches!(self.layout.shape, TripShape::Places(_))
    }

    /// Whether only a trip's ends decide if it is served.
    pub(crate) fn is_by_ends(&self) -> bool {
        self.model == Model::Endpoints
    }

    /// The shape, the columns that are read, and their CRS, in words.
    pub(crate) fn in_words(&self) -> [String; 3] {
        let mut layout = self.layout.clone();
        layout.region = None;
        let (shape, columns) = layout.in_words();
        let crs = match layout.shape {
            TripShape::Pairs { origin, .. } => origin,
            TripShape::Lines { column, reader, .. } => PointLocator::Geometry { column, reader },
            TripShape::Points(rows) => rows.points,
            TripShape::Places(points) => points,
        };
        [shape.to_owned(), columns, crs.crs_in_words()]
    }

    /// Where the columns were only a guess, a value that is no geometry means that there is none.
    fn fail(&self, problem: InputError) -> DataFusionError {
        let (
            InputError::Column(ColumnError::Geometry {
                column,
                encoding,
                cause,
            }),
            Some((found, remedy)),
        ) = (&problem, &self.layout.if_no_geometry.0)
        else {
            return self.place.fail(problem);
        };
        let found =
            format!("{found}: column {column} holds a value that is not valid {encoding}: {cause}");
        (self.place).fail(InputError::no_coordinates(
            found.trim_end_matches('.'),
            remedy.clone(),
        ))
    }

    /// Runs `work` here if the batch is light, and off tokio's threads if not.
    pub(super) async fn on_batch<T: Send + 'static>(
        self: Arc<Self>,
        context: &TaskContext,
        batch: RecordBatch,
        work: fn(&Self, &RecordBatch) -> Result<T, InputError>,
    ) -> Result<T> {
        let light = batch.get_array_memory_size() <= LIGHT_BYTES;
        let work = move || work(&self, &batch).map_err(|problem| self.fail(problem));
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
