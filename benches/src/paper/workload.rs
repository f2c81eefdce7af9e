//! Seeded samples of the trips and routes, at the sizes that an experiment asks for.

use std::sync::Arc;

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64Mcg;
use tqtree::{Point, RouteCatchments, Routes, RoutesBuilder, Trips};

use crate::error::Result;

/// One point of an experiment.
#[derive(Clone, Copy)]
pub struct Setting {
    pub trips: usize,
    pub stops: usize,
    pub routes: usize,
    pub k: usize,
    pub radius: usize,
}

pub struct Workload {
    trips: Trips,
    /// Each route's longest pattern.
    courses: Vec<Vec<Point>>,
    sets: u64,
}

fn shuffled(count: usize, seed: u64) -> Vec<u32> {
    let mut numbers: Vec<u32> = (0..count as u32).collect();
    numbers.shuffle(&mut Pcg64Mcg::seed_from_u64(seed));
    numbers
}

/// `count` stops spread along a course.
fn resample(course: &[Point], count: usize) -> Vec<Point> {
    let stop = |at: usize| {
        let place = (at * (course.len() - 1)) as f64 / (count - 1) as f64;
        let from = course[place as usize];
        let to = course[place.ceil() as usize];
        let part = place.fract();
        // A leg over the antimeridian gets no stops between its ends.
        let part = if (to.lon - from.lon).abs() > 180.0 {
            0.0
        } else {
            part
        };
        Point::new(
            from.lon + part * (to.lon - from.lon),
            from.lat + part * (to.lat - from.lat),
        )
    };
    (0..count).map(stop).collect()
}

impl Workload {
    pub fn new(trips: Trips, routes: &Routes, sets: u64) -> Result<Self> {
        let course = |route: u32| {
            let longest = routes
                .patterns(route)
                .max_by_key(|pattern| pattern.len())
                .unwrap_or_default();
            (!longest.is_empty()).then(|| {
                longest
                    .iter()
                    .map(|&stop| routes.stops()[stop as usize])
                    .collect()
            })
        };
        let courses: Vec<Vec<Point>> = (0..routes.len() as u32).filter_map(course).collect();
        if trips.is_empty() || courses.is_empty() {
            return Err("the experiments need at least one trip and one route".into());
        }
        Ok(Self {
            trips,
            courses,
            sets,
        })
    }

    /// What holds while one parameter varies.
    pub fn usual(&self) -> Setting {
        Setting {
            trips: self.trips.len(),
            stops: 32,
            routes: self.courses.len().min(128),
            k: 8,
            radius: 400,
        }
    }

    pub fn most_routes(&self) -> usize {
        self.courses.len()
    }

    /// A random `count` of the trips, in their own order.
    pub fn trips(&self, count: usize) -> Arc<Trips> {
        let mut rows = shuffled(self.trips.len(), 0);
        rows.truncate(count);
        rows.sort_unstable();
        Arc::new(self.trips.take(&rows))
    }

    fn reach(&self, courses: &[u32], setting: Setting) -> Result<RouteCatchments> {
        let mut routes = RoutesBuilder::default();
        for &course in courses {
            routes.add_pattern(
                &course.to_string(),
                &resample(&self.courses[course as usize], setting.stops),
            )?;
        }
        Ok(RouteCatchments::new(
            Arc::new(routes.build()),
            setting.radius as f64,
        )?)
    }

    /// The random sets of routes.
    pub fn route_sets(&self, setting: Setting) -> Result<Vec<RouteCatchments>> {
        (1..=self.sets)
            .map(|seed| {
                self.reach(
                    &shuffled(self.courses.len(), seed)[..setting.routes],
                    setting,
                )
            })
            .collect()
    }

    /// Each route of the first set by itself.
    pub fn single_routes(&self, setting: Setting) -> Result<Vec<RouteCatchments>> {
        shuffled(self.courses.len(), 1)[..setting.routes]
            .chunks(1)
            .map(|course| self.reach(course, setting))
            .collect()
    }
}
