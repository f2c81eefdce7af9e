//! Demand as the map may show it: cells of many trips, each reduced to two coarse classes.

use std::collections::BTreeMap;

use serde::Serialize;
use trajcover_udfs::internal::tqtree::{EARTH_RADIUS, Point};

const METRES_A_DEGREE: f64 = EARTH_RADIUS * std::f64::consts::PI / 180.0;

/// Degrees from `from` east to `to`, the short way round.
pub(crate) fn east_of(from: f64, to: f64) -> f64 {
    (to - from + 180.0).rem_euclid(360.0) - 180.0
}

/// A trip has two ends, so a cell on the map stands for at least five trips.
pub(crate) const MIN_ENDS: u64 = 10;
/// Cells are merged until at most this share of trip ends is in cells too thin to show...
const MAX_HIDDEN: f64 = 0.04;
/// ...or until they would be too large to tell anything.
const MAX_METRES: f64 = 1500.0;
const MAX_CELLS: usize = 60_000;
/// The shares of all demand, from the thinnest cell up, at which the next darker shade starts.
const SHADES: [f64; 4] = [0.015, 0.06, 0.2, 0.55];
const SERVED_CLASSES: f64 = 4.0;

/// Trip ends in one cell.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct TripEnds {
    pub served: f64,
    pub unserved: f64,
    pub count: u64,
}

#[derive(Debug, Default, Serialize)]
pub(crate) struct DemandMap {
    /// The south-west corner of cell (0, 0).
    origin: [f64; 2],
    /// Degrees east and north.
    size: [f64; 2],
    /// Column, row, shade and served class of each cell. Counts and weights are left out on
    /// purpose.
    cells: Vec<[i64; 4]>,
    #[serde(skip)]
    pub hidden_share: f64,
}

impl DemandMap {
    /// `cells` are the centres of a regular grid whose cells measure `size` degrees.
    pub fn new(size: (f64, f64), cells: &[(Point, TripEnds)]) -> Self {
        let Some(&(centre, _)) = cells.iter().max_by_key(|(_, ends)| ends.count) else {
            return Self::default();
        };
        let all: u64 = cells.iter().map(|(_, ends)| ends.count).sum();
        let mut factor = 1;
        let (shown, hidden_share) = loop {
            let mut merged = merge(size, cells, centre, factor);
            merged.retain(|_, ends| ends.count >= MIN_ENDS);
            let hidden = 1.0
                - merged.values().map(|ends| ends.count).sum::<u64>() as f64 / all.max(1) as f64;
            let next = factor + (factor / 3).max(1);
            let will_do =
                hidden <= MAX_HIDDEN || size.1 * next as f64 * METRES_A_DEGREE > MAX_METRES;
            if will_do && merged.len() <= MAX_CELLS {
                break (merged, hidden);
            }
            factor = next;
        };
        let mut demand = Self {
            hidden_share,
            ..Self::default()
        };
        // With nothing to show, even the grid's origin would give a trip away.
        if let Some(&(column, row)) = shown.keys().next() {
            demand.size = [size.0 * factor as f64, size.1 * factor as f64];
            demand.origin = [
                centre.lon - size.0 / 2.0 + column as f64 * demand.size[0],
                centre.lat - size.1 / 2.0 + row as f64 * demand.size[1],
            ];
            demand.cells = classify(&shown)
                .map(|[x, y, shade, class]| [x - column, y - row, shade, class])
                .collect();
        }
        demand
    }

    pub fn is_empty(&self) -> bool {
        self.cells.is_empty()
    }

    /// A cell's side.
    pub fn metres(&self) -> f64 {
        self.size[1] * METRES_A_DEGREE
    }
}

fn merge(
    size: (f64, f64),
    cells: &[(Point, TripEnds)],
    centre: Point,
    factor: i64,
) -> BTreeMap<(i64, i64), TripEnds> {
    let mut merged = BTreeMap::<_, TripEnds>::new();
    for (place, ends) in cells {
        let number = |degrees: f64, size: f64| ((degrees / size).round() as i64).div_euclid(factor);
        let key = (
            number(east_of(centre.lon, place.lon), size.0),
            number(place.lat - centre.lat, size.1),
        );
        let sum = merged.entry(key).or_default();
        sum.served += ends.served;
        sum.unserved += ends.unserved;
        sum.count += ends.count;
    }
    merged
}

fn classify(cells: &BTreeMap<(i64, i64), TripEnds>) -> impl Iterator<Item = [i64; 4]> {
    let weight = |ends: &TripEnds| ends.served + ends.unserved;
    let mut weights: Vec<f64> = cells.values().map(weight).collect();
    weights.sort_by(f64::total_cmp);
    let total: f64 = weights.iter().sum();
    let starts = SHADES.map(|share| {
        let mut below = 0.0;
        let reaches_share = |weight: &f64| {
            below += weight;
            below >= share * total
        };
        weights
            .iter()
            .copied()
            .find(reaches_share)
            .unwrap_or(f64::INFINITY)
    });
    cells
        .iter()
        .filter(move |(_, ends)| weight(ends) > 0.0)
        .map(move |(&(column, row), ends)| {
            let shade = starts
                .iter()
                .filter(|&&start| weight(ends) >= start)
                .count();
            let class = (ends.served / weight(ends) * SERVED_CLASSES).min(SERVED_CLASSES - 1.0);
            [column, row, shade as i64, class as i64]
        })
}
