//! Vertices, and the straight segments between them.

use serde::{Deserialize, Serialize};
use tqtree::{DEGREE, Point};

use crate::cells::{CELL, degrees};

/// Longitude and latitude in 10⁻⁷ degrees. 180° E is written as 180° W.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Vertex([i32; 2]);

impl Vertex {
    #[inline]
    pub(crate) fn of(point: Point) -> Self {
        let round = |degrees: f64| (degrees * 1e7 + 0.5f64.copysign(degrees)) as i32;
        let lon = round(point.lon);
        let lon = if lon == 1_800_000_000 { -lon } else { lon };
        Self([lon, round(point.lat)])
    }

    #[inline]
    pub(crate) fn point(self) -> Point {
        Point::new(f64::from(self.0[0]) / 1e7, f64::from(self.0[1]) / 1e7)
    }

    /// A key for a hash table.
    #[inline]
    pub(crate) fn key(self) -> u64 {
        u64::from(self.0[0] as u32) << 32 | u64::from(self.0[1] as u32)
    }
}

/// A difference of longitudes, the short way round.
#[inline(always)]
fn shorter(east: f64) -> f64 {
    if east.abs() > 180.0 {
        east - 360f64.copysign(east)
    } else {
        east
    }
}

/// No point of a segment is farther than this many metres from one of its [`Segment::marks`].
pub(crate) const MARK_SLACK: f64 = 0.71 * degrees(CELL) * DEGREE;

/// A line that is straight in longitude and latitude.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd, Serialize, Deserialize)]
pub(crate) struct Segment {
    /// Degrees east and north: of its start, and from there to its end.
    start: [f64; 2],
    pub(crate) span: [f64; 2],
}

impl Segment {
    #[inline]
    pub(crate) fn between(from: Point, to: Point) -> Self {
        Self {
            start: [from.lon, from.lat],
            span: [shorter(to.lon - from.lon), to.lat - from.lat],
        }
    }

    /// The point so far along it, from 0 to 1. Its longitude may be out of range.
    #[inline]
    pub(crate) fn at(&self, part: f64) -> Point {
        Point::new(
            self.start[0] + part * self.span[0],
            self.start[1] + part * self.span[1],
        )
    }

    /// The number of equal steps along it, of at most a cell along each axis.
    #[inline]
    pub(crate) fn steps(&self) -> u32 {
        (self.span[0].abs().max(self.span[1].abs()) * (1.0 / degrees(CELL))) as u32 + 1
    }

    /// Its start, and the end of each step.
    #[inline]
    pub(crate) fn marks(self) -> impl Iterator<Item = Point> {
        let steps = self.steps();
        (0..steps + 1).map(move |step| self.at(f64::from(step) / f64::from(steps)))
    }

    /// How far along it the point nearest to `point` is, and the squared distance between the two.
    ///
    /// It measures in degrees, in a plane whose longitudes are scaled by `shrink`.
    #[inline(always)]
    pub(crate) fn nearest(&self, point: Point, shrink: f64) -> (f64, f64) {
        let east = shorter(point.lon - self.start[0]) * shrink;
        let north = point.lat - self.start[1];
        let span = [self.span[0] * shrink, self.span[1]];
        let part = (east * span[0] + north * span[1]) / (span[0] * span[0] + span[1] * span[1]);
        // Unlike `clamp`, these compile to one instruction each.
        let part = if part > 0.0 { part } else { 0.0 };
        let part = if part < 1.0 { part } else { 1.0 };
        let gap = [east - part * span[0], north - part * span[1]];
        (part, gap[0] * gap[0] + gap[1] * gap[1])
    }

    /// Where it crosses or touches `other`, unless they are parallel.
    pub(crate) fn crossing(&self, other: &Self) -> Option<Point> {
        let cross = |a: [f64; 2], b: [f64; 2]| a[0] * b[1] - a[1] * b[0];
        let apart = [
            shorter(other.start[0] - self.start[0]),
            other.start[1] - self.start[1],
        ];
        let parts =
            [other.span, self.span].map(|span| cross(apart, span) / cross(self.span, other.span));
        let meets = parts.iter().all(|part| (0.0..=1.0).contains(part));
        meets.then(|| self.at(parts[0]))
    }
}
