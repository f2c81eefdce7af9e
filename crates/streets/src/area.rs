//! The part of the world whose streets can matter to some stops.

use rustc_hash::FxHashSet;
use tqtree::{DEGREE, Point};

use crate::cells::{BLOCK, Position, SquareKey, Window, degrees};
use crate::limits::SMALL_PIECE;
use crate::segment::MARK_SLACK;

/// Smaller radii get the same area, so that one graph serves them all.
const LEAST_RADIUS: f64 = 1000.0;

/// Some squares of the world that cover the surroundings of stops.
#[derive(Debug)]
pub struct Area {
    level: u32,
    squares: FxHashSet<SquareKey>,
}

impl Area {
    /// Where the streets lie that decide the walks of up to `radius` metres from `stops`. O(stops).
    ///
    /// A served point is within the radius of a stop, and its nearest street within the radius of
    /// the point. A further kilometre shows whether that street's piece is a small one.
    pub fn around(stops: &[Point], radius: f64) -> Self {
        let margin = 2.0 * radius.max(LEAST_RADIUS) + SMALL_PIECE + MARK_SLACK;
        let is_wide = |&level: &u32| 4.0 * degrees(level) * DEGREE >= margin;
        let level = (BLOCK..31).find(is_wide).unwrap_or(31);
        let square = |&stop: &Point| Position::of(stop).square(level);
        let with_stops: FxHashSet<SquareKey> = stops.iter().map(square).collect();
        let half = degrees(level) / 2.0;
        let surroundings = |&square: &SquareKey| {
            let corner = Position::corner(square, level).point();
            let centre = Point::new(corner.lon + half, corner.lat + half);
            Window::around(centre, margin + 1.42 * half * DEGREE).squares(level)
        };
        let squares = with_stops.iter().flat_map(surroundings);
        Self {
            level,
            squares: squares.map(|corner| corner.square(level)).collect(),
        }
    }

    /// Whether `point` is in the area.
    #[inline]
    pub fn has(&self, point: Point) -> bool {
        (self.squares).contains(&Position::of(point).square(self.level))
    }

    /// Whether all of `other` is known to be in the area.
    pub fn covers(&self, other: &Self) -> bool {
        let has = |&square: &SquareKey| {
            let corner = Position::corner(square, other.level);
            self.squares.contains(&corner.square(self.level))
        };
        self.level >= other.level && other.squares.iter().all(has)
    }
}
