//! What holds for every question.

use std::cmp::Reverse;
use std::time::Duration;

use tqtree::Amount;
use tqtree::coverage::{CoverageError, Method};

use crate::case::{METHODS, SolverCase, chosen};

fn small(seed: u64) -> SolverCase {
    SolverCase::city(
        seed,
        1 + seed as usize % 11,
        4 + seed as usize % 23,
        10 + seed as usize % 70,
    )
    .limited(seed)
}

#[test]
fn the_optimum_lies_between_every_plan_and_its_bound() {
    for seed in 0..300 {
        let case = small(seed);
        let optimum = case.optima()[case.routes];
        let everything = case.service(&(0..case.routes as u32).collect::<Vec<_>>());
        for method in METHODS {
            let plan = case.solve(method).unwrap();
            let context = format!("seed {seed}, {method:?}");
            let service = case.verify(&plan, &context);
            assert!(
                service <= optimum && optimum <= plan.upper_bound && plan.upper_bound <= everything,
                "{context}"
            );
            assert_eq!(plan.optimal, service == plan.upper_bound, "{context}");
            if matches!(method, Method::Search | Method::Exact) {
                assert!(plan.optimal, "{context}");
                for idle in chosen(&plan) {
                    let others: Vec<u32> = plan
                        .steps
                        .iter()
                        .map(|step| step.route)
                        .filter(|&r| r != idle)
                        .collect();
                    assert!(
                        case.service(&others) < service,
                        "{context}: route {idle} adds nothing"
                    );
                }
            }
        }
    }
}

#[test]
fn exact_equals_enumeration_on_more_routes() {
    for seed in 0..24 {
        let mut case = SolverCase::city(seed, 36, 60, 150).limited(seed);
        case.options.k = Some(3);
        let plan = case.solve(Method::Exact).unwrap();
        assert_eq!(
            (case.verify(&plan, "exact"), plan.optimal),
            (case.optima()[3], true),
            "seed {seed}"
        );
    }
}

#[test]
fn a_target_takes_the_fewest_routes_or_says_what_can_be_reached() {
    for seed in 0..300 {
        let mut case = small(seed);
        case.options.k = case.options.k.filter(|_| seed % 3 == 0);
        let total = case.demand.total().to_f64();
        let everything = case
            .service(&(0..case.routes as u32).collect::<Vec<_>>())
            .to_f64()
            / total;
        let target =
            (everything * [0.31, 0.62, 0.93, 1.0, 1.1][seed as usize % 5]).clamp(1e-3, 1.0);
        case.options.target_share = Some(target);
        let reaches = |service: Amount| service.to_f64() / total >= target * (1.0 - 1e-13);
        let optima = case.optima();
        let fewest = optima.iter().position(|&optimum| reaches(optimum));
        for method in METHODS {
            let context = format!("seed {seed}, {method:?}");
            let sure = matches!(method, Method::Search | Method::Exact);
            match case.solve(method) {
                Ok(plan) => {
                    let count = chosen(&plan).len();
                    assert!(
                        reaches(case.verify(&plan, &context)) && optima[count] <= plan.upper_bound,
                        "{context}"
                    );
                    assert!(plan.optimal || !sure, "{context}");
                    assert!(!plan.optimal || Some(count) == fewest, "{context}");
                }
                Err(CoverageError::Unreachable { reachable, .. }) => {
                    assert!(reachable == everything && everything < target, "{context}");
                }
                Err(CoverageError::NotReached {
                    reached,
                    proved,
                    limits,
                    ..
                }) => {
                    let best = optima[case.routes].to_f64() / total;
                    assert!(
                        reached <= best && reached < target && !limits.is_empty(),
                        "{context}"
                    );
                    assert!(!proved || fewest.is_none(), "{context}");
                    assert!(!sure || proved && reached == best, "{context}");
                }
                Err(error) => panic!("{context}: {error}"),
            }
        }
    }
}

/// Greedy by the definition, for as long as some route adds something.
fn plain_greedy(case: &SolverCase, among: &[u32], k: usize) -> Vec<u32> {
    let mut routes = Vec::new();
    while routes.len() < k {
        let gains = among.iter().map(|&route| {
            (
                case.service(&[&routes[..], &[route]].concat()),
                Reverse(route),
            )
        });
        match gains.max() {
            Some((service, Reverse(route))) if service > case.service(&routes) => {
                routes.push(route)
            }
            _ => break,
        }
    }
    routes
}

#[test]
fn greedy_and_two_step_follow_their_definitions() {
    for seed in 0..16 {
        let mut case = SolverCase::city(seed, 150, 80, 300);
        case.options.k = Some(9);
        let mut routes: Vec<u32> = (0..150).collect();
        let greedy = chosen(&case.solve(Method::Greedy).unwrap());
        assert!(
            greedy.starts_with(&plain_greedy(&case, &routes, 9)),
            "seed {seed}"
        );
        routes.sort_by_cached_key(|&route| Reverse(case.service(&[route])));
        let two_step = chosen(&case.solve(Method::TwoStep).unwrap());
        assert!(
            two_step.starts_with(&plain_greedy(&case, &routes[..36], 9)),
            "seed {seed}"
        );
    }
}

#[test]
fn search_beats_greedy_on_the_whole_and_is_never_behind() {
    let mut ahead = 0;
    for seed in 0..8 {
        let mut case = SolverCase::city(seed, 120, 200, 3000).limited(seed);
        case.options.k = Some(5);
        let [search, greedy] =
            [Method::Search, Method::Greedy].map(|method| case.solve(method).unwrap());
        let found = case.verify(&search, "search");
        let plain = case.verify(&greedy, "greedy");
        assert!(plain <= found && found <= greedy.upper_bound, "seed {seed}");
        ahead += usize::from(plain < found);
    }
    assert!(ahead >= 3, "{ahead}");
}

#[test]
fn threads_do_not_change_a_plan() {
    // Enough pairs that passes are split among threads.
    let mut case = SolverCase::city(0, 40, 800, 200_000);
    assert!(case.demand.pairs() > 1 << 17, "{}", case.demand.pairs());
    case.options.k = Some(5);
    for method in [Method::Search, Method::Genetic] {
        let on = |threads| {
            rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .unwrap()
                .install(|| case.solve(method))
        };
        let plan = on(1).unwrap();
        assert_eq!(plan, on(3).unwrap());
        assert_eq!(plan.steps[4].service, case.service(&chosen(&plan)));
    }
}

#[test]
fn without_time_there_is_still_a_plan_and_a_bound() {
    for seed in 0..60 {
        let mut case = small(seed);
        case.options.time_limit = Some(Duration::ZERO);
        let greedy = case.verify(&case.solve(Method::Greedy).unwrap(), "greedy");
        for method in METHODS {
            let plan = case.solve(method).unwrap();
            let service = case.verify(&plan, &format!("seed {seed}, {method:?}"));
            assert!(
                case.optima()[case.routes] <= plan.upper_bound,
                "seed {seed}, {method:?}"
            );
            assert!(
                service >= greedy || !matches!(method, Method::Search | Method::Exact),
                "seed {seed}"
            );
        }
    }
}
