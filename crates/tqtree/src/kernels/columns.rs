//! The columns of boxes and points that the kernels read.

use crate::disc::BoundingBox;

/// The most items in a bucket (the paper's β): one for each bit of a mask.
pub(crate) const LANES: usize = 64;

/// The most boxes tested at once.
pub(crate) const FAN_OUT: usize = 16;

/// Boxes as centres and half sizes, a column each.
#[derive(Debug, Clone, Default)]
pub(crate) struct BoxColumns {
    pub(crate) x: [i32; FAN_OUT],
    pub(crate) y: [i32; FAN_OUT],
    pub(crate) half_x: [u32; FAN_OUT],
    pub(crate) half_y: [u32; FAN_OUT],
}

impl BoxColumns {
    #[inline]
    pub(crate) fn set(&mut self, at: usize, bounds: BoundingBox) {
        (self.x[at], self.half_x[at]) = bounds.span(0);
        (self.y[at], self.half_y[at]) = bounds.span(1);
    }
}

/// One end of each item of a bucket.
#[derive(Debug, Clone, Copy)]
pub(crate) struct PointColumns<'a> {
    pub(crate) x: &'a [i32; LANES],
    pub(crate) y: &'a [i32; LANES],
    /// The lanes that hold an item.
    pub(crate) lanes: u64,
}
