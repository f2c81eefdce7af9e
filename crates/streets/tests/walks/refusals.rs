use std::sync::Arc;

use tqtree::{CancelToken, Point};
use trajcover_streets::{Area, Catchments, Error, StreetLines, sample};

use crate::town::{graph, place};

const CENTRE: Point = Point::new(10.0, 50.0);

/// Ten lines each way, `step` metres apart, with a vertex at each crossing or only at their ends.
fn lattice(step: f64, is_split: bool) -> Vec<Vec<Point>> {
    let along = || (0..=11).filter(move |&at| is_split || at % 11 == 0);
    let at = |column: i32, row: i32| place(CENTRE, [column, row].map(|at| f64::from(at) * step));
    let east = (1..=10).map(|row| along().map(|column| at(column, row)).collect());
    let north = (1..=10).map(|column| along().map(|row| at(column, row)).collect());
    east.chain(north).collect()
}

#[test]
fn lines_that_are_not_split_at_junctions_are_refused() {
    let build = |step, is_split| graph(&lattice(step, is_split), &[CENTRE], 400.0);
    assert!(matches!(build(50.0, false), Err(Error::SmallPieces(share)) if share > 0.94));
    assert!(matches!(build(200.0, false), Err(Error::Unjoined(100, _))));
    assert_eq!(build(50.0, true).unwrap().segments(), 220);
    assert_eq!(build(200.0, true).unwrap().segments(), 220);
}

#[test]
fn a_few_lines_that_cross_and_towns_apart_are_streets() {
    let lines = lattice(200.0, false);
    let crossing = graph(&lines[8..12], &[CENTRE], 400.0).unwrap();
    assert_eq!(crossing.segments(), 4);

    let moved = |east: f64, point: &Point| Point::new(point.lon + east, point.lat);
    let town = |east| {
        lattice(100.0, true)
            .into_iter()
            .map(move |line| line.iter().map(|point| moved(east, point)).collect())
    };
    let towns: Vec<Vec<Point>> = [0.0, 0.02, 0.04].into_iter().flat_map(town).collect();
    assert_eq!(
        graph(&towns, &[moved(0.02, &CENTRE)], 2000.0)
            .unwrap()
            .segments(),
        660
    );
}

#[test]
fn streets_far_from_the_stops_are_not_kept() {
    let area = |stop, radius| Arc::new(Area::around(&[stop], radius));
    let mut lines = StreetLines::new(area(CENTRE, 400.0));
    lattice(100.0, true)
        .iter()
        .for_each(|line| lines.add(line).unwrap());
    let elsewhere = Point::new(11.0, 50.0);
    assert!(lines.suffice_for(&area(elsewhere, 400.0)));

    let before = lines.bytes();
    for step in 0..10_000 {
        let line = [0.0, 90.0].map(|north| place(elsewhere, [f64::from(step) / 10.0, north]));
        lines.add(&line).unwrap();
    }
    assert!(lines.bytes() < before + 1000);
    assert!(lines.suffice_for(&area(CENTRE, 800.0)));
    assert!(!lines.suffice_for(&area(CENTRE, 5000.0)));
    assert!(!lines.suffice_for(&area(elsewhere, 400.0)));
}

#[test]
fn the_limits_are_refused_by_name() {
    let build = |line: [Point; 2]| graph(&[line.to_vec()], &[CENTRE], 400.0).map(drop);
    let pole = Point::new(10.0, 89.0);
    assert_eq!(
        build([Point::new(10.0, 84.9), pole]),
        Err(Error::Polar(pole))
    );
    let stray = Point::new(50.0, 10.0);
    assert_eq!(
        build([CENTRE, stray]),
        Err(Error::LongSegment(CENTRE, stray))
    );

    let stops = vec![tqtree::sample::point([0.0; 2]); 20_000];
    let city = Arc::new(graph(&sample::streets(), &stops, 5e4).unwrap());
    assert_eq!(
        Catchments::bytes_to_search(&city, &stops, 5e4),
        Err(Error::TooFar(5e4))
    );
    let estimate = Catchments::bytes_to_search(&city, &stops, 400.0).unwrap();
    let held = Catchments::search(city, &stops, 400.0, &CancelToken::default())
        .unwrap()
        .bytes();
    assert!(
        held < estimate && estimate < 4 * held,
        "{held} and {estimate}"
    );
}
