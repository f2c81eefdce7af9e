//! Streets, from a geometry a row.

use std::sync::Arc;

use arrow::array::{Array, RecordBatch};
use datafusion::catalog::Session;
use datafusion::common::tree_node::TreeNode;
use datafusion::error::{DataFusionError, Result};
use datafusion::physical_expr::expressions::{CastExpr, Column};
use datafusion::physical_plan::projection::{ProjectionExec, ProjectionExpr};
use datafusion::physical_plan::{ExecutionPlan, PhysicalExpr};
use serde::{Deserialize, Serialize};
use tqtree::Point;
use trajcover_sources::crs::Crs;
use trajcover_sources::error::ColumnError;
use trajcover_sources::geometry::{GeometryReader, Vertices};
use trajcover_sources::table::{FileSet, FileTable};
use trajcover_sources::{OsmMode, ReadAs, ReadOptions, names, values};
use trajcover_streets::StreetLines;

use super::error::{InputError, InputPlace, within};
use super::locator::{CrsChoice, PointLocator, PointSource};
use super::select::{BoundColumn, ColumnSelection, SelectedColumns, select};
use super::source::{OpenTable, TableSource};
use super::tally::{ReadTally, Skip, SkipCause};
use super::vertices::point;

/// What a function needs of its streets.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct StreetsRequest {
    pub crs: Option<String>,
    /// An unusable line is an error, not a skip.
    pub strict: bool,
    /// Roads that only buses may use count too.
    pub for_buses: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct StreetColumns {
    column: BoundColumn,
    reader: GeometryReader,
    /// The columns that hold OpenStreetMap's tags for access, each with its key.
    tags: Vec<(String, BoundColumn)>,
    /// The table has the columns that OpenStreetMap's data has, however it was exported.
    from_osm: bool,
}

impl PartialEq for StreetColumns {
    fn eq(&self, other: &Self) -> bool {
        self.column == other.column && self.reader == other.reader && self.tags == other.tags
    }
}

impl std::fmt::Display for StreetColumns {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "the column {} in {}",
            self.column.name,
            self.reader.crs()
        )
    }
}

/// The remedy for areas among trips, which is to take their centroids, makes no streets.
fn as_streets(problem: InputError) -> InputError {
    match problem {
        InputError::Column(ColumnError::Area { column, kind }) => {
            InputError::AreaForStreet { column, kind }
        }
        other => other,
    }
}

impl StreetColumns {
    fn find(selection: &mut ColumnSelection, request: &StreetsRequest) -> Result<Self, InputError> {
        let schema = selection.schema;
        let Some(PointSource::Geometry(at)) = PointSource::geometry(schema)? else {
            return Err(InputError::NoLines {
                found: names::list(schema),
            });
        };
        let crs = CrsChoice {
            given: request.crs.as_deref(),
            inherited: None,
        };
        let PointLocator::Geometry { column, reader } = PointSource::Geometry(at)
            .pick(selection, crs)
            .map_err(as_streets)?
        else {
            return Err(InputError::NoLines {
                found: names::list(schema),
            });
        };
        let mut tags = Vec::new();
        if selection.may_check && schema.index_of("highway").is_ok() {
            for (key, at) in OsmMode::KEYS
                .iter()
                .filter_map(|key| Some((key, schema.index_of(key).ok()?)))
            {
                if values::value_type(schema.field(at).data_type()).is_string() {
                    tags.push(((*key).to_owned(), selection.pick(at, ReadAs::Text)));
                }
            }
        }
        let mut keys = schema
            .fields()
            .iter()
            .map(|field| names::letters(field.name()));
        Ok(Self {
            column,
            reader: reader.taking_areas(),
            tags,
            from_osm: keys.any(|key| ["highway", "osmid", "osmwayid"].contains(&key.as_str())),
        })
    }
}

/// The files of `source`, if it is nothing but files, with only the roads for buses of any that are
/// OpenStreetMap's.
pub(crate) async fn bus_roads(
    state: &dyn Session,
    source: &TableSource,
    function: &str,
) -> Result<Option<FileSet>> {
    let osm_mode = OsmMode::Bus;
    match source {
        TableSource::Path(path) => {
            let options = ReadOptions {
                osm_mode,
                wants_lines: true,
                ..ReadOptions::default()
            };
            let files = FileSet::open(state, path, &options).await;
            files.map(Some).map_err(|error| within(function, error))
        }
        TableSource::Plan(plan) => match FileTable::behind(plan) {
            Some(table) => table.files(state).await?.in_osm_mode(state, osm_mode).await,
            None => Ok(None),
        },
    }
}

/// Finds the geometry of the streets, without reading any.
pub(crate) async fn open_streets(
    state: &dyn Session,
    source: &TableSource,
    function: &str,
    request: StreetsRequest,
) -> Result<OpenTable<StreetDecoder>> {
    let find = |selection: &mut ColumnSelection| StreetColumns::find(selection, &request);
    let SelectedColumns {
        mut layout,
        plan,
        place,
        files,
        file_set,
    } = select(state, source, (function, "streets"), false, find).await?;
    if file_set.as_ref().is_some_and(|files| files.has_osm()) {
        // Its reader has judged each way by all its tags, of which the columns hold only some.
        layout.tags.clear();
    }
    let decoder = StreetDecoder {
        layout,
        place,
        request,
        version: file_set.and_then(|files| files.version()),
    };
    Ok(OpenTable {
        decoder,
        plan,
        files,
    })
}

