//! The cells of a query's grid, numbered so that they can be merged into larger ones.

use trajcover_udfs::internal::tqtree::{DEGREE, Point};
use trajcover_udfs::internal::{DemandCell, DemandGrid, KAnonymityCounter};

use super::frame::east_of;

/// The demand in one cell.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct CellSum {
    pub weight: f64,
    pub served: f64,
    witnesses: KAnonymityCounter,
}

impl CellSum {
    pub(super) fn add(&mut self, other: &Self) {
        self.weight += other.weight;
        self.served += other.served;
        self.witnesses.add(&other.witnesses);
    }
}

/// Each with its column and row, and in their order.
pub(super) type Cells = Vec<([i64; 2], CellSum)>;

/// The cells that are `factor` of these a side.
pub(super) fn merged(cells: &[([i64; 2], CellSum)], factor: i64) -> Cells {
    let larger = |&(at, sum): &([i64; 2], CellSum)| (at.map(|own| own.div_euclid(factor)), sum);
    let mut cells: Cells = cells.iter().map(larger).collect();
    cells.sort_by_key(|cell| cell.0);
    cells.dedup_by(|next, first| (next.0 == first.0).then(|| first.1.add(&next.1)).is_some());
    cells
}

pub(crate) struct Lattice<'a> {
    grid: &'a DemandGrid,
    /// The middle of the cell (0, 0), which is the one at a stop and so tells nothing of the trips.
    centre: Point,
}

impl<'a> Lattice<'a> {
    pub(crate) fn new(grid: &'a DemandGrid, stop: Point) -> Self {
        let middle = |degrees: f64, size: f64, start: f64| {
            (((degrees - start) / size).floor() + 0.5) * size + start
        };
        let centre = Point::new(
            middle(stop.lon, grid.size.0, -180.0),
            middle(stop.lat, grid.size.1, -90.0),
        );
        Self { grid, centre }
    }

    /// The finest cells, with the demand of the steps that `counts` accepts.
    pub(super) fn cells(&self, counts: impl Fn(Option<u32>) -> bool) -> Cells {
        let numbered = |cell: &DemandCell| {
            let east = east_of(self.centre.lon, cell.centre.lon) / self.grid.size.0;
            let north = (cell.centre.lat - self.centre.lat) / self.grid.size.1;
            let sum = CellSum {
                weight: cell.weight,
                served: cell.step.map_or(0.0, |_| cell.weight),
                witnesses: cell.witnesses,
            };
            ([east, north].map(|cells| cells.round() as i64), sum)
        };
        let cells = self.grid.cells.iter().filter(|cell| counts(cell.step));
        merged(&cells.map(numbered).collect::<Cells>(), 1)
    }

    /// Whether a cell stands for so many that it gives nobody away. The weight of a grid's cell is
    /// its people, while any other weight may be a survey's factor for one household.
    pub(super) fn may_show(&self, sum: &CellSum) -> bool {
        sum.witnesses.are_many()
            || (self.grid.is_of_cells && sum.weight >= KAnonymityCounter::TRIPS as f64)
    }

    /// The degrees east and north of a cell that is `factor` of the finest a side.
    pub(super) fn size(&self, factor: i64) -> [f64; 2] {
        [self.grid.size.0, self.grid.size.1].map(|size| size * factor as f64)
    }

    /// The same as metres.
    pub(super) fn metres(&self, factor: i64) -> f64 {
        self.size(factor)[1] * DEGREE
    }

    /// The place that is so many such cells from the south-west corner of the cell (0, 0).
    pub(super) fn place(&self, [column, row]: [f64; 2], factor: i64) -> Point {
        let [width, height] = self.size(factor);
        let lon = self.centre.lon - self.grid.size.0 / 2.0 + column * width;
        Point::new(
            east_of(0.0, lon),
            self.centre.lat - self.grid.size.1 / 2.0 + row * height,
        )
    }
}
