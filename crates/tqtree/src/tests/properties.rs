//! Every model, index, layout and kernel against brute force.

use std::sync::Arc;

use super::brute::{BruteForce, shares};
use super::cases::{QueryCase, sample_reach};
use crate::index::IndexBackend;
use crate::kernels::Kernels;
use crate::tree::TreeParams;
use crate::*;

const MODELS: [Model; 4] = [
    Model::Endpoints,
    Model::Points,
    Model::Length,
    Model::Duration,
];

const VARIANTS: [(IndexKind, Layout); 6] = [
    (IndexKind::Auto, Layout::Auto),
    (IndexKind::ZOrder, Layout::Full),
    (IndexKind::ZOrder, Layout::Segmented),
    (IndexKind::Basic, Layout::Full),
    (IndexKind::Basic, Layout::Segmented),
    (IndexKind::Baseline, Layout::Auto),
];

/// Tiny buckets and leaves make deep trees of few trips.
fn params(seed: u64) -> TreeParams {
    [
        TreeParams::DEFAULT,
        TreeParams {
            bucket: 2,
            leaf: 2,
            plain: false,
        },
        TreeParams {
            bucket: 7,
            leaf: 20,
            plain: false,
        },
    ][seed as usize / 3 % 3]
}

fn check(tree: &Tree) {
    if let IndexBackend::Quadtree(quadtree) = &tree.backend {
        quadtree.check(tree.items());
    }
}

fn close(found: f64, expected: f64) -> bool {
    (found - expected).abs() <= 1e-12 * expected + 1e-12
}

/// Runs `test` for each case, each model that can score its trips, and without and with direction.
pub(super) fn for_each_question(
    seeds: u64,
    most_trips: usize,
    test: impl Fn(u64, &QueryCase, Model, &RouteCatchments, &BruteForce),
) {
    for seed in 0..seeds {
        let case = QueryCase::new(seed, most_trips);
        for (model, directed) in MODELS
            .map(|model| (model, false))
            .into_iter()
            .chain([(Model::Endpoints, true)])
        {
            let spec = TreeSpec::new(model, IndexKind::Auto, Layout::Auto);
            if Tree::build(Arc::clone(&case.trips), spec, &CancelToken::default()).err()
                != Some(Error::MissingTimes)
            {
                let reach = RouteCatchments::new(Arc::clone(&case.routes), case.radius)
                    .unwrap()
                    .directed(directed);
                test(
                    seed,
                    &case,
                    model,
                    &reach,
                    &BruteForce {
                        routes: &case.routes,
                        radius: case.radius,
                        directed,
                    },
                );
            }
        }
    }
}

fn trees(seed: u64, trips: &Arc<Trips>, model: Model) -> impl Iterator<Item = Tree> {
    VARIANTS.into_iter().map(move |(index, layout)| {
        Tree::with_params(
            Arc::clone(trips),
            TreeSpec::new(model, index, layout),
            params(seed),
            &CancelToken::default(),
        )
        .unwrap()
    })
}

fn ranking(trees: &[&Tree], reach: &RouteCatchments, k: Option<usize>) -> Vec<(u32, Amount)> {
    top_k(trees, reach, k, &CancelToken::default())
        .unwrap()
        .routes
}

#[test]
fn rankings_equal_brute_force() {
    for_each_question(126, 300, |seed, case, model, reach, brute| {
        let expected = brute.services(&case.trips, model);
        let mut first = None;
        for tree in trees(seed, &case.trips, model) {
            check(&tree);
            let all = ranking(&[&tree], reach, None);
            let label = format!("seed {seed}, {:?}", tree.spec());
            assert_eq!(all.len(), expected.len());
            assert!(
                all.iter()
                    .all(|&(route, service)| close(service.to_f64(), expected[route as usize])),
                "{label}"
            );
            assert!(
                all.is_sorted_by_key(|&(route, service)| (-service.to_f64(), route)),
                "{label}"
            );
            assert_eq!(first.get_or_insert_with(|| all.clone()), &all, "{label}");
            for (kernels, k) in Kernels::available().into_iter().zip([1000, 2, 1]) {
                let mut reach = reach.clone();
                reach.kernels = kernels;
                assert_eq!(
                    ranking(&[&tree], &reach, Some(k)),
                    all[..k.min(all.len())],
                    "{label}, {kernels:?}"
                );
            }
        }
    });
}

#[test]
fn every_kernel_gives_the_same_ranking() {
    for_each_question(21, 3000, |seed, case, model, reach, _| {
        let trees: Vec<Tree> = trees(seed, &case.trips, model).step_by(5).collect();
        let expected = ranking(&[&trees[1]], reach, None);
        for kernels in Kernels::available() {
            let mut reach = reach.clone();
            reach.kernels = kernels;
            assert_eq!(
                ranking(&[&trees[0]], &reach, None),
                expected,
                "seed {seed}, {model:?}, {kernels:?}"
            );
        }
    });
}

