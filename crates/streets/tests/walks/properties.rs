use std::collections::HashMap;
use std::sync::Arc;

use tqtree::coverage::{ItemQuestion, Method, SolverOptions, solve, solve_items};
use tqtree::{
    Amount, CancelToken, DemandBuilder, IndexKind, ItemDemand, Layout, Model, Point, TraceScanner,
    TransferMatrix, Transfers, Tree, TreeSpec, top_k, trip_service,
};

use crate::brute::BruteForce;
use crate::town::Town;

/// The walk from each point of a town to each stop.
struct WalkTable<'a> {
    town: &'a Town,
    metres: HashMap<[u64; 2], Vec<f64>>,
}

fn key(point: Point) -> [u64; 2] {
    [point.lon.to_bits(), point.lat.to_bits()]
}

impl<'a> WalkTable<'a> {
    fn of(town: &'a Town) -> Self {
        let brute = BruteForce::new(&town.lines);
        let stops = town.routes.stops();
        let attached: Vec<_> = stops.iter().map(|&stop| brute.attach(stop)).collect();
        let points = town.trips.all_points().iter().chain(stops);
        let metres = points.map(|&point| (key(point), brute.walks(point, &attached)));
        Self {
            town,
            metres: metres.collect(),
        }
    }

    fn near(&self, stop: u32, point: Point, radius: f64) -> bool {
        self.metres[&key(point)][stop as usize] <= radius
    }

    fn stops(&self, route: u32) -> impl Iterator<Item = u32> {
        self.town.routes.patterns(route).flatten().copied()
    }

    fn serves(&self, route: u32, point: Point) -> bool {
        (self.stops(route)).any(|stop| self.near(stop, point, self.town.radius))
    }

    /// The service of some routes, with free changes between them.
    fn service(&self, routes: &[u32], model: Model) -> f64 {
        let trips = &self.town.trips;
        let serves = |point| routes.iter().any(|&route| self.serves(route, point));
        let service = |trip| trip_service(trips, trip, model, serves).unwrap() * trips.weight(trip);
        (0..trips.len()).map(service).sum()
    }

    fn linked(&self, a: u32, b: u32, radius: f64) -> bool {
        let place = |stop: u32| self.town.routes.stops()[stop as usize];
        let reaches = |from| self.stops(b).any(|to| self.near(to, place(from), radius));
        a == b || self.stops(a).any(reaches)
    }
}

fn tree(town: &Town, model: Model, index: IndexKind, layout: Layout) -> Tree {
    let spec = TreeSpec::new(model, index, layout);
    Tree::build(Arc::clone(&town.trips), spec, &CancelToken::default()).unwrap()
}

fn ends(town: &Town, trip: usize) -> [Point; 2] {
    let points = town.trips.points(trip);
    [points[0], points[points.len() - 1]]
}

#[track_caller]
fn assert_close(found: Amount, expected: f64, case: &str) {
    let found = found.to_f64();
    assert!(
        (found - expected).abs() < 1e-6,
        "{case}: {found}, not {expected}"
    );
}

#[test]
fn each_route_serves_what_a_search_from_each_point_finds() {
    let cancel = CancelToken::default();
    let mut served = [0.0; 2];
    for seed in 0..48 {
        let town = Town::new(seed, 150, 4);
        let table = WalkTable::of(&town);
        let reach = town.reach(town.radius);
        for model in [
            Model::Endpoints,
            Model::Points,
            Model::Length,
            Model::Duration,
        ] {
            let expected: Vec<_> = (0..9).map(|route| table.service(&[route], model)).collect();
            for (index, layout) in [
                (IndexKind::Auto, Layout::Segmented),
                (IndexKind::Auto, Layout::Full),
                (IndexKind::Basic, Layout::Segmented),
                (IndexKind::Baseline, Layout::Auto),
            ] {
                let case = format!("seed {seed}, {model:?}, {index:?}, {layout:?}");
                let tree = tree(&town, model, index, layout);
                let all = top_k(&[&tree], &reach, None, &cancel).unwrap().routes;
                for &(route, service) in &all {
                    assert_close(service, expected[route as usize], &case);
                }
                let best = top_k(&[&tree], &reach, Some(1), &cancel).unwrap().routes;
                assert_eq!(best, all[..1], "{case}");
                let straight = top_k(&[&tree], &reach.straight(), Some(1), &cancel).unwrap();
                served[0] += best[0].1.to_f64();
                served[1] += straight.routes[0].1.to_f64();
            }
        }
    }
    assert!(
        0.3 * served[1] < served[0] && served[0] < 0.8 * served[1],
        "{served:?}"
    );
}

#[test]
fn scanned_traces_are_served_alike() {
    for seed in 100..112 {
        let town = Town::new(seed, 3, 200);
        let table = WalkTable::of(&town);
        let reach = town.reach(town.radius);
        for model in [Model::Points, Model::Length] {
            let scanner = TraceScanner::new(&reach);
            let found = scanner.services(&reach, &town.trips, model, &CancelToken::default());
            for (route, service) in (0..).zip(found.unwrap().0) {
                assert_close(
                    service,
                    table.service(&[route], model),
                    &format!("seed {seed}"),
                );
            }
        }
    }
}

