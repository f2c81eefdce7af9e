//! A measure of the walk to a stop other than the straight line.

use std::fmt::Debug;
use std::sync::Arc;

use crate::Point;
use crate::bits::ones;
use crate::kernels::LANES;

/// Which stops can be reached from a point within the radius. See [`Reach::walking`].
///
/// No walk may be shorter than the straight line, since a stop's outer disc still prunes.
///
/// [`Reach::walking`]: crate::Reach::walking
pub trait Walks: Debug + Send + Sync {
    /// Sets the bit of each of up to 64 points, given with its place, in `by_stop[stop]` for every
    /// stop that serves it. Other bits stay.
    fn mark(&self, points: &[(u32, Point)], by_stop: &mut [u64]);

    /// Whether one stop serves one point.
    fn serves(&self, stop: u32, point: Point) -> bool;
}

/// The pairs of stops and lanes that the kernels leave to an exact test, and room for that test.
#[derive(Debug, Default)]
pub(crate) struct Doubts {
    pub(crate) lanes: Vec<(u32, u64)>,
    points: Vec<(u32, Point)>,
    /// By the walks' own stop numbers. An entry means something only after it has been cleared.
    marked: Vec<u64>,
}

/// Walks that were searched for some stops, as seen by routes that use any of those.
#[derive(Debug, Clone)]
pub(crate) struct StopWalks {
    walks: Arc<dyn Walks>,
    /// The number of stops that were searched.
    count: usize,
    /// For each of the routes' stops, its number among those.
    numbers: Vec<u32>,
}

impl StopWalks {
    pub(crate) fn new(walks: Arc<dyn Walks>, count: usize) -> Self {
        Self {
            walks,
            count,
            numbers: (0..count as u32).collect(),
        }
    }

    /// The same walks for some of the stops, in another order.
    pub(crate) fn take(&self, stops: &[u32]) -> Self {
        Self {
            walks: Arc::clone(&self.walks),
            count: self.count,
            numbers: (stops.iter().map(|&stop| self.numbers[stop as usize])).collect(),
        }
    }

    pub(crate) fn serves(&self, stop: u32, point: Point) -> bool {
        self.walks.serves(self.numbers[stop as usize], point)
    }

    /// Settles all doubts about one bucket's points, each of which is looked at once. Gives the
    /// number of those points.
    #[inline(never)]
    pub(crate) fn settle(
        &self,
        doubts: &mut Doubts,
        point: impl Fn(usize) -> Point,
        by_stop: &mut [u64],
    ) -> u64 {
        doubts.marked.resize(self.count, 0);
        let number = |stop: u32| self.numbers[stop as usize] as usize;
        let mut wanted = 0;
        for &(stop, lanes) in &doubts.lanes {
            doubts.marked[number(stop)] = 0;
            wanted |= lanes;
        }
        doubts.points.clear();
        doubts.points.reserve(LANES);
        (doubts.points).extend(ones(wanted).map(|lane| (lane as u32, point(lane))));
        self.walks.mark(&doubts.points, &mut doubts.marked);
        for (stop, lanes) in doubts.lanes.drain(..) {
            by_stop[stop as usize] |= doubts.marked[number(stop)] & lanes;
        }
        doubts.points.len() as u64
    }

    pub(crate) fn bytes(&self) -> usize {
        4 * self.numbers.capacity()
    }
}
