//! The world in square cells of longitude and latitude, whose columns wrap at the antimeridian.

use std::ops::Range;

use rustc_hash::FxHashMap;
use tqtree::{DEGREE, Point};

/// A full turn is 2³² units.
const UNITS: f64 = (1u64 << 32) as f64 / 360.0;

/// A *cell* is 2¹³ units a side, which is 76 m from south to north.
pub(crate) const CELL: u32 = 13;
/// A *block* is [`SIDE`] cells a side.
pub(crate) const BLOCK: u32 = 17;
pub(crate) const SIDE: usize = 1 << (BLOCK - CELL);

/// The degrees in a square of 2^`level` units.
pub(crate) const fn degrees(level: u32) -> f64 {
    (1u64 << level) as f64 / UNITS
}

/// The cosine of a latitude, to within 10⁻¹², by a series that needs no call and no branch.
#[inline(always)]
pub(crate) fn shrink(latitude: f64) -> f64 {
    let x = latitude.to_radians().powi(2);
    let x2 = x * x;
    let x4 = x2 * x2;
    let terms = [
        1.0 - x * (1.0 / 2.0),
        1.0 / 24.0 - x * (1.0 / 720.0),
        1.0 / 40_320.0 - x * (1.0 / 3_628_800.0),
        1.0 / 479_001_600.0 - x * (1.0 / 87_178_291_200.0),
    ];
    let rest = terms[2] + x2 * terms[3] + x4 * (1.0 / 20_922_789_888_000.0);
    terms[0] + x2 * terms[1] + x4 * rest
}

/// Units east of 180° W and north of 90° S.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Position {
    x: u32,
    y: u32,
}

/// A square of at least a block's size, by its column and row.
pub(crate) type SquareKey = u32;

impl Position {
    /// The longitude may be up to a turn out of range.
    #[inline]
    pub(crate) fn of(point: Point) -> Self {
        Self {
            x: ((point.lon + 540.0) * UNITS) as i64 as u32,
            y: ((point.lat + 90.0) * UNITS) as u32,
        }
    }

    #[inline]
    pub(crate) fn square(self, level: u32) -> SquareKey {
        (self.x >> level) << 16 | self.y >> level
    }

    /// The south-west corner of a square.
    pub(crate) fn corner(square: SquareKey, level: u32) -> Self {
        Self {
            x: (square >> 16) << level,
            y: (square & 0xffff) << level,
        }
    }

    pub(crate) fn point(self) -> Point {
        Point::new(
            f64::from(self.x) / UNITS - 180.0,
            f64::from(self.y) / UNITS - 90.0,
        )
    }

    /// The column and row of its cell within its block.
    #[inline]
    pub(crate) fn in_block(self) -> [usize; 2] {
        [self.x, self.y].map(|units| (units >> CELL) as usize % SIDE)
    }

    /// The degrees to the nearest side of its cell, along each axis.
    #[inline]
    pub(crate) fn to_border(self) -> [f64; 2] {
        const LAST: u32 = (1 << CELL) - 1;
        [self.x, self.y].map(|units| f64::from((units & LAST).min(!units & LAST)) * (1.0 / UNITS))
    }
}

/// A box that may span the antimeridian. It includes its sides.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Window {
    south_west: Position,
    width: u32,
    north: u32,
}

impl Window {
    /// The box between two corners. `east` is not west of `west`, but may be out of range.
    pub(crate) fn new([west, east]: [f64; 2], [south, north]: [f64; 2]) -> Self {
        Self {
            south_west: Position::of(Point::new(west, south)),
            // The cast saturates at a full turn.
            width: ((east - west) * UNITS + 1.0) as u32,
            north: Position::of(Point::new(0.0, north.min(90.0))).y,
        }
    }

    /// A box that holds all within `metres` of `point`.
    pub(crate) fn around(point: Point, metres: f64) -> Self {
        let north = metres / DEGREE;
        let shrink = shrink((point.lat.abs() + north).min(90.0));
        let east = (north / shrink.max(1e-12)).min(180.0);
        Self::new(
            [point.lon - east, point.lon + east],
            [point.lat - north, point.lat + north],
        )
    }

    /// The first of its columns of 2^`level` units, and their number.
    fn columns(self, level: u32) -> (u32, u32) {
        let first = self.south_west.x >> level;
        let last = (u64::from(self.south_west.x) + u64::from(self.width)) >> level;
        (first, (last as u32 - first + 1).min(1 << (32 - level)))
    }

    fn rows(self, level: u32) -> Range<u32> {
        self.south_west.y >> level..(self.north >> level) + 1
    }

    /// The south-west corner of each square of 2^`level` units that it meets.
    #[inline]
    pub(crate) fn squares(self, level: u32) -> impl Iterator<Item = Position> {
        let (first, count) = self.columns(level);
        self.rows(level).flat_map(move |row| {
            (first..first + count).map(move |column| Position {
                x: column << level,
                y: row << level,
            })
        })
    }

    /// Whether it meets the cell at `position`.
    #[inline]
    pub(crate) fn has_cell(self, position: Position) -> bool {
        self.has_column(position.x >> CELL) && self.rows(CELL).contains(&(position.y >> CELL))
    }

    #[inline]
    fn has_column(self, column: u32) -> bool {
        let (first, count) = self.columns(CELL);
        column.wrapping_sub(first) % (1 << (32 - CELL)) < count
    }

    /// Calls `each` with every one of `blocks` that it meets, the columns that it meets there as
    /// bits, and the rows. O(the fewer of its own blocks and of `blocks`).
    pub(crate) fn visit<T>(
        self,
        blocks: &FxHashMap<SquareKey, T>,
        mut each: impl FnMut(&T, u16, Range<usize>),
    ) {
        let mut meet = |key: SquareKey, block: &T| {
            let corner = Position::corner(key, BLOCK);
            let has = |at: u32| u16::from(self.has_column((corner.x >> CELL) + at)) << at;
            let columns = (0..SIDE as u32).map(has).sum();
            let within = |row: u32| (row.saturating_sub(corner.y >> CELL) as usize).min(SIDE);
            let rows = self.rows(CELL);
            each(block, columns, within(rows.start)..within(rows.end));
        };
        if self.columns(BLOCK).1 as usize * self.rows(BLOCK).len() > blocks.len() {
            return blocks.iter().for_each(|(&key, block)| meet(key, block));
        }
        for key in self.squares(BLOCK).map(|corner| corner.square(BLOCK)) {
            blocks
                .get(&key)
                .into_iter()
                .for_each(|block| meet(key, block));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::shrink;

    #[test]
    fn the_series_is_the_cosine() {
        for latitude in (-900..=900).map(|tenths| f64::from(tenths) / 10.0) {
            assert!((shrink(latitude) - latitude.to_radians().cos()).abs() < 1e-12);
        }
    }
}