/// Adds the batches of a table of streets to the lines that are kept.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StreetDecoder {
    layout: StreetColumns,
    place: InputPlace,
    request: StreetsRequest,
    /// That of the files, if the streets are nothing but files.
    version: Option<u128>,
}

/// What the rows read so far have given.
#[derive(Debug)]
pub(crate) struct StreetTable {
    pub lines: StreetLines,
    pub tally: ReadTally,
    /// Some place on a street, near the stops or not.
    pub somewhere: Option<Point>,
}

impl StreetDecoder {
    pub(crate) fn place(&self) -> &InputPlace {
        &self.place
    }

    pub(crate) fn is_from_osm(&self) -> bool {
        self.layout.from_osm
    }

    pub(crate) fn has_version(&self) -> bool {
        self.version.is_some()
    }

    /// Whether both are known to give the same lines.
    pub(crate) fn reads_as(&self, other: &Self) -> bool {
        self.has_version() && (self.version, &self.request) == (other.version, &other.request)
    }

    /// Whether leaving out some of a file's rows only leaves their lines out of what `plan` gives.
    pub(crate) fn passes_lines_on(&self, plan: &Arc<dyn ExecutionPlan>) -> Result<bool> {
        const ROW_BY_ROW: &[&str] = &[
            "FileExec",
            "FilterExec",
            "UnionExec",
            "RepartitionExec",
            "CoalescePartitionsExec",
            "CooperativeExec",
        ];
        let computes = |own: &ProjectionExpr| {
            let is_plain =
                |part: &Arc<dyn PhysicalExpr>| part.is::<Column>() || part.is::<CastExpr>();
            own.expr.exists(|part| Ok(!is_plain(part))).unwrap_or(true)
        };
        let may_alter = |node: &Arc<dyn ExecutionPlan>| {
            Ok(match node.downcast_ref::<ProjectionExec>() {
                Some(projection) => projection.expr().iter().any(computes),
                None => !ROW_BY_ROW.contains(&node.name()) || node.fetch().is_some(),
            })
        };
        Ok(*self.layout.reader.crs() == Crs::default() && !plan.exists(may_alter)?)
    }

    /// An error in the streets, with their place.
    pub(crate) fn fail(&self, problem: trajcover_streets::Error) -> DataFusionError {
        self.place.fail(problem)
    }

    /// An error of the scan, with the streets' place.
    pub(crate) fn locate(&self, error: DataFusionError) -> DataFusionError {
        self.place.locate(error)
    }

    pub(crate) fn add(&self, batch: &RecordBatch, table: &mut StreetTable) -> Result<()> {
        table.tally.rows += batch.num_rows() as u64;
        let mut line = Vec::new();
        let StreetColumns {
            column,
            reader,
            tags,
            ..
        } = &self.layout;
        let tags = tags
            .iter()
            .map(|(key, column)| Ok((key, values::texts(column.of(batch))?)));
        let tags = tags.collect::<Result<Vec<_>>>()?;
        let is_closed = |row: usize| {
            let tag = |key: &str| {
                let column = tags.iter().find(|own| own.0 == key && own.1.is_valid(row));
                column.map_or("", |own| own.1.value(row))
            };
            let is_for_buses = self.request.for_buses && OsmMode::Bus.admits(tag);
            !(tag("highway").is_empty() || OsmMode::Walk.admits(tag) || is_for_buses)
        };
        let (mut has_areas, mut has_lines) = (false, table.tally.trips > 0);
        let add = |row, shape: Option<&Vertices>| {
            let Some(shape) = shape else {
                return self.skip(SkipCause::Null.into(), table);
            };
            has_areas |= !shape.polygons().is_empty();
            has_lines |= !shape.points.is_empty();
            match shape.points.is_empty() && shape.polygons().is_empty() {
                true => self.skip(SkipCause::Empty.into(), table),
                false if is_closed(row) => Ok(()),
                false => self.add_shape(shape, &mut line, table),
            }
        };
        (reader.visit(column.of(batch), add))
            .map_err(|problem| self.place.fail(as_streets(problem)))?;
        // A few areas among lines are squares and roundabouts. Areas alone are another table.
        if has_areas && !has_lines {
            let (column, kind) = (column.name.clone(), "Polygon".to_owned());
            return Err(self.place.fail(InputError::AreaForStreet { column, kind }));
        }
        Ok(())
    }

    fn skip(&self, skip: Skip, table: &mut StreetTable) -> Result<(), InputError> {
        (table.tally).skip(skip, self.request.strict, || "a street".into())
    }

    /// An unusable vertex cuts its line, since to join its neighbours would make up a street.
    fn add_shape(
        &self,
        shape: &Vertices,
        line: &mut Vec<Point>,
        table: &mut StreetTable,
    ) -> Result<(), InputError> {
        let mut has_line = false;
        let mut unusable = None;
        let outlines = shape.polygons().iter().flatten().map(Vec::as_slice);
        for part in shape.parts().chain(outlines) {
            line.clear();
            line.extend(part.iter().copied().map(point));
            unusable = unusable.or(line.iter().copied().find(|point| !point.is_usable()));
            let stretches = line.split(|point| !point.is_usable());
            for stretch in stretches.filter(|stretch| stretch.len() > 1) {
                table.lines.add(stretch)?;
                table.somewhere.get_or_insert(stretch[0]);
                has_line = true;
            }
        }
        table.tally.trips += u64::from(has_line);
        match unusable {
            Some(point) => self.skip(point.into(), table),
            None if has_line => Ok(()),
            None => self.skip(SkipCause::NotALine.into(), table),
        }
    }
}
