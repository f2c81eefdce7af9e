//! The fast distance test: integer coordinates, and a planar disc around each stop with an error
//! band.

use std::f64::consts::{FRAC_PI_2, PI};

use crate::{EARTH_RADIUS, Extent, Point};

/// Units in a degree. A full turn is 2³² units, so that subtraction wraps at the antimeridian. One
/// is 9 mm.
const UNITS: f64 = (1u64 << 32) as f64 / 360.0;

/// The most that rounding two points to units can change their distance, in units.
const ROUNDING: f64 = 2.0;

/// Covers the relative error of the `f32` kernels, and of the exact test itself, several times
/// over.
const SLACK: f64 = 2e-6;

/// The nearest whole number of units.
#[inline]
pub(crate) fn units(degrees: f64) -> i32 {
    // Adding 1.5 × 2⁵² leaves the rounded integer in the low bits. Unlike a cast, this vectorises.
    const SHIFT: f64 = (3u64 << 51) as f64;
    let scaled = degrees * UNITS;
    (if scaled < f64::from(i32::MAX) {
        scaled
    } else {
        f64::from(i32::MAX)
    } + SHIFT)
        .to_bits() as i32
}

/// The length of so many units along a meridian.
pub(crate) fn metres_north(units: u32) -> f64 {
    (f64::from(units) / UNITS).to_radians() * EARTH_RADIUS
}

/// A stop's reach, as two circles in a plane of units whose x axis is scaled by `shrink`.
///
/// A point whose squared planar distance is at most `inner` is served. One beyond `outer` is not.
/// Between the two, [`Point::distance`] decides. At 400 m in middle latitudes, that band is 6 cm
/// wide.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Disc {
    pub(crate) x: i32,
    pub(crate) y: i32,
    pub(crate) shrink: f32,
    pub(crate) inner: f32,
    pub(crate) outer: f32,
}

/// What all discs of one radius share.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Radius {
    pub(crate) metres: f64,
    /// The radius as an angle, rounded up.
    angle: f64,
    sin: f64,
    cos: f64,
    /// The straight line through the sphere that spans the radius, on the unit sphere.
    chord: f64,
}

impl Radius {
    pub(crate) fn new(metres: f64) -> Self {
        let angle = (metres / EARTH_RADIUS * (1.0 + SLACK) + 1e-12).min(PI);
        let chord = 2.0 * ((metres / EARTH_RADIUS).min(PI) / 2.0).sin();
        Self {
            metres,
            angle,
            sin: angle.sin(),
            cos: angle.cos(),
            chord,
        }
    }

    /// The most that a served point's latitude and longitude can differ from the stop's, in
    /// radians.
    pub(crate) fn spread(&self, stop: Point, cos_lat: f64) -> (f64, f64) {
        let holds_pole = stop.lat.abs().to_radians() + self.angle >= FRAC_PI_2 * (1.0 - SLACK);
        // The tangent is an upper limit of the arcsine that this needs, and cheaper.
        let sine = self.sin / cos_lat;
        (
            self.angle,
            if holds_pole || sine >= 1.0 {
                PI
            } else {
                (sine / (1.0 - sine * sine).sqrt()).min(FRAC_PI_2)
            },
        )
    }