#[test]
fn a_directed_ride_boards_before_it_alights() {
    for seed in 200..224 {
        let town = Town::new(seed, 300, 2);
        let table = WalkTable::of(&town);
        let reach = town.reach(town.radius).directed(true);
        let rides = |route: u32, [from, to]: [Point; 2]| {
            town.routes.patterns(route).any(|pattern| {
                let mut stops = pattern.iter();
                stops.any(|&stop| table.near(stop, from, town.radius))
                    && stops.any(|&stop| table.near(stop, to, town.radius))
            })
        };
        for index in [IndexKind::Auto, IndexKind::Baseline] {
            let tree = tree(&town, Model::Endpoints, index, Layout::Auto);
            let found = top_k(&[&tree], &reach, None, &CancelToken::default());
            for (route, service) in found.unwrap().routes {
                let trips = (0..town.trips.len()).filter(|&trip| rides(route, ends(&town, trip)));
                let expected = trips.map(|trip| town.trips.weight(trip)).sum();
                assert_close(service, expected, &format!("seed {seed}, {index:?}"));
            }
        }
    }
}

#[test]
fn transfers_are_walked_on_the_streets_too() {
    let cancel = CancelToken::default();
    for seed in 300..324 {
        let town = Town::new(seed, 200, 2);
        let table = WalkTable::of(&town);
        let walk = 0.6 * town.radius;
        let links = Arc::new(TransferMatrix::new(&town.reach(walk), &cancel).unwrap());
        let pairs = || (0..9).flat_map(|a| (0..9).map(move |b| (a, b)));
        for (a, b) in pairs() {
            assert_eq!(links.linked(a, b), table.linked(a, b, walk), "seed {seed}");
        }
        let tree = tree(&town, Model::Endpoints, IndexKind::Auto, Layout::Auto);
        let reach = town.reach(town.radius);
        for transfers in [Transfers::None, Transfers::One, Transfers::Any] {
            let served = tree.served(&reach, transfers, Some(Arc::clone(&links)), &cancel);
            let served = served.unwrap();
            let connects = |a, b| match transfers {
                Transfers::None => a == b,
                Transfers::One => links.linked(a, b),
                _ => true,
            };
            for trip in 0..town.trips.len() {
                let [from, to] = ends(&town, trip);
                let rides = |(a, b)| connects(a, b) && table.serves(a, from) && table.serves(b, to);
                let found = served.service(trip) > Amount::ZERO;
                assert_eq!(found, pairs().any(rides), "seed {seed}, trip {trip}");
            }
        }
    }
}

#[test]
fn coverage_is_exact_and_its_bound_holds() {
    let cancel = CancelToken::default();
    for seed in 400..418 {
        let town = Town::new(seed, 120, 3);
        let table = WalkTable::of(&town);
        let model = [Model::Endpoints, Model::Points, Model::Length][seed as usize / 6 % 3];
        let pairs = (0..9).flat_map(|a| (0..a).map(move |b| [a, b]));
        let best = pairs
            .map(|pair| table.service(&pair, model))
            .fold(0.0, f64::max);
        let reach = town.reach(town.radius);
        let tree = tree(&town, model, IndexKind::Auto, Layout::Auto);
        let mut options = SolverOptions::default();
        options.k = Some(2);
        let total = town.trips.total_weight();
        let question = ItemQuestion {
            reach: &reach,
            transfers: Transfers::Any,
            costs: None,
            links: None,
            options: &options,
            total,
        };
        let items = ItemDemand::of(&town.trips, model).unwrap();
        let of_items = solve_items(items, question, &mut |_| true, &cancel).unwrap();
        let mut demand = DemandBuilder::default();
        demand.add(tree.demand(&reach, Transfers::Any, &cancel).unwrap().0);
        options.method = Method::Exact;
        let exact = solve(&demand.build(9, total), None, None, &options, &cancel).unwrap();
        for plan in [of_items, exact] {
            let routes: Vec<_> = plan.steps.iter().map(|step| step.route).collect();
            let service = plan.steps.last().map_or(Amount::ZERO, |step| step.service);
            assert_close(
                service,
                table.service(&routes, model),
                &format!("seed {seed}"),
            );
            assert_close(service, best, &format!("seed {seed}"));
            assert!(plan.upper_bound >= service, "seed {seed}");
        }
    }
}

#[test]
fn some_of_the_routes_keep_their_walks() {
    for seed in 500..512 {
        let town = Town::new(seed, 150, 2);
        let table = WalkTable::of(&town);
        let tree = tree(&town, Model::Points, IndexKind::Auto, Layout::Auto);
        let later = town.routes.filter(|id| id >= "R3");
        let reach = town.reach(town.radius).with_routes(later).unwrap();
        let reach = reach
            .with_routes(reach.routes().filter(|id| id >= "R6"))
            .unwrap();
        let found = top_k(&[&tree], &reach, None, &CancelToken::default()).unwrap();
        assert_eq!(found.routes.len(), 3);
        for (route, service) in found.routes {
            assert_close(
                service,
                table.service(&[route + 6], Model::Points),
                &format!("seed {seed}"),
            );
        }
    }
}

#[test]
fn a_point_is_called_far_only_if_it_is_and_always_near_a_stop() {
    let mut far = 0;
    for seed in 600..648 {
        let town = Town::new(seed, 200, 2);
        let brute = BruteForce::new(&town.lines);
        let graph = town.graph();
        let straight = town.reach(town.radius).straight();
        for &point in town
            .trips
            .all_points()
            .iter()
            .chain(town.lines.iter().flatten())
        {
            let is_near = brute.attach(point).2 <= town.radius;
            if is_near || straight.serves(point) {
                assert_eq!(
                    graph.is_near(point, town.radius),
                    is_near,
                    "seed {seed}, {point:?}"
                );
            }
            far += usize::from(!graph.is_near(point, town.radius));
        }
    }
    assert!(far > 500, "{far}");
}
