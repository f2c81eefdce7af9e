//! What each stop reaches on foot, kept by junction and edge so that a point finds its stops.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;
use tqtree::{CancelToken, JaggedArray, Point, Walks};

use crate::dijkstra::BoundedSearch;
use crate::error::Error;
use crate::graph::{Attachment, StreetGraph};
use crate::limits::MAX_PAIRS;

/// A stop within reach of a junction.
#[derive(Debug, Clone, Copy, Default)]
struct NearStop {
    stop: u32,
    /// The metres of the radius that are left at the junction.
    left: f32,
}

/// A stop that is attached to an edge.
#[derive(Debug, Clone, Copy, Default)]
struct EdgeStop {
    stop: u32,
    along: f64,
    /// The metres of the radius that are left after its gap.
    left: f64,
}

/// The walks of up to a radius from some stops.
///
/// A walk to a point comes through one end of the point's edge, or starts on that edge. So a point
/// costs one attachment and three short lists, however many routes there are.
#[derive(Debug)]
pub struct Catchments {
    graph: Arc<StreetGraph>,
    radius: f64,
    stops: Vec<Point>,
    /// Each list is in the order of the stops.
    by_junction: JaggedArray<NearStop>,
    by_edge: JaggedArray<EdgeStop>,
}

/// The stops in one thread's task.
const TASK: usize = 64;

impl Catchments {
    /// About the most memory that [`Catchments::search`] takes, from a search of a few of the stops.
    /// It refuses a radius that is plainly too large.
    pub fn bytes_to_search(
        graph: &StreetGraph,
        stops: &[Point],
        radius: f64,
    ) -> Result<usize, Error> {
        let step = stops.len().div_ceil(64).max(1);
        let mut search = BoundedSearch::new(graph);
        let sample = stops.iter().step_by(step);
        let attached = sample.filter_map(|&stop| graph.attach(stop, radius));
        let pairs = step
            * attached
                .map(|from| search.run(from, radius).len())
                .sum::<usize>();
        if pairs > MAX_PAIRS {
            return Err(Error::TooFar(radius));
        }
        let tables = (2 + rayon::current_num_threads()) * graph.junctions() + 2 * graph.edges.len();
        Ok(22 * pairs + 8 * tables + 80 * stops.len())
    }

    /// Searches the graph once from each stop. Runs on the current rayon pool.
    pub fn search(
        graph: Arc<StreetGraph>,
        stops: &[Point],
        radius: f64,
        cancel: &CancelToken,
    ) -> Result<Self, Error> {
        let attach = |&stop: &Point| graph.attach(stop, radius);
        let attached: Vec<_> = stops.par_iter().with_min_len(1024).map(attach).collect();
        let attached: Vec<(u32, Attachment)> = (0..)
            .zip(attached)
            .filter_map(|(stop, from)| Some((stop, from?)))
            .collect();
        let pairs = AtomicUsize::new(0);
        let task = |search: &mut BoundedSearch, stops: &[(u32, Attachment)]| {
            let mut found = Vec::new();
            for &(stop, from) in stops {
                cancel.check()?;
                found.extend(search.run(from, radius).map(|(junction, metres)| {
                    let left = (radius - metres) as f32;
                    (junction, NearStop { stop, left })
                }));
            }
            if pairs.fetch_add(found.len(), Ordering::Relaxed) + found.len() > MAX_PAIRS {
                return Err(Error::TooFar(radius));
            }
            found.shrink_to_fit();
            Ok(found)
        };
        // Each split of the work makes a table of all junctions.
        let least = attached.len() / TASK / (8 * rayon::current_num_threads());
        let tasks = attached.par_chunks(TASK).with_min_len(least.max(1));
        let found: Vec<_> =
            (tasks.map_init(|| BoundedSearch::new(&graph), task)).collect::<Result<_, Error>>()?;
        let on_edge = |&(stop, Attachment { edge, along, gap }): &(u32, Attachment)| {
            let left = radius - gap;
            (edge, EdgeStop { stop, along, left })
        };
        Ok(Self {
            by_junction: JaggedArray::grouped(graph.junctions(), || {
                found.iter().flatten().copied()
            }),
            by_edge: JaggedArray::grouped(graph.edges.len(), || attached.iter().map(on_edge)),
            graph,
            radius,
            stops: stops.to_vec(),
        })
    }

    /// Whether these are the walks of this radius from these stops, in this order.
    pub fn are_for(&self, stops: &[Point], radius: f64) -> bool {
        self.radius == radius && self.stops == stops
    }

    /// For each end of a point's edge, the stops near it and the metres from there to the point.
    #[inline(always)]
    fn ends(&self, to: Attachment) -> [(&[NearStop], f32); 2] {
        let edge = self.graph.edges[to.edge as usize];
        let end =
            |end: u32, along: f64| (self.by_junction.get(end as usize), (to.gap + along) as f32);
        [
            end(edge.ends[0], to.along),
            end(edge.ends[1], edge.metres - to.along),
        ]
    }

    /// The stops on a point's own edge, each with whether the walk along it is short enough.
    #[inline(always)]
    fn neighbours(&self, to: Attachment) -> impl Iterator<Item = (u32, bool)> {
        let stops = self.by_edge.get(to.edge as usize).iter();
        stops.map(move |own| (own.stop, to.gap + (own.along - to.along).abs() <= own.left))
    }

    /// The heap memory held, besides the graph.
    pub fn bytes(&self) -> usize {
        self.by_junction.bytes() + self.by_edge.bytes() + 16 * self.stops.capacity()
    }
}

impl Walks for Catchments {
    fn mark(&self, points: &[(u32, Point)], by_stop: &mut [u64]) {
        let attached = self.graph.attach_each(points, self.radius);
        for (to, &(lane, _)) in attached.iter().zip(points) {
            let Some(to) = *to else {
                continue;
            };
            for (stops, metres) in self.ends(to) {
                for near in stops {
                    by_stop[near.stop as usize] |= u64::from(metres <= near.left) << lane;
                }
            }
            for (stop, serves) in self.neighbours(to) {
                by_stop[stop as usize] |= u64::from(serves) << lane;
            }
        }
    }

    fn serves(&self, stop: u32, point: Point) -> bool {
        let through = |(stops, metres): (&[NearStop], f32)| {
            let found = stops.binary_search_by_key(&stop, |near| near.stop);
            found.is_ok_and(|at| metres <= stops[at].left)
        };
        self.graph.attach(point, self.radius).is_some_and(|to| {
            self.ends(to).into_iter().any(through)
                || self.neighbours(to).any(|own| own == (stop, true))
        })
    }
}
