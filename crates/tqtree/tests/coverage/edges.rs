//! Small cases with known answers, and refusals.

use std::time::Duration;

use tqtree::coverage::{CoverageError, Method, SolverOptions, solve};
use tqtree::{Amount, CancelToken, TransferMatrix};

use crate::case::{METHODS, SolverCase, chosen};

fn case(routes: usize, trips: &[(&[u32], &[u32], u64)], k: Option<usize>) -> SolverCase {
    let entries = trips
        .iter()
        .map(|(from, to, count)| (from.to_vec(), to.to_vec(), Amount::from_count(*count)));
    let mut case = SolverCase::new(routes, entries.collect());
    case.options.k = k;
    case
}

#[test]
fn nothing_to_choose_gives_an_empty_plan_that_is_optimal() {
    let one_trip: &[(&[u32], &[u32], u64)] = &[(&[0], &[0], 1)];
    for case in [
        case(0, &[], Some(3)),
        case(4, &[], Some(3)),
        case(4, &[(&[], &[1], 5)], Some(3)),
        case(1, one_trip, Some(0)),
    ] {
        for method in METHODS {
            let plan = case.solve(method).unwrap();
            assert_eq!(
                (plan.steps.len(), plan.upper_bound, plan.optimal),
                (0, Amount::ZERO, true)
            );
        }
    }
}

#[test]
fn routes_that_add_nothing_are_left_out_and_ties_go_to_the_smaller() {
    let case = case(
        6,
        &[(&[1, 3], &[1, 3], 2), (&[2, 4], &[2, 4], 2)],
        Some(usize::MAX),
    );
    for method in METHODS {
        let plan = case.solve(method).unwrap();
        assert_eq!(
            (chosen(&plan), plan.optimal),
            (vec![1, 2], true),
            "{method:?}"
        );
    }
}

#[test]
fn two_routes_that_only_help_together_are_found() {
    let lone = case(3, &[(&[1], &[2], 7)], Some(2));
    assert_eq!(chosen(&lone.solve(Method::Greedy).unwrap()), [1, 2]);

    let lured = case(
        4,
        &[(&[0], &[0], 3), (&[1], &[1], 2), (&[2], &[3], 7)],
        Some(2),
    );
    assert_eq!(chosen(&lured.solve(Method::Greedy).unwrap()), [0, 1]);
    assert_eq!(chosen(&lured.solve(Method::Search).unwrap()), [2, 3]);
}

#[test]
fn only_linked_routes_share_a_trip() {
    let mut case = case(4, &[(&[0], &[1], 9), (&[2], &[3], 4)], Some(4));
    case.links = Some(TransferMatrix::from_pairs(4, [(2, 3)]));
    for method in METHODS {
        let plan = case.solve(method).unwrap();
        assert_eq!(
            (chosen(&plan), plan.upper_bound),
            (vec![2, 3], Amount::from_count(4)),
            "{method:?}"
        );
    }
}

#[test]
fn the_bound_of_greedy_is_tighter_than_all_routes_running() {
    let case = case(
        4,
        &[
            (&[0], &[0], 5),
            (&[1], &[1], 4),
            (&[2], &[2], 3),
            (&[3], &[3], 2),
        ],
        Some(2),
    );
    let plan = case.solve(Method::Greedy).unwrap();
    assert_eq!(
        (plan.upper_bound, plan.optimal),
        (Amount::from_count(9), true)
    );
}

#[test]
fn decimal_costs_add_up_and_free_routes_always_fit() {
    let mut case = case(
        4,
        &[
            (&[0], &[0], 5),
            (&[1], &[1], 4),
            (&[2], &[2], 3),
            (&[3], &[3], 9),
        ],
        None,
    );
    case.costs = Some(vec![0.1, 0.2, 0.0, 0.300_000_1]);
    for (budget, routes) in [(0.3, &[0, 1, 2][..]), (0.299_999_9, &[0, 2]), (0.0, &[2])] {
        case.options.budget = Some(budget);
        for method in METHODS {
            assert_eq!(
                chosen(&case.solve(method).unwrap()),
                routes,
                "{budget}, {method:?}"
            );
        }
    }
}

