//! A made-up city for examples, tests and benchmarks: a centre, a few hubs and a ring of suburbs,
//! about 25 km across.
//!
//! Only arithmetic that rounds alike everywhere is used, so that a seed gives the same city on
//! every machine.
//!
//! # Examples
//!
//! ```
//! use tqtree::sample;
//!
//! // A trip depends only on its number and the seed, so ranges can be made apart.
//! let all = sample::trips(0..100, None, 7);
//! let tail = sample::trips(90..100, None, 7);
//! assert_eq!(all.points(90), tail.points(0));
//!
//! let (id, stops) = &sample::routes(3, Some(20), 7)[2];
//! assert_eq!(id, "R003");
//! assert_eq!(stops.len(), 20);
//! ```

use std::ops::Range;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::{Point, Trips};

/// The centre lies in the open Atlantic, so that nobody takes the city for a real one.
const CENTRE: Point = Point::new(-31.0, 36.5);

/// Metres in a degree of longitude and of latitude there.
const METRES: [f64; 2] = [89_385.0, 111_195.0];

/// A position in metres east and north of the centre.
type PlanarPoint = [f64; 2];

/// The centre and hubs where people work: position, spread in metres, and pull.
const HUBS: [(PlanarPoint, f64, u32); 6] = [
    ([0.0, 0.0], 750.0, 40),
    ([1900.0, 1500.0], 450.0, 16),
    ([-2700.0, 700.0], 500.0, 14),
    ([900.0, -3100.0], 400.0, 12),
    ([-5600.0, -4300.0], 350.0, 9),
    ([9800.0, -2500.0], 250.0, 9),
];

/// The suburbs where they live.
const SUBURBS: [(PlanarPoint, f64, u32); 12] = [
    ([-1200.0, 3300.0], 700.0, 13),
    ([3900.0, -700.0], 650.0, 12),
    ([-2500.0, -2300.0], 600.0, 11),
    ([4600.0, 4300.0], 800.0, 10),
    ([-6100.0, 2600.0], 850.0, 9),
    ([300.0, 6900.0], 750.0, 9),
    ([3500.0, -6000.0], 700.0, 8),
    ([-1700.0, -7100.0], 800.0, 7),
    ([8100.0, 2100.0], 650.0, 6),
    ([-9300.0, -900.0], 700.0, 6),
    ([-5000.0, 7400.0], 600.0, 5),
    ([7700.0, 7900.0], 550.0, 4),
];

/// The random numbers of one trip or route, which depend on nothing but its number and the seed.
struct SampleRng(Pcg64Mcg);

impl SampleRng {
    fn new(seed: u64, kind: u64, number: u64) -> Self {
        Self(Pcg64Mcg::seed_from_u64(
            seed.wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ kind << 62 ^ number,
        ))
    }

    fn below(&mut self, limit: u32) -> u32 {
        ((u64::from(self.0.random::<u32>()) * u64::from(limit)) >> 32) as u32
    }

    /// A bell curve around 0 with a standard deviation of 1.
    fn bell(&mut self) -> f64 {
        let bits: u64 = self.0.random();
        let sum: u64 = (0..4).map(|part| bits >> (16 * part) & 0xffff).sum();
        (sum as f64 - 131_070.0) / 37_837.0
    }

    fn near(&mut self, position: PlanarPoint, spread: f64) -> PlanarPoint {
        [
            position[0] + spread * self.bell(),
            position[1] + spread * self.bell(),
        ]
    }

    /// A position in one of `districts`, whose pulls add up to 100.
    fn within(&mut self, districts: &[(PlanarPoint, f64, u32)], tightness: f64) -> PlanarPoint {
        let roll = self.below(100);
        let mut sum = 0;
        let passed = districts.iter().filter(|district| {
            sum += district.2;
            sum <= roll
        });
        let (position, spread, _) = districts[passed.count()];
        self.near(position, spread * tightness)
    }

