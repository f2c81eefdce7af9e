//! The line from each stop to the next, as `draw_routes` gives it. It is read with the labels.

use std::collections::BTreeMap;

use arrow::array::{Array, RecordBatch};
use arrow::datatypes::{Field, Schema};
use serde::{Deserialize, Serialize};
use tqtree::Point;
use trajcover_sources::geometry::{self, GeometryReader, Vertices};
use trajcover_sources::names::{self, TripEnd};
use trajcover_sources::values::{self, time};

use crate::input::error::InputError;
use crate::input::locator::{CrsChoice, PointLocator, PointSource};
use crate::input::select::{BoundColumn, ColumnSelection};
use crate::input::vertices::point;

/// The name of that column.
pub(crate) const PATH: &str = "path";
const IN_DEGREES: &str = "trajcover:in_degrees";

/// A column of longitudes that no `routes_crs` applies to, since that is meant for other tables.
pub(crate) fn in_degrees(field: Field) -> Field {
    field.with_metadata([(IN_DEGREES.to_owned(), "true".to_owned())].into())
}

/// The columns of a table that has a row a stop, in order, and a [`PATH`] beside each. Although
/// that is a geometry, its vertices are not the stops.
#[derive(Clone, Copy)]
pub(super) struct StopsWithPaths {
    pub stops: PointSource,
    pub is_in_degrees: bool,
    path: usize,
}

impl StopsWithPaths {
    pub(super) fn of(schema: &Schema) -> Option<Self> {
        let (path, field) = schema.column_with_name(PATH)?;
        let [lon, lat] = names::axes(schema, TripEnd::Only).ok()?;
        names::SEQ.find(schema).ok()??;
        let is_the_geometry =
            PointSource::geometry(schema).ok()? == Some(PointSource::Geometry(path));
        (geometry::fits(field.data_type()) && is_the_geometry).then_some(Self {
            stops: PointSource::Axes([lon?, lat?]),
            is_in_degrees: schema.field(lon?).metadata().contains_key(IN_DEGREES),
            path,
        })
    }

    /// No doubt about a path may stop a query.
    pub(super) fn pick(
        self,
        selection: &mut ColumnSelection,
        crs: CrsChoice,
    ) -> Option<PathColumn> {
        match PointSource::Geometry(self.path).pick(selection, crs).ok()? {
            PointLocator::Geometry { column, reader } => Some(PathColumn { column, reader }),
            PointLocator::Axes { .. } => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct PathColumn {
    column: BoundColumn,
    reader: GeometryReader,
}

impl PathColumn {
    /// Each route's lines, with those that follow one another joined.
    pub(super) fn read(
        &self,
        (id, seq): (&BoundColumn, &BoundColumn),
        batches: &[RecordBatch],
    ) -> Result<BTreeMap<String, Vec<Vec<Point>>>, InputError> {
        let mut legs = BTreeMap::<String, Vec<(i64, Vec<Point>)>>::new();
        for batch in batches {
            let ids = values::texts(id.of(batch))?;
            let order = time::keys(seq.of(batch), &seq.name, None)?;
            let add = |row, shape: Option<&Vertices>| {
                for part in shape.iter().flat_map(|shape| shape.parts()) {
                    let line: Vec<_> = part.iter().copied().map(point).collect();
                    if ids.is_valid(row) && line.len() > 1 && line.iter().all(|own| own.is_usable())
                    {
                        let own = legs.entry(ids.value(row).to_owned()).or_default();
                        own.push((order.value(row), line));
                    }
                }
                Ok::<_, InputError>(())
            };
            self.reader.visit(self.column.of(batch), add)?;
        }
        Ok(legs
            .into_iter()
            .map(|(id, legs)| (id, joined(legs)))
            .collect())
    }
}

fn joined(mut legs: Vec<(i64, Vec<Point>)>) -> Vec<Vec<Point>> {
    legs.sort_by_key(|leg| leg.0);
    let mut lines: Vec<Vec<Point>> = Vec::new();
    for (_, leg) in legs {
        match lines.last_mut().filter(|line| line.last() == leg.first()) {
            Some(line) => line.extend(&leg[1..]),
            None => lines.push(leg),
        }
    }
    lines
}
