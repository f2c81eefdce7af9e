//! Each route's service on long traces, without a tree.
//!
//! Consecutive points of a trace lie close together, so a *run* of 64 is a bucket as it stands.
//! Sixteen runs are tested at once against the stops near them. A stop that serves a run's whole
//! box settles it, and the others measure its points once, for both ends of its segments.

use super::stop_bands::StopBands;
use crate::bits::{lowest, ones};
use crate::disc::{BoundingBox, units};
use crate::items::Items;
use crate::kernels::{BoxColumns, FAN_OUT, LANES, PointColumns};
use crate::walks::RefineScratch;
use crate::{Amount, CancelToken, Error, Model, Point, RouteCatchments, Stats, Trips};

/// The items that start in a run. Its last point is the next run's first.
const RUN: usize = LANES - 1;

/// Scores trips of many points one after the other, in memory that does not grow with their number.
#[derive(Debug)]
pub struct TraceScanner {
    bands: StopBands,
    /// Where each stop's calls start, and where the last one's end.
    first_call: Vec<u32>,
}

/// Up to [`LANES`] consecutive points.
struct Run {
    x: [i32; LANES],
    y: [i32; LANES],
    len: usize,
    bounds: BoundingBox,
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn run_of(points: &[Point]) -> Run {
    let mut run = Run {
        x: [units(points[0].lon); LANES],
        y: [units(points[0].lat); LANES],
        len: points.len().min(LANES),
        bounds: BoundingBox::EMPTY,
    };
    for ((x, y), point) in run.x.iter_mut().zip(&mut run.y).zip(points) {
        *x = units(point.lon);
        *y = units(point.lat);
    }
    for (axis, column) in [&run.x, &run.y].into_iter().enumerate() {
        run.bounds.min[axis] = column.iter().copied().fold(i32::MAX, i32::min);
        run.bounds.max[axis] = column.iter().copied().fold(i32::MIN, i32::max);
    }
    run
}

/// One scan's buffers and results.
#[derive(Default)]
struct Scan {
    runs: Vec<Run>,
    marks: Vec<u16>,
    /// The stops near the runs. `marks` has the runs that each crosses.
    near: Vec<u32>,
    /// Their calls, and the runs that each touches.
    calls: Vec<[u32; 2]>,
    call_marks: Vec<u16>,
    /// The same two for one run.
    crossing: Vec<u32>,
    touching: Vec<[u32; 2]>,
    /// By stop: the runs that it touches and that it serves whole, and its lanes of one run. Those
    /// are all of them unless it crosses the run.
    overlaps: Vec<u32>,
    lanes: Vec<u64>,
    doubts: RefineScratch,
    /// The lanes that each route serves in one run, and zero between runs.
    by_route: Vec<u64>,
    /// The routes for which that is not zero, in its first places.
    serving: Vec<u32>,
    services: Vec<u128>,
    stats: Stats,
}

impl TraceScanner {
    /// Prepares for the stops of `reach`, in O(stops × log stops).
    pub fn new(reach: &RouteCatchments) -> Self {
        let mut first_call = vec![0; reach.discs.len() + 1];
        (reach.calls.iter()).for_each(|call| first_call[call[0] as usize + 1] += 1);
        (1..first_call.len()).for_each(|stop| first_call[stop] += first_call[stop - 1]);
        Self {
            bands: StopBands::new(reach),
            first_call,
        }
    }

    /// Whether these trips are long enough for a scan to be worth asking about.
    pub fn may_suit(trips: &Trips, model: Model) -> bool {
        model != Model::Endpoints && trips.all_points().len() >= LANES * trips.len().max(1)
    }

    /// Whether a scan is likely to be faster than building a tree, judged by a few runs.
    ///
    /// A tree wins where runs meet very many stops, since it deals with those for many points at
    /// once.
    pub fn suits(&self, reach: &RouteCatchments, trips: &Trips) -> bool {
        const PROBES: usize = 8;
        /// About the time that a tree takes for a run, in that of one call.
        const TREE_COST: usize = 4000;
        const STOP_COST: usize = 6;
        let mut marks = Vec::new();
        let mut near = Vec::new();
        let mut cost = 0;
        for probe in (0..PROBES).filter(|_| !trips.is_empty()) {
            let points = trips.points(probe * trips.len() / PROBES);
            let bounds = run_of(&points[probe * points.len() / PROBES..]).bounds;
            self.bands.near(reach, bounds, &mut marks, &mut near);
            let calls = near.iter().map(|&stop| self.calls(reach, stop).len());
            cost += STOP_COST * near.len() + calls.sum::<usize>();
        }
        cost <= PROBES * TREE_COST
    }

