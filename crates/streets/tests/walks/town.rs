//! Seeded towns with every awkward kind of street.

use std::sync::Arc;

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use tqtree::{CancelToken, Point, RouteCatchments, Routes, RoutesBuilder, Trips};
use trajcover_streets::{Area, Catchments, Error, StreetGraph, StreetLines};

const CENTRES: [Point; 6] = [
    Point::new(-73.98, 40.75),
    Point::new(180.0, -16.8),
    Point::new(179.999, 65.0),
    Point::new(0.0, 51.48),
    Point::new(32.58, 0.0),
    Point::new(15.6, 78.2),
];

pub struct Town {
    pub lines: Vec<Vec<Point>>,
    pub routes: Arc<Routes>,
    pub trips: Arc<Trips>,
    pub radius: f64,
}

/// The point so many metres east and north of `centre`.
pub fn place(centre: Point, [east, north]: [f64; 2]) -> Point {
    let lon = centre.lon + east / 111_195.0 / centre.lat.to_radians().cos();
    let lon = if lon > 180.0 { lon - 360.0 } else { lon };
    Point::new(lon, centre.lat + north / 111_195.0)
}

fn near(random: &mut Pcg64Mcg, position: [f64; 2], metres: f64) -> [f64; 2] {
    position.map(|own| own + random.random_range(-metres..metres))
}

/// A grid with gaps and bends, and on it dead ends, loops, parallel edges, repeats and islands.
fn streets(random: &mut Pcg64Mcg, block: f64) -> Vec<Vec<[f64; 2]>> {
    let corner = |at: usize| [at % 7, at / 7].map(|own| (own as f64 - 3.0) * block);
    let mut corners: Vec<_> = (0..49)
        .map(|at| near(random, corner(at), block / 4.0))
        .collect();
    // Lines meet right on the antimeridian too.
    corners[24][0] = 0.0;
    let mut lines = vec![corners[21..28].to_vec()];
    for (at, &from) in corners.iter().enumerate() {
        for next in [at + 1, at + 7]
            .into_iter()
            .filter(|&next| next < 49 && (next % 7 > 0 || next == at + 7))
        {
            let to = corners[next];
            let bend = near(
                random,
                [0, 1].map(|axis| (from[axis] + to[axis]) / 2.0),
                block / 3.0,
            );
            match random.random_range(0..8) {
                0 | 1 => {}
                2 => lines.extend([vec![from, to], vec![from, bend, to]]),
                3 => lines.extend([vec![from, bend, to], vec![to, bend, from]]),
                4 => lines.push(vec![from, bend, bend, to]),
                _ => lines.push(vec![from, to]),
            }
        }
        let [a, b] = [(); 2].map(|()| near(random, from, block / 2.0));
        match random.random_range(0..10) {
            0 => lines.push(vec![from, a, b]),
            1 => lines.push(vec![from, a, b, from]),
            2 => lines.push(vec![from, a, from]),
            3 => lines.push(vec![a, b]),
            _ => {}
        }
    }
    // An island that is kept, and a road that passes far beyond every stop's area.
    let shore = near(random, [0.0; 2], 2.0 * block);
    lines.push(vec![shore, [shore[0] + 700.0, shore[1] + 900.0]]);
    let far = [
        [-40e3, -9e3],
        [-20e3, 0.3 * block],
        [20e3, 0.6 * block],
        [30e3, 9e3],
    ];
    lines.push(far.to_vec());
    lines.shuffle(random);
    lines
}

impl Town {
    /// `length` is the most points in a trip.
    pub fn new(seed: u64, trips: usize, length: usize) -> Self {
        let random = &mut Pcg64Mcg::seed_from_u64(seed);
        let centre = CENTRES[seed as usize % CENTRES.len()];
        let block = *[60.0, 150.0, 400.0, 2500.0].choose(random).unwrap();
        let lines = streets(random, block);
        let mut stops: Vec<_> = (0..14)
            .map(|_| near(random, [0.0; 2], 3.5 * block))
            .collect();
        stops.extend(lines.choose_multiple(random, 2).map(|line| line[0]));
        let mut routes = RoutesBuilder::default();
        for pattern in 0..12 {
            let own = stops.choose_multiple(random, 1 + pattern % 5);
            let own: Vec<_> = own.map(|&stop| place(centre, stop)).collect();
            routes
                .add_pattern(&format!("R{}", pattern % 9), &own)
                .unwrap();
        }
        let point = |random: &mut Pcg64Mcg| {
            let stop = *stops.choose(random).unwrap();
            let spread = *[0.05, 0.5, 1.0, 2.0, 8.0].choose(random).unwrap();
            place(centre, near(random, stop, spread * block))
        };
        let mut all = Trips::default();
        for _ in 0..trips {
            let count = random.random_range(length.div_ceil(2)..=length);
            let points: Vec<_> = (0..count).map(|_| point(random)).collect();
            let times: Vec<_> = (0..count as i64).map(|at| at * at).collect();
            let weight = f64::from(random.random_range(1..=1 + seed as u32 % 3));
            all.push(&points, Some(&times), weight).unwrap();
        }
        let placed = |line: Vec<[f64; 2]>| line.into_iter().map(|at| place(centre, at)).collect();
        Self {
            lines: lines.into_iter().map(placed).collect(),
            routes: Arc::new(routes.build()),
            trips: Arc::new(all),
            radius: block * random.random_range(0.3..4.0),
        }
    }

    pub fn graph(&self) -> Arc<StreetGraph> {
        Arc::new(graph(&self.lines, self.routes.stops(), self.radius).unwrap())
    }

    pub fn reach(&self, radius: f64) -> RouteCatchments {
        let stops = self.routes.stops();
        let walks = Catchments::search(self.graph(), stops, radius, &CancelToken::default());
        let reach = RouteCatchments::new(Arc::clone(&self.routes), radius).unwrap();
        reach.walking(Arc::new(walks.unwrap()))
    }
}

pub fn graph(lines: &[Vec<Point>], stops: &[Point], radius: f64) -> Result<StreetGraph, Error> {
    let mut kept = StreetLines::new(Arc::new(Area::around(stops, radius)));
    lines.iter().try_for_each(|line| kept.add(line))?;
    StreetGraph::build(&kept, &CancelToken::default())
}
