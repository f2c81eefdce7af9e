//! The polygons of the zones that flows name: from a table, or as H3 cells.

use std::collections::BTreeMap;
use std::fmt;

use arrow::array::{RecordBatch, UInt32Array};
use arrow::compute::take;
use datafusion::catalog::Session;
use datafusion::error::Result;
use h3o::CellIndex;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use tqtree::Point;
use tqtree::zones::Polygon;
use trajcover_sources::crs::Crs;
use trajcover_sources::geometry::{GeometryReader, Vertices};
use trajcover_sources::message::Message;
use trajcover_sources::notice::{Notifier, WarningKind};
use trajcover_sources::{ReadAs, names};

use super::id_column::{self, IdCandidate, IdColumn};
use super::ids::ZoneIds;
use super::request::SpreadRequest;
use crate::input::error::{InputError, InputPlace};
use crate::input::locator::PointSource;
use crate::input::select::{BoundColumn, ColumnSelection, select};
use crate::input::source::{OpenTable, TableSource};
use crate::input::tally::{ReadTally, Skip, SkipCause};
use crate::input::vertices::point;

/// The zones of some flows.
pub(super) struct ZoneShapes {
    /// For each id of the flows, its zone's own.
    pub ids: Vec<Option<String>>,
    /// The parts of each zone that has any.
    pub parts: BTreeMap<String, Vec<Polygon>>,
}

impl ZoneShapes {
    /// Those ids that are H3 cells, in hexadecimal or as integers.
    pub(super) fn of_cells(wanted: &ZoneIds) -> Self {
        let cell = |id: &String| {
            let whole = || CellIndex::try_from(id.parse::<u64>().ok()?).ok();
            let cell = id.parse::<CellIndex>().ok().or_else(whole)?;
            let corners = cell.boundary();
            let ring: Vec<_> = corners
                .iter()
                .map(|at| Point::new(at.lng(), at.lat()))
                .collect();
            Some((cell.to_string(), vec![Polygon::new([&ring[..]])?]))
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
    geometry: BoundColumn,
    reader: GeometryReader,
    ids: Vec<IdCandidate>,
}

impl ZoneColumns {
    fn find(selection: &mut ColumnSelection, request: &SpreadRequest) -> Result<Self, InputError> {
        let schema = selection.schema;
        let Some(PointSource::Geometry(column)) = PointSource::geometry(schema)? else {
            let found = format!("no geometry among the columns {}", names::list(schema));
            return Err(InputError::NoAreas { found });
        };
        let argument = selection.crs_argument();
        let crs = request.zones_crs.as_deref().map(Crs::parse).transpose();
        let crs = crs.map_err(|fault| fault.advise(&argument))?;
        Ok(Self {
            reader: GeometryReader::of_areas(
                schema.field(column),
                crs,
                &argument,
                selection.notifier,
            )?,
            geometry: selection.pick(column, ReadAs::Text),
            ids: id_column::candidates(selection, request.zone_id.as_deref())?,
        })
    }
}

impl fmt::Display for ZoneColumns {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "the columns {} in {}",
            self.geometry.name,
            self.reader.crs()
        )?;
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

/// The polygons of a row, or why it has none. A ring that lost a vertex would be another zone.
fn polygons(shape: Option<&Vertices>) -> Result<Vec<Polygon>, Skip> {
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
    match parts.is_empty() {
        true if shape.points.is_empty() && shape.polygons().is_empty() => {
            Err(SkipCause::Empty.into())
        }
        true => Err(SkipCause::NotAnArea.into()),
        false => Ok(parts),
    }
}

impl ZoneDecoder {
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
            let found = format!("column {} holds no areas", self.layout.geometry.name);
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
        let mut parts = BTreeMap::<_, Vec<_>>::new();
        for (batch, ids) in batches.iter().zip(&column.rows) {
            for _ in ids.iter().filter(|id| id.is_none()) {
                tally.skip(SkipCause::NoId.into(), self.strict, || "a zone".into())?;
            }
            let rows = (0..).zip(ids).filter_map(|(row, &id)| Some((row, id?)));
            let rows: Vec<_> = rows.filter(|&(_, id)| is_wanted[id as usize]).collect();
            let read = |rows: &[(u32, u32)]| {
                let rows = UInt32Array::from_iter_values(rows.iter().map(|row| row.0));
                let mut found = Vec::new();
                let geometries = take(self.layout.geometry.of(batch), &rows, None)?;
                self.layout.reader.visit(&geometries, |_, shape| {
                    found.push(polygons(shape));
                    Ok::<_, InputError>(())
                })?;
                Ok::<_, InputError>(found)
            };
            let found: Vec<_> = rows.par_chunks(ROWS).map(read).collect::<Result<_, _>>()?;
            for (&(_, id), found) in rows.iter().zip(found.into_iter().flatten()) {
                let name = || format!("zone {}", column.ids.shown(id));
                match found {
                    Ok(own) => {
                        tally.trips += 1;
                        parts
                            .entry(texts[id as usize].clone())
                            .or_default()
                            .extend(own);
                    }
                    Err(skip) => tally.skip(skip, self.strict, name)?,
                }
            }
        }
        parts.values_mut().for_each(Polygon::settle);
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