    #[inline]
    fn calls<'r>(&self, reach: &'r RouteCatchments, stop: u32) -> &'r [[u32; 2]] {
        let stop = stop as usize;
        &reach.calls[self.first_call[stop] as usize..self.first_call[stop + 1] as usize]
    }

    /// Each route's service by its number: exactly what [`top_k`](crate::top_k) gives. `reach` is
    /// the one that this was made for. Runs on one thread.
    ///
    /// # Panics
    ///
    /// Under [`Model::Endpoints`], which has no use for the points in between.
    pub fn services(
        &self,
        reach: &RouteCatchments,
        trips: &Trips,
        model: Model,
        cancel: &CancelToken,
    ) -> Result<(Vec<Amount>, Stats), Error> {
        assert_ne!(model, Model::Endpoints);
        let items = Items { trips, model };
        items.check()?;
        if reach.is_directed {
            return Err(Error::Directed);
        }
        let routes = reach.routes().len();
        let mut scan = Scan {
            overlaps: vec![0; reach.discs.len()],
            lanes: vec![u64::MAX; reach.discs.len()],
            by_route: vec![0; routes],
            serving: vec![0; routes + 1],
            services: vec![0; routes],
            ..Scan::default()
        };
        let mut shares = Vec::new();
        let mut totals = Vec::new();
        for trip in 0..trips.len() {
            let are_points = items.running_totals(trip, &mut shares, &mut totals);
            let points = trips.points(trip);
            for start in (0..points.len()).step_by(FAN_OUT * RUN) {
                cancel.check()?;
                self.stretch(
                    reach,
                    &points[start..],
                    &totals[start..],
                    are_points,
                    &mut scan,
                );
            }
        }
        let services = scan.services.into_iter().map(Amount::from_bits);
        Ok((services.collect(), scan.stats))
    }

    /// Scores the first [`FAN_OUT`] runs of `points`. `totals` has the value of the items before
    /// each point, which are segments unless they `are_points`.
    fn stretch(
        &self,
        reach: &RouteCatchments,
        points: &[Point],
        totals: &[u128],
        are_points: bool,
        scan: &mut Scan,
    ) {
        let starts = (0..points.len()).step_by(RUN).take(FAN_OUT);
        scan.runs.clear();
        scan.runs
            .extend(starts.map(|start| run_of(&points[start..])));
        let mut boxes = BoxColumns::default();
        let mut around = BoundingBox::EMPTY;
        for (at, run) in scan.runs.iter().enumerate() {
            boxes.set(at, run.bounds);
            around = around.union(run.bounds);
        }
        self.bands
            .near(reach, around, &mut scan.marks, &mut scan.near);
        reach
            .kernels
            .boxes(&reach.discs, &scan.near, &boxes, &mut scan.overlaps);
        self.keep_touching(reach, scan);

        for at in 0..scan.runs.len() {
            let serving = self.serve_run(reach, &points[at * RUN..], at, scan);
            let totals = &totals[at * RUN..];
            for &route in &scan.serving[..serving] {
                let lanes = std::mem::take(&mut scan.by_route[route as usize]);
                let items = lanes & if are_points { lowest(RUN) } else { lanes >> 1 };
                let firsts = ones(items & !(items << 1));
                let stretches = firsts.zip(ones(!items & items << 1));
                let service: u128 = stretches
                    .map(|(first, end)| totals[end] - totals[first])
                    .sum();
                let sum = &mut scan.services[route as usize];
                *sum = sum.saturating_add(service);
            }
        }
    }

    /// Leaves in `near` the stops that touch a run, and lists their calls.
    #[inline]
    fn keep_touching(&self, reach: &RouteCatchments, scan: &mut Scan) {
        let present = lowest(scan.runs.len()) as u16;
        let overlaps = |stop: &u32| scan.overlaps[*stop as usize];
        scan.marks.clear();
        scan.marks
            .extend(scan.near.iter().map(|stop| overlaps(stop) as u16));
        scan.crossing.clear();
        (reach.kernels).select(&scan.near, &scan.marks, present, &mut scan.crossing);
        std::mem::swap(&mut scan.near, &mut scan.crossing);
        scan.marks.clear();
        let crossed = |runs: u32| (runs & !(runs >> FAN_OUT)) as u16;
        scan.marks
            .extend(scan.near.iter().map(overlaps).map(crossed));
        scan.calls.clear();
        for &stop in &scan.near {
            (self.calls(reach, stop).iter()).for_each(|&call| scan.calls.push(call));
        }
        scan.call_marks.clear();
        (scan.call_marks).extend(scan.calls.iter().map(|call| overlaps(&call[0]) as u16));
    }

    /// Sets `by_route` and `serving` for one run, and returns the number of routes that serve it.
    #[inline]
    fn serve_run(
        &self,
        reach: &RouteCatchments,
        points: &[Point],
        at: usize,
        scan: &mut Scan,
    ) -> usize {
        let run = &scan.runs[at];
        let all = lowest(run.len);
        scan.crossing.clear();
        (reach.kernels).select(&scan.near, &scan.marks, 1 << at, &mut scan.crossing);
        let columns = PointColumns {
            x: &run.x,
            y: &run.y,
            lanes: all,
        };
        let lanes = (columns, |lane| &points[lane]);
        reach.measure(
            &scan.crossing,
            lanes,
            &mut scan.lanes,
            &mut scan.doubts,
            &mut scan.stats,
        );
        scan.touching.clear();
        (reach.kernels).select_pairs(&scan.calls, &scan.call_marks, 1 << at, &mut scan.touching);
        let mut serving = 0;
        for &[stop, route] in &scan.touching {
            let lanes = scan.lanes[stop as usize] & all;
            let own = &mut scan.by_route[route as usize];
            scan.serving[serving] = route;
            serving += usize::from((*own == 0) & (lanes != 0));
            *own |= lanes;
        }
        (scan.crossing.iter()).for_each(|&stop| scan.lanes[stop as usize] = u64::MAX);
        serving
    }
}
