//! The paper's baseline (BL): a k-d tree of points, and a range query for each stop of each route.

use std::sync::OnceLock;

use geo_index::kdtree::{KDTree, KDTreeBuilder, KDTreeIndex};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::demand::{ClassInterner, ClassifiedItems};
use crate::items::{ItemValues, Items};
use crate::{Amount, CancelToken, Error, Model, Point, RouteCatchments, Stats};

/// A k-d tree cannot grow, so it is built anew for the first query after an insertion.
#[derive(Debug)]
pub(crate) struct BaselineIndex(OnceLock<PointKdTree>);

/// The points that can score: each trip's two ends under the endpoints model, else all.
#[derive(Debug)]
struct PointKdTree {
    tree: Option<KDTree<f64>>,
    count: usize,
    values: ItemValues,
}

/// One thread's view of the points that a route serves.
struct ServedPointSet {
    bits: Vec<u64>,
    points: Vec<u32>,
    stats: Stats,
}

impl ServedPointSet {
    fn has(&self, point: u32) -> bool {
        self.bits[point as usize / 64] >> (point % 64) & 1 == 1
    }

    fn set(&mut self, point: u32) {
        self.bits[point as usize / 64] |= 1 << (point % 64);
        self.points.push(point);
    }

    fn clear(&mut self) {
        self.points
            .drain(..)
            .for_each(|point| self.bits[point as usize / 64] = 0);
    }
}

fn point(items: Items, number: u32) -> Point {
    if items.model == Model::Endpoints {
        return items.ends(number / 2)[number as usize % 2];
    }
    items.trips.all_points()[number as usize]
}

impl PointKdTree {
    fn build(items: Items) -> Self {
        let count = if items.model == Model::Endpoints {
            2 * items.trips.len()
        } else {
            items.trips.all_points().len()
        };
        let tree = (count > 0).then(|| {
            let mut builder = KDTreeBuilder::new(count as u32);
            for point in (0..count as u32).map(|number| point(items, number)) {
                builder.add(point.lon, point.lat);
            }
            builder.finish()
        });
        Self {
            tree,
            count,
            values: items.values(),
        }
    }

    fn served_set(&self) -> ServedPointSet {
        ServedPointSet {
            bits: vec![0; self.count.div_ceil(64)],
            points: Vec::new(),
            stats: Stats::default(),
        }
    }

    /// The item that starts at a point, with the point that it ends at.
    fn item_at(&self, items: Items, first: u32) -> Option<(u32, u32)> {
        if items.model == Model::Endpoints {
            return first
                .is_multiple_of(2)
                .then(|| self.values.item_at(items, first as usize / 2))?
                .zip(Some(first + 1));
        }
        self.values
            .item_at(items, first as usize)
            .map(|item| (item, items.places(item)[1] as u32))
    }

    /// The points in the box around a stop's reach.
    fn near(&self, reach: &RouteCatchments, stop: u32) -> Vec<u32> {
        let (Some(tree), stop) = (&self.tree, reach.routes().stops()[stop as usize]) else {
            return Vec::new();
        };
        let (north, east) = reach.radius.spread(stop, stop.cos_lat());
        let north = north.to_degrees();
        let east = east.to_degrees();
        let around =
            |lon: f64| tree.range(lon - east, stop.lat - north, lon + east, stop.lat + north);
        let mut found = around(stop.lon);
        if stop.lon.abs() + east >= 180.0 {
            found.extend(around(stop.lon - 360f64.copysign(stop.lon)));
        }
        found
    }

    /// Marks the points that a route serves.
    fn mark(
        &self,
        items: Items,
        reach: &RouteCatchments,
        route: u32,
        served_set: &mut ServedPointSet,
    ) {
        served_set.clear();
        for &stop in reach.routes().patterns(route).flatten() {
            for number in self.near(reach, stop) {
                if !served_set.has(number) {
                    served_set.stats.distance_tests += 1;
                    if reach.stop_serves(stop, point(items, number)) {
                        served_set.set(number);
                    }
                }
            }
        }
    }

    /// The first points of the items that a route serves alone.
    fn served_alone(
        &self,
        items: Items,
        reach: &RouteCatchments,
        route: u32,
        served_set: &mut ServedPointSet,
    ) -> Vec<u32> {
        if !reach.is_directed {
            self.mark(items, reach, route, served_set);
            let is_served = |first: &u32| {
                self.item_at(items, *first)
                    .is_some_and(|(_, last)| served_set.has(last))
            };
            return served_set
                .points
                .iter()
                .copied()
                .filter(is_served)
                .collect();
        }
        let mut served = Vec::new();
        for pattern in reach.routes().ruled_patterns(route) {
            served_set.clear();
            for (stop, rule) in pattern {
                let mut near = self.near(reach, stop);
                served_set.stats.distance_tests += near.len() as u64;
                near.retain(|&number| reach.stop_serves(stop, point(items, number)));
                served.extend(
                    near.iter()
                        .filter(|&&end| rule.drop_off && end % 2 == 1 && served_set.has(end - 1))
                        .map(|end| end - 1),
                );
                near.into_iter()
                    .filter(|&first| rule.pickup && self.item_at(items, first).is_some())
                    .for_each(|first| served_set.set(first));
            }
        }
        served.sort_unstable();
        served.dedup();
        served
    }

