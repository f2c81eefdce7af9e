//! Where the most demand is left unserved.

use std::collections::BTreeMap;

use trajcover_udfs::internal::tqtree::Point;

use super::frame::Frame;
use super::lattice::{CellSum, Lattice, merged};

const MOST_POCKETS: usize = 5;

/// A square of three cells a side.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pocket {
    /// The middle of its middle cell.
    pub centre: Point,
    /// Its part of all unserved demand.
    pub share: f64,
}

/// The largest pockets, none of which touches another.
#[derive(Debug, Default)]
pub(crate) struct Pockets {
    pub list: Vec<Pocket>,
    /// The side of each.
    pub metres: f64,
}

fn around([x, y]: [i64; 2], far: i64) -> impl Iterator<Item = [i64; 2]> {
    (-far..=far).flat_map(move |east| (-far..=far).map(move |north| [x + east, y + north]))
}

impl Pockets {
    /// Each is about what one stop of this `radius` reaches, or more on a large map.
    pub(crate) fn find(lattice: &Lattice, frame: &Frame, radius: f64) -> Self {
        let wanted = (2.5 * radius)
            .max(frame.metres() / 40.0)
            .min(frame.metres() / 3.0);
        let factor = ((wanted / 3.0 / lattice.metres(1)).round() as i64).max(1);
        let cells = merged(&lattice.cells(|step| step.is_none()), factor);
        let total: f64 = cells.iter().map(|cell| cell.1.weight).sum();
        let mut squares = BTreeMap::<_, CellSum>::from_iter(
            cells.iter().map(|cell| (cell.0, CellSum::default())),
        );
        for (at, sum) in &cells {
            for middle in around(*at, 1) {
                squares.entry(middle).and_modify(|square| square.add(sum));
            }
        }
        squares.retain(|_, square| lattice.may_show(square));
        let mut list = Vec::new();
        while list.len() < MOST_POCKETS
            && let Some((&at, square)) = squares
                .iter()
                .max_by(|a, b| a.1.weight.total_cmp(&b.1.weight))
        {
            list.push(Pocket {
                centre: lattice.place(at.map(|own| own as f64 + 0.5), factor),
                share: square.weight / total,
            });
            around(at, 3).for_each(|near| _ = squares.remove(&near));
        }
        Self {
            list,
            metres: 3.0 * lattice.metres(factor),
        }
    }
}
