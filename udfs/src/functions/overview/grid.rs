//! Demand by place, and by the route of a plan that first serves it, for a map.

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use tqtree::{
    Amount, CancelToken, Error, PlanItem, Point, RouteCatchments, Routes, ShortTest,
    TransferMatrix, Transfers, Tree,
};

use super::data::{Contrasts, DemandCell, DemandGrid, KAnonymityCounter};
use super::spacing::Spacing;
use crate::functions::prelude::*;

/// The height of the smallest cells in degrees: about 110 m.
const FINEST: f64 = 0.001;

/// A cell has an entry for each route that adds to it, and one for what is unserved.
const MOST_ENTRIES: usize = 100_000;

/// Among more routes than this, nobody looks for pairs that do not meet.
const MOST_TO_MEET: usize = 2000;

/// The routes of a plan, with what a rider can do on them.
pub(super) struct ActiveRoutes {
    pub catchments: Arc<RouteCatchments>,
    transfers: Option<Arc<TransferMatrix>>,
    /// Each route's place in the plan.
    steps: Vec<u32>,
    /// Where changes are free, the routes that do meet.
    meetings: Option<TransferMatrix>,
    /// On streets, the same routes with every walk a straight line.
    straight: Option<Box<ActiveRoutes>>,
}

impl ActiveRoutes {
    /// Those of `routes` whose ids are `chosen`, in a plan of that order.
    pub(super) fn new(
        routes: &Routes,
        chosen: &[String],
        builder: CatchmentBuilder,
        reservation: &MemoryReservation,
    ) -> datafusion::error::Result<Self> {
        let steps = chosen.iter().enumerate().rev();
        let steps: FxHashMap<&str, u32> = steps.map(|(step, id)| (&**id, step as u32)).collect();
        let active = Arc::new(routes.filter(|id| steps.contains_key(id)));
        let straight = CatchmentBuilder {
            streets: None,
            ..builder
        };
        let straight = (builder.streets).map(|_| Self::new(&active, chosen, straight, reservation));
        let may_not_meet =
            builder.query.transfers == Transfers::Any && active.len() <= MOST_TO_MEET;
        Ok(Self {
            catchments: Arc::new(builder.of_some(&active)?),
            transfers: builder.transfers(&active, reservation)?,
            steps: active.ids().iter().map(|id| steps[&**id]).collect(),
            meetings: may_not_meet
                .then(|| builder.meetings(&active))
                .transpose()?,
            straight: straight.transpose()?.map(Box::new),
        })
    }
}

/// A cell's column and row, and the place in the plan of the route that serves.
type EntryKey = ([u32; 2], Option<u32>);

/// A part of a [`DemandGrid`]. Parts merge to the same grid in any order.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct PartialGrid {
    /// Cells are 2^level of the finest a side.
    level: u32,
    /// Each end counts with its item's whole value.
    entries: FxHashMap<EntryKey, (Amount, KAnonymityCounter)>,
    straight: Option<Amount>,
    direct: Amount,
    one_change: Option<Amount>,
    short: Amount,
    apart: Option<(u64, [u32; 2])>,
    has_rides: bool,
    spacing: Spacing,
}

fn finest_width(routes: &Routes) -> f64 {
    let mut latitudes: Vec<f64> = routes.stops().iter().map(|stop| stop.lat).collect();
    latitudes.sort_unstable_by(f64::total_cmp);
    FINEST
        / latitudes
            .get(latitudes.len() / 2)
            .map_or(1.0, |middle| middle.to_radians().cos().max(0.05))
}

/// The number of pairs of routes that do not meet, and the places in the plan of the first.
fn apart(meetings: &TransferMatrix, steps: &[u32]) -> Option<(u64, [u32; 2])> {
    let routes = || (0..).zip(steps);
    let pairs = routes().flat_map(|one| routes().map(move |other| (one, other)));
    let pairs = pairs.filter(|(one, other)| one.1 < other.1 && !meetings.linked(one.0, other.0));
    let pairs = pairs.map(|(one, other)| [*one.1, *other.1]);
    Some((pairs.clone().count() as u64, pairs.min()?))
}