    /// Does `work` for each route in parallel, and gives the results in order.
    fn each<T: Send>(
        &self,
        routes: std::ops::Range<u32>,
        stats: &mut Stats,
        cancel: &CancelToken,
        work: impl Fn(u32, &mut ServedPointSet) -> T + Sync,
    ) -> Result<Vec<T>, Error> {
        let run = |served_set: &mut ServedPointSet, route| {
            cancel.check().map(|()| {
                (
                    work(route, served_set),
                    std::mem::take(&mut served_set.stats),
                )
            })
        };
        let done: Vec<_> = routes
            .into_par_iter()
            .with_max_len(8)
            .map_init(|| self.served_set(), run)
            .collect::<Result<_, _>>()?;
        done.iter().for_each(|done| *stats += done.1);
        Ok(done.into_iter().map(|done| done.0).collect())
    }
}

impl BaselineIndex {
    pub(crate) fn build(items: Items) -> Self {
        Self(PointKdTree::build(items).into())
    }

    pub(crate) fn invalidate(&mut self) {
        self.0.take();
    }

    fn points(&self, items: Items) -> &PointKdTree {
        // Building inside `get_or_init` could deadlock: the thread may steal a job that asks for
        // the points too.
        self.0.get().unwrap_or_else(|| {
            let points = PointKdTree::build(items);
            self.0.get_or_init(|| points)
        })
    }

    pub(crate) fn bytes(&self) -> usize {
        self.0
            .get()
            .map_or(0, |points| 20 * points.count + points.values.bytes())
    }

    /// Adds each route's service to `sums`.
    pub(crate) fn add_services(
        &self,
        items: Items,
        reach: &RouteCatchments,
        sums: &mut [Amount],
        stats: &mut Stats,
        cancel: &CancelToken,
    ) -> Result<(), Error> {
        let points = self.points(items);
        let services = points.each(0..sums.len() as u32, stats, cancel, |route, served_set| {
            let served = points
                .served_alone(items, reach, route, served_set)
                .into_iter();
            served
                .filter_map(|first| points.item_at(items, first))
                .map(|item| points.values.get(items, item.0))
                .sum()
        })?;
        sums.iter_mut()
            .zip(services)
            .for_each(|(sum, service): (_, Amount)| *sum += service);
        Ok(())
    }

    /// The classes of each item's ends. If `alone`, only routes that serve both count.
    pub(crate) fn classify(
        &self,
        items: Items,
        reach: &RouteCatchments,
        alone: bool,
        stats: &mut Stats,
        cancel: &CancelToken,
    ) -> Result<ClassifiedItems, Error> {
        let points = self.points(items);
        let routes = reach.routes().len() as u32;
        // Each point's class grows by one word of 32 routes at a time.
        let mut growing = ClassInterner::default();
        let mut class_of = vec![ClassInterner::EMPTY; points.count];
        let mut words = vec![0u32; points.count];
        for first in (0..routes).step_by(32) {
            let served = points.each(
                first..routes.min(first + 32),
                stats,
                cancel,
                |route, served_set| {
                    if alone {
                        return points.served_alone(items, reach, route, served_set);
                    }
                    points.mark(items, reach, route, served_set);
                    served_set.points.clone()
                },
            )?;
            for (bit, served) in served.iter().enumerate() {
                served
                    .iter()
                    .for_each(|&point| words[point as usize] |= 1 << bit);
            }
            let mut grown = FxHashMap::default();
            for point in served.into_iter().flatten().map(|point| point as usize) {
                let class = class_of[point];
                let word = std::mem::take(&mut words[point]);
                if word != 0 {
                    class_of[point] = *grown.entry((class, word)).or_insert_with(|| {
                        let set = [
                            growing.set(class),
                            &[u64::from(first / 32) << 32 | u64::from(word)],
                        ]
                        .concat();
                        growing.number(&set)
                    });
                }
            }
        }
        let mut found = ClassifiedItems {
            classes: growing,
            ..ClassifiedItems::default()
        };
        for first in 0..points.count as u32 {
            let Some((item, last)) = points.item_at(items, first) else {
                continue;
            };
            let ends = [first, if alone { first } else { last }].map(|end| class_of[end as usize]);
            if !ends.contains(&ClassInterner::EMPTY) {
                found.items.push((item, ends));
                found
                    .values
                    .extend((!items.are_units()).then(|| points.values.get(items, item)));
            }
        }
        Ok(found)
    }
}