#[test]
fn each_way_of_pruning_keeps_the_best() {
    let trips = Arc::new(sample::trips(0..20_000, None, 0));
    let tree = trees(0, &trips, Model::Endpoints).next().unwrap();
    // Few contenders, many, too many routes for a coarse look, and tight buckets.
    for (routes, radius) in [(300, 100.0), (1500, 400.0), (3300, 150.0), (300, 5000.0)] {
        let reach = sample_reach(routes, radius);
        let all = ranking(&[&tree], &reach, None);
        assert_eq!(
            ranking(&[&tree], &reach, Some(5)),
            all[..5],
            "{routes} routes"
        );
    }
}

#[test]
fn trips_are_cut_down_as_a_copy_would_be() {
    for seed in 0..40 {
        let trips = &*QueryCase::new(seed, 60).trips;
        let numbers = 0..trips.len() as u32;
        let (gone, kept): (Vec<u32>, Vec<u32>) =
            numbers.partition(|&trip| (u64::from(trip) * 7 + seed) % 5 < seed % 4);
        let mut rest = trips.clone();
        rest.remove(&gone);
        let ends = trips.ends_only();
        assert_eq!((rest.len(), ends.len()), (kept.len(), trips.len()));
        for (place, &trip) in kept.iter().enumerate() {
            let trip = trip as usize;
            let points = trips.points(trip);
            assert_eq!(rest.points(place), points);
            assert_eq!(rest.times(place), trips.times(trip));
            assert!(rest.gaps(place).eq(trips.gaps(trip)));
            assert_eq!(ends.points(trip), [points[0], points[points.len() - 1]]);
            assert_eq!(
                [rest.weight(place), ends.weight(trip)],
                [trips.weight(trip); 2]
            );

            let outside = trips.starting_outside(tile_extent(points[0], 6));
            let is_apart =
                |other: &u32| tile(trips.points(*other as usize)[0], 6) != tile(points[0], 6);
            assert!(
                (0..trips.len() as u32)
                    .filter(is_apart)
                    .all(|other| outside.contains(&other))
            );
        }
    }
}

#[test]
fn regions_add_up() {
    for_each_question(30, 400, |seed, case, model, reach, _| {
        let part = |part: u32| {
            Arc::new(
                case.trips.take(
                    &(part..case.trips.len() as u32)
                        .step_by(3)
                        .collect::<Vec<_>>(),
                ),
            )
        };
        let parts: Vec<Tree> = (0..3)
            .map(|at| {
                trees(seed, &part(at), model)
                    .nth(at as usize * 2 + 1)
                    .unwrap()
            })
            .collect();
        let expected = ranking(
            &[&trees(seed, &case.trips, model).next().unwrap()],
            reach,
            Some(2),
        );
        assert_eq!(
            ranking(&[&parts[0], &parts[1], &parts[2]], reach, Some(2)),
            expected,
            "seed {seed}"
        );
    });
}

#[test]
fn demand_and_served_trips_equal_brute_force() {
    for_each_question(42, 150, |seed, case, model, reach, brute| {
        let trips = &case.trips;
        let cancel = CancelToken::default();
        let count = case.routes.len() as u32;
        let changes = BruteForce {
            radius: case.radius / 2.0,
            ..*brute
        };
        let pairs = (0..count)
            .flat_map(|a| (0..a).map(move |b| (a, b)))
            .filter(|&(a, b)| changes.linked(a, b));
        let links = Arc::new(
            TransferMatrix::new(
                &RouteCatchments::new(Arc::clone(&case.routes), changes.radius).unwrap(),
                &cancel,
            )
            .unwrap(),
        );
        assert_eq!(
            *links,
            TransferMatrix::from_pairs(count as usize, pairs),
            "seed {seed}"
        );

        for transfers in [Transfers::Any, Transfers::None, Transfers::One] {
            let mut entries = Vec::new();
            let mut expected = Vec::new();
            for trip in 0..trips.len() {
                let items = items::Items { trips, model };
                items.of_trip(trip, &mut Vec::new(), |item, value| {
                    let [a, b] = brute.ends(items.ends(item)[0], items.ends(item)[1], transfers);
                    entries.push((a, b, value));
                });
                let mut service = 0.0;
                let mut routes = Vec::new();
                for (from, to, share) in shares(trips, trip, model)
                    .into_iter()
                    .filter(|_| trips.weight(trip) > 0.0)
                {
                    let [a, b] = brute.ends(from, to, transfers);
                    let before = routes.len();
                    let rides = a.iter().flat_map(|&a| b.iter().map(move |&b| [a, b]));
                    routes.extend(
                        rides
                            .filter(|&[a, b]| transfers != Transfers::One || links.linked(a, b))
                            .flatten(),
                    );
                    service += if routes.len() > before {
                        share * trips.weight(trip)
                    } else {
                        0.0
                    };
                }
                routes.sort_unstable();
                routes.dedup();
                expected.push((service, routes));
            }
            let demand = Demand::from_entries(count as usize, entries);
            for tree in trees(seed, trips, model) {
                let label = format!("seed {seed}, {transfers:?}, {:?}", tree.spec());
                let mut builder = DemandBuilder::default();
                builder.add(tree.demand(reach, transfers, &cancel).unwrap().0);
                assert!(
                    builder.build(count as usize, trips.total_weight()) == demand,
                    "{label}"
                );

                let served = tree
                    .served(reach, transfers, Some(Arc::clone(&links)), &cancel)
                    .unwrap();
                let mut routes = Vec::new();
                for (trip, expected) in expected.iter().enumerate() {
                    served.routes(trip, &mut routes);
                    assert!(
                        close(served.service(trip).to_f64(), expected.0) && routes == expected.1,
                        "{label}, trip {trip}"
                    );
                }
            }
        }
    });
}

