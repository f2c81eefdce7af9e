//! The planar test may be unsure, but never wrong.

use rand::{Rng, SeedableRng};

use super::cases::travel;
use crate::Point;
use crate::disc::{Radius, units};

#[test]
fn only_the_error_band_is_left_to_the_exact_test() {
    let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(7);
    for _ in 0..20_000 {
        let from_pole = if random.random_bool(0.5) {
            90.0 * 10f64.powf(random.random_range(-12.0..0.0))
        } else {
            random.random_range(0.0..90.0)
        };
        let stop = Point::new(
            random.random_range(-180.0..=180.0),
            (90.0 - from_pole).copysign(random.random_range(-1.0..1.0)),
        );
        let metres = 10f64.powf(random.random_range(-3.0..7.4));
        let disc = Radius::new(metres).disc(stop);
        for _ in 0..30 {
            let off = 10f64
                .powf(random.random_range(-9.0..0.0))
                .copysign(random.random_range(-1.0..1.0));
            let point = travel(stop, metres * (1.0 + off), random.random_range(0.0..7.0));
            let squared = disc.to_point(units(point.lon), units(point.lat));
            let holds = if stop.distance(point) <= metres {
                squared <= disc.outer
            } else {
                squared > disc.inner
            };
            assert!(holds, "{stop:?} and {point:?} at {metres} m");
        }
    }
}

#[test]
fn the_band_is_centimetres_wide_in_a_city() {
    let disc = Radius::new(400.0).disc(Point::new(-74.0, 41.0));
    let metres = f64::from(disc.outer.sqrt() - disc.inner.sqrt()) * 40_030_229.0 / 2f64.powi(32);
    assert!((0.03..0.08).contains(&metres), "{metres}");
}
