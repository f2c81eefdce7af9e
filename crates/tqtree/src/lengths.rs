//! The great-circle lengths of a trip's segments, many at a time.
//!
//! Short segments take Taylor series in place of five calls to the maths library, which is ten times
//! as fast and differs in the last bits at most. Only `+`, `×` and `√` are used, so every processor
//! gives the same result.

use crate::{EARTH_RADIUS, Point};

/// The series hold to the last bit for segments that span up to so many degrees each way.
const SHORT: f64 = 0.5;
/// Nearer to a pole, the cosine would lose digits.
const POLAR: f64 = 85.0;
const BLOCK: usize = 64;

/// The coefficients of the cosine in x², the highest first.
const COSINE: [f64; 11] = {
    let mut terms = [1.0; 11];
    let mut power = 1;
    while power < 11 {
        terms[10 - power] = -terms[11 - power] / (2 * power * (2 * power - 1)) as f64;
        power += 1;
    }
    terms
};

#[inline(always)]
fn cosine(degrees: f64) -> f64 {
    let square = degrees.to_radians() * degrees.to_radians();
    (COSINE[1..].iter()).fold(COSINE[0], |sum, term| sum * square + term)
}

/// The squared sine of half a small angle.
#[inline(always)]
fn haversine(degrees: f64) -> f64 {
    let half = degrees.to_radians() * 0.5;
    let square = half * half;
    square * (1.0 + square * (-1.0 / 3.0 + square * (2.0 / 45.0)))
}

#[inline(always)]
fn is_short(from: Point, to: Point) -> bool {
    ((from.lon - to.lon).abs() <= SHORT)
        & ((from.lat - to.lat).abs() <= SHORT)
        & (from.lat.abs() <= POLAR)
        & (to.lat.abs() <= POLAR)
}

/// Appends the bits of each segment's metres.
#[multiversion::multiversion(targets("x86_64+avx2"))]
pub(crate) fn segment_lengths(points: &[Point], bits: &mut Vec<u64>) {
    let mut cosines = [0.0; BLOCK + 1];
    let first = bits.len();
    bits.resize(first + points.len().saturating_sub(1), 0);
    for (block, lengths) in bits[first..].chunks_mut(BLOCK).enumerate() {
        let points = &points[block * BLOCK..][..=lengths.len()];
        for (own, point) in cosines.iter_mut().zip(points) {
            *own = cosine(point.lat);
        }
        let segments = || points.iter().zip(&points[1..]);
        let mut are_short = true;
        let shrinks = cosines.iter().zip(&cosines[1..]);
        for ((length, (&from, &to)), (a, b)) in lengths.iter_mut().zip(segments()).zip(shrinks) {
            let sum = haversine(from.lat - to.lat) + a * b * haversine(from.lon - to.lon);
            let arc = 1.0 + sum * (1.0 / 6.0 + sum * (3.0 / 40.0 + sum * (5.0 / 112.0)));
            *length = (2.0 * EARTH_RADIUS * sum.sqrt() * arc).to_bits();
            are_short &= is_short(from, to);
        }
        if !are_short {
            for (length, (&from, &to)) in lengths.iter_mut().zip(segments()) {
                if !is_short(from, to) {
                    *length = from.distance(to).to_bits();
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn lengths_equal_the_definition() {
        let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        for count in (0..200).chain([5000]) {
            let step = 10f64.powf(random.random_range(-9.0..0.5));
            let mut at = Point::new(179.0, random.random_range(-90.0..90.0));
            let walk = |_| {
                at.lon = (at.lon + step * random.random_range(-1.0..1.0) + 540.0) % 360.0 - 180.0;
                at.lat = (at.lat + step * random.random_range(-1.0..1.0)).clamp(-90.0, 90.0);
                at
            };
            let points: Vec<Point> = (0..count).map(walk).collect();
            let mut bits = Vec::new();
            segment_lengths(&points, &mut bits);
            assert_eq!(bits.len(), points.windows(2).len());
            for (pair, &bits) in points.windows(2).zip(&bits) {
                let expected = pair[0].distance(pair[1]);
                let error = (f64::from_bits(bits) - expected).abs();
                assert!(error <= 1e-14 * expected, "{pair:?}");
            }
        }
    }
}
