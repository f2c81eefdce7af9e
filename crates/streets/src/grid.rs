//! The segment nearest to a point, through a uniform grid.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use tqtree::{DEGREE, JaggedArray, Point};

use crate::cells::{BLOCK, CELL, Position, SIDE, SquareKey, Window, degrees, shrink};
use crate::nearest::{BATCH, NearestSegment, ScaledPoint, clear_winners};
use crate::segment::Segment;

/// A cell lists the segments that come within so many metres of it. Most points are nearer than
/// that to a street, and need no look at another cell.
const PAD: f64 = 20.0;

/// No point of a cell is farther than this from a segment that the cell lists.
const LISTED_WITHIN: f64 = 1.42 * (2.0 * degrees(CELL) * DEGREE + 1.01 * PAD);

/// The segments in and near each cell. Only blocks that have any take memory.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct SegmentGrid {
    /// Where each block's cells start in `cells`, row by row.
    blocks: FxHashMap<SquareKey, u32>,
    cells: JaggedArray<u32>,
}

impl SegmentGrid {
    /// O(the segments' number and length).
    pub(crate) fn of(segments: &[Segment]) -> Self {
        let mut blocks = FxHashMap::default();
        let mut entries = Vec::with_capacity(4 * segments.len());
        for (number, segment) in (0..).zip(segments) {
            let north = PAD / DEGREE;
            let poleward = segment.at(0.0).lat.abs() + segment.span[1].abs() + 0.01;
            let east = north / shrink(poleward.min(86.0));
            let mut from = segment.at(0.0);
            let mut before: Option<Window> = None;
            for to in segment.marks().skip(1) {
                let window = Window::new(
                    [from.lon.min(to.lon) - east, from.lon.max(to.lon) + east],
                    [from.lat.min(to.lat) - north, from.lat.max(to.lat) + north],
                );
                window.squares(CELL).for_each(|cell| {
                    if !before.is_some_and(|before| before.has_cell(cell)) {
                        let next = (blocks.len() * SIDE * SIDE) as u32;
                        let first = *blocks.entry(cell.square(BLOCK)).or_insert(next);
                        let [column, row] = cell.in_block();
                        entries.push((first + (row * SIDE + column) as u32, number));
                    }
                });
                before = Some(window);
                from = to;
            }
        }
        Self {
            cells: JaggedArray::grouped(blocks.len() * SIDE * SIDE, || entries.iter().copied()),
            blocks,
        }
    }

    #[inline(always)]
    fn listed(&self, position: Position) -> &[u32] {
        let [column, row] = position.in_block();
        match self.blocks.get(&position.square(BLOCK)) {
            Some(&first) => self.cells.get(first as usize + row * SIDE + column),
            None => &[],
        }
    }

    /// Each cell's segments.
    pub(crate) fn cells(&self) -> impl Iterator<Item = &[u32]> {
        self.cells.iter()
    }

    /// Whether the point's own cell shows that a segment is within `metres`.
    #[inline]
    pub(crate) fn is_plainly_near(&self, segments: &[Segment], point: Point, metres: f64) -> bool {
        let listed = self.listed(Position::of(point));
        // Without the shrinking of longitudes, a distance can only be too long.
        let is_near =
            |&at: &u32| segments[at as usize].nearest(point, 1.0).1.sqrt() * DEGREE <= metres;
        !listed.is_empty() && (metres >= LISTED_WITHIN || listed.iter().any(is_near))
    }

    /// The nearest of `segments`, if it is within `most` metres. One beyond may be given too.
    #[inline(never)]
    pub(crate) fn nearest(
        &self,
        segments: &[Segment],
        point: Point,
        most: f64,
    ) -> Option<NearestSegment> {
        let shrink = shrink(point.lat);
        let mut best = NearestSegment::NONE;
        best.improve(segments, self.listed(Position::of(point)), (point, shrink));
        self.confirm(segments, (point, shrink), most, best)
    }

    /// [`SegmentGrid::nearest`] for up to [`BATCH`] points.
    pub(crate) fn nearest_each(
        &self,
        segments: &[Segment],
        points: &[(u32, Point)],
        most: f64,
    ) -> [Option<NearestSegment>; BATCH] {
        let mut scaled = [ScaledPoint::default(); BATCH];
        let mut lists = [&[][..]; BATCH];
        for ((scaled, list), &(_, point)) in scaled.iter_mut().zip(&mut lists).zip(points) {
            *scaled = (point, shrink(point.lat));
            *list = self.listed(Position::of(point));
        }
        let winners = clear_winners(segments, &scaled, &lists[..points.len()]);
        let mut nearest = [None; BATCH];
        for (at, &(point, shrink)) in scaled.iter().enumerate().take(points.len()) {
            nearest[at] = match winners[at] {
                Some(segment) => {
                    let best = NearestSegment::of(segments, segment, (point, shrink));
                    self.confirm(segments, (point, shrink), most, best)
                }
                None => self.nearest(segments, point, most),
            };
        }
        nearest
    }

    /// The nearest of all segments, given the `best` of those in the point's cell.
    #[inline(always)]
    fn confirm(
        &self,
        segments: &[Segment],
        (point, shrink): ScaledPoint,
        most: f64,
        mut best: NearestSegment,
    ) -> Option<NearestSegment> {
        let is_within = |degrees: f64| best.squared <= (0.999 * PAD / DEGREE + degrees).powi(2);
        let to_border = || {
            let [east, north] = Position::of(point).to_border();
            north.min(east * shrink)
        };
        if !is_within(0.0) && !is_within(to_border()) {
            self.widen(segments, (point, shrink), most, &mut best);
        }
        best.squared.is_finite().then_some(best)
    }

    /// Looks in ever wider windows, until one holds all that may be nearer than `best`.
    #[inline(never)]
    fn widen(
        &self,
        segments: &[Segment],
        (point, shrink): ScaledPoint,
        most: f64,
        best: &mut NearestSegment,
    ) {
        // The plane and the sphere disagree a little.
        let most = 1.01 * most;
        let mut metres = degrees(CELL) * DEGREE;
        loop {
            metres = (2.0 * metres).min(best.metres()).min(most);
            let window = Window::around(point, (metres - 0.999 * PAD).max(0.0));
            window.visit(&self.blocks, |&first, columns, rows| {
                for row in rows.filter(|_| columns != 0) {
                    let met =
                        columns.trailing_zeros() as usize..SIDE - columns.leading_zeros() as usize;
                    for column in met {
                        let listed = self.cells.get(first as usize + row * SIDE + column);
                        best.improve(segments, listed, (point, shrink));
                    }
                }
            });
            if metres >= best.metres().min(most).min(360.0 * DEGREE) {
                return;
            }
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        9 * self.blocks.capacity() + self.cells.bytes()
    }
}
