//! Dijkstra's algorithm, bounded by a radius.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::graph::{Attachment, StreetGraph};

/// Room for one search after the other. Each costs O(n log n) in the junctions that it reaches.
pub(crate) struct BoundedSearch<'a> {
    graph: &'a StreetGraph,
    /// By junction, and infinite but for those in `reached`.
    metres: Vec<f64>,
    reached: Vec<u32>,
    /// The bits of a distance, which order as it does, and a junction.
    queue: BinaryHeap<Reverse<(u64, u32)>>,
}

impl<'a> BoundedSearch<'a> {
    pub(crate) fn new(graph: &'a StreetGraph) -> Self {
        Self {
            graph,
            metres: vec![f64::INFINITY; graph.junctions()],
            reached: Vec::new(),
            queue: BinaryHeap::new(),
        }
    }

    #[inline]
    fn offer(&mut self, junction: u32, metres: f64, radius: f64) {
        let known = &mut self.metres[junction as usize];
        if metres <= radius && metres < *known {
            if known.is_infinite() {
                self.reached.push(junction);
            }
            *known = metres;
            self.queue.push(Reverse((metres.to_bits(), junction)));
        }
    }

    /// Each junction within `radius` of an attached point, with the metres to it.
    pub(crate) fn run(
        &mut self,
        from: Attachment,
        radius: f64,
    ) -> impl ExactSizeIterator<Item = (u32, f64)> {
        for junction in self.reached.drain(..) {
            self.metres[junction as usize] = f64::INFINITY;
        }
        let graph = self.graph;
        let edge = graph.edges[from.edge as usize];
        self.offer(edge.ends[0], from.gap + from.along, radius);
        self.offer(edge.ends[1], from.gap + (edge.metres - from.along), radius);
        while let Some(Reverse((bits, junction))) = self.queue.pop() {
            let metres = f64::from_bits(bits);
            if metres == self.metres[junction as usize] {
                for &(next, step) in graph.neighbours.get(junction as usize) {
                    self.offer(next, metres + step, radius);
                }
            }
        }
        (self.reached.iter()).map(|&junction| (junction, self.metres[junction as usize]))
    }
}
