//! Which of the shapes of trips a schema has.

use arrow::datatypes::{Field, Schema};
use tqtree::Model;

use super::request::TripsRequest;
use crate::input::error::InputError;
use crate::input::locator::{PointLocator, PointSource};
use crate::input::select::{self, BoundColumn, ColumnSelection};
use trajcover_sources::ReadAs;
use trajcover_sources::geometry::{GeometryKind, GeometryReader, GeometryTags};
use trajcover_sources::names::{self, TripEnd};
use trajcover_sources::values::time;

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(super) struct TripColumns {
    pub shape: TripShape,
    pub id: Option<BoundColumn>,
    pub weight: Option<BoundColumn>,
    pub region: Option<BoundColumn>,
}

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(super) enum TripShape {
    /// A row a trip.
    Pairs {
        origin: PointLocator,
        destination: PointLocator,
    },
    /// A geometry a trip, perhaps with a list of its vertices' times.
    Lines {
        column: BoundColumn,
        reader: GeometryReader,
        times: Option<BoundColumn>,
        lack: MissingColumns,
    },
    /// A row a point. WKB does not tell its type ahead, so a row that turns out to hold a line is a
    /// trip by itself.
    Points {
        points: PointLocator,
        order: PointOrder,
    },
}

/// Why rows of single points could not be made into trips. It is for a message only, so all are
/// equal.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(super) struct MissingColumns {
    has_id: bool,
    found: String,
}

impl PartialEq for MissingColumns {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl MissingColumns {
    pub(super) fn problem(&self) -> InputError {
        let found = self.found.clone();
        if self.has_id {
            InputError::NoOrder { found }
        } else {
            InputError::NoTripId { found }
        }
    }
}

/// The columns that order a trip's points. There is a `seq` or a `time`.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(super) struct PointOrder {
    pub seq: Option<BoundColumn>,
    pub time: Option<BoundColumn>,
    /// The day, for when `time` turns out to be a time of day.
    pub date: Option<BoundColumn>,
}

impl TripColumns {
    pub(super) fn find(
        selection: &mut ColumnSelection,
        request: &TripsRequest,
    ) -> Result<Self, InputError> {
        let schema = selection.schema;
        let shape = TripShape::find(selection, request)?;
        let id = if request.ids || matches!(shape, TripShape::Points { .. }) {
            names::TRIP_ID.find(schema)?
        } else {
            // Otherwise an id only tells the user which row is unusable.
            names::TRIP_ID
                .find(schema)
                .unwrap_or_default()
                .filter(|_| request.strict)
        };
        let named = |argument, name: &Option<String>| {
            name.as_deref()
                .map(|name| select::named(schema, argument, name))
        };
        let region = named("region", &request.region);
        let weight = named("weight", &request.weight);
        Ok(Self {
            shape,
            id: id
                .map(|id| {
                    selection.label(
                        id,
                        if request.ids {
                            ReadAs::Inferred
                        } else {
                            ReadAs::Text
                        },
                    )
                })
                .transpose()?,
            region: region
                .map(|region| selection.label(region?, ReadAs::Text))
                .transpose()?,
            weight: weight
                .map(|weight| selection.numbers(weight?, ReadAs::Number))
                .transpose()?,
        })
    }
}

fn content(schema: &Schema, found: PointSource) -> GeometryKind {
    match found {
        PointSource::Axes(_) => GeometryKind::Points,
        PointSource::Geometry(column) => GeometryTags::of(schema.field(column))
            .map_or(GeometryKind::Unknown, |tags| tags.content),
    }
}

fn says_geometry(field: &Field) -> bool {
    GeometryTags::of(field).is_some()
        || names::GEOMETRY
            .tier(field.name())
            .is_some_and(|tier| tier < 2)
}

/// Whether each row could be one point of a trip.
fn is_ordered(schema: &Schema) -> bool {
    let has = |role: &names::ColumnRole| !matches!(role.find(schema), Ok(None));
    has(&names::TRIP_ID) && (has(&names::SEQ) || has(&names::TIME))
}

