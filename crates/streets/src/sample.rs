//! The streets of the [made-up city](tqtree::sample): a grid with gaps, and a river with few bridges.

use tqtree::Point;
use tqtree::sample::point;

/// The metres from one corner to the next.
const BLOCK: i32 = 150;
/// The corners on each side of the centre.
const HALF: i32 = 106;
/// The streets from south to north that have a bridge, counted from the centre.
const BRIDGES: [i32; 5] = [-52, -19, 2, 24, 58];

/// Whether the corner in this column and row is north of the river, which passes just south of the
/// centre.
fn is_north([column, row]: [i32; 2]) -> bool {
    let wave = (column.rem_euclid(48) - 24).abs();
    3 * row > wave - 36 + column / 2
}

/// Whether a street joins two neighbouring corners. One in twelve is missing.
fn is_joined(from: [i32; 2], to: [i32; 2]) -> bool {
    if from[0] == to[0] && BRIDGES.contains(&from[0]) {
        return true;
    }
    let place = (from[0] + to[0]) * 1000 + from[1] + to[1];
    let mixed = (place as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let roll = (mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32;
    is_north(from) == is_north(to) && !roll.is_multiple_of(12)
}

/// The streets, each with a vertex at every corner that it passes.
///
/// ```
/// let streets = trajcover_streets::sample::streets();
/// assert!(streets.iter().all(|street| street.len() >= 2));
/// ```
pub fn streets() -> Vec<Vec<Point>> {
    let mut streets = Vec::new();
    for line in -HALF..=HALF {
        let east = (-HALF..=HALF).map(|column| [column, line]).collect();
        let north = (-HALF..=HALF).map(|row| [line, row]).collect();
        let lines: [Vec<[i32; 2]>; 2] = [east, north];
        for corners in &lines {
            let stretches = corners.chunk_by(|&from, &to| is_joined(from, to));
            let place = |corner: &[i32; 2]| point(corner.map(|at| f64::from(at * BLOCK)));
            let stretches = stretches.filter(|stretch| stretch.len() > 1);
            streets.extend(stretches.map(|stretch| stretch.iter().map(place).collect()));
        }
    }
    streets
}
