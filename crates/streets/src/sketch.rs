//! The streets as the background of a map: simplified, and no more than it can hold.

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use tqtree::{DEGREE, Point};

use crate::graph::StreetGraph;
use crate::segment::Vertex;

/// The metres by which a simplified street may stray.
const TOLERANCE: f64 = 3.0;
/// Longer lines are cut, so that each has about one distance from the stops.
const MOST_VERTICES: usize = 64;
/// The side, in degrees, of the squares between which that distance is measured.
const SQUARE: f64 = 0.01;
/// The most squares with stops that it is measured to.
const MOST_SQUARES: usize = 500;

/// Adds the vertices of `line` after its first that Douglas and Peucker's method keeps.
fn simplify(line: &[Point], kept: &mut Vec<Point>) {
    let &[first, ref between @ .., last] = line else {
        return;
    };
    let squeeze = first.lat.to_radians().cos();
    let metres =
        |to: Point| [(to.lon - first.lon) * squeeze, to.lat - first.lat].map(|by| by * DEGREE);
    let [east, north] = metres(last);
    let stray = |point: &Point| {
        let [x, y] = metres(*point);
        let square = (east * east + north * north).max(f64::MIN_POSITIVE);
        let along = ((x * east + y * north) / square).clamp(0.0, 1.0);
        (x - along * east).powi(2) + (y - along * north).powi(2)
    };
    let strays = (1..).zip(between.iter().map(stray));
    match strays.max_by(|one, other| one.1.total_cmp(&other.1)) {
        Some((at, square)) if square > TOLERANCE * TOLERANCE => {
            simplify(&line[..=at], kept);
            simplify(&line[at..], kept);
        }
        _ => kept.push(last),
    }
}

fn square(point: Point) -> [i32; 2] {
    [point.lon, point.lat].map(|degrees| (degrees / SQUARE).floor() as i32)
}

fn corner(square: [i32; 2]) -> Point {
    Point::new(f64::from(square[0]) * SQUARE, f64::from(square[1]) * SQUARE)
}

impl StreetGraph {
    /// The streets as simplified lines, those nearest to `stops` first, up to `most` vertices in
    /// all. Runs on the current rayon pool.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use tqtree::{CancelToken, Point};
    /// # use trajcover_streets::{Area, StreetGraph, StreetLines};
    /// let street = |lat| [10.0, 10.01, 10.02].map(|lon| Point::new(lon, lat));
    /// let stops = [Point::new(10.0, 50.02)];
    /// let mut lines = StreetLines::new(Arc::new(Area::around(&stops, 400.0)));
    /// lines.add(&street(50.0))?;
    /// lines.add(&street(50.02))?;
    /// let graph = StreetGraph::build(&lines, &CancelToken::default())?;
    ///
    /// assert_eq!(graph.sketch(&stops, 4).len(), 2);
    /// let nearest = graph.sketch(&stops, 3);
    /// assert!(nearest.len() == 1 && nearest[0].len() == 2 && nearest[0][0].lat == 50.02);
    /// # Ok::<(), trajcover_streets::Error>(())
    /// ```
    pub fn sketch(&self, stops: &[Point], most: usize) -> Vec<Vec<Point>> {
        let runs = (self.segments)
            .par_chunk_by(|one, next| Vertex::of(one.at(1.0)) == Vertex::of(next.at(0.0)));
        let lines = runs
            .flat_map_iter(|run| run.chunks(MOST_VERTICES))
            .map(|run| {
                let ends = run.iter().map(|segment| segment.at(1.0));
                let line: Vec<_> = [run[0].at(0.0)].into_iter().chain(ends).collect();
                let mut kept = vec![line[0]];
                simplify(&line, &mut kept);
                kept
            });
        let mut lines: Vec<_> = lines.collect();

        let busy: FxHashSet<_> = stops.iter().copied().map(square).collect();
        let step = busy.len().div_ceil(MOST_SQUARES).max(1);
        let busy: Vec<_> = busy.into_iter().step_by(step).map(corner).collect();
        let mut distances = FxHashMap::default();
        lines.sort_by_cached_key(|line| {
            let own = square(line[line.len() / 2]);
            let metres = || {
                busy.iter()
                    .map(|stop| stop.distance(corner(own)) as u32)
                    .min()
            };
            *distances.entry(own).or_insert_with(metres)
        });
        let mut vertices = 0;
        let fits = |line: &Vec<Point>| {
            vertices += line.len();
            vertices <= most
        };
        lines.into_iter().take_while(fits).collect()
    }
}