#[test]
fn inserting_one_by_one_answers_as_a_bulk_load() {
    for_each_question(45, 250, |seed, case, model, reach, _| {
        let trips = &case.trips;
        if (0..trips.len()).any(|trip| trips.gaps(trip).next().is_some()) {
            return;
        }
        let loaded = if seed % 2 == 0 {
            0
        } else {
            trips.len() * 2 / 3
        };
        let start = Arc::new(trips.take(&(0..loaded as u32).collect::<Vec<_>>()));
        for (mut grown, bulk) in trees(seed, &start, model).zip(trees(seed, trips, model)) {
            for trip in loaded..trips.len() {
                grown
                    .insert(trips.points(trip), trips.times(trip), trips.weight(trip))
                    .unwrap();
                if trip % 97 == 3 {
                    check(&grown);
                }
            }
            check(&grown);
            assert_eq!(
                ranking(&[&grown], reach, None),
                ranking(&[&bulk], reach, None),
                "seed {seed}, {:?}",
                bulk.spec()
            );
        }
    });
}

#[test]
fn a_long_trace_and_many_identical_trips_are_ordinary() {
    let mut routes = RoutesBuilder::default();
    sample::routes(3, None, 0)
        .iter()
        .for_each(|(id, stops)| routes.add_pattern(id, stops).unwrap());
    let routes = Arc::new(routes.build());
    let mut trips = sample::trips(0..1, Some(100_000), 0);
    (0..100_000).for_each(|_| {
        trips
            .push(&routes.stops()[..2], Some(&[0, 1]), 1.0)
            .unwrap()
    });
    let trips = Arc::new(trips);
    let reach = RouteCatchments::new(routes, 900.0).unwrap();
    for model in MODELS {
        let rankings: Vec<_> = trees(0, &trips, model)
            .map(|tree| ranking(&[&tree], &reach, None))
            .collect();
        assert!(
            rankings[0][0].1 >= Amount::from_count(100_000)
                && rankings.iter().all(|other| *other == rankings[0])
        );
    }
}

#[test]
fn bad_questions_are_refused() {
    let case = QueryCase::new(1, 50);
    let cancel = CancelToken::default();
    for radius in [0.0, -1.0, f64::INFINITY, f64::NAN] {
        assert!(matches!(
            RouteCatchments::new(Arc::clone(&case.routes), radius),
            Err(Error::Radius(_))
        ));
    }
    let reach = RouteCatchments::new(Arc::clone(&case.routes), 1.0).unwrap();
    let mut tree = trees(
        0,
        &Arc::new(sample::trips(0..9, Some(3), 0)),
        Model::Duration,
    )
    .next()
    .unwrap();
    assert_eq!(
        tree.insert(&[Point::new(1.0, 1.0); 3], None, 1.0),
        Err(Error::MissingTimes)
    );
    assert_eq!(tree.trips().len(), 9);
    assert_eq!(
        top_k(&[&tree], &reach.clone().directed(true), None, &cancel),
        Err(Error::Directed)
    );
    cancel.cancel();
    assert_eq!(
        tree.demand(&reach, Transfers::Any, &cancel).err(),
        Some(Error::Cancelled)
    );
    assert_eq!(
        Tree::build(Arc::clone(tree.trips()), tree.spec(), &cancel).err(),
        Some(Error::Cancelled)
    );
}
