//! Points, distances and boxes on the sphere.

/// The radius of the sphere that distances are measured on, in metres.
pub const EARTH_RADIUS: f64 = 6_371_008.8;

/// Metres in a degree of latitude.
pub const DEGREE: f64 = EARTH_RADIUS * std::f64::consts::PI / 180.0;

/// The level of the tiles that are the default regions: 5.625° a side.
pub const DEFAULT_TILE_LEVEL: u8 = 6;

/// The finest tile level.
pub const MAX_TILE_LEVEL: u8 = 30;

/// A place, in degrees.
#[derive(Debug, Clone, Copy, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Point {
    /// Degrees east, from -180 to 180.
    pub lon: f64,
    /// Degrees north, from -90 to 90.
    pub lat: f64,
}

impl Point {
    /// The point at this longitude and latitude.
    pub const fn new(lon: f64, lat: f64) -> Self {
        Self { lon, lat }
    }

    /// Whether the point is in range and not exactly (0, 0), which loggers write when they have no
    /// fix.
    #[inline]
    pub fn is_usable(self) -> bool {
        (self.lon.abs() <= 180.0)
            & (self.lat.abs() <= 90.0)
            & ((self.lon != 0.0) | (self.lat != 0.0))
    }

    /// Great-circle metres to `other`. This function is the definition that every faster test must
    /// agree with.
    pub fn distance(self, other: Self) -> f64 {
        let east = (self.lon - other.lon).abs();
        let east = (east.min(360.0 - east).to_radians() / 2.0).sin();
        let north = ((self.lat - other.lat).abs().to_radians() / 2.0).sin();
        let haversine = north * north + self.cos_lat() * other.cos_lat() * (east * east);
        2.0 * EARTH_RADIUS * haversine.sqrt().min(1.0).asin()
    }

    /// A key for a hash table, equal only for the same coordinates.
    #[inline]
    pub(crate) fn key(self) -> (u64, u64) {
        // The hash mixes low bits best, and rounded coordinates have few.
        (self.lon.to_bits().swap_bytes(), self.lat.to_bits())
    }

    pub(crate) fn cos_lat(self) -> f64 {
        if self.lat.abs() == 90.0 {
            0.0
        } else {
            self.lat.to_radians().cos()
        }
    }

    /// The point's place along the z-curve (Morton order) over the whole world, in 62 bits.
    ///
    /// Its first `2 × level` bits are the number of its [`tile`].
    pub fn z_order(self) -> u64 {
        let (x, y) = self.cell(31);
        spread(x) | spread(y) << 1
    }

    /// Column and row among square tiles of 360° / 2^level, counted from 180° W, 90° S.
    #[inline]
    fn cell(self, level: u8) -> (u32, u32) {
        let side = 1u32 << level;
        let scale = f64::from(side) / 360.0;
        (
            (((self.lon + 180.0) * scale) as u32).min(side - 1),
            (((self.lat + 90.0) * scale) as u32).min(side - 1),
        )
    }
}

/// Whether every point is usable.
#[multiversion::multiversion(targets("x86_64+avx2"))]
pub(crate) fn are_usable(points: &[Point]) -> bool {
    // The fold has no early exit, so that it vectorises.
    (points.iter()).fold(true, |usable, point| usable & point.is_usable())
}

/// Moves bit `i` to bit `2i`.
#[inline]
fn spread(bits: u32) -> u64 {
    let mut x = u64::from(bits);
    x = (x | x << 16) & 0x0000_ffff_0000_ffff;
    x = (x | x << 8) & 0x00ff_00ff_00ff_00ff;
    x = (x | x << 4) & 0x0f0f_0f0f_0f0f_0f0f;
    x = (x | x << 2) & 0x3333_3333_3333_3333;
    (x | x << 1) & 0x5555_5555_5555_5555
}

