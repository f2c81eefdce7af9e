//! Where in a zone its trips start and end.

use super::bands::along;
use super::polygon::{Polygon, beside, by_numbers};
use super::trapezoids::{Trapezoid, add_trapezoids};
use crate::cancel::CancelToken;
use crate::error::Error;
use crate::geometry::Point;

/// A stretch of a line, or a point, that a zone's trips are put on.
#[derive(Clone, Copy, Debug)]
pub struct Anchor {
    pub(super) ends: [Point; 2],
    pub(super) weight: f64,
}

impl Anchor {
    /// A point that weighs 1.
    pub fn at(point: Point) -> Self {
        Self {
            ends: [point; 2],
            weight: 1.0,
        }
    }
}

impl Anchor {
    fn key(&self) -> [f64; 5] {
        let [from, to] = self.ends;
        [from.lon, from.lat, to.lon, to.lat, self.weight]
    }
}

#[derive(Debug)]
enum Pieces {
    Area(Vec<Trapezoid>),
    Anchors(Vec<Anchor>),
}

/// A map from the unit square to a zone, under which equal areas get equal shares of the trips.
///
/// Its first number picks a piece. Pieces that are near in that order are near in the zone, so
/// numbers that are evenly spaced give points that are.
#[derive(Debug)]
pub struct ZoneSampler {
    pieces: Pieces,
    /// The weight of the pieces up to and with each.
    totals: Vec<f64>,
}

fn running_totals(weights: impl Iterator<Item = f64>) -> Option<Vec<f64>> {
    let add = |sum: &mut f64, weight| {
        *sum += weight;
        Some(*sum)
    };
    Some(weights.scan(0.0, add).collect::<Vec<_>>()).filter(|totals| !totals.is_empty())
}

impl ZoneSampler {
    /// Evenly over the area of a zone's parts, if they have any.
    pub fn of_area(parts: &[Polygon], cancel: &CancelToken) -> Result<Option<Self>, Error> {
        let mut pieces = Vec::new();
        (parts.iter()).try_for_each(|part| add_trapezoids(part, &mut pieces, cancel))?;
        pieces.retain(|piece| piece.area() > 0.0);
        pieces.shrink_to_fit();
        let totals = running_totals(pieces.iter().map(Trapezoid::area));
        Ok(totals.map(|totals| Self {
            pieces: Pieces::Area(pieces),
            totals,
        }))
    }

    /// On a zone's anchors by their weights, if any has one. Their order makes no difference.
    pub fn of_anchors(anchors: &[Anchor]) -> Option<Self> {
        let weighty = anchors.iter().filter(|anchor| anchor.weight > 0.0);
        let place = |anchor: &Anchor| beside(along(anchor.ends, 0.5), 0.0).z_order();
        let mut order: Vec<_> = weighty.map(|anchor| (place(anchor), anchor)).collect();
        order.sort_unstable_by(|one, other| {
            (one.0.cmp(&other.0)).then_with(|| by_numbers(one.1.key(), other.1.key()))
        });
        let anchors: Vec<_> = order.into_iter().map(|(_, anchor)| *anchor).collect();
        Some(Self {
            totals: running_totals(anchors.iter().map(|anchor| anchor.weight))?,
            pieces: Pieces::Anchors(anchors),
        })
    }

    /// The memory that it holds.
    pub fn bytes(&self) -> usize {
        let piece = size_of::<Trapezoid>().max(size_of::<Anchor>());
        size_of::<Self>() + self.totals.len() * (piece + size_of::<f64>())
    }

    /// The point for two numbers from 0 to 1. It takes a binary search among the pieces.
    #[inline]
    pub(super) fn point(&self, first: f64, second: f64) -> Point {
        let last = self.totals.len() - 1;
        let goal = first * self.totals[last];
        let at = self.totals[..last].partition_point(|&total| total <= goal);
        let before = at.checked_sub(1).map_or(0.0, |before| self.totals[before]);
        // Unlike `clamp`, `min` turns the NaN of a piece too light to add anything into a number.
        let share = ((goal - before) / (self.totals[at] - before)).min(1.0);
        let point = match &self.pieces {
            Pieces::Area(pieces) => pieces[at].point(share, second),
            Pieces::Anchors(anchors) => along(anchors[at].ends, share),
        };
        match point.lon.abs() > 180.0 {
            true => beside(point, 0.0),
            false => point,
        }
    }
}
