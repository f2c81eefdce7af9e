//! The shapes of trips, and the columns of each.

use trajcover_sources::geometry::GeometryReader;
use trajcover_sources::message::{Text, renaming, setting};
use trajcover_sources::names::TripEnd;
use trajcover_sources::text;

use crate::input::error::InputError;
use crate::input::locator::PointLocator;
use crate::input::select::BoundColumn;
use crate::input::weights::WeightColumn;

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(super) struct TripColumns {
    pub shape: TripShape,
    pub id: Option<BoundColumn>,
    pub weight: Option<WeightColumn>,
    /// In a survey, the trip's file.
    pub region: Option<BoundColumn>,
    /// In a survey, a time of a trip that is whole in one row.
    pub start: Option<BoundColumn>,
    /// The error if the columns, which were a guess, turn out to hold no geometries.
    pub if_no_geometry: MessageOnly<Option<(String, Text)>>,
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
        /// Why a row that turns out to hold a single point is refused. Without one, it is a place.
        lack: MessageOnly<Option<MissingColumns>>,
    },
    /// A row a point. WKB does not tell its type ahead, so a row that turns out to hold a line is a
    /// trip by itself.
    Points(Box<PointRows>),
    /// A row a place, which is a trip of one point.
    Places(PointLocator),
}

/// The columns of a row a point.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(super) struct PointRows {
    pub points: PointLocator,
    pub order: PointOrder,
    /// An origin or a destination beside the point. A row that is alone with its id is then a trip
    /// between the two.
    pub other_end: Option<(TripEnd, PointLocator)>,
    pub traveller: Option<TravellerColumn>,
    /// The id has a name that other things than trips have too.
    pub id_is_vague: bool,
    /// The id is named as aircraft and ships name their course.
    pub id_may_be_heading: bool,
}

/// Who or what a point is from.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(super) struct TravellerColumn {
    pub column: BoundColumn,
    /// A trip may go on with another, as with a vehicle.
    pub may_change: bool,
}

/// A value that is for a message only, so all are equal.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(super) struct MessageOnly<T>(pub T);

impl<T> PartialEq for MessageOnly<T> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// Why rows of single points could not be made into trips.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(super) struct MissingColumns {
    pub has_id: bool,
    pub found: String,
}

impl MissingColumns {
    pub(super) fn problem(&self) -> InputError {
        let (lack, remedy) = match self.has_id {
            true => (
                "gives the points' order",
                text!(
                    "Name one seq or time {}. The order of rows is never used.",
                    renaming(&["seq"])
                ),
            ),
            false => (
                "says which trip it belongs to",
                text!(
                    "Name one trip_id {}, or give a LineString a trip.",
                    renaming(&["trip_id"])
                ),
            ),
        };
        let found = &self.found;
        InputError::new(
            format!("each row is a single Point, but no column {lack}, among {found}."),
            text!(
                "{} If each row is a place, such as a home or a cell of a population grid, add {} \
                 or {}, and leave out any seq or time.",
                remedy,
                setting("weight", "column"),
                setting("model", "points")
            ),
        )
    }
}

/// The columns that order a trip's points. There is a `seq` or a `time`.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(super) struct PointOrder {
    pub seq: Option<BoundColumn>,
    /// The part of a track, which comes before `seq` in the order, and is not joined to the next.
    pub segment: Option<BoundColumn>,
    pub time: Option<BoundColumn>,
    /// The day, for when `time` turns out to be a time of day.
    pub date: Option<BoundColumn>,
}

impl TripColumns {
    /// The table's shape, and the columns that are read.
    pub(super) fn in_words(&self) -> (&'static str, String) {
        let (shape, mut columns) = match &self.shape {
            TripShape::Pairs {
                origin,
                destination,
            } => ("a row a trip", format!("{origin} to {destination}")),
            TripShape::Lines { column, reader, .. } => {
                let (column, reader) = (column.clone(), reader.clone());
                let geometry = PointLocator::Geometry { column, reader };
                ("a geometry a trip", geometry.to_string())
            }
            TripShape::Places(points) => ("a row a place", points.to_string()),
            TripShape::Points(rows) => {
                let PointRows { points, order, .. } = &**rows;
                let order = [&order.seq, &order.date, &order.time].into_iter().flatten();
                let order: Vec<_> = order.map(|by| &*by.name).collect();
                let mut columns = format!("{points} by {}", order.join(", "));
                if let Some((_, end)) = &rows.other_end {
                    columns += &format!("; or a trip with {end}, where an id has one row");
                }
                ("a row a point", columns)
            }
        };
        for (role, name) in [
            ("id", self.id.as_ref().map(|id| &*id.name)),
            ("weight", self.weight.as_ref().map(WeightColumn::name)),
            ("region", self.region.as_ref().map(|region| &*region.name)),
        ] {
            columns.extend(name.map(|name| format!("; {role} {name}")));
        }
        (shape, columns)
    }
}

impl std::fmt::Display for TripColumns {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (shape, columns) = self.in_words();
        write!(f, "{shape} ({columns})")
    }
}
