//! Roughly where the streets are that were not kept.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use tqtree::Point;

use crate::cells::{BLOCK, Position, SIDE, SquareKey, Window};
use crate::segment::MARK_SLACK;

/// A bit for each cell that may hold a street. A country takes a few megabytes.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Footprint(FxHashMap<SquareKey, [u16; SIDE]>);

impl Footprint {
    /// Notes that a street may pass `point`.
    #[inline]
    pub fn add(&mut self, point: Point) {
        let position = Position::of(point);
        let [column, row] = position.in_block();
        self.0.entry(position.square(BLOCK)).or_default()[row] |= 1 << column;
    }

    /// Adds the cells of another footprint.
    pub fn merge(&mut self, other: &Self) {
        for (&key, rows) in &other.0 {
            let own = self.0.entry(key).or_default();
            own.iter_mut().zip(rows).for_each(|(own, row)| *own |= row);
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether a street may be within `metres` of `point`. It errs towards yes.
    pub(crate) fn may_be_near(&self, point: Point, metres: f64) -> bool {
        let mut found = false;
        Window::around(point, metres + MARK_SLACK).visit(&self.0, |block, columns, rows| {
            found |= block[rows].iter().any(|row| row & columns != 0);
        });
        found
    }

    pub(crate) fn bytes(&self) -> usize {
        self.0.capacity() * (size_of::<(SquareKey, [u16; SIDE])>() + 1)
    }
}
