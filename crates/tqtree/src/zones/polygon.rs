//! One part of a zone.

use std::cmp::Ordering;

use crate::geometry::{Extent, Point};

/// An edge, with its southern end first. Two polygons that share it compute alike with it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Edge {
    pub south: Point,
    pub north: Point,
}

impl Edge {
    fn new(one: Point, other: Point) -> Self {
        let [south, north] = match (one.lat, one.lon) <= (other.lat, other.lon) {
            true => [one, other],
            false => [other, one],
        };
        Self { south, north }
    }

    /// The edge must not run along a parallel.
    #[inline]
    pub(super) fn lon_at(&self, lat: f64) -> f64 {
        let share = (lat - self.south.lat) / (self.north.lat - self.south.lat);
        self.south.lon + share * (self.north.lon - self.south.lon)
    }

    fn key(&self) -> [f64; 4] {
        let Self { south, north } = self;
        [south.lat, south.lon, north.lat, north.lon]
    }
}

/// Orders lists of finite numbers.
pub(super) fn by_numbers<const N: usize>(one: [f64; N], other: [f64; N]) -> Ordering {
    one.partial_cmp(&other).unwrap_or(Ordering::Equal)
}

/// `point`, at the longitude within 180° of `lon` that names the same meridian.
pub(super) fn beside(point: Point, lon: f64) -> Point {
    let turns = ((lon - point.lon) / 360.0).round_ties_even();
    Point::new(point.lon + 360.0 * turns, point.lat)
}

/// An outer ring with its holes. A point is inside if an odd number of edges lie west of it, so
/// rings may run either way and may cross.
///
/// Longitudes go on past ±180 where it crosses the antimeridian.
#[derive(Clone, Debug, PartialEq)]
pub struct Polygon {
    /// From south to north, by their southern ends.
    pub(super) edges: Vec<Edge>,
    pub(super) extent: Extent,
}

impl Polygon {
    /// The polygon of these rings of finite points, unless it is plainly empty. A ring need not
    /// repeat its first point.
    pub fn new<'a>(rings: impl IntoIterator<Item = &'a [Point]>) -> Option<Self> {
        let mut edges = Vec::new();
        let mut extent = Extent::EMPTY;
        for ring in rings.into_iter().filter(|ring| ring.len() > 2) {
            let middle = (!extent.is_empty()).then(|| extent.min.lon.midpoint(extent.max.lon));
            let ring = unbroken(ring, middle.unwrap_or(ring[0].lon));
            extent = extent.union(Extent::of(&ring));
            let sides = ring.iter().zip(ring.iter().cycle().skip(1));
            let sides = sides.filter(|(one, next)| one != next);
            edges.extend(sides.map(|(&one, &next)| Edge::new(one, next)));
        }
        edges.sort_unstable_by(|one, other| by_numbers(one.key(), other.key()));
        let has_room = extent.min.lon < extent.max.lon && extent.min.lat < extent.max.lat;
        (has_room && edges.len() > 2).then_some(Self { edges, extent })
    }

    /// Puts the parts of a zone in an order of their own, and drops the copies among them.
    pub fn settle(parts: &mut Vec<Self>) {
        parts.sort_unstable_by(|one, other| {
            let keys = [one, other].map(|part| part.edges.iter().map(Edge::key));
            let [one, other] = keys;
            one.partial_cmp(other).unwrap_or(Ordering::Equal)
        });
        parts.dedup();
    }

    /// The memory that it holds.
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + self.edges.capacity() * size_of::<Edge>()
    }
}

/// The ring without its jumps at the antimeridian, starting beside `lon`. A ring that goes round
/// the world, or along its whole width, stays as it is.
fn unbroken(ring: &[Point], lon: f64) -> Vec<Point> {
    let follow = |lon: &mut f64, &point: &Point| {
        let point = beside(point, *lon);
        *lon = point.lon;
        Some(point)
    };
    let followed: Vec<_> = ring.iter().scan(lon, follow).collect();
    let is_closed = (followed[0].lon - followed[ring.len() - 1].lon).abs() <= 180.0;
    let extent = Extent::of(&followed);
    match is_closed && extent.min.lon < extent.max.lon {
        true => followed,
        false => ring.to_vec(),
    }
}
