//! The polygons or points of the zones that flows name: from a table, or as H3 cells.

use std::collections::BTreeMap;
use std::fmt;

use arrow::array::{RecordBatch, UInt32Array};
use arrow::compute::take_record_batch;
use datafusion::catalog::Session;
use datafusion::error::Result;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use tqtree::Point;
use tqtree::zones::{Anchor, Polygon};
use trajcover_sources::crs::Crs;
use trajcover_sources::geometry::{GeometryReader, Vertices};
use trajcover_sources::message::Message;
use trajcover_sources::notice::{Notifier, WarningKind};
use trajcover_sources::{ReadAs, names};

use super::id_column::{self, IdCandidate, IdColumn};
use super::ids::ZoneIds;
use super::known::{KnownZones, h3_cell};
use super::request::SpreadRequest;
use crate::input::error::{InputError, InputPlace};
use crate::input::locator::{CrsChoice, PointLocator, PointSource};
use crate::input::select::{ColumnSelection, select};
use crate::input::source::{OpenTable, TableSource};
use crate::input::tally::{ReadTally, Skip, SkipCause};
use crate::input::vertices::point;

/// A zone is an area, or else one or more points such as a station's.
#[derive(Default)]
pub(super) struct ZoneShape {
    pub polygons: Vec<Polygon>,
    pub points: Vec<Anchor>,
}

impl ZoneShape {
    fn of_points(points: impl Iterator<Item = Point>) -> Result<Self, Skip> {
        let anchor = |point: Point| {
            if point.is_usable() {
                Ok(Anchor::at(point))
            } else {
                Err(Skip::from(point))
            }
        };
        Ok(Self {
            polygons: Vec::new(),
            points: points.map(anchor).collect::<Result<_, _>>()?,
        })
    }
}

/// The zones of some flows.
pub(super) struct ZoneShapes {
    /// For each id of the flows, its zone's own.
    pub ids: Vec<Option<String>>,
    /// The parts of each zone that has any.
    pub parts: BTreeMap<String, ZoneShape>,
}

