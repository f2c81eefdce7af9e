//! The baseline on streets, which shares no code with the engine: attach every point, and run
//! Dijkstra's algorithm from each stop of each route, on all threads.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use tqtree::{Point, Routes, Trips};

/// The side of a grid cell in degrees.
const CELL: f64 = 0.001;

#[derive(Default)]
struct PlainGraph {
    vertices: Vec<Point>,
    /// Each segment's ends and metres.
    segments: Vec<([usize; 2], f64)>,
    /// Each vertex's segments.
    meeting: Vec<Vec<usize>>,
    cells: FxHashMap<[i64; 2], Vec<usize>>,
}

/// A segment, the gap to its nearest point, and the metres from there to each of its ends.
#[derive(Clone, Copy)]
struct PlainAttachment {
    segment: usize,
    gap: f64,
    along: [f64; 2],
}

fn cells(south_west: Point, north_east: Point) -> impl Iterator<Item = [i64; 2]> {
    let cell = |degrees: f64| (degrees / CELL).floor() as i64;
    let rows = move |x| (cell(south_west.lat)..=cell(north_east.lat)).map(move |y| [x, y]);
    (cell(south_west.lon)..=cell(north_east.lon)).flat_map(rows)
}

impl PlainGraph {
    fn new(lines: &[Vec<Point>]) -> Self {
        let mut graph = Self::default();
        let mut numbers = FxHashMap::default();
        for pair in lines.iter().flat_map(|line| line.windows(2)) {
            let ends = [pair[0], pair[1]].map(|point| {
                let key = [point.lon, point.lat].map(|degrees| (degrees * 1e7).round() as i64);
                *numbers.entry(key).or_insert_with(|| {
                    (graph.vertices).push(Point::new(key[0] as f64 / 1e7, key[1] as f64 / 1e7));
                    graph.meeting.push(Vec::new());
                    graph.vertices.len() - 1
                })
            });
            let is_known = |&at: &usize| graph.segments[at].0.contains(&ends[1]);
            if ends[0] != ends[1] && !graph.meeting[ends[0]].iter().any(is_known) {
                (ends.iter()).for_each(|&end| graph.meeting[end].push(graph.segments.len()));
                let metres = graph.vertices[ends[0]].distance(graph.vertices[ends[1]]);
                graph.segments.push((ends, metres));
            }
        }
        let mut is_seen = vec![false; graph.vertices.len()];
        for start in 0..graph.vertices.len() {
            if !is_seen[start] {
                let piece = graph.search([(start, 0.0)], f64::INFINITY);
                piece.keys().for_each(|&vertex| is_seen[vertex] = true);
                graph.add_piece(graph.segments_at(&piece));
            }
        }
        graph
    }

    fn segments_at(&self, vertices: &FxHashMap<usize, f64>) -> Vec<usize> {
        let mut segments: Vec<usize> = vertices
            .keys()
            .flat_map(|&at| &self.meeting[at])
            .copied()
            .collect();
        segments.sort_unstable();
        segments.dedup();
        segments
    }

    fn add_piece(&mut self, segments: Vec<usize>) {
        if segments.iter().map(|&at| self.segments[at].1).sum::<f64>() >= 1000.0 {
            for at in segments {
                let extent = tqtree::Extent::of(&self.segments[at].0.map(|end| self.vertices[end]));
                cells(extent.min, extent.max)
                    .for_each(|cell| self.cells.entry(cell).or_default().push(at));
            }
        }
    }

    fn search(
        &self,
        starts: impl IntoIterator<Item = (usize, f64)>,
        radius: f64,
    ) -> FxHashMap<usize, f64> {
        let entry = |(vertex, metres): (usize, f64)| Reverse((metres.to_bits(), vertex));
        let mut queue: BinaryHeap<_> = starts.into_iter().map(entry).collect();
        let mut settled = FxHashMap::default();
        while let Some(Reverse((bits, vertex))) = queue.pop() {
            let metres = f64::from_bits(bits);
            if metres <= radius && !settled.contains_key(&vertex) {
                settled.insert(vertex, metres);
                for &(ends, step) in self.meeting[vertex].iter().map(|&at| &self.segments[at]) {
                    queue.push(entry((ends[0] + ends[1] - vertex, metres + step)));
                }
            }
        }
        settled
    }