#[test]
fn kept_routes_come_first_even_if_idle_and_cost_nothing() {
    let mut case = case(4, &[(&[0], &[1], 5), (&[2], &[2], 4)], Some(1));
    (case.costs, case.options.budget, case.options.keep) =
        (Some(vec![9.0, 1.0, 1.0, 9.0]), Some(1.0), vec![3, 0, 3]);
    let steps = case.solve(Method::Search).unwrap().steps;
    let rows: Vec<_> = steps
        .iter()
        .map(|step| (step.route, step.kept, step.service.to_f64()))
        .collect();
    assert_eq!(rows, [(0, true, 0.0), (3, true, 0.0), (1, false, 5.0)]);
}

#[test]
fn a_missed_target_says_what_can_be_reached() {
    let mut case = case(2, &[(&[0], &[0], 1), (&[1], &[1], 1), (&[], &[], 1)], None);
    case.options.target_share = Some(0.7);
    let message = case.solve(Method::Search).unwrap_err().to_string();
    assert!(
        message.contains("all routes together serve a share of 0.666666."),
        "{message}"
    );
    (case.options.target_share, case.options.k) = (Some(0.666_666), Some(1));
    let message = case.solve(Method::Search).unwrap_err().to_string();
    assert!(
        message
            .contains("cannot be reached within k: the best set found serves a share of 0.333333."),
        "{message}"
    );
}

#[test]
fn senseless_questions_are_refused_by_name() {
    let refused = |change: fn(&mut SolverCase), words: &str| {
        let mut case = case(2, &[(&[0], &[1], 1)], Some(2));
        change(&mut case);
        let SolverCase {
            demand,
            costs,
            links,
            options,
            ..
        } = &case;
        let error = solve(
            demand,
            costs.as_deref(),
            links.as_ref(),
            options,
            &CancelToken::default(),
        )
        .unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    };
    fn price(case: &mut SolverCase, costs: &[f64], budget: f64) {
        (case.costs, case.options.budget) = (Some(costs.to_vec()), Some(budget));
    }
    refused(|case| case.options.k = None, "nothing limits the choice");
    refused(
        |case| case.options.budget = Some(1.0),
        "budget needs each route's cost",
    );
    refused(
        |case| case.costs = Some(vec![1.0; 2]),
        "cost has no effect without budget",
    );
    refused(
        |case| price(case, &[1.0; 2], f64::NAN),
        "budget must be a finite number",
    );
    refused(
        |case| price(case, &[1.0, -1.0], 1.0),
        "route number 1 costs -1",
    );
    refused(
        |case| price(case, &[f64::NAN, 1.0], 1.0),
        "route number 0 costs NaN",
    );
    refused(
        |case| price(case, &[1.0], 1.0),
        "the costs are for 1 routes",
    );
    refused(
        |case| case.links = Some(TransferMatrix::from_pairs(1, [])),
        "the links are for 1 routes",
    );
    refused(
        |case| case.options.keep = vec![2],
        "keep names route number 2",
    );
    refused(
        |case| case.options.target_share = Some(80.0),
        "For 80%, write 0.8",
    );
    refused(
        |case| case.options.candidates = Some(9),
        "only for the two_step method, not 'search'",
    );
    refused(
        |case| (case.options.method, case.options.candidates) = (Method::TwoStep, Some(1)),
        "at least 2",
    );
    refused(
        |old| *old = case(1, &[(&[0], &[0], u64::MAX)], Some(1)),
        "weights sum to more than",
    );
}

#[test]
fn a_hopeless_proof_ends_at_the_time_limit_or_when_cancelled() {
    let mut case = SolverCase::city(2, 300, 600, 20_000);
    (case.options.k, case.options.time_limit) = (Some(8), Some(Duration::from_millis(200)));
    let plan = case.solve(Method::Exact).unwrap();
    assert!(case.verify(&plan, "exact") < plan.upper_bound && !plan.optimal);

    let cancel = CancelToken::default();
    let mut options = SolverOptions::default();
    (options.method, options.k) = (Method::Exact, Some(8));
    std::thread::scope(|scope| {
        let solver =
            scope.spawn(|| solve(&case.demand, None, case.links.as_ref(), &options, &cancel));
        std::thread::sleep(Duration::from_millis(50));
        cancel.cancel();
        assert_eq!(solver.join().unwrap(), Err(CoverageError::Cancelled));
    });
}
