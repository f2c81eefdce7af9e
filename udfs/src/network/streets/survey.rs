//! Whether the streets fit the stops and the trips, and what is said if they do not.

use datafusion::error::Result;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use tqtree::{Model, Point, Trips};
use trajcover_sources::message::{Message, argument};
use trajcover_sources::notice::{Notifier, WarningKind};
use trajcover_sources::text;
use trajcover_streets::{LooseEnds, StreetGraph};

use super::graph::Streets;
use crate::input::StreetDecoder;
use crate::query_spec::QuerySpec;

/// Streets with no stop within so many metres, nor within the radius, are of another place.
const SAME_PLACE: f64 = 1000.0;
/// A larger share of small pieces is more than the stray paths that every map has.
const USUAL_DROPPED: f64 = 0.2;

/// How many points are farther than the radius from every street.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct FarPoints {
    pub far: u64,
    of: u64,
}

impl FarPoints {
    /// Among the points of `trips` that the query's model sees. Runs on the current rayon pool.
    pub(crate) fn among(trips: &Trips, graph: &StreetGraph, query: &QuerySpec) -> Self {
        let ends_only = query.tree.model == Model::Endpoints;
        let count = |trip: usize| {
            let points = trips.points(trip);
            let step = if ends_only {
                points.len().max(2) - 1
            } else {
                1
            };
            let mut count = Self::default();
            for &point in points.iter().step_by(step) {
                count.far += u64::from(!graph.is_near(point, query.radius));
                count.of += 1;
            }
            count
        };
        let counts = (0..trips.len()).into_par_iter().map(count);
        counts.reduce(Self::default, Self::and)
    }

    pub(crate) fn and(self, other: Self) -> Self {
        Self {
            far: self.far + other.far,
            of: self.of + other.of,
        }
    }
}

/// What is known of a query's streets before any trip is.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StreetSurvey {
    /// How messages name the streets.
    name: String,
    pub from_osm: bool,
    stops: FarPoints,
    a_far_stop: Option<Point>,
    dropped_share: f64,
    loose_ends: LooseEnds,
}

pub(crate) fn near(point: Point) -> String {
    format!("near longitude {:.4}, latitude {:.4}", point.lon, point.lat)
}

impl StreetSurvey {
    /// Refuses streets that are nowhere near the stops.
    pub(crate) fn of(
        streets: &Streets,
        decoder: &StreetDecoder,
        stops: &[Point],
        query: &QuerySpec,
    ) -> Result<Self> {
        let graph = &streets.graph;
        let name = decoder.place().name.clone();
        let within = query.radius.max(SAME_PLACE);
        if let Some(&stop) = stops.first()
            && !stops.iter().any(|&stop| graph.is_near(stop, within))
        {
            return Err(query.refuse(match streets.somewhere() {
                Some(street) => Message::new(format!(
                    "no street in {name} is within {within} m of any stop: the streets are {}, and \
                     the stops {}.",
                    near(street),
                    near(stop)
                ))
                .remedy(text!(
                    "Give the streets of the routes' city, and check their CRS ({}) and the order \
                     of their axes.",
                    argument("streets_crs")
                )),
                None => Message::new(format!("{name} has no streets.")).remedy(text!(
                    "Check its export, or leave out {} to measure in straight lines.",
                    argument("streets")
                )),
            }));
        }
        let is_far = |stop: &&Point| !graph.is_near(**stop, query.radius);
        let far: Vec<&Point> = stops.iter().filter(is_far).collect();
        Ok(Self {
            name,
            from_osm: decoder.is_from_osm(),
            stops: FarPoints {
                far: far.len() as u64,
                of: stops.len() as u64,
            },
            a_far_stop: far.first().map(|stop| **stop),
            dropped_share: graph.dropped_share(),
            loose_ends: graph.loose_ends(),
        })
    }

    pub(crate) fn warn(&self, points: FarPoints, query: &QuerySpec, notifier: &Notifier) {
        let function = &query.function;
        let name = &self.name;
        if self.dropped_share > USUAL_DROPPED {
            let message = format!(
                "left out {:.0}% of the streets of {name} near the stops, which are in \
                 pieces under 1 km. Lines join only where they share a vertex.",
                100.0 * self.dropped_share
            );
            notifier.warn(WarningKind::LeftOut, Message::new(message).of(function));
        }
        let LooseEnds {
            count,
            example,
            streets,
            cut_off_share,
        } = self.loose_ends;
        // A sound map has a few such ends, at walls and where one way passes over another.
        if let Some(example) = example.filter(|_| 200 * count > streets) {
            let cause = format!(
                "{count} ends of streets in {name} stop within a metre of another street without \
                 joining it (one is {}), and {:.0}% of the length near the stops is cut off from the \
                 rest. No walk passes such an end.",
                near(example),
                100.0 * cut_off_share
            );
            let remedy = "Snap the lines and split them where they meet, in a GIS.";
            notifier.warn(
                WarningKind::Doubt,
                Message::new(cause).remedy(remedy).of(function),
            );
        }
        let stops = self.a_far_stop.map(|stop| {
            let FarPoints { far, of } = self.stops;
            format!("{far} of {of} stops (one is {})", near(stop))
        });
        let points =
            (points.far > 0).then(|| format!("{} of {} trip points", points.far, points.of));
        let far: Vec<String> = stops.into_iter().chain(points).collect();
        if !far.is_empty() {
            let message = format!(
                "{} are farther than {} m from every street in {name}, so no walk \
                 starts or ends there.",
                far.join(" and "),
                query.radius
            );
            let remedy = "If they are not strays, give streets of a larger area.";
            notifier.warn(
                WarningKind::OffStreets,
                Message::new(message).remedy(remedy).of(function),
            );
        }
    }
}
