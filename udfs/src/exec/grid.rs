//! Served and unserved demand by place, for a map.

use arrow::array::{AsArray, RecordBatch};
use datafusion::common::internal_err;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use tqtree::{Amount, CancelToken, Error, Point, Routes, ShortTest, Tree};

use super::question::QuerySpec;
use super::walker::RunningRoutes;
use crate::codec::from_bytes;
use crate::report_data::DemandGrid;

/// The height of the smallest cells in degrees: about 110 m.
const FINEST: f64 = 0.001;

const MOST_CELLS: usize = 20_000;

/// The grid in the answer to a map query.
pub(crate) fn grid_in_answer(batches: &[RecordBatch]) -> datafusion::error::Result<DemandGrid> {
    match batches.iter().find(|batch| batch.num_rows() > 0) {
        Some(batch) => from_bytes(batch.column(0).as_binary::<i64>().value(0)),
        None => internal_err!("the demand map is missing"),
    }
}

/// A part of a [`DemandGrid`]. Parts merge to the same grid in any order.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct PartialGrid {
    /// Cells are 2^level of the finest a side.
    level: u32,
    cells: FxHashMap<[u32; 2], (Amount, Amount, u64)>,
    straight: Option<Amount>,
    short: Amount,
}

fn finest_width(routes: &Routes) -> f64 {
    let mut latitudes: Vec<f64> = routes.stops().iter().map(|stop| stop.lat).collect();
    latitudes.sort_unstable_by(f64::total_cmp);
    FINEST
        / latitudes
            .get(latitudes.len() / 2)
            .map_or(1.0, |middle| middle.to_radians().cos().max(0.05))
}

impl PartialGrid {
    /// The grid of these trees' trips under `service`. All candidate `routes` decide the cells'
    /// shape.
    pub(super) fn of(
        trees: &[&Tree],
        question: &QuerySpec,
        routes: &Routes,
        service: &RunningRoutes,
        cancel: &CancelToken,
    ) -> Result<Self, Error> {
        let width = finest_width(routes);
        let mut grid = Self::default();
        for tree in trees {
            let trips = tree.trips();
            let serve = |service: &RunningRoutes| {
                tree.served(
                    &service.reach,
                    question.transfers,
                    service.links.clone(),
                    cancel,
                )
            };
            if let Some(straight) = &service.straight {
                let served = serve(straight)?;
                let services = (0..trips.len()).map(|trip| served.service(trip));
                *grid.straight.get_or_insert_default() += services.sum();
            }
            let served = serve(service)?;
            let add = |(mut grid, mut test): (Self, ShortTest), trip: usize| {
                let points = trips.points(trip);
                let served = served.service(trip);
                let unserved = Amount::from_f64(trips.weight(trip)) - served;
                if served > Amount::ZERO && points.len() > 1 && test.is_short(points) {
                    grid.short += served;
                }
                for end in [points[0], points[points.len() - 1]] {
                    grid.add(
                        [
                            ((end.lon + 180.0) / width) as u32,
                            ((end.lat + 90.0) / FINEST) as u32,
                        ],
                        0,
                        (served, unserved, 1),
                    );
                }
                (grid, test)
            };
            let parts = (0..trips.len())
                .into_par_iter()
                .with_min_len(1 << 16)
                .fold(|| (Self::default(), ShortTest::new(question.radius)), add)
                .map(|part| part.0);
            grid = grid.merge(parts.reduce(Self::default, Self::merge));
        }
        Ok(grid)
    }

    /// Adds to the cell that holds a cell of a `level` no higher than this grid's.
    #[inline]
    fn add(
        &mut self,
        place: [u32; 2],
        level: u32,
        (served, unserved, ends): (Amount, Amount, u64),
    ) {
        let cell = self
            .cells
            .entry(place.map(|number| number >> (self.level - level)))
            .or_default();
        *cell = (cell.0 + served, cell.1 + unserved, cell.2 + ends);
        if self.cells.len() > MOST_CELLS {
            let coarser = Self {
                level: self.level + 1,
                ..Self::default()
            };
            *self = coarser.merge(std::mem::take(self));
        }
    }

    pub(super) fn merge(self, other: Self) -> Self {
        let (mut coarse, fine) = if self.level >= other.level {
            (self, other)
        } else {
            (other, self)
        };
        coarse.straight = coarse
            .straight
            .into_iter()
            .chain(fine.straight)
            .reduce(|a, b| a + b);
        coarse.short += fine.short;
        fine.cells
            .into_iter()
            .for_each(|(place, cell)| coarse.add(place, fine.level, cell));
        coarse
    }

    pub(super) fn finish(self, routes: &Routes) -> DemandGrid {
        let scale = f64::from(1 << self.level);
        let cell = (finest_width(routes) * scale, FINEST * scale);
        let mut cells: Vec<_> = self.cells.into_iter().collect();
        cells.sort_unstable_by_key(|cell| cell.0);
        let centre = |[x, y]: [u32; 2]| {
            Point::new(
                (f64::from(x) + 0.5) * cell.0 - 180.0,
                (f64::from(y) + 0.5) * cell.1 - 90.0,
            )
        };
        let cells = cells.into_iter().map(|(place, (served, unserved, ends))| {
            (centre(place), served.to_f64(), unserved.to_f64(), ends)
        });
        DemandGrid {
            cell,
            cells: cells.collect(),
            straight: self.straight.map(Amount::to_f64),
            short: self.short.to_f64(),
        }
    }
}