/// The z-order number of the square tile, 360° / 2^level a side, that holds `point`.
///
/// Levels above [`MAX_TILE_LEVEL`] count as that level.
#[inline]
pub fn tile(point: Point, level: u8) -> u64 {
    let (x, y) = point.cell(level.min(MAX_TILE_LEVEL));
    spread(x) | spread(y) << 1
}

/// The tile that holds `point`, as a box. Every point strictly inside it has that tile.
pub fn tile_extent(point: Point, level: u8) -> Extent {
    // More than the rounding of a point's cell.
    const MARGIN: f64 = 1e-12;
    let level = level.min(MAX_TILE_LEVEL);
    let (x, y) = point.cell(level);
    let side = 360.0 / f64::from(1u32 << level);
    let corner = |x: u32, y: u32, margin: f64| {
        Point::new(
            f64::from(x) * side - 180.0 + margin,
            f64::from(y) * side - 90.0 + margin,
        )
    };
    Extent {
        min: corner(x, y, MARGIN),
        max: corner(x + 1, y + 1, -MARGIN),
    }
}

/// A tile's name: one digit a level, 0 to 3 for south-west, south-east, north-west and north-east.
pub fn tile_name(tile: u64, level: u8) -> String {
    (0..level.min(MAX_TILE_LEVEL))
        .rev()
        .map(|depth| char::from(b'0' + (tile >> (2 * depth) & 3) as u8))
        .collect()
}

/// The smallest longitude and latitude box around some points. It never wraps around the
/// antimeridian.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Extent {
    /// The south-west corner.
    pub min: Point,
    /// The north-east corner.
    pub max: Point,
}

impl Extent {
    /// The box around no points.
    pub const EMPTY: Self = Self {
        min: Point::new(f64::INFINITY, f64::INFINITY),
        max: Point::new(f64::NEG_INFINITY, f64::NEG_INFINITY),
    };

    /// The box around `points`.
    pub fn of(points: &[Point]) -> Self {
        points.iter().fold(Self::EMPTY, |extent, &point| {
            extent.union(Self {
                min: point,
                max: point,
            })
        })
    }

    /// The box around both boxes.
    #[inline]
    pub fn union(self, other: Self) -> Self {
        // Comparisons, unlike `f64::min`, compile to one instruction.
        let least = |a: f64, b: f64| if b < a { b } else { a };
        let most = |a: f64, b: f64| if b > a { b } else { a };
        Self {
            min: Point::new(
                least(self.min.lon, other.min.lon),
                least(self.min.lat, other.min.lat),
            ),
            max: Point::new(
                most(self.max.lon, other.max.lon),
                most(self.max.lat, other.max.lat),
            ),
        }
    }

    /// Whether the box holds no point.
    pub fn is_empty(self) -> bool {
        self.min.lon > self.max.lon
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn known_distances() {
        let degree = EARTH_RADIUS * std::f64::consts::PI / 180.0;
        let cases = [
            ((10.0, 20.0), (10.0, 21.0), degree),
            ((179.5, 0.0), (-179.5, 0.0), degree),
            ((180.0, 45.0), (-180.0, 45.0), 0.0),
            ((0.0, 89.5), (180.0, 89.5), degree),
            ((12.0, 90.0), (-77.0, 90.0), 0.0),
            ((30.0, 0.0), (-150.0, 0.0), 180.0 * degree),
        ];
        for (a, b, metres) in cases {
            let found = Point::new(a.0, a.1).distance(Point::new(b.0, b.1));
            assert!(
                (found - metres).abs() <= 1e-9 * metres,
                "{a:?} to {b:?} is {found}"
            );
        }
    }

    #[test]
    fn a_tile_is_a_prefix_of_the_z_order() {
        for point in [
            Point::new(-73.98, 40.75),
            Point::new(180.0, 90.0),
            Point::new(-180.0, -90.0),
        ] {
            for level in [0, 1, 6, 30] {
                assert_eq!(tile(point, level), point.z_order() >> (62 - 2 * level));
            }
        }
        assert_eq!(tile_name(tile(Point::new(100.0, 10.0), 2), 2), "13");
    }
}
