//! The part of the world that a map opens on.

use trajcover_udfs::internal::tqtree::{DEGREE, Point};

/// Degrees from `from` east to `to`, the short way round.
pub(crate) fn east_of(from: f64, to: f64) -> f64 {
    (to - from + 180.0).rem_euclid(360.0) - 180.0
}

/// A box in degrees east and north of an origin, so that a city on the antimeridian stays in one
/// piece.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Frame {
    pub origin: Point,
    /// West and east, then south and north.
    pub sides: [[f64; 2]; 2],
}

/// The values that have the share `trim` of the weight beyond them, on each side.
fn middle(mut values: Vec<(f64, f64)>, trim: f64) -> Option<[f64; 2]> {
    values.sort_unstable_by(|one, other| one.0.total_cmp(&other.0));
    let allowed = trim * values.iter().map(|value| value.1).sum::<f64>();
    let is_past = || {
        let mut beyond = 0.0;
        move |value: &&(f64, f64)| {
            beyond += value.1;
            beyond > allowed
        }
    };
    Some([
        values.iter().find(is_past())?.0,
        values.iter().rfind(is_past())?.0,
    ])
}

impl Frame {
    /// Around some stops, but for any that lie far from nearly all the others.
    pub(crate) fn around(stops: &[Point]) -> Self {
        let mut frame = Self {
            origin: stops.first().copied().unwrap_or_default(),
            ..Self::default()
        };
        let stops: Vec<_> = stops.iter().map(|&stop| (stop, 1.0)).collect();
        frame.sides = frame
            .sides_of(&stops, 0.04, f64::INFINITY)
            .unwrap_or_default();
        frame.sides = frame
            .sides_of(&stops, 0.0, 6.0 * frame.metres())
            .unwrap_or(frame.sides);
        frame
    }

    /// The same, with the bulk of the weighted `places` that are near it.
    pub(crate) fn with(mut self, places: &[(Point, f64)]) -> Self {
        let near = self.sides_of(places, 0.015, 0.35 * self.metres());
        for (own, other) in self.sides.iter_mut().zip(near.into_iter().flatten()) {
            *own = [own[0].min(other[0]), own[1].max(other[1])];
        }
        self
    }

    /// The box around those of `places` that are within `metres` of this one, trimmed.
    fn sides_of(&self, places: &[(Point, f64)], trim: f64, metres: f64) -> Option<[[f64; 2]; 2]> {
        let scales = self.scales();
        let is_near = |(at, _): &([f64; 2], f64)| {
            (0..2).all(|axis| {
                let [least, most] = self.sides[axis];
                (least - at[axis]).max(at[axis] - most) * scales[axis] <= metres
            })
        };
        let offsets = places
            .iter()
            .map(|&(place, weight)| (self.offset(place), weight));
        let near: Vec<_> = offsets.filter(is_near).collect();
        let side =
            |axis: usize| middle(near.iter().map(|own| (own.0[axis], own.1)).collect(), trim);
        Some([side(0)?, side(1)?])
    }

    pub(crate) fn offset(&self, place: Point) -> [f64; 2] {
        [
            east_of(self.origin.lon, place.lon),
            place.lat - self.origin.lat,
        ]
    }

    /// The metres of a degree east, and north.
    fn scales(&self) -> [f64; 2] {
        let lat = self.origin.lat + self.sides[1][0].midpoint(self.sides[1][1]);
        [lat.to_radians().cos(), 1.0].map(|squeeze| squeeze * DEGREE)
    }

    /// Its longer side, which counts as at least 3 km.
    pub(crate) fn metres(&self) -> f64 {
        let sides = self.sides.iter().zip(self.scales());
        sides
            .map(|([least, most], scale)| (most - least) * scale)
            .fold(3000.0, f64::max)
    }
}
