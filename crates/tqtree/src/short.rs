//! Trips that end near where they start.

use crate::geometry::{EARTH_RADIUS, Point};
use crate::trips::Trips;

/// Tells whether two points are less than some metres apart, exactly as [`Point::distance`] does,
/// and mostly without its trigonometry.
#[derive(Clone, Debug)]
pub struct ShortTest {
    metres: f64,
    /// The latitude that was last met, and its cosine.
    band: [f64; 2],
}

impl ShortTest {
    /// The test for this many metres.
    pub fn new(metres: f64) -> Self {
        Self {
            metres,
            band: [0.0, 1.0],
        }
    }

    /// Whether the first and the last of `points`, which are not none, are nearer than that.
    #[inline]
    pub fn is_short(&mut self, points: &[Point]) -> bool {
        let from = points[0];
        let to = points[points.len() - 1];
        let east = to.lon - from.lon;
        let north = to.lat - from.lat;
        if east.abs().max(north.abs()) < 0.5 && from.lat.abs() < 75.0 {
            if (from.lat - self.band[0]).abs() > 0.5 {
                self.band = [from.lat, from.cos_lat()];
            }
            // Both points are within 1° of the band, where its cosine is off by under 8%.
            let planar = (east * self.band[1]).powi(2) + north * north;
            let limit = (self.metres / EARTH_RADIUS).to_degrees().powi(2);
            if planar < 0.8 * limit || planar > 1.25 * limit {
                return planar < limit;
            }
        }
        from.distance(to) < self.metres
    }
}

impl Trips {
    /// The trips, ascending, whose first and last points are less than `metres` apart.
    pub fn shorter_than(&self, metres: f64) -> Vec<u32> {
        let mut test = ShortTest::new(metres);
        let trips = 0..self.len() as u32;
        (trips.filter(|&trip| test.is_short(self.points(trip as usize)))).collect()
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_pcg::Pcg64;

    use super::*;

    #[test]
    fn the_test_agrees_with_the_distance_anywhere() {
        let mut random = Pcg64::seed_from_u64(17);
        let mut outcomes = [0; 2];
        for _ in 0..2000 {
            let metres = 10_f64.powf(random.random_range(0.0..5.5));
            let reach = (metres / EARTH_RADIUS).to_degrees() * 1.5;
            let mut test = ShortTest::new(metres);
            let lon = [179.9, random.random_range(-180.0..180.0)][random.random_range(0..2)];
            let middle = Point::new(lon, random.random_range(-90.0..90.0));
            let mut near = |point: Point, by: f64| {
                let lon = (point.lon + 540.0 + random.random_range(-by..by)) % 360.0 - 180.0;
                let lat = point.lat + random.random_range(-by..by);
                Point::new(lon, lat.clamp(-90.0, 90.0))
            };
            for _ in 0..100 {
                let from = near(middle, 1.0);
                let to = near(from, reach);
                let distance = from.distance(to);
                assert_eq!(test.is_short(&[from, middle, to]), distance < metres);
                assert!(!ShortTest::new(distance).is_short(&[from, to]));
                outcomes[usize::from(distance < metres)] += 1;
            }
        }
        assert!(outcomes.iter().all(|&count| count > 50_000), "{outcomes:?}");
    }
}