    fn ends(&mut self) -> (PlanarPoint, PlanarPoint) {
        match self.below(100) {
            0..35 => (self.within(&SUBURBS, 1.0), self.within(&HUBS, 1.0)),
            35..62 => (self.within(&HUBS, 1.0), self.within(&SUBURBS, 1.0)),
            62..80 => (self.within(&HUBS, 1.0), self.within(&HUBS, 1.0)),
            80..93 => {
                let home = self.within(&SUBURBS, 1.0);
                (home, self.near(home, 1100.0))
            }
            _ => (self.near([0.0; 2], 4500.0), self.near([0.0; 2], 4500.0)),
        }
    }
}

/// The point so many metres east and north of the centre, rounded to a millionth of a degree as a
/// logger would.
pub fn point(position: [f64; 2]) -> Point {
    let degrees = |origin: f64, axis: usize| {
        ((origin + position[axis] / METRES[axis]) * 1e6) as i64 as f64 / 1e6
    };
    Point::new(degrees(CENTRE.lon, 0), degrees(CENTRE.lat, 1))
}

/// The position this far, from 0 to 1, along a curve from `from` to `to` that leans towards `via`.
fn along(from: PlanarPoint, via: PlanarPoint, to: PlanarPoint, part: f64) -> PlanarPoint {
    [0, 1].map(|axis| {
        (1.0 - part) * ((1.0 - part) * from[axis] + 2.0 * part * via[axis]) + part * part * to[axis]
    })
}

fn metres(a: PlanarPoint, b: PlanarPoint) -> f64 {
    ((a[0] - b[0]) * (a[0] - b[0]) + (a[1] - b[1]) * (a[1] - b[1])).sqrt()
}

/// The trips with these numbers: origins and destinations, or `points` points each with times in
/// seconds of a day.
pub fn trips(numbers: Range<u64>, points: Option<usize>, seed: u64) -> Trips {
    let mut trips = Trips::default();
    let mut path = Vec::new();
    let mut times = Vec::new();
    trips.reserve(numbers.clone().count() * points.unwrap_or(2));
    for number in numbers {
        let mut rng = SampleRng::new(seed, 0, number);
        let (from, to) = rng.ends();
        // Every point is usable and every time in order, so a trip is refused only if it has no
        // point.
        let Some(points) = points else {
            let _ = trips.push_pair(point(from), point(to), 1.0);
            continue;
        };
        let via = rng.near(along(from, from, to, 0.7), metres(from, to) / 8.0);
        let mut last = from;
        let mut time = i64::from(6 * 3600 + rng.below(16 * 3600));
        path.clear();
        times.clear();
        for step in 0..points {
            let position = rng.near(
                along(from, via, to, step as f64 / (points - 1).max(1) as f64),
                8.0,
            );
            time += 1 + (metres(last, position) / f64::from(4 + rng.below(8))) as i64;
            path.push(point(position));
            times.push(time);
            last = position;
        }
        let _ = trips.push(&path, Some(&times), 1.0);
    }
    trips
}

/// The route with this number: its id and its stops, about 350 m apart unless their number is
/// given.
pub fn route(number: u64, stops: Option<usize>, seed: u64) -> (String, Vec<Point>) {
    let mut rng = SampleRng::new(seed, 1, number);
    let from = rng.within(&SUBURBS, 0.8);
    let to = if rng.below(3) == 0 {
        rng.within(&HUBS, 0.6)
    } else {
        rng.within(&SUBURBS, 0.8)
    };
    let hub = rng.within(&HUBS, 0.6);
    // The curve passes half way between its ends' midpoint and `via`, so this takes it most of the
    // way to the hub.
    let via = [0, 1].map(|axis| 1.7 * hub[axis] - 0.35 * (from[axis] + to[axis]));
    let count = stops.unwrap_or(((metres(from, hub) + metres(hub, to)) / 350.0) as usize + 2);
    // Stops stand at street corners, which routes share.
    let corner = |position: PlanarPoint| position.map(|metres| (metres / 50.0).round() * 50.0);
    let stop = |at: usize| {
        point(corner(along(
            from,
            via,
            to,
            at as f64 / (count - 1).max(1) as f64,
        )))
    };
    (
        format!("R{:03}", number + 1),
        (0..count).map(stop).collect(),
    )
}

/// The first `count` routes.
pub fn routes(count: usize, stops: Option<usize>, seed: u64) -> Vec<(String, Vec<Point>)> {
    (0..count as u64)
        .map(|number| route(number, stops, seed))
        .collect()
}
