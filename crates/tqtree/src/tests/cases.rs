//! Random trips and routes in awkward places.

use std::sync::Arc;

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::{EARTH_RADIUS, Point, RouteCatchments, Routes, RoutesBuilder, StopRule, Trips, sample};

const CENTRES: [Point; 7] = [
    Point::new(-73.98, 40.75),
    Point::new(180.0, -17.0),
    Point::new(-179.999, 65.0),
    Point::new(20.0, 90.0),
    Point::new(-100.0, -89.99),
    Point::new(0.001, 0.0),
    Point::new(25.0, 78.0),
];

/// The point this far from `from` in this direction.
pub(super) fn travel(from: Point, metres: f64, bearing: f64) -> Point {
    let (sin_lat, cos_lat) = from.lat.to_radians().sin_cos();
    let (sin, cos) = (metres / EARTH_RADIUS).sin_cos();
    let x = cos_lat * cos - sin_lat * sin * bearing.cos();
    let y = sin * bearing.sin();
    let z = sin_lat * cos + cos_lat * sin * bearing.cos();
    Point::new(
        (from.lon + y.atan2(x).to_degrees() + 540.0) % 360.0 - 180.0,
        z.atan2(x.hypot(y)).to_degrees(),
    )
}

/// So many routes of the sample city.
pub(super) fn sample_reach(routes: usize, radius: f64) -> RouteCatchments {
    let mut builder = RoutesBuilder::default();
    for (id, stops) in sample::routes(routes, None, 0) {
        builder.add_pattern(&id, &stops).unwrap();
    }
    RouteCatchments::new(Arc::new(builder.build()), radius).unwrap()
}

pub(super) struct QueryCase {
    pub(super) trips: Arc<Trips>,
    pub(super) routes: Arc<Routes>,
    pub(super) radius: f64,
}

impl QueryCase {
    /// Some points repeat, some lie within centimetres of a stop's edge, and a few are far away.
    pub(super) fn new(seed: u64, most_trips: usize) -> Self {
        let mut random = Pcg64Mcg::seed_from_u64(seed);
        let centre = CENTRES[seed as usize % CENTRES.len()];
        let mut radius = *[0.004, 3.0, 50.0, 400.0, 400.0, 5e3, 3e5, 8e6, 3e7]
            .choose(&mut random)
            .unwrap();
        let spread = radius * random.random_range(0.5..8.0);
        let anywhere = |random: &mut Pcg64Mcg| {
            travel(
                centre,
                random.random_range(0.0..spread),
                random.random_range(0.0..7.0),
            )
        };

        let mut stops: Vec<Point> = (0..40).map(|_| anywhere(&mut random)).collect();
        stops.push(centre);
        let mut routes = RoutesBuilder::default();
        for _ in 0..*[0, 3, 20, 20, 90].choose(&mut random).unwrap() {
            let pattern: Vec<Point> = (0..random.random_range(0..6))
                .map(|_| *stops.choose(&mut random).unwrap())
                .collect();
            let rule = |_| StopRule {
                pickup: random.random_bool(0.85),
                drop_off: random.random_bool(0.85),
            };
            let rules: Vec<_> = pattern.iter().map(rule).collect();
            routes
                .add_ruled_pattern(&random.random_range(0..200).to_string(), &pattern, &rules)
                .unwrap();
        }

        let docks: Vec<Point> = (0..3)
            .map(|_| anywhere(&mut random))
            .chain([centre])
            .collect();
        let edge = stops[0].distance(docks[0]);
        if seed.is_multiple_of(3) && edge > 0.0 {
            radius = edge;
        }
        let docked = *[0.0, 0.3, 0.97].choose(&mut random).unwrap();
        let point = |random: &mut Pcg64Mcg| match random.random_range(0..100) {
            _ if random.random_bool(docked) => *docks.choose(random).unwrap(),
            0 => Point::new(
                random.random_range(-180.0..180.0),
                random.random_range(-90.0..90.0),
            ),
            1..20 => {
                let metres = radius + random.random_range(-0.03..0.03);
                travel(
                    *stops.choose(random).unwrap(),
                    metres,
                    random.random_range(0.0..7.0),
                )
            }
            _ => anywhere(random),
        };

        let mut trips = Trips::default();
        let weighted = random.random_bool(0.5);
        let kind = random.random_range(0..4);
        for _ in 0..if seed % 11 == 10 {
            seed as usize % 2
        } else {
            random.random_range(0..=most_trips)
        } {
            let weight = if weighted {
                *[0.0, 1.0, 2.0, 0.1, 1e6].choose(&mut random).unwrap()
            } else {
                1.0
            };
            let count = if kind == 0 {
                2
            } else if random.random_bool(0.01) {
                70
            } else {
                random.random_range(1..6)
            };
            let points: Vec<Point> = (0..count).map(|_| point(&mut random)).collect();
            let mut times: Vec<i64> = (0..count)
                .map(|_| 60 * random.random_range(-2..3))
                .collect();
            times.sort_unstable();
            match kind {
                0 => trips.push(&points, None, weight),
                1 => trips.push_parts(&points, &[random.random_range(0..8)], weight),
                _ => trips.push(&points, Some(&times), weight),
            }
            .unwrap();
        }
        Self {
            trips: Arc::new(trips),
            routes: Arc::new(routes.build()),
            radius,
        }
    }
}
