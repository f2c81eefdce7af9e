//! Where an input's points lie, by cells of a quarter of a degree.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tqtree::{Point, Trips};

const CELLS_A_DEGREE: f64 = 4.0;
/// Data that fills more cells is of no one city, and is not judged.
const MOST_CELLS: usize = 8192;

/// A cell's column and row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Cell(i16, i16);

impl Cell {
    #[inline]
    pub(crate) fn of(point: Point) -> Self {
        // Positive numbers are rounded down by the cast alone.
        let place = |degrees: f64| ((degrees + 180.0) * CELLS_A_DEGREE) as i16;
        Self(place(point.lon), place(point.lat))
    }

    pub(crate) fn mirror(self) -> Self {
        Self(self.1, self.0)
    }

    fn degrees_from(self, other: Self) -> f64 {
        let cells = (self.0.abs_diff(other.0)).max(self.1.abs_diff(other.1));
        f64::from(cells) / CELLS_A_DEGREE
    }
}

impl std::fmt::Display for Cell {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let middle = |place: i16| (f64::from(place) + 0.5) / CELLS_A_DEGREE - 180.0;
        write!(
            f,
            "longitude {:.1}, latitude {:.1}",
            middle(self.0),
            middle(self.1)
        )
    }
}

/// The number of points in each cell.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct CellCensus(BTreeMap<Cell, u64>);

impl CellCensus {
    /// Counts all these points.
    pub(crate) fn of(points: impl Iterator<Item = Point>) -> Self {
        let mut census = Self::default();
        // A city lies in a few cells, which are quicker to search than the map.
        let mut recent = Vec::<(Cell, u64)>::new();
        for cell in points.map(Cell::of) {
            match recent.iter_mut().find(|known| known.0 == cell) {
                Some(known) => known.1 += 1,
                None => {
                    if recent.len() == 16 {
                        recent
                            .drain(..)
                            .for_each(|(cell, count)| census.count(cell, count));
                    }
                    recent.push((cell, 1));
                }
            }
        }
        recent
            .into_iter()
            .for_each(|(cell, count)| census.count(cell, count));
        census
    }

    /// Counts a batch of trips as lying where its first and last do, if those agree. That costs
    /// nothing, and finds a whole file that lies elsewhere.
    pub(crate) fn sample(trips: &Trips) -> Self {
        let mut census = Self::default();
        if let [first, .., last] = trips.all_points()
            && Cell::of(*first).degrees_from(Cell::of(*last)) <= 1.0
        {
            census.count(Cell::of(*first), trips.len() as u64);
        }
        census
    }

    fn count(&mut self, cell: Cell, points: u64) {
        if self.0.len() < MOST_CELLS || self.0.contains_key(&cell) {
            *self.0.entry(cell).or_default() += points;
        }
    }

    pub(crate) fn add(&mut self, other: &Self) {
        (other.0.iter()).for_each(|(&cell, &points)| self.count(cell, points));
    }

    pub(crate) fn cells(&self) -> impl Iterator<Item = Cell> {
        self.0.keys().copied()
    }

    /// Whether every cell with a point is known.
    pub(crate) fn is_complete(&self) -> bool {
        self.0.len() < MOST_CELLS
    }

    /// The cell with the most points.
    pub(crate) fn fullest(&self) -> Option<Cell> {
        Some(*self.0.iter().max_by_key(|&(_, points)| points)?.0)
    }

    /// Whether there are points in this cell or beside it.
    pub(crate) fn has_near(&self, Cell(x, y): Cell) -> bool {
        (x - 1..=x + 1).any(|x| {
            self.0
                .range(Cell(x, y - 1)..=Cell(x, y + 1))
                .next()
                .is_some()
        })
    }

    /// The cells that lie far from the data, but within it once their axes are exchanged, the
    /// fullest first, with their numbers of points.
    ///
    /// Data that spans a country near the line longitude = latitude has mirrored cells by nature,
    /// so a cell must be much farther from the data's middle than its mirror is.
    pub(crate) fn swapped(&self) -> Vec<(Cell, u64)> {
        let Some(middle) = self.fullest().filter(|_| self.is_complete()) else {
            return Vec::new();
        };
        let is_swapped = |&(cell, points): &(Cell, u64)| {
            let [own, mirrored] = [cell, cell.mirror()].map(|cell| cell.degrees_from(middle));
            let is_home = |home: &u64| *home >= points;
            let is_another_city = cell.degrees_from(cell.mirror()) > 30.0
                && own > mirrored
                && self.0.len() < 256
                && self.0.get(&cell.mirror()).is_some_and(is_home);
            self.has_near(cell.mirror()) && (own > 4.0 * mirrored + 2.0 || is_another_city)
        };
        let all = self.0.iter().map(|(&cell, &points)| (cell, points));
        let mut swapped: Vec<_> = all.filter(is_swapped).collect();
        swapped.sort_by_key(|&(_, points)| std::cmp::Reverse(points));
        swapped
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn swapped(places: &[(f64, f64, usize)]) -> u64 {
        let points = (places.iter())
            .flat_map(|&(lon, lat, count)| std::iter::repeat_n(Point::new(lon, lat), count));
        let census = CellCensus::of(points);
        census.swapped().iter().map(|cell| cell.1).sum()
    }

    #[test]
    fn only_a_far_mirror_of_the_data_is_swapped() {
        assert_eq!(
            swapped(&[(-9.1, 38.7, 9), (38.7, -9.1, 2), (2.3, 48.8, 3)]),
            2
        );
        assert_eq!(
            swapped(&[(-9.1, 38.7, 9), (2.3, 48.8, 3), (48.8, 2.3, 1)]),
            1
        );
        // Istanbul, Samsun and Mardin.
        assert_eq!(
            swapped(&[(29.0, 41.0, 9), (36.8, 41.1, 3), (41.0, 37.0, 2)]),
            0
        );
        // Cairo, and the delta north of it.
        assert_eq!(swapped(&[(31.2, 30.0, 9), (30.0, 31.2, 5)]), 0);
    }
}
