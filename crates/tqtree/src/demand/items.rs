//! Demand that is not yet reduced to classes.

use rayon::prelude::*;

use crate::items::Items;
use crate::{Amount, Error, Model, Point, Trips};

/// The items of some trips: two ends and a value each.
///
/// Among thousands of overlapping routes nearly every point has a class of its own, which takes
/// kilobytes. The point takes 16 bytes. Items with the same ends are merged.
#[derive(Debug, Clone, Default, serde::Serialize, serde::Deserialize)]
pub struct ItemDemand {
    items: Vec<PlacedItem>,
    /// How many there were after the last merging of repeats.
    merged: usize,
}

#[derive(Debug, Clone, Copy, serde::Serialize, serde::Deserialize)]
struct PlacedItem {
    /// The first end's place along the z-curve.
    z_order: u64,
    ends: [Point; 2],
    value: Amount,
}

impl PlacedItem {
    fn coordinates(&self) -> [[u64; 2]; 2] {
        self.ends.map(|end| [end.lon, end.lat].map(f64::to_bits))
    }
}

impl ItemDemand {
    /// The items of `trips` under `model`.
    pub fn of(trips: &Trips, model: Model) -> Result<Self, Error> {
        let source = Items { trips, model };
        source.check()?;
        let most = match model {
            Model::Endpoints => trips.len(),
            _ => trips.all_points().len(),
        };
        let mut items = Vec::with_capacity(most);
        let mut shares = Vec::new();
        for trip in 0..trips.len() {
            source.of_trip(trip, &mut shares, |item, value| {
                let ends = source.ends(item);
                items.push(PlacedItem {
                    z_order: ends[0].z_order(),
                    ends,
                    value,
                });
            });
        }
        Ok(Self { items, merged: 0 })
    }

    /// Adds the items of other trips. Memory stays within a small multiple of the distinct items.
    pub fn add(&mut self, mut other: Self) {
        if self.items.is_empty() {
            *self = other;
            return;
        }
        self.items.append(&mut other.items);
        if self.items.len() > 2 * self.merged {
            self.compact();
        }
    }

    /// Merges repeats, which pays before the items are sent.
    pub fn compact(&mut self) {
        self.items.par_sort_unstable_by(|a, b| {
            let by_coordinates = || a.coordinates().cmp(&b.coordinates());
            a.z_order.cmp(&b.z_order).then_with(by_coordinates)
        });
        self.items.dedup_by(|next, kept| {
            let is_repeat = next.coordinates() == kept.coordinates();
            is_repeat.then(|| kept.value += next.value).is_some()
        });
        self.items.shrink_to_fit();
        self.merged = self.items.len();
    }

    /// The heap memory held.
    pub fn bytes(&self) -> usize {
        size_of::<PlacedItem>() * self.items.capacity()
    }

    /// The distinct items as unweighted trips, and their values. They are in z-order of their first
    /// ends, whatever order they came in.
    pub(crate) fn into_trips(mut self) -> Result<(Trips, Vec<Amount>), Error> {
        self.compact();
        let ends: Vec<[Point; 2]> = self.items.iter().map(|item| item.ends).collect();
        let values = self.items.iter().map(|item| item.value).collect();
        Ok((Trips::from_pairs(ends.into_flattened())?, values))
    }
}
