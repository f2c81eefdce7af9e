//! The routes' part of the map's data, within a fixed budget of points.

use std::collections::HashSet;

use serde::Serialize;
use trajcover_udfs::internal::tqtree::{Point, Routes};

use crate::demand_map::east_of;

/// Steps in a degree; a step is about a metre. `map.js` has the same number.
const STEPS: f64 = 1e5;
/// A point takes at most 19 bytes, so these two come to under 2.7 MB.
const CHOSEN_POINTS: usize = 80_000;
const OTHER_POINTS: usize = 60_000;

/// Points as whole steps, each from the one before: east, north, east, north...
#[derive(Default, Serialize)]
pub(super) struct Line(Vec<i32>);

/// Draws lines from one origin, so that a city on the antimeridian stays in one piece.
pub(super) struct Pen<'a> {
    routes: &'a Routes,
    pub origin: Point,
    /// Whether some of the chosen routes' stops were left out.
    pub thinned: bool,
}

impl<'a> Pen<'a> {
    pub fn new(routes: &'a Routes, chosen: &[u32]) -> Self {
        let first = chosen
            .iter()
            .flat_map(|&route| routes.patterns(route))
            .flatten()
            .next()
            .copied();
        let origin = routes
            .stops()
            .get(first.unwrap_or(0) as usize)
            .copied()
            .unwrap_or_default();
        Self {
            routes,
            origin,
            thinned: false,
        }
    }

    /// Each route's patterns. Past the budget, every route loses the same share of its stops.
    pub fn chosen(&mut self, chosen: &[u32]) -> Vec<Vec<Line>> {
        let routes = self.routes;
        let points: usize = chosen
            .iter()
            .flat_map(|&route| routes.patterns(route))
            .map(<[u32]>::len)
            .sum();
        let stride = points.div_ceil(CHOSEN_POINTS).max(1);
        self.thinned = stride > 1;
        let draw = |&route: &u32| {
            let patterns = routes.patterns(route).filter(|pattern| !pattern.is_empty());
            let allowed = (routes.patterns(route).map(<[u32]>::len).sum::<usize>() / stride).max(2);
            let kept = patterns.scan(0, |used, pattern| {
                let mut stops: Vec<u32> = pattern.iter().copied().step_by(stride).collect();
                stops.extend(pattern.last().filter(|&last| Some(last) != stops.last()));
                let fits = *used < allowed;
                *used += stops.len();
                fits.then(|| self.line(&stops))
            });
            kept.collect()
        };
        chosen.iter().map(draw).collect()
    }

    /// All candidates, each link between two stops once. In the absence of a base map, they show
    /// the streets.
    pub fn network(&self) -> Vec<Line> {
        let mut seen = HashSet::new();
        let mut lines = Vec::new();
        let mut points = 0;
        for pattern in (0..self.routes.len() as u32).flat_map(|route| self.routes.patterns(route)) {
            let mut start = 0;
            for end in 1..=pattern.len() {
                let is_new = pattern.get(end).is_some_and(|&to| {
                    let from = pattern[end - 1];
                    seen.insert((from.min(to), from.max(to)))
                });
                if !is_new {
                    if end - start > 1 {
                        points += end - start;
                        // Part of a network would mislead.
                        if points > OTHER_POINTS {
                            return Vec::new();
                        }
                        lines.push(self.line(&pattern[start..end]));
                    }
                    start = end;
                }
            }
        }
        lines
    }

    fn line(&self, stops: &[u32]) -> Line {
        let mut line = Line::default();
        let mut last = [0, 0];
        for &stop in stops {
            let stop = self.routes.stops()[stop as usize];
            let at = [
                east_of(self.origin.lon, stop.lon),
                stop.lat - self.origin.lat,
            ]
            .map(|x| (x * STEPS).round() as i32);
            line.0.extend([at[0] - last[0], at[1] - last[1]]);
            last = at;
        }
        line
    }
}
