//! Which of the shapes of trips a schema has.

use arrow::datatypes::{Field, Schema};
use tqtree::Model;

use super::TripsRequest;
use crate::input::Side;
use crate::input::error::Problem;
use crate::input::geometry::{Content, Reader, Tags};
use crate::input::locator::{Found, Locator};
use crate::input::names::{self, End};
use crate::input::select::{Column, Selection, Want};
use crate::input::values::time;

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(super) struct Layout {
    pub shape: Shape,
    pub id: Option<Column>,
    pub weight: Option<Column>,
    pub region: Option<Column>,
}

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(super) enum Shape {
    /// A row a trip.
    Pairs { origin: Locator, destination: Locator },
    /// A geometry a trip, perhaps with a list of its vertices' times.
    Lines { column: Column, reader: Reader, times: Option<Column>, lack: Lack },
    /// A row a point. WKB does not tell its type ahead, so a row that turns out to hold a line is a trip by itself.
    Points { points: Locator, order: Order },
}

/// Why rows of single points could not be made into trips. It is for a message only, so all are equal.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(super) struct Lack {
    has_id: bool,
    found: String,
}

impl PartialEq for Lack {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Lack {
    pub(super) fn problem(&self) -> Problem {
        let found = self.found.clone();
        if self.has_id { Problem::NoOrder { found } } else { Problem::NoTripId { found } }
    }
}

/// The columns that order a trip's points. There is a `seq` or a `time`.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(super) struct Order {
    pub seq: Option<Column>,
    pub time: Option<Column>,
    /// The day, for when `time` turns out to be a time of day.
    pub date: Option<Column>,
}

impl Layout {
    pub(super) fn find(selection: &mut Selection, request: &TripsRequest) -> Result<Self, Problem> {
        let schema = selection.schema;
        let shape = Shape::find(selection, request)?;
        let id = if request.ids || matches!(shape, Shape::Points { .. }) {
            names::TRIP_ID.find(schema)?
        } else {
            // Otherwise an id only tells the user which row is unusable.
            names::TRIP_ID.find(schema).unwrap_or_default().filter(|_| request.strict)
        };
        let named = |argument, name: &Option<String>| name.as_deref().map(|name| names::named(schema, argument, name));
        let (region, weight) = (named("region", &request.region), named("weight", &request.weight));
        Ok(Self {
            shape,
            id: id.map(|id| selection.label(id, if request.ids { Want::Inferred } else { Want::Text })).transpose()?,
            region: region.map(|region| selection.label(region?, Want::Text)).transpose()?,
            weight: weight.map(|weight| selection.numbers(weight?, Want::Number)).transpose()?,
        })
    }
}

fn content(schema: &Schema, found: Found) -> Content {
    match found {
        Found::Axes(_) => Content::Points,
        Found::Geometry(column) => Tags::of(schema.field(column)).map_or(Content::Unknown, |tags| tags.content),
    }
}

fn says_geometry(field: &Field) -> bool {
    Tags::of(field).is_some() || names::GEOMETRY.tier(field.name()).is_some_and(|tier| tier < 2)
}

/// Whether each row could be one point of a trip.
fn is_ordered(schema: &Schema) -> bool {
    let has = |role: &names::Role| !matches!(role.find(schema), Ok(None));
    has(&names::TRIP_ID) && (has(&names::SEQ) || has(&names::TIME))
}

impl Shape {
    fn find(selection: &mut Selection, request: &TripsRequest) -> Result<Self, Problem> {
        let (schema, crs) = (selection.schema, request.crs.as_deref());
        if let (Some(origin), Some(destination)) =
            (Found::end(schema, End::Origin)?, Found::end(schema, End::Destination)?)
        {
            Self::check_rival(schema, [origin, destination], request)?;
            let origin = origin.pick(selection, crs, Side::Trips)?;
            return Ok(Self::Pairs { origin, destination: destination.pick(selection, crs, Side::Trips)? });
        }
        let found = Found::only(schema)?.ok_or_else(|| no_coordinates(schema))?;
        let (content, points) = (content(schema, found), found.pick(selection, crs, Side::Trips)?);
        if content != Content::Lines && is_ordered(schema) {
            return Ok(Self::Points { points, order: Order::find(selection, request)? });
        }
        let lack = Lack { has_id: !matches!(names::TRIP_ID.find(schema), Ok(None)), found: names::list(schema) };
        let (Locator::Geometry { column, reader }, false) = (points, content == Content::Points) else {
            return Err(lack.problem());
        };
        let times = names::POINT_TIMES.find(schema)?.filter(|_| request.model == Model::Duration || request.keep_times);
        let times = times.map(|times| selection.typed(times, Want::Inferred, "lists of times", time::holds_lists));
        if times.is_none() && request.model == Model::Duration {
            return Err(Problem::NoTimes { lack: format!("the geometries in {} have none", column.name) });
        }
        Ok(Self::Lines { column, reader, times: times.transpose()?, lack })
    }