impl TripShape {
    fn find(selection: &mut ColumnSelection, request: &TripsRequest) -> Result<Self, InputError> {
        let schema = selection.schema;
        let crs = request.crs.as_deref();
        if let (Some(origin), Some(destination)) = (
            PointSource::end(schema, TripEnd::Origin)?,
            PointSource::end(schema, TripEnd::Destination)?,
        ) {
            Self::check_rival(schema, [origin, destination], request)?;
            let origin = origin.pick(selection, crs)?;
            return Ok(Self::Pairs {
                origin,
                destination: destination.pick(selection, crs)?,
            });
        }
        let found = PointSource::only(schema)?.ok_or_else(|| no_coordinates(schema))?;
        let content = content(schema, found);
        let points = found.pick(selection, crs)?;
        if content != GeometryKind::Lines && is_ordered(schema) {
            return Ok(Self::Points {
                points,
                order: PointOrder::find(selection, request)?,
            });
        }
        let lack = MissingColumns {
            has_id: !matches!(names::TRIP_ID.find(schema), Ok(None)),
            found: names::list(schema),
        };
        let (PointLocator::Geometry { column, reader }, false) =
            (points, content == GeometryKind::Points)
        else {
            return Err(lack.problem());
        };
        let times = names::POINT_TIMES
            .find(schema)?
            .filter(|_| request.model == Model::Duration || request.keep_times);
        let times = times.map(|times| {
            selection.typed(times, ReadAs::Inferred, "lists of times", time::holds_lists)
        });
        if times.is_none() && request.model == Model::Duration {
            return Err(InputError::NoTimes {
                lack: format!("the geometries in {} have none", column.name),
            });
        }
        Ok(Self::Lines {
            column,
            reader,
            times: times.transpose()?,
            lack,
        })
    }

    /// Refuses origins and destinations beside other columns that would give another answer.
    fn check_rival(
        schema: &Schema,
        ends: [PointSource; 2],
        request: &TripsRequest,
    ) -> Result<(), InputError> {
        let Ok(Some(rival)) = PointSource::only(schema) else {
            return Ok(());
        };
        let pairs = ends.map(|end| end.names(schema));
        let other = rival.names(schema);
        let differs = match content(schema, rival) {
            GeometryKind::Points => is_ordered(schema),
            _ if matches!(rival, PointSource::Geometry(column) if !says_geometry(schema.field(column))) => {
                false
            }
            _ => request.model != Model::Endpoints || request.keep_times,
        };
        let is_an_end = TripEnd::of(&names::key(&other)).is_some_and(|end| end != TripEnd::Only)
            || pairs.contains(&other);
        if differs && !is_an_end {
            Err(InputError::TwoShapes {
                pairs: pairs.join(", "),
                other,
            })
        } else {
            Ok(())
        }
    }
}

fn no_coordinates(schema: &Schema) -> InputError {
    let axes = [TripEnd::Origin, TripEnd::Destination]
        .map(|end| (end.roles(), names::axes(schema, end).unwrap_or_default()));
    let missing = axes
        .iter()
        .flat_map(|(roles, found)| roles.iter().zip(found))
        .filter(|(_, found)| found.is_none());
    let missing: Vec<_> = missing.map(|(role, _)| format!("… AS {role}")).collect();
    let select = format!("(SELECT *, {} FROM …)", missing.join(", "));
    let remedy = if missing.len() < 4 {
        format!(
            "Only some of the four for an origin and a destination are there. Add the rest: \
             {select}."
        )
    } else {
        format!(
            "Name them in a subquery, after joining the centroids if the trips have only zone \
             ids: {select}."
        )
    };
    InputError::NoCoordinates {
        found: names::list(schema),
        remedy,
    }
}

impl PointOrder {
    fn find(selection: &mut ColumnSelection, request: &TripsRequest) -> Result<Self, InputError> {
        let schema = selection.schema;
        let mut pick = |role: &names::ColumnRole, read_as| {
            let pick =
                |column| selection.typed(column, read_as, "numbers or times", time::holds_order);
            role.find(schema)?.map(pick).transpose()
        };
        let seq = pick(&names::SEQ, ReadAs::Number)?;
        let time = match pick(&names::TIME, ReadAs::Inferred) {
            Err(_) if seq.is_some() && request.model != Model::Duration && !request.keep_times => {
                None
            }
            Ok(None) if request.model == Model::Duration => {
                return Err(InputError::NoTimes {
                    lack: format!("there is no time among {}", names::list(schema)),
                });
            }
            time => time?,
        };
        let date = time
            .as_ref()
            .and_then(|_| pick(&names::DATE, ReadAs::Inferred).unwrap_or_default());
        Ok(Self { seq, time, date })
    }
}

impl std::fmt::Display for TripColumns {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.shape {
            TripShape::Pairs {
                origin,
                destination,
            } => write!(f, "a row a trip ({origin} to {destination}")?,
            TripShape::Lines { column, reader, .. } => {
                write!(
                    f,
                    "a geometry a trip ({}",
                    PointLocator::Geometry {
                        column: column.clone(),
                        reader: reader.clone()
                    }
                )?;
            }
            TripShape::Points { points, order } => {
                let order: Vec<_> = [&order.seq, &order.date, &order.time]
                    .into_iter()
                    .flatten()
                    .map(|by| &*by.name)
                    .collect();
                write!(f, "a row a point ({points} by {}", order.join(", "))?;
            }
        }
        for (role, column) in [
            ("id", &self.id),
            ("weight", &self.weight),
            ("region", &self.region),
        ] {
            column
                .iter()
                .try_for_each(|column| write!(f, "; {role} {}", column.name))?;
        }
        f.write_str(")")
    }
}