impl PartialGrid {
    /// The grid of these trees' trips under `active`. All candidate `routes` decide the cells'
    /// shape.
    pub(super) fn of(
        trees: &[&Tree],
        query: &QuerySpec,
        routes: &Routes,
        active: &ActiveRoutes,
        cancel: &CancelToken,
    ) -> Result<Self, Error> {
        let width = finest_width(routes);
        let meetings = active.meetings.as_ref();
        let mut grid = Self {
            apart: meetings.and_then(|meetings| apart(meetings, &active.steps)),
            one_change: meetings.map(|_| Amount::ZERO),
            ..Self::default()
        };
        for tree in trees {
            let trips = tree.trips();
            if trips.all_points().len() == trips.len() {
                grid.spacing.add(Spacing::of(trips.all_points()));
            }
            let serve = |active: &ActiveRoutes| {
                tree.served(
                    &active.catchments,
                    query.transfers,
                    active.transfers.clone(),
                    cancel,
                )
            };
            if let Some(straight) = &active.straight {
                let served = serve(straight)?;
                let services = (0..trips.len())
                    .into_par_iter()
                    .map(|trip| served.service(trip));
                *grid.straight.get_or_insert_default() += services.sum();
            }
            let served = serve(active)?;
            // Tells this tree's trips from those of all others, in any process.
            let first_mark = uuid::Uuid::new_v4().as_fields().0;
            let part = |start: usize| {
                let mut grid = Self::default();
                let mut short = ShortTest::new(query.radius);
                let own = start..trips.len().min(start + step(trips.len()));
                served.visit_plan(tree, &active.steps, own, |item| {
                    let is_ride = trips.points(item.trip).len() > 1;
                    grid.has_rides |= is_ride;
                    if item.step.is_some() {
                        grid.add_service(&item, meetings, is_ride && short.is_short(&item.ends));
                    }
                    let trip = KAnonymityCounter::of(first_mark.wrapping_add(item.trip as u32));
                    for end in item.ends {
                        let cell = [(end.lon + 180.0) / width, (end.lat + 90.0) / FINEST];
                        grid.add(
                            (cell.map(|at| at as u32), item.step),
                            0,
                            &(item.value, trip),
                        );
                    }
                });
                grid
            };
            let starts = (0..trips.len()).into_par_iter().step_by(step(trips.len()));
            grid = grid.merge(starts.map(part).reduce(Self::default, Self::merge));
        }
        Ok(grid)
    }

    #[inline]
    fn add_service(&mut self, item: &PlanItem, meetings: Option<&TransferMatrix>, is_short: bool) {
        let [starts, ends] = item.routes;
        let any_pair = |fits: &dyn Fn(u32, u32) -> bool| {
            (starts.iter()).any(|&one| ends.iter().any(|&other| fits(one, other)))
        };
        let share = |counts: bool| if counts { item.value } else { Amount::ZERO };
        self.short += share(is_short);
        self.direct += share(any_pair(&|one, other| one == other));
        if let Some(meetings) = meetings {
            let is_linked = any_pair(&|one, other| meetings.linked(one, other));
            *self.one_change.get_or_insert_default() += share(is_linked);
        }
    }

    /// Adds to the cell that holds a cell of a `level` no higher than this grid's.
    #[inline]
    fn add(&mut self, (cell, step): EntryKey, level: u32, more: &(Amount, KAnonymityCounter)) {
        let cell = cell.map(|number| number >> (self.level - level));
        let entry = self.entries.entry((cell, step)).or_default();
        entry.0 += more.0;
        entry.1.add(&more.1);
        // At the last level there is one cell, however many routes add to it.
        if self.entries.len() > MOST_ENTRIES && self.level < 20 {
            let finer = std::mem::take(&mut self.entries);
            let level = self.level;
            self.level += 1;
            (finer.into_iter()).for_each(|(key, entry)| self.add(key, level, &entry));
        }
    }

    pub(super) fn merge(self, other: Self) -> Self {
        let size = |grid: &Self| (grid.level, grid.entries.len());
        let (mut coarse, fine) = match size(&self) >= size(&other) {
            true => (self, other),
            false => (other, self),
        };
        let sum = |parts: [Option<Amount>; 2]| parts.into_iter().flatten().reduce(|a, b| a + b);
        coarse.straight = sum([coarse.straight, fine.straight]);
        coarse.one_change = sum([coarse.one_change, fine.one_change]);
        coarse.direct += fine.direct;
        coarse.short += fine.short;
        coarse.apart = coarse.apart.or(fine.apart);
        coarse.has_rides |= fine.has_rides;
        coarse.spacing.add(fine.spacing);
        (fine.entries.into_iter()).for_each(|(key, entry)| coarse.add(key, fine.level, &entry));
        coarse
    }

    pub(super) fn finish(self, routes: &Routes) -> DemandGrid {
        let scale = f64::from(1 << self.level);
        let size = (finest_width(routes) * scale, FINEST * scale);
        let mut entries: Vec<_> = self.entries.into_iter().collect();
        entries.sort_unstable_by_key(|entry| entry.0);
        let served = entries.iter().filter(|entry| entry.0.1.is_some());
        let contrasts = Contrasts {
            served: served.map(|entry| entry.1.0.to_f64() / 2.0).sum(),
            straight: self.straight.map(Amount::to_f64),
            direct: self.direct.to_f64(),
            one_change: self.one_change.map(Amount::to_f64),
            short: self.short.to_f64(),
            apart: self.apart,
        };
        let cell = |(([x, y], step), (weight, witnesses)): (EntryKey, (Amount, _))| DemandCell {
            centre: Point::new(
                (f64::from(x) + 0.5) * size.0 - 180.0,
                (f64::from(y) + 0.5) * size.1 - 90.0,
            ),
            step,
            weight: weight.to_f64() / 2.0,
            witnesses,
        };
        DemandGrid {
            size,
            cells: entries.into_iter().map(cell).collect(),
            is_of_places: !self.has_rides,
            is_of_cells: !self.has_rides && self.spacing.is_grid(),
            contrasts,
        }
    }
}

/// The trips that a thread takes at a time. Each part has a table of its own to merge.
fn step(trips: usize) -> usize {
    trips.div_ceil(rayon::current_num_threads()).max(1)
}