impl ZoneShapes {
    /// Those ids that are H3 cells, in hexadecimal or as integers.
    pub(super) fn of_cells(wanted: &ZoneIds) -> Self {
        let cell = |id: &String| {
            let cell = h3_cell(id)?;
            let corners = cell.boundary();
            let ring: Vec<_> = corners
                .iter()
                .map(|at| Point::new(at.lng(), at.lat()))
                .collect();
            let polygons = vec![Polygon::new([&ring[..]])?];
            Some((
                cell.to_string(),
                ZoneShape {
                    polygons,
                    points: Vec::new(),
                },
            ))
        };
        let cells: Vec<_> = wanted.texts.par_iter().map(cell).collect();
        Self {
            ids: cells
                .iter()
                .map(|cell| Some(cell.as_ref()?.0.clone()))
                .collect(),
            parts: cells.into_iter().flatten().collect(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct ZoneColumns {
    shapes: PointLocator,
    ids: Vec<IdCandidate>,
}

impl ZoneColumns {
    fn find(selection: &mut ColumnSelection, request: &SpreadRequest) -> Result<Self, InputError> {
        let schema = selection.schema;
        let found = match PointSource::geometry(schema)? {
            None => PointSource::only(schema)?,
            geometry => geometry,
        };
        let shapes = match found {
            Some(PointSource::Geometry(column)) => {
                let argument = selection.crs_argument();
                let crs = request.zones_crs.as_deref().map(Crs::parse).transpose();
                let crs = crs.map_err(|fault| fault.advise(&argument))?;
                PointLocator::Geometry {
                    reader: GeometryReader::of_areas(
                        schema.field(column),
                        crs,
                        &argument,
                        selection.notifier,
                    )?,
                    column: selection.pick(column, ReadAs::Text),
                }
            }
            Some(axes) => axes.pick(
                selection,
                CrsChoice {
                    given: request.zones_crs.as_deref(),
                    inherited: None,
                },
            )?,
            None => {
                let found = format!("no geometry among the columns {}", names::list(schema));
                return Err(InputError::NoAreas { found });
            }
        };
        let ids = id_column::candidates(selection, request.zone_id.as_deref())?;
        Ok(Self { shapes, ids })
    }
}

impl fmt::Display for ZoneColumns {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.shapes {
            PointLocator::Geometry { column, reader } => {
                write!(f, "the columns {} in {}", column.name, reader.crs())?
            }
            axes => write!(f, "the columns {axes}")?,
        }
        (self.ids.iter()).try_for_each(|id| write!(f, ", {}", id.column.name))
    }
}

/// Finds the columns of the zones, without reading any.
pub(crate) async fn open_zones(
    state: &dyn Session,
    source: &TableSource,
    request: &SpreadRequest,
) -> Result<OpenTable<ZoneDecoder>> {
    let find = |selection: &mut ColumnSelection| ZoneColumns::find(selection, request);
    let selected = select(state, source, (request.function, "zones"), false, find).await?;
    let strict = request.strict;
    Ok(selected.decoded_by(|layout, place| ZoneDecoder {
        layout,
        place,
        strict,
    }))
}

/// Turns the batches of a table of zones into polygons.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ZoneDecoder {
    layout: ZoneColumns,
    pub place: InputPlace,
    strict: bool,
}

/// The shape of a row, or why it has none. A ring that lost a vertex would be another zone.
fn zone_shape(shape: Option<&Vertices>) -> Result<ZoneShape, Skip> {
    let shape = shape.ok_or(SkipCause::Null)?;
    let mut parts = Vec::new();
    for rings in shape.polygons() {
        let ring = |ring: &Vec<_>| ring.iter().copied().map(point).collect();
        let rings: Vec<Vec<Point>> = rings.iter().map(ring).collect();
        let is_stray = |point: &&Point| !point.is_usable() && **point != Point::default();
        if let Some(&stray) = rings.iter().flatten().find(is_stray) {
            return Err(stray.into());
        }
        parts.extend(Polygon::new(rings.iter().map(Vec::as_slice)));
    }
    match (parts.is_empty(), &shape.points[..]) {
        (false, _) => Ok(ZoneShape {
            polygons: parts,
            points: Vec::new(),
        }),
        (true, []) if shape.polygons().is_empty() => Err(SkipCause::Empty.into()),
        (true, [_, ..]) if shape.is_point || shape.is_scattered => {
            ZoneShape::of_points(shape.points.iter().copied().map(point))
        }
        (true, _) => Err(SkipCause::NotAnArea.into()),
    }
}

impl ZoneDecoder {
    pub(super) fn known(&self, batches: &[RecordBatch]) -> KnownZones {
        KnownZones::of(&self.layout.ids, batches)
    }

    fn read_shapes(&self, rows: &RecordBatch) -> Result<Vec<Result<ZoneShape, Skip>>, InputError> {
        let PointLocator::Geometry { column, reader } = &self.layout.shapes else {
            let points = self.layout.shapes.points(rows)?;
            let shape = |row| ZoneShape::of_points([points.get(row)?].into_iter());
            return Ok((0..rows.num_rows()).map(shape).collect());
        };
        let mut found = Vec::new();
        reader.visit(column.of(rows), |_, shape| {
            found.push(zone_shape(shape));
            Ok::<_, InputError>(())
        })?;
        Ok(found)
    }

    /// The zones that the `wanted` ids mean. The other rows' geometries are not read.
    pub(super) fn decode(
        &self,
        batches: &[RecordBatch],
        wanted: &ZoneIds,
        notifier: &Notifier,
    ) -> Result<(ZoneShapes, ReadTally)> {
        let read = || {
            let (column, doubt) = IdColumn::choose(&self.layout.ids, batches, wanted)?;
            let doubts = [doubt, padding_doubt(&column, wanted)?];
            Ok::<_, InputError>((self.shapes(batches, &column)?, doubts))
        };
        let ((shapes, tally), doubts) = read().map_err(|problem| self.place.fail(problem))?;
        if tally.trips == 0 && tally.has_skipped(SkipCause::NotAnArea) {
            let found = format!("column {} holds no areas", self.layout.shapes);
            return Err(self.place.fail(InputError::NoAreas { found }));
        }
        tally.conclude(&self.place, notifier)?;
        for doubt in doubts.into_iter().flatten() {
            notifier.warn(WarningKind::Doubt, self.place.about(doubt));
        }
        Ok((shapes, tally))
    }

    fn shapes(
        &self,
        batches: &[RecordBatch],
        column: &IdColumn,
    ) -> Result<(ZoneShapes, ReadTally), InputError> {
        /// The rows that a thread takes at a time.
        const ROWS: usize = 32;
        let texts = &column.ids.texts;
        let mut is_wanted = vec![false; texts.len()];
        (column.meanings.iter().flatten()).for_each(|&id| is_wanted[id as usize] = true);
        let mut tally = ReadTally::new(batches.iter().map(RecordBatch::num_rows).sum());
        let mut parts = BTreeMap::<_, ZoneShape>::new();
        for (batch, ids) in batches.iter().zip(&column.rows) {
            for _ in ids.iter().filter(|id| id.is_none()) {
                tally.skip(SkipCause::NoId.into(), self.strict, || "a zone".into())?;
            }
            let rows = (0..).zip(ids).filter_map(|(row, &id)| Some((row, id?)));
            let rows: Vec<_> = rows.filter(|&(_, id)| is_wanted[id as usize]).collect();
            let read = |rows: &[(u32, u32)]| {
                let rows = UInt32Array::from_iter_values(rows.iter().map(|row| row.0));
                self.read_shapes(&take_record_batch(batch, &rows)?)
            };
            let found: Vec<_> = rows.par_chunks(ROWS).map(read).collect::<Result<_, _>>()?;
            for (&(_, id), found) in rows.iter().zip(found.into_iter().flatten()) {
                let name = || format!("zone {}", column.ids.shown(id));
                match found {
                    Ok(own) => {
                        tally.trips += 1;
                        let zone = parts.entry(texts[id as usize].clone()).or_default();
                        zone.polygons.extend(own.polygons);
                        zone.points.extend(own.points);
                    }
                    Err(skip) => tally.skip(skip, self.strict, name)?,
                }
            }
        }
        for zone in parts.values_mut() {
            Polygon::settle(&mut zone.polygons);
            // A point beside an area is its label or its centroid.
            zone.points.retain(|_| zone.polygons.is_empty());
        }
        let own_id = |meanings: &Vec<u32>| Some(texts[*meanings.first()? as usize].clone());
        let ids = column.meanings.iter().map(own_id).collect();
        Ok((ZoneShapes { ids, parts }, tally))
    }
}

/// Refuses an id of the flows that fits two zones, and names one that was matched by a guess.
fn padding_doubt(column: &IdColumn, wanted: &ZoneIds) -> Result<Option<Message>, InputError> {
    let zones = column.ids.by_bare_id();
    let mut spellings: Vec<_> = wanted.by_bare_id().into_iter().collect();
    spellings.sort_unstable();
    let mut doubt = None;
    for (bare, own) in spellings {
        let meanings = |id: u32| &column.meanings[id as usize];
        let twins = zones.get(bare).map_or(&[][..], Vec::as_slice);
        let two = || {
            format!(
                "{} and {}",
                column.ids.shown(twins[0]),
                column.ids.shown(twins[1])
            )
        };
        if let Some(&id) = own.iter().find(|&&id| meanings(id).len() > 1) {
            let id = wanted.shown(id);
            return Err(InputError::PaddedZones { id, zones: two() });
        }
        doubt = doubt.or_else(|| match (&own[..], twins) {
            (&[one, other, ..], &[zone]) => Some(Message::new(format!(
                "zone {} was taken for both {} and {} of the flows, which differ only by padding.",
                column.ids.shown(zone),
                wanted.shown(one),
                wanted.shown(other)
            ))),
            (&[one], [_, _, ..]) if wanted.texts[one as usize].as_bytes() == bare => {
                let (zones, id) = (two(), wanted.shown(one));
                let cause = format!("{zones} are different zones, and the flows have only {id}.");
                let remedy =
                    "If their ids have lost their leading zeros, export them again as text.";
                Some(Message::new(cause).remedy(remedy))
            }
            _ => None,
        });
    }
    Ok(doubt)
}
