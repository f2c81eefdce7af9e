//! Which columns of a schema make routes.

use arrow::datatypes::DataType;
use trajcover_sources::geometry::GeometryKind;
use trajcover_sources::message::renaming;
use trajcover_sources::names::TripEnd;
use trajcover_sources::text;
use trajcover_sources::values::time;
use trajcover_sources::{ReadAs, names, values};

use super::labels::LabelColumns;
use super::paths::{PathColumn, StopsWithPaths};
use crate::input::error::{InputError, no_header};
use crate::input::locator::{CrsChoice, PointLocator, PointSource};
use crate::input::select::{self, BoundColumn, ColumnSelection};

/// What a function needs of its routes.
#[derive(Clone, Debug, Default)]
pub(crate) struct RoutesRequest {
    pub function: String,
    pub crs: Option<String>,
    pub cost: Option<String>,
    /// An unusable stop is an error, not a skip.
    pub strict: bool,
    /// The order of the stops matters.
    pub ordered: bool,
    /// The names, colours and paths are wanted.
    pub with_labels: bool,
}

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(super) struct RouteColumns {
    pub id: BoundColumn,
    pub stops: PointLocator,
    pub seq: Option<BoundColumn>,
    /// The columns that tell a route's patterns apart.
    pub pattern: Vec<BoundColumn>,
    pub cost: Option<BoundColumn>,
    /// Whether riders may board, and whether they may alight. They are read where order matters.
    pub rules: [Option<BoundColumn>; 2],
    /// The id has a name that a stop's own id or number has too.
    pub id_is_vague: bool,
    /// Nothing but the lack of another column has made it the id.
    pub id_is_last_resort: bool,
    /// The trips are places, so a route of one stop is a site that may serve them.
    pub allows_sites: bool,
    /// The columns that may be the id if that turns out to number the stops.
    pub rivals: Vec<BoundColumn>,
    pub labels: LabelColumns,
    pub paths: Option<PathColumn>,
}

/// The column with which a plan's own output tells its stops from the bends of its drawn lines.
pub const STOP_GEOMETRY: &str = "stop_geometry";

/// A table of stops has few columns of text or whole numbers.
const MOST_RIVALS: usize = 12;

impl RouteColumns {
    pub(super) fn find(
        selection: &mut ColumnSelection,
        request: &RoutesRequest,
    ) -> Result<Self, InputError> {
        let schema = selection.schema;
        let id = names::ROUTE_ID.find(schema);
        let is_the_id = |found: &PointSource| matches!((found, &id), (PointSource::Geometry(column), Ok(Some(id))) if column == id);
        let with_paths = StopsWithPaths::of(schema);
        let found = match with_paths {
            Some(table) => Some(table.stops),
            None if let Ok(column) = schema.index_of(STOP_GEOMETRY) => {
                Some(PointSource::Geometry(column))
            }
            None => PointSource::only(schema)?.filter(|found| !is_the_id(found)),
        };
        let found = found.ok_or_else(|| {
            let remedy = no_header(schema).unwrap_or_else(|| {
                let names = renaming(&["route_id", "lon", "lat"]);
                text!(
                    "Name them {}, or give a geometry column or a GTFS feed.",
                    names
                )
            });
            InputError::no_coordinates(&names::list(schema), remedy)
        })?;
        let crs = CrsChoice {
            given: (request.crs.as_deref())
                .filter(|_| !with_paths.is_some_and(|own| own.is_in_degrees)),
            inherited: None,
        };
        let stops = found.pick(selection, crs)?;
        let id = names::ROUTE_ID.require(schema)?;
        let tier = names::ROUTE_ID.tier(schema.field(id).name()).unwrap_or(0);
        let id = selection.label(id, ReadAs::Text)?;
        let cost = request
            .cost
            .as_deref()
            .map(|name| select::named(schema, "cost", name))
            .transpose()?;
        let cost = cost
            .map(|column| selection.numbers(column, ReadAs::Number))
            .transpose()?;
        // Unless the order matters, it only serves to draw the routes, and no doubt about it may
        // stop a query.
        let mut optional = |role: &names::ColumnRole, fits| {
            let pick = |column| selection.typed(column, ReadAs::Text, "numbers or text", fits);
            role.find(schema)
                .map_err(InputError::from)
                .and_then(|found| found.map(pick).transpose())
                .or_else(|problem| match request.ordered {
                    true => Err(problem),
                    false => Ok(None),
                })
        };
        let seq = optional(&names::SEQ, time::holds_order)?;
        let pattern = [
            optional(&names::PATTERN_ID, |t| !t.is_nested())?,
            optional(&names::DIRECTION_ID, |t| !t.is_nested())?,
        ];
        let rules = [&names::PICKUP, &names::DROP_OFF].map(|role| {
            let is_flag = |&column: &usize| {
                let values = values::value_type(schema.field(column).data_type());
                *values == DataType::Boolean || values::holds_numbers(values)
            };
            let column = role.find(schema).ok()?.filter(is_flag);
            Some(selection.pick(column.filter(|_| request.ordered)?, ReadAs::Inferred))
        });
        let id_is_vague =
            selection.may_check && tier >= 2 && found.content(schema) != GeometryKind::Lines;
        let could_be_id = |&column: &usize| {
            let data_type = values::value_type(schema.field(column).data_type());
            (data_type.is_string() || data_type.is_integer()) && Some(column) != selection.file
        };
        let unused = (0..schema.fields().len()).filter(|&column| !selection.is_picked(column));
        let rivals: Vec<_> = unused.filter(|_| id_is_vague).filter(could_be_id).collect();
        let rivals = rivals.into_iter().take(MOST_RIVALS);
        let rivals = rivals
            .map(|column| selection.pick(column, ReadAs::Text))
            .collect();
        selection.warn_of_unused(|end| {
            end == TripEnd::Only || matches!(found, PointSource::Geometry(_))
        });
        let layout = Self {
            id,
            stops,
            seq,
            pattern: pattern.into_iter().flatten().collect(),
            cost,
            rules,
            id_is_vague,
            id_is_last_resort: id_is_vague && tier >= 5,
            allows_sites: false,
            rivals,
            labels: match request.with_labels && selection.may_check {
                true => LabelColumns::find(selection),
                false => LabelColumns::default(),
            },
            paths: (with_paths.filter(|_| request.with_labels && selection.may_check))
                .and_then(|table| table.pick(selection, crs)),
        };
        if request.ordered && layout.seq.is_none() && matches!(found, PointSource::Axes(_)) {
            return Err(no_seq());
        }
        Ok(layout)
    }
}

pub(super) fn no_seq() -> InputError {
    let remedy = text!("Name one {}.", renaming(&["seq"]));
    InputError::no_stop_order("there is no seq or stop_sequence column", remedy)
}

impl RouteColumns {
    /// The names of the columns that are read, as a list in words.
    pub(super) fn names(&self) -> String {
        let others = (self.seq.iter().chain(&self.pattern).chain(&self.cost))
            .chain(self.rules.iter().flatten());
        let others: String = others.map(|column| format!(", {}", column.name)).collect();
        format!("{}, {}{others}", self.id.name, self.stops)
    }
}

impl std::fmt::Display for RouteColumns {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "the columns {}", self.names())
    }
}
