//! The search of a shortlist, against the proved optimum among all routes.

use std::sync::Arc;

use std::cell::Cell;

use super::brute::BruteForce;
use super::cases::sample_reach;
use super::properties::for_each_question;
use crate::coverage::{
    CoverageError, ItemQuestion, Method, ShortlistSizes, Solution, SolverOptions, solve,
    solve_sized, wants_items,
};
use crate::items::Items;
use crate::*;

/// So small that a few routes of a small city are a shortlist.
const TINY: ShortlistSizes = ShortlistSizes {
    class_bytes: 0,
    sample: 6,
    step: 1,
};

fn service(plan: &Solution) -> Amount {
    plan.steps.last().map_or(Amount::ZERO, |step| step.service)
}

/// Each item's routes at its two ends, and its value.
fn entries(
    items: Items,
    brute: &BruteForce,
    transfers: Transfers,
) -> Vec<(Vec<u32>, Vec<u32>, Amount)> {
    let mut entries = Vec::new();
    for trip in 0..items.trips.len() {
        items.of_trip(trip, &mut Vec::new(), |item, value| {
            let [from, to] = items.ends(item);
            let [a, b] = brute.ends(from, to, transfers);
            entries.push((a, b, value));
        });
    }
    entries
}

#[test]
fn the_service_is_exact_and_the_bound_covers_all_routes() {
    let cancel = CancelToken::default();
    let missed = Cell::new(0);
    for_each_question(60, 120, |seed, case, model, reach, brute| {
        let trips = &*case.trips;
        let count = case.routes.len();
        let transfers = [Transfers::Any, Transfers::None, Transfers::One][seed as usize / 2 % 3];
        let links = (transfers == Transfers::One).then(|| {
            TransferMatrix::new(
                &RouteCatchments::new(Arc::clone(&case.routes), case.radius / 2.0).unwrap(),
                &cancel,
            )
            .unwrap()
        });
        let links = links.as_ref();
        let costs: Vec<f64> = (0..count).map(|route| (route * 7 % 5) as f64).collect();
        let costs = seed.is_multiple_of(5).then_some(&costs[..]);
        let mut options = SolverOptions::default();
        options.k = Some(1 + seed as usize % 3);
        options.budget = costs.map(|_| 4.0);
        options.keep = (0..count as u32)
            .skip(2)
            .take(seed as usize % 4 / 2)
            .collect();
        let question = ItemQuestion {
            reach,
            transfers,
            costs,
            links,
            options: &options,
            total: trips.total_weight(),
        };
        let ask = |parts: &[Vec<u32>], sizes| {
            let mut items = ItemDemand::default();
            (parts.iter())
                .for_each(|rows| items.add(ItemDemand::of(&trips.take(rows), model).unwrap()));
            solve_sized(items, question, sizes, &mut |_| true, &cancel).unwrap()
        };
        let all: Vec<u32> = (0..trips.len() as u32).collect();
        let plan = ask(std::slice::from_ref(&all), TINY);
        let label = format!("seed {seed}, {model:?}, {transfers:?}");

        let entries = entries(Items { trips, model }, brute, transfers);
        let mut running = Vec::new();
        for step in &plan.steps {
            running.push(step.route);
            let joins = |a: &u32, b: &u32| {
                running.contains(a)
                    && running.contains(b)
                    && links.is_none_or(|links| links.linked(*a, *b))
            };
            let served = entries
                .iter()
                .filter(|(a, b, _)| a.iter().any(|a| b.iter().any(|b| joins(a, b))));
            assert_eq!(step.service, served.map(|entry| entry.2).sum(), "{label}");
        }
        let (kept, chosen) = running.split_at(options.keep.len());
        let cost = |route: &u32| costs.map_or(0.0, |costs| costs[*route as usize]);
        assert_eq!(kept, options.keep, "{label}");
        assert!(Some(chosen.len()) <= options.k && chosen.iter().map(cost).sum::<f64>() <= 4.0);

        let demand = Demand::from_entries(count, entries);
        let mut exact = options.clone();
        exact.method = Method::Exact;
        let optimum = service(&solve(&demand, costs, links, &exact, &cancel).unwrap());
        assert!(optimum <= plan.upper_bound, "{label}");
        assert_eq!(plan.optimal, service(&plan) == plan.upper_bound, "{label}");
        missed.set(missed.get() + usize::from(service(&plan) < optimum));

        let parts: Vec<Vec<u32>> = all.rchunks(17).map(<[u32]>::to_vec).collect();
        assert_eq!(ask(&parts, TINY), plan, "{label}");
        let roomy = ShortlistSizes {
            class_bytes: usize::MAX,
            ..TINY
        };
        let plain = solve(&demand, costs, links, &options, &cancel).unwrap();
        assert_eq!(ask(&parts, roomy), plain, "{label}");
    });
    // Otherwise a bound that covered only the shortlist would pass.
    assert!(missed.get() > 0);
}

#[test]
fn only_the_default_method_among_many_overlapping_routes_wants_items() {
    let mut options = SolverOptions::default();
    assert!(wants_items(&sample_reach(2000, 400.0), &options));
    assert!(!wants_items(&sample_reach(2000, 20.0), &options));
    assert!(!wants_items(&sample_reach(1000, 4000.0), &options));
    options.method = Method::Greedy;
    assert!(!wants_items(&sample_reach(2000, 400.0), &options));
}

#[test]
fn a_refused_reservation_ends_the_search() {
    let trips = sample::trips(0..2000, None, 0);
    let mut options = SolverOptions::default();
    options.k = Some(3);
    let question = ItemQuestion {
        reach: &sample_reach(50, 400.0),
        transfers: Transfers::Any,
        costs: None,
        links: None,
        options: &options,
        total: trips.total_weight(),
    };
    let ask = |limit: usize| {
        let items = ItemDemand::of(&trips, Model::Endpoints).unwrap();
        let cancel = CancelToken::default();
        solve_sized(items, question, TINY, &mut |bytes| bytes <= limit, &cancel)
    };
    assert_eq!(ask(1000), Err(CoverageError::Memory));
    assert_eq!(ask(1 << 20), Err(CoverageError::Memory));
    assert_eq!(ask(64 << 20).unwrap().steps.len(), 3);
}