    fn attach(&self, point: Point, radius: f64) -> Option<PlainAttachment> {
        let shrink = point.lat.to_radians().cos();
        let foot = |&segment: &usize| {
            let [a, b] = self.segments[segment].0.map(|end| self.vertices[end]);
            let span = [(b.lon - a.lon) * shrink, b.lat - a.lat];
            let offset = [(point.lon - a.lon) * shrink, point.lat - a.lat];
            let dot = |u: [f64; 2], v: [f64; 2]| u[0] * v[0] + u[1] * v[1];
            let part = (dot(span, offset) / dot(span, span)).clamp(0.0, 1.0);
            let gap = [0, 1].map(|axis| offset[axis] - part * span[axis]);
            let foot = Point::new(a.lon + part * (b.lon - a.lon), a.lat + part * span[1]);
            (dot(gap, gap), segment, part, foot)
        };
        [radius / 10.0, radius].into_iter().find_map(|metres| {
            let north = metres / 111_000.0;
            let corner =
                |sign: f64| Point::new(point.lon + sign * north / shrink, point.lat + sign * north);
            let listed = cells(corner(-1.0), corner(1.0)).filter_map(|cell| self.cells.get(&cell));
            let (_, segment, part, foot) = listed
                .flatten()
                .map(foot)
                .min_by(|a, b| a.0.total_cmp(&b.0))?;
            let gap = point.distance(foot);
            let along = [part, 1.0 - part].map(|part| part * self.segments[segment].1);
            (gap <= metres).then_some(PlainAttachment {
                segment,
                gap,
                along,
            })
        })
    }
}

/// The number of trips that each route serves at both ends.
pub(super) fn services(
    lines: &[Vec<Point>],
    trips: &Trips,
    routes: &Routes,
    radius: f64,
) -> Vec<usize> {
    let graph = PlainGraph::new(lines);
    let attach = |end: usize| {
        let points = trips.points(end / 2);
        graph.attach(points[end % 2 * (points.len() - 1)], radius)
    };
    let attached: Vec<_> = (0..2 * trips.len()).into_par_iter().map(attach).collect();
    let mut by_segment = vec![Vec::new(); graph.segments.len()];
    for (end, to) in attached.into_iter().enumerate() {
        (to.into_iter()).for_each(|to| by_segment[to.segment].push((end, to)));
    }
    let service = |route: u32| {
        let mut served = vec![0u8; trips.len()];
        let stops = routes.patterns(route).flatten();
        for from in stops.filter_map(|&stop| graph.attach(routes.stops()[stop as usize], radius)) {
            let ends = graph.segments[from.segment].0;
            let reached = graph.search(
                [0, 1].map(|side| (ends[side], from.gap + from.along[side])),
                radius,
            );
            for segment in graph
                .segments_at(&reached)
                .into_iter()
                .chain([from.segment])
            {
                let metres = |end| reached.get(&end).copied().unwrap_or(f64::INFINITY);
                let [first, second] = graph.segments[segment].0.map(metres);
                for &(end, to) in &by_segment[segment] {
                    let mut walk = (first + to.along[0]).min(second + to.along[1]);
                    if segment == from.segment {
                        walk = walk.min(from.gap + (from.along[0] - to.along[0]).abs());
                    }
                    served[end / 2] |= u8::from(walk + to.gap <= radius) << (end % 2);
                }
            }
        }
        served.iter().filter(|&&ends| ends == 3).count()
    };
    (0..routes.len() as u32)
        .into_par_iter()
        .map(service)
        .collect()
}
