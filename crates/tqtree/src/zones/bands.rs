//! What lies inside a polygon, from its edges by bands of latitude.

use super::polygon::{Edge, Polygon};
use crate::geometry::{Extent, Point};
use crate::jagged::JaggedArray;

/// A polygon that tests a point against only the edges near its latitude.
#[derive(Debug)]
pub(super) struct BandedPolygon {
    pub extent: Extent,
    bands_per_degree: f64,
    bands: JaggedArray<Edge>,
}

impl BandedPolygon {
    /// It holds each edge about three times at most.
    pub(super) fn new(polygon: &Polygon) -> Self {
        let Polygon { edges, extent } = polygon;
        let height = extent.max.lat - extent.min.lat;
        let climb: f64 = edges
            .iter()
            .map(|edge| edge.north.lat - edge.south.lat)
            .sum();
        let count = ((edges.len() as f64 * height / climb) as usize).clamp(1, edges.len());
        let bands_per_degree = count as f64 / height;
        let band = |lat: f64| (((lat - extent.min.lat) * bands_per_degree) as usize).min(count - 1);
        let places = |&edge: &Edge| {
            (band(edge.south.lat)..=band(edge.north.lat)).map(move |band| (band as u32, edge))
        };
        Self {
            extent: *extent,
            bands_per_degree,
            bands: JaggedArray::grouped(count, || edges.iter().flat_map(places)),
        }
    }

    pub(super) fn bytes(&self) -> usize {
        size_of::<Self>() + self.bands.bytes()
    }

    fn band(&self, lat: f64) -> usize {
        (((lat - self.extent.min.lat) * self.bands_per_degree) as usize).min(self.bands.len() - 1)
    }

    /// A point on an edge is inside just one of the two polygons that share it.
    pub(super) fn contains(&self, point: Point) -> bool {
        let is_west = |edge: &&Edge| {
            (edge.south.lat..edge.north.lat).contains(&point.lat)
                && edge.lon_at(point.lat) <= point.lon
        };
        let edges = self.bands.get(self.band(point.lat));
        edges.iter().filter(is_west).count() % 2 == 1
    }

    /// Calls `each` with the stretches of a segment that are inside, as shares of its length.
    /// `cuts` is a buffer.
    pub(super) fn clip(
        &self,
        [from, to]: [Point; 2],
        cuts: &mut Vec<f64>,
        mut each: impl FnMut([f64; 2]),
    ) {
        let Extent { min, max } = Extent::of(&[from, to]);
        let own = self.extent;
        if max.lon < own.min.lon
            || min.lon > own.max.lon
            || max.lat < own.min.lat
            || min.lat > own.max.lat
        {
            return;
        }
        cuts.clear();
        for band in self.band(min.lat)..=self.band(max.lat) {
            let edges = self.bands.get(band).iter();
            let near = edges.filter(|Edge { south, north }| {
                south.lon.max(north.lon) >= min.lon && south.lon.min(north.lon) <= max.lon
            });
            cuts.extend(near.filter_map(|edge| cut([from, to], edge)));
        }
        cuts.sort_unstable_by(f64::total_cmp);
        cuts.push(1.0);
        let mut start = 0.0;
        for &end in &*cuts {
            if start < end && self.contains(along([from, to], end.midpoint(start))) {
                each([start, end]);
            }
            start = end;
        }
    }
}

/// The point at this share of a segment's length.
#[inline]
pub(super) fn along([from, to]: [Point; 2], share: f64) -> Point {
    Point::new(
        from.lon + share * (to.lon - from.lon),
        from.lat + share * (to.lat - from.lat),
    )
}

/// The share of a segment's length at which it meets an edge. One cut too many does no harm, so
/// the edge is taken a little longer than it is.
fn cut([from, to]: [Point; 2], edge: &Edge) -> Option<f64> {
    const SLACK: f64 = 1e-6;
    let step = |from: Point, to: Point| [to.lon - from.lon, to.lat - from.lat];
    let cross = |one: [f64; 2], other: [f64; 2]| one[0] * other[1] - one[1] * other[0];
    let own = step(from, to);
    let side = step(edge.south, edge.north);
    let gap = step(from, edge.south);
    let [share, of_edge] = [side, own].map(|other| cross(gap, other) / cross(own, side));
    (share > 0.0 && share < 1.0 && (-SLACK..=1.0 + SLACK).contains(&of_edge)).then_some(share)
}
