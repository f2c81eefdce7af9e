//! From runs of vertices to junctions and the edges between them.

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};
use tqtree::{CancelToken, Point};

use crate::error::Error;
use crate::lines::StreetLines;
use crate::segment::{Segment, Vertex};

/// A chain of segments from one junction to the next, which may be the same. A dead end counts as a
/// junction.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Edge {
    pub(crate) ends: [u32; 2],
    pub(crate) metres: f64,
}

/// Where a segment lies on its edge.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct EdgeSpan {
    pub(crate) edge: u32,
    /// The metres from the edge's first end to the segment's start, and the segment's own.
    pub(crate) before: f64,
    pub(crate) metres: f64,
}

/// Streets as a graph, with all of its pieces. A segment that was given twice is here once.
#[derive(Default)]
pub(crate) struct EdgeList {
    pub(crate) junctions: Vec<Point>,
    pub(crate) edges: Vec<Edge>,
    pub(crate) segments: Vec<Segment>,
    /// One for each segment.
    pub(crate) spans: Vec<EdgeSpan>,
}

const NO_JUNCTION: u32 = u32::MAX;

/// For each of the lines' vertices, the number of its junction if it is one; and the junctions.
fn find_junctions(lines: &StreetLines) -> (Vec<u32>, Vec<Point>) {
    let vertices = &lines.vertices;
    let mut firsts = FxHashMap::with_capacity_and_hasher(vertices.len(), Default::default());
    let first = |(at, vertex): (u32, &Vertex)| *firsts.entry(vertex.key()).or_insert(at);
    let firsts: Vec<u32> = (0..).zip(vertices).map(first).collect();
    let mut numbers = vec![NO_JUNCTION; vertices.len()];
    let mut junctions = Vec::new();
    for run in lines.runs() {
        for at in run.clone() {
            let first = firsts[at] as usize;
            // A line that turns back has a segment twice, which must be an edge to be found.
            let is_end =
                at == run.start || at + 1 == run.end || vertices[at - 1] == vertices[at + 1];
            if (is_end || first != at) && numbers[first] == NO_JUNCTION {
                numbers[first] = junctions.len() as u32;
                junctions.push(vertices[at].point());
            }
        }
    }
    let numbers = firsts.iter().map(|&first| numbers[first as usize]);
    (numbers.collect(), junctions)
}

impl EdgeList {
    /// O(vertices).
    pub(crate) fn of(lines: &StreetLines, cancel: &CancelToken) -> Result<Self, Error> {
        let vertices = &lines.vertices;
        let measure = || {
            let pairs = vertices.par_windows(2).with_min_len(1 << 14);
            let metres = pairs.map(|pair| pair[0].point().distance(pair[1].point()));
            metres.collect::<Vec<f64>>()
        };
        let ((numbers, junctions), lengths) = rayon::join(|| find_junctions(lines), measure);
        cancel.check()?;
        let mut list = Self {
            junctions,
            ..Self::default()
        };
        list.segments.reserve(vertices.len());
        list.spans.reserve(vertices.len());
        let mut seen = FxHashSet::default();
        for run in lines.runs() {
            let mut start = run.start;
            for end in (run.start + 1..run.end).filter(|&at| numbers[at] != NO_JUNCTION) {
                let chain = std::mem::replace(&mut start, end)..end;
                let ends = [numbers[chain.start], numbers[end]];
                if chain.len() == 1 && !seen.insert((ends[0].min(ends[1]), ends[0].max(ends[1]))) {
                    continue;
                }
                let mut before = 0.0;
                for at in chain {
                    let segment = Segment::between(vertices[at].point(), vertices[at + 1].point());
                    list.segments.push(segment);
                    list.spans.push(EdgeSpan {
                        edge: list.edges.len() as u32,
                        before,
                        metres: lengths[at],
                    });
                    before += lengths[at];
                }
                list.edges.push(Edge {
                    ends,
                    metres: before,
                });
            }
        }
        Ok(list)
    }

    /// Keeps the segments that `keep` accepts. An edge without segments is never attached to.
    pub(crate) fn retain_segments(&mut self, mut keep: impl FnMut(&Edge, Segment) -> bool) {
        let mut count = 0;
        for at in 0..self.segments.len() {
            if keep(&self.edges[self.spans[at].edge as usize], self.segments[at]) {
                self.segments[count] = self.segments[at];
                self.spans[count] = self.spans[at];
                count += 1;
            }
        }
        self.segments.truncate(count);
        self.spans.truncate(count);
        self.segments.shrink_to_fit();
        self.spans.shrink_to_fit();
    }
}
