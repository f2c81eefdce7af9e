//! The lines or points that the ends of spread trips are put onto.

use std::fmt;

use arrow::array::RecordBatch;
use datafusion::catalog::Session;
use datafusion::error::Result;
use serde::{Deserialize, Serialize};
use tqtree::Point;
use tqtree::zones::{Anchor, ZoneAtlas};
use trajcover_sources::geometry::Vertices;
use trajcover_sources::names;
use trajcover_sources::notice::{Notifier, TableCounts};

use super::request::SpreadRequest;
use crate::input::error::{InputError, InputPlace};
use crate::input::locator::{CrsChoice, PointLocator, PointSource};
use crate::input::select::{ColumnSelection, select};
use crate::input::source::{OpenTable, TableSource};
use crate::input::tally::{ReadTally, Skip, SkipCause};
use crate::input::vertices::point;
use crate::input::weights::WeightColumn;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct OntoColumns {
    shapes: PointLocator,
    weight: Option<WeightColumn>,
}

impl OntoColumns {
    fn find(selection: &mut ColumnSelection, request: &SpreadRequest) -> Result<Self, InputError> {
        let schema = selection.schema;
        let found = PointSource::only(schema)?.ok_or_else(|| {
            let remedy = "Give lines or points: a geometry column, lon and lat, or an OpenStreetMap \
                          PBF file.";
            InputError::no_coordinates(&names::list(schema), remedy)
        })?;
        let crs = CrsChoice {
            given: request.onto_crs.as_deref(),
            inherited: None,
        };
        Ok(Self {
            shapes: found.pick(selection, crs)?,
            weight: WeightColumn::named(selection, "onto_weight", request.onto_weight.as_deref())?,
        })
    }
}

impl fmt::Display for OntoColumns {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the columns {}", self.shapes)?;
        (self.weight.iter()).try_for_each(|weight| write!(f, ", {}", weight.name()))
    }
}

/// Finds the columns of `onto`, without reading any.
pub(crate) async fn open_onto(
    state: &dyn Session,
    source: &TableSource,
    request: &SpreadRequest,
) -> Result<OpenTable<OntoDecoder>> {
    let find = |selection: &mut ColumnSelection| OntoColumns::find(selection, request);
    let selected = select(state, source, (request.function, "onto"), false, find).await?;
    let strict = request.strict;
    Ok(selected.decoded_by(|layout, place| OntoDecoder {
        layout,
        place,
        strict,
    }))
}

/// Finds the parts of a table's lines and points that lie in zones.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct OntoDecoder {
    layout: OntoColumns,
    pub place: InputPlace,
    strict: bool,
}

/// What some rows have given.
#[derive(Default)]
pub(crate) struct OntoPart {
    /// Each with its zone's number.
    pub anchors: Vec<(u32, Anchor)>,
    tally: ReadTally,
    has_lines: bool,
    has_points: bool,
}

impl OntoPart {
    /// Adds the counts of other rows, and gives their anchors.
    pub(crate) fn count(&mut self, other: Self) -> Vec<(u32, Anchor)> {
        self.tally.add(&other.tally);
        self.has_lines |= other.has_lines;
        self.has_points |= other.has_points;
        other.anchors
    }

    /// The points share the weight.
    fn add_points(&mut self, points: &[Point], weight: Option<f64>, atlas: &ZoneAtlas) {
        let usable = || points.iter().filter(|point| point.is_usable());
        let each = weight.map_or(1.0, |weight| weight / usable().count() as f64);
        usable().for_each(|&point| atlas.add_point(point, each, &mut self.anchors));
        self.has_points = true;
    }

    /// `points` are the shape's. An unusable one cuts its line.
    fn add_shape(
        &mut self,
        shape: &Vertices,
        points: &[Point],
        weight: Option<f64>,
        atlas: &ZoneAtlas,
    ) {
        if shape.is_point || shape.is_scattered {
            return self.add_points(points, weight, atlas);
        }
        let parts = shape
            .parts()
            .scan(points, |rest, part| rest.split_off(..part.len()));
        let lines = parts.flat_map(|part| part.split(|point| !point.is_usable()));
        atlas.add_lines(lines, weight, &mut self.anchors);
        self.has_lines = true;
    }
}

impl OntoDecoder {
    pub(crate) fn decode(&self, batch: &RecordBatch, atlas: &ZoneAtlas) -> Result<OntoPart> {
        (self.read(batch, atlas)).map_err(|problem| self.place.fail(problem))
    }

    fn read(&self, batch: &RecordBatch, atlas: &ZoneAtlas) -> Result<OntoPart, InputError> {
        let name = || "a line or point".to_owned();
        let column = self.layout.weight.as_ref();
        let weights = column.map(|column| column.read(batch)).transpose()?;
        let weight = |row| {
            let own = column.zip(weights.as_ref());
            (own.map(|(column, weights)| column.checked(weights, row, name))).transpose()
        };
        let mut part = OntoPart::default();
        let mut tally = ReadTally::new(batch.num_rows());
        let mut usable = 0;
        let mut skip = |skip: Skip| tally.skip(skip, self.strict, name);
        if let PointLocator::Geometry { column, reader } = &self.layout.shapes {
            let mut points = Vec::new();
            reader.visit(column.of(batch), |row, shape| {
                let Some(shape) = shape.filter(|shape| !shape.points.is_empty()) else {
                    return skip(shape.map_or(SkipCause::Null, |_| SkipCause::Empty).into());
                };
                points.clear();
                points.extend(shape.points.iter().copied().map(point));
                if points.iter().any(|point| point.is_usable()) {
                    part.add_shape(shape, &points, weight(row)?, atlas);
                    usable += 1;
                }
                let stray = points.iter().find(|point| !point.is_usable());
                stray.map_or(Ok(()), |&stray| skip(stray.into()))
            })?;
        } else {
            let points = self.layout.shapes.points(batch)?;
            for row in 0..batch.num_rows() {
                match points.get(row) {
                    Ok(point) => {
                        part.add_points(&[point], weight(row)?, atlas);
                        usable += 1;
                    }
                    Err(cause) => skip(cause)?,
                }
            }
        }
        tally.trips = usable;
        Ok(OntoPart { tally, ..part })
    }

    /// Judges all rows, warns of those that were skipped, and gives their counts.
    pub(crate) fn conclude(&self, all: &OntoPart, notifier: &Notifier) -> Result<TableCounts> {
        if all.has_lines && all.has_points && self.layout.weight.is_none() {
            return Err(self.place.fail(InputError::LinesAndPoints));
        }
        all.tally.conclude(&self.place, notifier)?;
        Ok(all.tally.published(&self.place.argument))
    }
}