    /// The disc around `stop`.
    ///
    /// The chord `c` to a point satisfies `c² = 4 sin²(Δlat/2) + cos(lat) cos(lat') 4
    /// sin²(Δlon/2)`. With the largest `cos(lat')` in reach and `2 sin(x/2) ≤ x`, the planar
    /// distance is at least the chord, which gives `inner`. The smallest `cos(lat')` and
    /// `2 sin(x/2) ≥ x (1 − x²/24)` limit how much more it is, giving `outer`.
    pub(crate) fn disc(&self, stop: Point) -> Disc {
        let latitude = stop.lat.abs().to_radians();
        let (sin_lat, cos_lat) = latitude.sin_cos();
        let most = if latitude <= self.angle {
            1.0
        } else {
            cos_lat * self.cos + sin_lat * self.sin
        };
        let least = (cos_lat * self.cos - sin_lat * self.sin - 1e-15).max(0.0);
        let shrink = (cos_lat * most).sqrt();
        let (north, east) = self.spread(stop, cos_lat);
        let corner = (north * north + shrink * shrink * east * east).sqrt();
        let outer = if east < PI && least > 0.0 {
            corner.min(self.chord * (most / least).sqrt() / (1.0 - north.max(east).powi(2) / 24.0))
        } else {
            corner
        };
        let inner = self.chord.to_degrees() * UNITS * (1.0 - SLACK) - ROUNDING;
        let outer = outer.to_degrees() * UNITS * (1.0 + SLACK) + ROUNDING;
        let whole_sphere = self.metres > PI * EARTH_RADIUS * (1.0 + SLACK);
        Disc {
            x: units(stop.lon),
            y: units(stop.lat),
            shrink: shrink as f32,
            inner: if whole_sphere {
                f32::INFINITY
            } else {
                (inner * inner.abs()) as f32
            },
            outer: if whole_sphere {
                f32::INFINITY
            } else {
                (outer * outer) as f32
            },
        }
    }
}

impl Disc {
    /// The squared planar length of an offset.
    #[inline]
    pub(crate) fn squared(&self, east: f32, north: f32) -> f32 {
        let east = east * self.shrink;
        east * east + north * north
    }

    /// The squared planar distance to a point.
    #[inline]
    pub(crate) fn to_point(self, x: i32, y: i32) -> f32 {
        self.squared(x.wrapping_sub(self.x) as f32, y.wrapping_sub(self.y) as f32)
    }

    /// The squared planar distances to the nearest and the farthest point of a box given by centre
    /// and half sizes.
    #[inline]
    pub(crate) fn to_box(self, (x, half_x): (i32, u32), (y, half_y): (i32, u32)) -> (f32, f32) {
        let east = x.wrapping_sub(self.x).unsigned_abs();
        let north = y.wrapping_sub(self.y).unsigned_abs();
        (
            self.squared(
                east.saturating_sub(half_x) as f32,
                north.saturating_sub(half_y) as f32,
            ),
            self.squared(east as f32 + half_x as f32, north as f32 + half_y as f32),
        )
    }
}

/// A box in units. It never wraps.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct BoundingBox {
    pub(crate) min: [i32; 2],
    pub(crate) max: [i32; 2],
}

impl BoundingBox {
    pub(crate) const EMPTY: Self = Self {
        min: [i32::MAX; 2],
        max: [i32::MIN; 2],
    };

    pub(crate) fn of(extent: Extent) -> Self {
        Self {
            min: [extent.min.lon, extent.min.lat].map(units),
            max: [extent.max.lon, extent.max.lat].map(units),
        }
    }

    #[inline]
    pub(crate) fn union(self, other: Self) -> Self {
        Self {
            min: [self.min[0].min(other.min[0]), self.min[1].min(other.min[1])],
            max: [self.max[0].max(other.max[0]), self.max[1].max(other.max[1])],
        }
    }

    /// The centre and half size along an axis, rounded so that they cover the box.
    pub(crate) fn span(self, axis: usize) -> (i32, u32) {
        let half = self.max[axis].abs_diff(self.min[axis]).div_ceil(2);
        (self.min[axis].wrapping_add_unsigned(half), half)
    }

    /// A box in degrees that holds every point that rounds into this one.
    pub(crate) fn extent(self) -> Extent {
        let corner = |[x, y]: [i32; 2], pad: f64| {
            let degrees =
                |units: i32, limit: f64| ((f64::from(units) + pad) / UNITS).clamp(-limit, limit);
            Point::new(degrees(x, 180.0), degrees(y, 90.0))
        };
        if self == Self::EMPTY {
            Extent::EMPTY
        } else {
            Extent {
                min: corner(self.min, -1.5),
                max: corner(self.max, 1.5),
            }
        }
    }
}
