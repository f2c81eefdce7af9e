//! A measure of the walk to a stop other than the straight line.

use std::fmt::Debug;
use std::sync::Arc;

use crate::Point;
use crate::bits::ones;
use crate::disc::Disc;
use crate::kernels::{LANES, prefetch};

/// Which stops can be reached from a point within the radius. See [`RouteCatchments::walking`].
///
/// No walk may be shorter than the straight line, since a stop's outer disc still prunes.
///
/// [`RouteCatchments::walking`]: crate::RouteCatchments::walking
pub trait Walks: Debug + Send + Sync {
    /// Sets the bit of each of up to 64 points, given with its place, in `by_stop[stop]` for every
    /// stop that serves it. Other bits stay.
    fn mark(&self, points: &[(u32, Point)], by_stop: &mut [u64]);

    /// Whether one stop serves one point.
    fn serves(&self, stop: u32, point: Point) -> bool;
}

/// Room for the exact tests of one bucket's points.
#[derive(Debug, Default)]
pub(crate) struct RefineScratch {
    /// The stops and their lanes that the kernels could not decide.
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
    /// Their outer discs, without a band of doubt.
    pub(crate) outer: Vec<Disc>,
}

impl StopWalks {
    pub(crate) fn new(walks: Arc<dyn Walks>, discs: &[Disc]) -> Self {
        let widen = |&disc: &Disc| Disc {
            inner: disc.outer,
            ..disc
        };
        Self {
            walks,
            count: discs.len(),
            numbers: (0..discs.len() as u32).collect(),
            outer: discs.iter().map(widen).collect(),
        }
    }

    /// The same walks for some of the stops, in another order.
    pub(crate) fn take(&self, stops: &[u32]) -> Self {
        Self {
            walks: Arc::clone(&self.walks),
            count: self.count,
            numbers: (stops.iter().map(|&stop| self.numbers[stop as usize])).collect(),
            outer: (stops.iter().map(|&stop| self.outer[stop as usize])).collect(),
        }
    }

    pub(crate) fn serves(&self, stop: u32, point: Point) -> bool {
        self.walks.serves(self.numbers[stop as usize], point)
    }

    /// Narrows the lanes of `stops` in `by_stop` from their outer discs to their walks. Each point
    /// in a disc is looked at once. Gives the number of those.
    #[inline(never)]
    pub(crate) fn narrow<'a>(
        &self,
        stops: &[u32],
        point: impl Fn(usize) -> &'a Point,
        by_stop: &mut [u64],
        doubts: &mut RefineScratch,
    ) -> u64 {
        doubts.marked.resize(self.count, 0);
        let number = |stop: u32| self.numbers[stop as usize] as usize;
        let mut wanted = 0;
        for &stop in stops {
            doubts.marked[number(stop)] = 0;
            wanted |= by_stop[stop as usize];
        }
        // The points lie all over memory, so all are asked for before the first is read.
        let mut places = [&const { Point::new(0.0, 0.0) }; LANES];
        for lane in ones(wanted) {
            places[lane] = point(lane);
            prefetch(std::slice::from_ref(places[lane]), 0);
        }
        doubts.points.clear();
        (doubts.points).extend(ones(wanted).map(|lane| (lane as u32, *places[lane])));
        self.walks.mark(&doubts.points, &mut doubts.marked);
        for &stop in stops {
            by_stop[stop as usize] &= doubts.marked[number(stop)];
        }
        doubts.points.len() as u64
    }

    pub(crate) fn bytes(&self) -> usize {
        4 * self.numbers.capacity() + size_of::<Disc>() * self.outer.capacity()
    }
}
