//! The street graph, and the attachment of points to it.

use serde::{Deserialize, Serialize};
use tqtree::{CancelToken, JaggedArray, Point};

use crate::edges::{Edge, EdgeList, EdgeSpan};
use crate::error::Error;
use crate::footprint::Footprint;
use crate::grid::SegmentGrid;
use crate::lines::StreetLines;
use crate::loose_ends::LooseEnds;
use crate::nearest::{BATCH, NearestSegment};
use crate::pieces::Pieces;
use crate::segment::Segment;

/// Up to this many metres, a gap in the plane is within a millimetre of the great-circle one.
const PLANAR_GAP: f64 = 30.0;

/// Streets that can be walked. It does not depend on the stops or the radius, but for its area.
#[derive(Debug, Serialize, Deserialize)]
pub struct StreetGraph {
    pub(crate) edges: Vec<Edge>,
    /// By junction: the junction at the other end of each of its edges, and the metres to it.
    pub(crate) neighbours: JaggedArray<(u32, f64)>,
    pub(crate) segments: Vec<Segment>,
    spans: Vec<EdgeSpan>,
    grid: SegmentGrid,
    elsewhere: Footprint,
    dropped_share: f64,
    loose_ends: LooseEnds,
}

/// Where a point joins the streets.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Attachment {
    pub(crate) edge: u32,
    /// The metres from the edge's first end.
    pub(crate) along: f64,
    /// The metres from the point to the street.
    pub(crate) gap: f64,
}

impl StreetGraph {
    /// Joins the lines and drops the small pieces, in O(the lines' vertices and length). Runs on the
    /// current rayon pool.
    pub fn build(lines: &StreetLines, cancel: &CancelToken) -> Result<Self, Error> {
        let mut list = EdgeList::of(lines, cancel)?;
        let pieces = Pieces::of(&list, &lines.area);
        let dropped_share = pieces.dropped_share()?;
        let mut elsewhere = lines.elsewhere.clone();
        list.retain_segments(|edge, segment| {
            if pieces.is_open(edge) {
                segment.marks().for_each(|mark| elsewhere.add(mark));
            }
            pieces.keeps(edge)
        });
        cancel.check()?;
        let both_ways = |edge: &Edge| {
            let [a, b] = edge.ends;
            [(a, (b, edge.metres)), (b, (a, edge.metres))]
        };
        let junctions = list.junctions.len();
        let (grid, neighbours) = rayon::join(
            || SegmentGrid::of(&list.segments),
            || JaggedArray::grouped(junctions, || list.edges.iter().flat_map(both_ways)),
        );
        pieces.check_crossings(&list, &grid, cancel)?;
        Ok(Self {
            loose_ends: LooseEnds::of(&list, &grid, pieces.cut_off_share()),
            edges: list.edges,
            neighbours,
            segments: list.segments,
            spans: list.spans,
            grid,
            elsewhere,
            dropped_share,
        })
    }

    /// Where `point` joins the streets, unless its gap is more than `most` metres.
    pub(crate) fn attach(&self, point: Point, most: f64) -> Option<Attachment> {
        self.attach_to(self.grid.nearest(&self.segments, point, most)?, point, most)
    }

    /// [`StreetGraph::attach`] for up to [`BATCH`] points.
    #[inline(always)]
    pub(crate) fn attach_each(
        &self,
        points: &[(u32, Point)],
        most: f64,
    ) -> [Option<Attachment>; BATCH] {
        let mut attached = [None; BATCH];
        let nearest = self.grid.nearest_each(&self.segments, points, most);
        for ((attached, nearest), &(_, point)) in attached.iter_mut().zip(&nearest).zip(points) {
            if let Some(nearest) = nearest {
                *attached = self.attach_to(*nearest, point, most);
            }
        }
        attached
    }

    #[inline(always)]
    fn attach_to(&self, nearest: NearestSegment, point: Point, most: f64) -> Option<Attachment> {
        let mut gap = nearest.metres();
        if gap > PLANAR_GAP {
            gap = point.distance(self.segments[nearest.segment as usize].at(nearest.part));
        }
        let span = self.spans[nearest.segment as usize];
        (gap <= most).then_some(Attachment {
            edge: span.edge,
            along: span.before + nearest.part * span.metres,
            gap,
        })
    }

    /// Whether a street is within `metres` of `point`.
    ///
    /// Streets outside the area are known only to about 100 m, and get the benefit of the doubt.
    #[inline]
    pub fn is_near(&self, point: Point, metres: f64) -> bool {
        self.grid.is_plainly_near(&self.segments, point, metres)
            || self.elsewhere.may_be_near(point, metres)
            || self.attach(point, metres).is_some()
    }

    /// Each edge that can be walked, with its segments in order.
    pub(crate) fn segments_by_edge(&self) -> impl Iterator<Item = (u32, &[Segment])> {
        let mut start = 0;
        (self.spans.chunk_by(|one, next| one.edge == next.edge)).map(move |spans| {
            start += spans.len();
            (spans[0].edge, &self.segments[start - spans.len()..start])
        })
    }

    pub(crate) fn junctions(&self) -> usize {
        self.neighbours.iter().len()
    }

    /// The number of segments that can be walked.
    pub fn segments(&self) -> usize {
        self.segments.len()
    }

    /// The share of the area's streets, by length, that was dropped as small pieces.
    pub fn dropped_share(&self) -> f64 {
        self.dropped_share
    }

    /// The dead ends that stop within a metre of another street.
    pub fn loose_ends(&self) -> LooseEnds {
        self.loose_ends
    }

    /// The heap memory held.
    pub fn bytes(&self) -> usize {
        size_of::<Edge>() * self.edges.capacity()
            + self.neighbours.bytes()
            + size_of::<Segment>() * self.segments.capacity()
            + size_of::<EdgeSpan>() * self.spans.capacity()
            + self.grid.bytes()
            + self.elsewhere.bytes()
    }
}
