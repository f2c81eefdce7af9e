//! The scan of long traces, against brute force and the tree.

use std::sync::Arc;

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::brute::BruteForce;
use super::cases::{QueryCase, sample_reach, travel};
use crate::kernels::Kernels;
use crate::*;

/// The case's trips, and wanderings from its points. Their lengths lie around those of a run and of
/// sixteen.
fn with_traces(case: &QueryCase, seed: u64) -> Trips {
    let mut random = Pcg64Mcg::seed_from_u64(seed);
    let mut trips = Trips::default();
    let has_gaps = seed % 4 == 1;
    for &start in case.trips.all_points().iter().take(6) {
        let count = *[62, 63, 64, 65, 127, 1008, 1009, 1010, 1300]
            .choose(&mut random)
            .unwrap();
        let step = case.radius * *[0.0, 0.002, 0.03, 0.5].choose(&mut random).unwrap();
        let mut at = start;
        let mut bearing = 0.0;
        let wander = |_| {
            bearing += random.random_range(-0.5..0.5);
            if random.random_bool(0.9) {
                at = Some(travel(at, step, bearing))
                    .filter(|at| at.is_usable())
                    .unwrap_or(at);
            }
            at
        };
        let points: Vec<Point> = (0..count).map(wander).collect();
        let times: Vec<i64> = (0..count).map(|at| at * at / 500).collect();
        let weight = *[0.0, 0.1, 1.0, 1.0, 1e12].choose(&mut random).unwrap();
        match has_gaps {
            true => trips.push_parts(&points, &[1, 40, 63, 64], weight),
            false => trips.push(&points, Some(&times), weight),
        }
        .unwrap();
    }
    trips.append(&case.trips).unwrap();
    trips
}

#[test]
fn a_scan_equals_brute_force_and_the_tree() {
    let cancel = CancelToken::default();
    for seed in 0..70 {
        let case = QueryCase::new(seed, 30);
        let trips = Arc::new(with_traces(&case, seed));
        let mut reach = RouteCatchments::new(Arc::clone(&case.routes), case.radius).unwrap();
        let scanner = TraceScanner::new(&reach);
        let brute = BruteForce {
            routes: &case.routes,
            radius: case.radius,
            directed: false,
        };
        for model in [Model::Points, Model::Length, Model::Duration] {
            let spec = TreeSpec::new(model, IndexKind::Auto, Layout::Auto);
            let ranking = Tree::build(Arc::clone(&trips), spec, &cancel)
                .and_then(|tree| top_k(&[&tree], &reach, None, &cancel))
                .map(|ranking| ranking.routes);
            for kernels in Kernels::available() {
                reach.kernels = kernels;
                let scanned = scanner.services(&reach, &trips, model, &cancel);
                let scanned =
                    scanned.map(|(services, _)| rank((0..).zip(services).collect(), usize::MAX));
                assert_eq!(scanned, ranking, "seed {seed}, {model:?}, {kernels:?}");
            }
            let expected = ranking.iter().flat_map(|_| brute.services(&trips, model));
            let expected: Vec<f64> = expected.collect();
            for &(route, service) in ranking.iter().flatten() {
                let expected = expected[route as usize];
                let error = (service.to_f64() - expected).abs();
                assert!(error <= 1e-9 * (1.0 + expected), "seed {seed}, {model:?}");
            }
        }
    }
}

#[test]
fn a_scan_is_for_long_trips_among_not_too_many_stops() {
    let traces = sample::trips(0..20, Some(500), 0);
    assert!(TraceScanner::may_suit(&traces, Model::Length));
    assert!(!TraceScanner::may_suit(&traces, Model::Endpoints));
    assert!(!TraceScanner::may_suit(
        &sample::trips(0..500, Some(20), 0),
        Model::Length
    ));
    let suits = |routes, radius| {
        let reach = sample_reach(routes, radius);
        TraceScanner::new(&reach).suits(&reach, &traces)
    };
    assert!(suits(200, 400.0));
    assert!(!suits(2000, 3000.0));
}
