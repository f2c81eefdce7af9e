//! Spread flows, against a plain test of each point and a plain count of areas and lengths.

use std::collections::BTreeMap;

use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use crate::zones::{
    Anchor, Flow, Polygon, SPREAD_TRIPS, Spread, SpreadTrip, ZoneAtlas, ZoneSampler,
};
use crate::{CancelToken, MAX_WEIGHT, Point};

/// A point of a town, in units of its size from its middle.
type Local = [f64; 2];
/// Parts, each of rings.
type Shape = Vec<Vec<Vec<Local>>>;

struct Town {
    middle: Point,
    size: f64,
    zones: Vec<Shape>,
}

/// A star, or with `tangled` one whose edges cross.
fn ring(random: &mut Pcg64, [x, y]: Local, radii: [f64; 2], tangled: bool) -> Vec<Local> {
    let count = random.random_range(8..30);
    let corner = |at: u32| {
        let angle = f64::from(at) / f64::from(count) * std::f64::consts::TAU;
        let radius = random.random_range(radii[0]..radii[1]);
        // Rounding gives edges along parallels, and corners on one.
        [x + radius * angle.cos(), y + radius * angle.sin()].map(|v| (v * 64.0).round() / 64.0)
    };
    let mut ring: Vec<_> = (0..count).map(corner).collect();
    if tangled {
        ring.shuffle(random);
    }
    ring
}

fn is_inside(shape: &Shape, [x, y]: Local) -> bool {
    let crossings = |ring: &Vec<Local>| {
        let edges = ring.iter().zip(ring.iter().cycle().skip(1));
        let edges = edges.filter(|(a, b)| (a[1] > y) != (b[1] > y));
        (edges.filter(|(a, b)| x < a[0] + (y - a[1]) / (b[1] - a[1]) * (b[0] - a[0]))).count()
    };
    (shape.iter()).any(|rings| rings.iter().map(crossings).sum::<usize>() % 2 == 1)
}

fn is_in_or_on(shape: &Shape, [x, y]: Local) -> bool {
    let around = |step: u8| f64::from(step).sin_cos();
    is_inside(shape, [x, y])
        || (0..200).any(|at| is_inside(shape, [x + around(at).0 * 1e-7, y + around(at).1 * 1e-7]))
}

impl Town {
    fn new(random: &mut Pcg64) -> Self {
        let zone = |_| {
            let y = random.random_range(-0.3..0.3);
            let part = |x: f64| {
                let tangled = random.random_bool(0.25);
                let mut rings = vec![ring(random, [x, y], [0.25, 0.48], tangled)];
                if random.random() {
                    rings.push(ring(random, [x, y], [0.05, 0.2], false));
                }
                rings
            };
            let mut parts = [-0.5, 0.5].map(part).to_vec();
            parts.truncate(random.random_range(1..=2));
            parts
        };
        let zones = (0..3).map(zone).collect();
        let lon = [179.999, random.random_range(-170.0..170.0)][random.random_range(0..2)];
        Self {
            middle: Point::new(lon, random.random_range(-70.0..70.0)),
            size: [0.01, 0.1, 4.0][random.random_range(0..3)],
            zones,
        }
    }

    fn point(&self, [x, y]: Local) -> Point {
        let lon = self.middle.lon + x * self.size;
        let lon = if lon > 180.0 { lon - 360.0 } else { lon };
        Point::new(lon, self.middle.lat + y * self.size)
    }

    fn local(&self, point: Point) -> Local {
        assert!(point.is_usable(), "{point:?}");
        let east = (point.lon - self.middle.lon + 540.0) % 360.0 - 180.0;
        [east / self.size, (point.lat - self.middle.lat) / self.size]
    }

    fn polygons(&self) -> Vec<Vec<Polygon>> {
        let polygon = |rings: &Vec<Vec<Local>>| {
            let points = |ring: &Vec<Local>| ring.iter().map(|&at| self.point(at)).collect();
            let rings: Vec<Vec<_>> = rings.iter().map(points).collect();
            Polygon::new(rings.iter().map(Vec::as_slice)).unwrap()
        };
        let parts = |shape: &Shape| shape.iter().map(polygon).collect();
        self.zones.iter().map(parts).collect()
    }

    fn areas(&self) -> Vec<ZoneSampler> {
        let spots = |parts: &Vec<_>| ZoneSampler::of_area(parts, &CancelToken::default()).unwrap();
        self.polygons().iter().filter_map(spots).collect()
    }

    /// Asserts that each zone's ends lie in it, and are shared between the town's quarters as the
    /// weighted `samples` in it are.
    fn assert_spread_like(&self, spots: Vec<ZoneSampler>, samples: &[(Local, f64)]) {
        let flow = |zone| Flow {
            zones: [zone; 2],
            weight: 25.0,
        };
        let trips = all(&Spread::new((0..3).map(flow).collect(), spots, 0));
        let shares = |points: &mut dyn Iterator<Item = (Local, f64)>| {
            let mut sums = [0.0; 4];
            for ([x, y], weight) in points {
                sums[usize::from(x > -0.4) + 2 * usize::from(y > 0.0)] += weight;
            }
            sums.map(|sum| sum / sums.iter().sum::<f64>())
        };
        for (zone, shape) in (0..).zip(&self.zones) {
            let expected = shares(&mut samples.iter().copied().filter(|s| is_inside(shape, s.0)));
            for end in 0..2 {
                let own = trips.iter().filter(|trip| trip.zones[end] == zone);
                let mut own = own.map(|trip| (self.local(trip.ends[end]), trip.weight));
                assert!(own.clone().all(|(point, _)| is_in_or_on(shape, point)));
                let found = shares(&mut own);
                let is_close = (0..4).all(|at| (found[at] - expected[at]).abs() < 0.012);
                assert!(is_close, "{found:?} for {expected:?}");
            }
        }
    }
}

