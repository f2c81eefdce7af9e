//! Dead ends that all but touch another street. Lines join only at a shared vertex, so no walk
//! passes there, although the map shows a junction.

use serde::{Deserialize, Serialize};
use tqtree::{DEGREE, Point};

use crate::edges::EdgeList;
use crate::grid::SegmentGrid;

/// An end within so many metres of another street was meant to join it.
const TOUCHING: f64 = 1.0;
/// The most segments of one cell that an end is tested against.
const COMPARED: usize = 128;

/// How well a table's lines are joined.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct LooseEnds {
    /// The number of dead ends within a metre of another street.
    pub count: usize,
    /// One of them.
    pub example: Option<Point>,
    /// The number of stretches of street between junctions and ends.
    pub streets: usize,
    /// The share of the streets' length that is not connected to their longest piece.
    pub cut_off_share: f64,
}

impl LooseEnds {
    /// Finds them in O(the segments, and the neighbours of the dead ends).
    pub(crate) fn of(list: &EdgeList, grid: &SegmentGrid, cut_off_share: f64) -> Self {
        let mut degrees = vec![0_u8; list.junctions.len()];
        for end in list.edges.iter().flat_map(|edge| edge.ends) {
            degrees[end as usize] = degrees[end as usize].saturating_add(1);
        }
        // For each segment, the dead ends of its edge that it leads to.
        let mut dead_ends = vec![[None; 2]; list.segments.len()];
        let mut start = 0;
        for spans in list.spans.chunk_by(|one, next| one.edge == next.edge) {
            let ends = list.edges[spans[0].edge as usize].ends;
            for (side, segment) in [start, start + spans.len() - 1].into_iter().enumerate() {
                dead_ends[segment][side] =
                    Some(ends[side]).filter(|&end| degrees[end as usize] == 1);
            }
            start += spans.len();
        }
        let ends_of = |segment: u32| list.edges[list.spans[segment as usize].edge as usize].ends;
        let mut loose = Vec::new();
        for cell in grid.cells() {
            let dead = |&at: &u32| {
                dead_ends[at as usize]
                    .into_iter()
                    .flatten()
                    .map(move |end| (at, end))
            };
            for (segment, end) in cell.iter().flat_map(dead) {
                let point = list.junctions[end as usize];
                let shrink = point.lat.to_radians().cos();
                let touches = |&other: &u32| {
                    let (_, squared) = list.segments[other as usize].nearest(point, shrink);
                    // A stub is near the street that it leaves, and is joined to that.
                    squared.sqrt() * DEGREE < TOUCHING
                        && !ends_of(other)
                            .iter()
                            .any(|own| ends_of(segment).contains(own))
                };
                loose.extend(cell.iter().take(COMPARED).any(touches).then_some(end));
            }
        }
        loose.sort_unstable();
        loose.dedup();
        Self {
            count: loose.len(),
            example: loose.first().map(|&end| list.junctions[end as usize]),
            streets: list.edges.len(),
            cut_off_share,
        }
    }
}
