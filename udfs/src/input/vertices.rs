//! A geometry's vertices as the points of a trip or the stops of a route.

use geo_types::Coord;
use tqtree::Point;
use trajcover_sources::geometry::Vertices;

/// A vertex in degrees as a point, usable or not.
#[inline]
pub(crate) fn point(vertex: Coord) -> Point {
    Point::new(vertex.x, vertex.y)
}

/// A geometry without its unusable points. Their neighbours within a part are joined.
#[derive(Default)]
pub(crate) struct UsableVertices {
    pub points: Vec<Point>,
    /// The places in `points`, ascending and above zero, at which a new part starts.
    pub gaps: Vec<u32>,
}

impl UsableVertices {
    /// Takes the place of the geometry before, whose buffers are used again.
    #[inline]
    pub(crate) fn read(&mut self, shape: &Vertices) {
        self.points.clear();
        self.gaps.clear();
        if shape.gaps.is_empty() {
            return self.add_part(&shape.points);
        }
        shape.parts().for_each(|part| self.add_part(part));
    }

    #[inline]
    fn add_part(&mut self, part: &[Coord]) {
        let start = self.points.len();
        self.points.extend(
            part.iter()
                .map(|&vertex| point(vertex))
                .filter(|point| point.is_usable()),
        );
        if start > 0 && self.points.len() > start {
            self.gaps.push(start as u32);
        }
    }
}