fn all(spread: &Spread) -> Vec<SpreadTrip> {
    let mut trips = Vec::new();
    spread.visit(0..spread.len(), |trip| trips.push(trip));
    trips
}

fn on_anchors(found: &[(u32, Anchor)]) -> Vec<ZoneSampler> {
    let of = |zone| {
        found
            .iter()
            .filter(move |own| own.0 == zone)
            .map(|own| own.1)
    };
    let spots = |zone| ZoneSampler::of_anchors(&of(zone).collect::<Vec<_>>()).unwrap();
    (0..3).map(spots).collect()
}

fn anywhere(random: &mut Pcg64) -> Local {
    [(); 2].map(|()| random.random_range(-1.0..1.0))
}

#[test]
fn ends_are_even_over_the_area_of_any_zone() {
    for seed in 0..20 {
        let town = Town::new(&mut Pcg64::seed_from_u64(seed));
        let step = |at: u32| (f64::from(at) + 0.5) / 200.0 - 1.0;
        let grid = (0..160_000).map(|at| [step(at % 400), step(at / 400)]);
        let samples: Vec<_> = grid.map(|at| (at, town.point(at).cos_lat())).collect();
        town.assert_spread_like(town.areas(), &samples);
    }
}

#[test]
fn ends_follow_the_length_or_weight_of_lines_and_the_weight_of_points() {
    for seed in 0..30 {
        let random = &mut Pcg64::seed_from_u64(seed);
        let mut town = Town::new(random);
        town.size = town.size.min(0.1);
        let atlas = ZoneAtlas::new(&town.polygons());
        let mut found = Vec::new();
        let mut samples = Vec::new();
        for _ in 0..if seed % 3 == 0 { 400 } else { 40 } {
            let line = [(); 3].map(|()| anywhere(random));
            let points = line.map(|at| town.point(at));
            let weight = f64::from(random.random_range(0..5));
            if seed % 3 == 0 {
                atlas.add_point(points[0], weight, &mut found);
                samples.push((line[0], weight));
                continue;
            }
            let weight = (seed % 3 == 1).then_some(weight);
            atlas.add_lines([&points[..]].into_iter(), weight, &mut found);
            let lengths = [0, 1].map(|at| points[at].distance(points[at + 1]));
            let per_metre = weight.map_or(1.0, |weight| weight / (lengths[0] + lengths[1]));
            for (at, step) in (0..2).flat_map(|at| (0..500).map(move |step| (at, step))) {
                let share = (f64::from(step) + 0.5) / 500.0;
                let axis =
                    |axis: usize| line[at][axis] * (1.0 - share) + line[at + 1][axis] * share;
                samples.push(([axis(0), axis(1)], lengths[at] * per_metre));
            }
        }
        town.assert_spread_like(on_anchors(&found), &samples);

        let flow = Flow {
            zones: [0, 1],
            weight: 5.0,
        };
        let trips = all(&Spread::new(vec![flow], on_anchors(&found), seed));
        found.shuffle(random);
        assert!(trips == all(&Spread::new(vec![flow], on_anchors(&found), seed)));
    }
}

#[test]
fn each_flow_is_conserved_within_the_bound_whatever_the_order() {
    for (seed, scale) in (0..).zip([1e-9, 0.01, 1.0, 300.0, 1e6, 1e12, 1e17]) {
        let random = &mut Pcg64::seed_from_u64(seed);
        let town = Town::new(random);
        let flow = |pair: u32| Flow {
            zones: [pair / 3, pair % 3],
            weight: scale * random.random_range(0.1_f64..1.0).powi(3),
        };
        let mut flows: Vec<_> = (0..9).map(flow).collect();
        let spread = Spread::new(flows.clone(), town.areas(), seed);
        assert!((500..=SPREAD_TRIPS + 9).contains(&spread.len()));
        let trips = all(&spread);
        let mut sums = BTreeMap::<_, f64>::new();
        for trip in trips.iter().rev() {
            assert!(trip.weight > 0.0 && trip.weight <= MAX_WEIGHT);
            *sums.entry(trip.zones).or_default() += trip.weight;
        }
        assert!(
            sums.into_iter()
                .eq(flows.iter().map(|f| (f.zones, f.weight)))
        );

        flows.shuffle(random);
        let shuffled = Spread::new(flows.clone(), town.areas(), seed);
        let mut in_parts = Vec::new();
        for start in (0..shuffled.len()).step_by(977) {
            shuffled.visit(start..start + 977, |trip| in_parts.push(trip));
        }
        assert!(trips == in_parts);
        assert!(trips != all(&Spread::new(flows, town.areas(), seed + 1)));
    }
}

#[test]
fn another_seed_hardly_moves_what_a_route_serves() {
    let town = Town::new(&mut Pcg64::seed_from_u64(3));
    let flow = Flow {
        zones: [0, 1],
        weight: 2000.0,
    };
    let service = |seed| {
        let is_near = |end: &Point| (town.local(*end)[0] + 0.3).abs() < 0.15;
        let trips = all(&Spread::new(vec![flow], town.areas(), seed));
        let served = trips.iter().filter(|trip| trip.ends.iter().all(is_near));
        served.map(|trip| trip.weight).sum::<f64>()
    };
    let first = service(0);
    assert!((20.0..1000.0).contains(&first), "{first}");
    assert!((1..8).all(|seed| (service(seed) / first - 1.0).abs() < 0.01));
}