    /// Refuses origins and destinations beside other columns that would give another answer.
    fn check_rival(schema: &Schema, ends: [Found; 2], request: &TripsRequest) -> Result<(), Problem> {
        let Ok(Some(rival)) = Found::only(schema) else { return Ok(()) };
        let (pairs, other) = (ends.map(|end| end.names(schema)), rival.names(schema));
        let differs = match content(schema, rival) {
            Content::Points => is_ordered(schema),
            _ if matches!(rival, Found::Geometry(column) if !says_geometry(schema.field(column))) => false,
            _ => request.model != Model::Endpoints || request.keep_times,
        };
        let is_an_end = End::of(&names::key(&other)).is_some_and(|end| end != End::Only) || pairs.contains(&other);
        if differs && !is_an_end { Err(Problem::TwoShapes { pairs: pairs.join(", "), other }) } else { Ok(()) }
    }
}

fn no_coordinates(schema: &Schema) -> Problem {
    let axes = [End::Origin, End::Destination].map(|end| (end.roles(), names::axes(schema, end).unwrap_or_default()));
    let missing = axes.iter().flat_map(|(roles, found)| roles.iter().zip(found)).filter(|(_, found)| found.is_none());
    let missing: Vec<_> = missing.map(|(role, _)| format!("… AS {role}")).collect();
    let select = format!("(SELECT *, {} FROM …)", missing.join(", "));
    let remedy = if missing.len() < 4 {
        format!("Only some of the four for an origin and a destination are there. Add the rest: {select}.")
    } else {
        format!("Name them in a subquery, after joining the centroids if the trips have only zone ids: {select}.")
    };
    Problem::NoCoordinates { found: names::list(schema), remedy }
}

impl Order {
    fn find(selection: &mut Selection, request: &TripsRequest) -> Result<Self, Problem> {
        let schema = selection.schema;
        let mut pick = |role: &names::Role, want| {
            let pick = |column| selection.typed(column, want, "numbers or times", time::holds_order);
            role.find(schema)?.map(pick).transpose()
        };
        let seq = pick(&names::SEQ, Want::Number)?;
        let time = match pick(&names::TIME, Want::Inferred) {
            Err(_) if seq.is_some() && request.model != Model::Duration && !request.keep_times => None,
            Ok(None) if request.model == Model::Duration => {
                return Err(Problem::NoTimes { lack: format!("there is no time among {}", names::list(schema)) });
            }
            time => time?,
        };
        let date = time.as_ref().and_then(|_| pick(&names::DATE, Want::Inferred).unwrap_or_default());
        Ok(Self { seq, time, date })
    }
}

impl std::fmt::Display for Layout {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.shape {
            Shape::Pairs { origin, destination } => write!(f, "a row a trip ({origin} to {destination}")?,
            Shape::Lines { column, reader, .. } => {
                write!(
                    f,
                    "a geometry a trip ({}",
                    Locator::Geometry { column: column.clone(), reader: reader.clone() }
                )?;
            }
            Shape::Points { points, order } => {
                let order: Vec<_> =
                    [&order.seq, &order.date, &order.time].into_iter().flatten().map(|by| &*by.name).collect();
                write!(f, "a row a point ({points} by {}", order.join(", "))?;
            }
        }
        for (role, column) in [("id", &self.id), ("weight", &self.weight), ("region", &self.region)] {
            column.iter().try_for_each(|column| write!(f, "; {role} {}", column.name))?;
        }
        f.write_str(")")
    }
}
