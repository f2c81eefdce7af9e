//! The stops near a box, from a list in order of latitude.

use crate::RouteCatchments;
use crate::disc::BoundingBox;

/// The stops of a reach from south to north, in columns.
#[derive(Debug)]
pub(super) struct StopBands {
    stops: Vec<u32>,
    x: Vec<i32>,
    y: Vec<i32>,
    /// How far east and west of each stop its outer disc goes.
    east: Vec<u32>,
    /// How far north and south any does.
    north: i64,
}

impl StopBands {
    pub(super) fn new(reach: &RouteCatchments) -> Self {
        let mut stops: Vec<u32> = (0..reach.discs.len() as u32).collect();
        stops.sort_unstable_by_key(|&stop| reach.discs[stop as usize].y);
        let discs = || stops.iter().map(|&stop| reach.discs[stop as usize]);
        // The casts saturate, as they must for a disc around a pole or the whole sphere.
        let above = |units: f32| (f64::from(units) * 1.0001 + 1.0) as u32;
        Self {
            x: discs().map(|disc| disc.x).collect(),
            y: discs().map(|disc| disc.y).collect(),
            east: (discs().map(|disc| above(disc.outer.sqrt() / disc.shrink))).collect(),
            north: (discs().map(|disc| above(disc.outer.sqrt()).into()).max()).unwrap_or(0),
            stops,
        }
    }

    /// Sets `near` to stops among which are all that may serve a point in `bounds`. `marks` is
    /// scratch space.
    pub(super) fn near(
        &self,
        reach: &RouteCatchments,
        bounds: BoundingBox,
        marks: &mut Vec<u16>,
        near: &mut Vec<u32>,
    ) {
        let south_of = |y: i64| self.y.partition_point(|&own| i64::from(own) < y);
        let band = south_of(i64::from(bounds.min[1]) - self.north)
            ..south_of(i64::from(bounds.max[1]) + self.north + 1);
        marks.resize(band.len(), 0);
        mark(
            &self.x[band.clone()],
            &self.east[band.clone()],
            bounds.span(0),
            marks,
        );
        near.clear();
        reach.kernels.select(&self.stops[band], marks, 1, near);
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn mark(x: &[i32], east: &[u32], span: (i32, u32), marks: &mut [u16]) {
    for ((mark, x), &east) in marks.iter_mut().zip(x).zip(east) {
        let away = x.wrapping_sub(span.0).unsigned_abs();
        *mark = u16::from(away.saturating_sub(span.1) <= east);
    }
}
