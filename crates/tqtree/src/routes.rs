//! Candidate routes and their stops.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::jagged::JaggedArray;
use crate::{Error, Point};

/// Candidate routes (the paper's facilities), numbered in the order of their ids.
///
/// A route has one or more patterns, each a sequence of stops. Stops at the same place are held
/// once, so that routes share the work of measuring distances to them.
#[derive(Debug, Clone, Default, serde::Serialize, serde::Deserialize)]
pub struct Routes {
    ids: Vec<String>,
    /// Where each route's patterns start in `patterns`, and where the last one's end.
    first_pattern: Vec<usize>,
    patterns: JaggedArray<u32>,
    /// For each pattern, the rules of its stops up to the last that is not the default.
    rules: Vec<Vec<StopRule>>,
    stops: Vec<Point>,
}

/// What riders may do where a pattern stops. Only a directed ride heeds it, since otherwise a route
/// is taken to run both ways.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct StopRule {
    /// They may board.
    pub pickup: bool,
    /// They may alight.
    pub drop_off: bool,
}

impl Default for StopRule {
    fn default() -> Self {
        Self {
            pickup: true,
            drop_off: true,
        }
    }
}

/// The numbers of a pattern's stops, and their rules.
type RuledPattern = (Vec<u32>, Vec<StopRule>);

/// Collects patterns in any order.
///
/// # Examples
///
/// ```
/// use tqtree::{Point, RoutesBuilder};
///
/// let [west, middle, east] = [10.0, 10.1, 10.2].map(|lon| Point::new(lon, 50.0));
/// let mut builder = RoutesBuilder::default();
/// builder.add_pattern("M20", &[west, middle])?;
/// builder.add_pattern("M15", &[middle, east])?;
/// builder.add_pattern("M15", &[east, middle])?;
/// let routes = builder.build();
///
/// // Routes are numbered in the order of their ids, and share their stops.
/// assert_eq!(routes.ids(), ["M15", "M20"]);
/// assert_eq!(routes.patterns(0).count(), 2);
/// assert_eq!(routes.stops().len(), 3);
/// # Ok::<(), tqtree::Error>(())
/// ```
#[derive(Debug, Default)]
pub struct RoutesBuilder {
    routes: BTreeMap<String, Vec<RuledPattern>>,
    numbers: FxHashMap<(u64, u64), u32>,
    stops: Vec<Point>,
}

impl RoutesBuilder {
    /// Adds a pattern to the route `id`. A route whose only pattern is empty exists and serves
    /// nothing.
    pub fn add_pattern(&mut self, id: &str, stops: &[Point]) -> Result<(), Error> {
        self.add_ruled_pattern(id, stops, &[])
    }

    /// [`RoutesBuilder::add_pattern`], with a rule for each of the first stops.
    pub fn add_ruled_pattern(
        &mut self,
        id: &str,
        stops: &[Point],
        rules: &[StopRule],
    ) -> Result<(), Error> {
        if let Some(stop) = stops.iter().find(|stop| !stop.is_usable()) {
            return Err(Error::Point(stop.lon, stop.lat));
        }
        let number = |stop: &Point| {
            *self.numbers.entry(stop.key()).or_insert_with(|| {
                self.stops.push(*stop);
                self.stops.len() as u32 - 1
            })
        };
        let pattern = stops.iter().map(number).collect();
        let last = rules.iter().rposition(|&rule| rule != StopRule::default());
        let rules = rules[..last.map_or(0, |last| last + 1)].to_vec();
        self.routes
            .entry(id.to_owned())
            .or_default()
            .push((pattern, rules));
        Ok(())
    }

    /// Adds the patterns of one of some other `routes` to the route `id`.
    pub fn copy_route(&mut self, routes: &Routes, route: u32, id: &str) {
        self.routes.entry(id.to_owned()).or_default();
        for pattern in routes.ruled_patterns(route) {
            let (stops, rules): (Vec<_>, Vec<_>) = pattern
                .map(|(stop, rule)| (routes.stops[stop as usize], rule))
                .unzip();
            // These stops were accepted once already.
            let _ = self.add_ruled_pattern(id, &stops, &rules);
        }
    }

    /// Numbers the routes.
    pub fn build(self) -> Routes {
        let mut routes = Routes {
            stops: self.stops,
            first_pattern: vec![0],
            ..Routes::default()
        };
        for (id, patterns) in self.routes {
            routes.ids.push(id);
            for (pattern, rules) in patterns {
                routes.patterns.push(pattern);
                routes.rules.push(rules);
            }
            routes.first_pattern.push(routes.patterns.len());
        }
        routes
    }
}

impl Routes {
    /// The number of routes.
    pub fn len(&self) -> usize {
        self.ids.len()
    }

    /// Whether there is no route.
    pub fn is_empty(&self) -> bool {
        self.ids.is_empty()
    }

    /// The ids in ascending order; a route's number is its place here.
    pub fn ids(&self) -> &[String] {
        &self.ids
    }

    /// The number of the route with this id.
    pub fn find(&self, id: &str) -> Option<u32> {
        self.ids
            .binary_search_by(|other| other.as_str().cmp(id))
            .ok()
            .map(|route| route as u32)
    }

    /// The distinct places at which routes stop.
    pub fn stops(&self) -> &[Point] {
        &self.stops
    }

    /// A route's patterns, each as places in [`Routes::stops`].
    ///
    /// # Panics
    ///
    /// If there is no such route.
    pub fn patterns(&self, route: u32) -> impl Iterator<Item = &[u32]> {
        (self.first_pattern[route as usize]..self.first_pattern[route as usize + 1])
            .map(|at| self.patterns.get(at))
    }

    /// [`Routes::patterns`], with the rule at each stop.
    pub(crate) fn ruled_patterns(
        &self,
        route: u32,
    ) -> impl Iterator<Item = impl Iterator<Item = (u32, StopRule)> + Clone> {
        let rules = &self.rules[self.first_pattern[route as usize]..];
        self.patterns(route).zip(rules).map(|(stops, rules)| {
            let rules = rules
                .iter()
                .copied()
                .chain(std::iter::repeat(StopRule::default()));
            stops.iter().copied().zip(rules)
        })
    }

    /// The routes that `keep` accepts, renumbered.
    pub fn filter(&self, keep: impl Fn(&str) -> bool) -> Self {
        self.take((0..self.len() as u32).filter(|&route| keep(&self.ids[route as usize])))
    }

    /// These routes, renumbered in the same order.
    pub(crate) fn take(&self, routes: impl IntoIterator<Item = u32>) -> Self {
        let mut builder = RoutesBuilder::default();
        for route in routes {
            builder.copy_route(self, route, &self.ids[route as usize]);
        }
        builder.build()
    }
}
