//! The service models, as one rule: a trip is a list of items, and an item scores when both its
//! ends are served.

use rayon::prelude::*;

use crate::kernels::prefetch;
use crate::lengths::segment_lengths;
use crate::{Amount, Error, Model, Point, Trips};

/// Marks an item whose two ends are one point.
const LONE: u32 = 1 << 31;

/// Some trips, seen through a model.
///
/// Under the endpoints model an item is a trip, and has its number. Under the others it is a
/// segment or a point, and has the number of its first point. The values of a trip's items add up
/// to exactly its weight.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Items<'a> {
    pub(crate) trips: &'a Trips,
    pub(crate) model: Model,
}

/// A trip's weight over the sum of its shares, in 192-bit fixed point, so that equal shares get
/// equal values.
struct WeightSplit {
    whole: u128,
    fraction: u64,
}

impl WeightSplit {
    #[inline(always)]
    fn value(&self, share: u64) -> u128 {
        self.whole * u128::from(share) + ((u128::from(self.fraction) * u128::from(share)) >> 64)
    }
}

impl Items<'_> {
    /// Refuses trips that the model cannot score.
    pub(crate) fn check(self) -> Result<(), Error> {
        let needs_times = |trip| self.trips.range(trip).len() > 2;
        if self.model == Model::Duration
            && !self.trips.has_times()
            && (0..self.trips.len()).any(needs_times)
        {
            return Err(Error::MissingTimes);
        }
        Ok(())
    }

    /// The number of ends that can differ.
    pub(crate) fn sides(self) -> usize {
        if self.model == Model::Points { 1 } else { 2 }
    }

    /// Whether every item is worth exactly one.
    pub(crate) fn are_units(self) -> bool {
        self.model == Model::Endpoints && !self.trips.is_weighted()
    }

    /// The places of an item's ends in [`Trips::all_points`], in the direction of travel.
    #[inline(always)]
    pub(crate) fn places(self, item: u32) -> [usize; 2] {
        if self.model == Model::Endpoints {
            let range = self.trips.range(item as usize);
            return [range.start, range.end - 1];
        }
        let first = (item & !LONE) as usize;
        [first, first + usize::from(item & LONE == 0)]
    }

    /// An item's ends, in the direction of travel.
    #[inline(always)]
    pub(crate) fn ends(self, item: u32) -> [Point; 2] {
        let [first, last] = self.places(item);
        let points = self.trips.all_points();
        [points[first], points[last]]
    }

    /// An item's ends, the southern one first. Trips that run opposite ways then share a bucket.
    #[inline]
    pub(crate) fn sorted_ends(self, item: u32) -> [Point; 2] {
        let [first, last] = self.ends(item);
        if is_turned([first, last]) {
            [last, first]
        } else {
            [first, last]
        }
    }

    /// The trip that an item is part of.
    #[inline]
    pub(crate) fn trip(self, item: u32) -> usize {
        if self.model == Model::Endpoints {
            item as usize
        } else {
            self.trips.trip_of(item & !LONE)
        }
    }

    /// Gives `visit` each of a trip's items that is worth anything, with its value. `shares` is
    /// scratch space.
    #[inline]
    pub(crate) fn of_trip(
        self,
        trip: usize,
        shares: &mut Vec<u64>,
        mut visit: impl FnMut(u32, Amount),
    ) {
        let weight = Amount::from_f64(self.trips.weight(trip));
        if weight == Amount::ZERO {
            return;
        }
        if self.model == Model::Endpoints {
            return visit(trip as u32, weight);
        }
        let (split, lone) = self.split(trip, weight, shares);
        let first = self.trips.range(trip).start as u32 | if lone { LONE } else { 0 };
        let value = |share: u64| split.value(share);
        let mut rest = weight.to_bits() - shares.iter().map(|&share| value(share)).sum::<u128>();
        for (item, &share) in (0..).zip(shares.iter()).filter(|(_, share)| **share > 0) {
            let value = value(share) + std::mem::take(&mut rest);
            if value > 0 {
                visit(first + item, Amount::from_bits(value));
            }
        }
    }

    /// Sets `totals` to the value of a trip's items before each of them, and of all. Returns
    /// whether they are points, not segments. Not for the endpoints model.
    pub(crate) fn running_totals(
        self,
        trip: usize,
        shares: &mut Vec<u64>,
        totals: &mut Vec<u128>,
    ) -> bool {
        let weight = Amount::from_f64(self.trips.weight(trip));
        let (split, lone) = self.split(trip, weight, shares);
        totals.resize(shares.len() + 1, 0);
        // From the end, since the first item gets what the others' rounding leaves.
        let first = shares.iter().position(|&share| share > 0).unwrap_or(0);
        let mut before = weight.to_bits();
        for (total, &share) in totals[first + 1..].iter_mut().zip(&shares[first..]).rev() {
            *total = before;
            before = before.wrapping_sub(split.value(share));
        }
        totals[..=first].fill(0);
        lone
    }

    /// Sets `shares` to those of a trip's segments or, if it returns true, of its points.
    #[inline]
    fn split(self, trip: usize, weight: Amount, shares: &mut Vec<u64>) -> (WeightSplit, bool) {
        self.measure_segments(trip, shares);
        let lone = shares.iter().all(|&share| share == 0);
        if lone {
            shares.clear();
            shares.resize(self.trips.range(trip).len(), 1);
        }
        let total = u128::from(shares.iter().sum::<u64>());
        let split = WeightSplit {
            whole: weight.to_bits() / total,
            fraction: (((weight.to_bits() % total) << 64) / total) as u64,
        };
        (split, lone)
    }

    /// Each segment's share of the trip, in whole numbers whose sum fits 64 bits. The points model
    /// has none.
    fn measure_segments(self, trip: usize, shares: &mut Vec<u64>) {
        shares.clear();
        let points = self.trips.points(trip);
        match (self.model, self.trips.times(trip)) {
            (Model::Length, _) => segment_lengths(points, shares),
            (Model::Duration, Some(times)) => {
                shares.extend(times.windows(2).map(|pair| pair[1].abs_diff(pair[0])))
            }
            // An origin and a destination without times: however long the one segment took, it is
            // the whole trip.
            (Model::Duration, None) if points.len() == 2 => shares.push(1),
            _ => return,
        }
        self.trips
            .gaps(trip)
            .for_each(|gap| shares[gap as usize - 1] = 0);
        if self.model == Model::Length {
            // Eight sums side by side do not wait for one another.
            let mut sums = [0.0; 8];
            for lengths in shares.chunks(8) {
                (sums.iter_mut().zip(lengths))
                    .for_each(|(sum, &bits)| *sum += f64::from_bits(bits));
            }
            let total: f64 = sums.iter().sum();
            let scale = (1u64 << 62) as f64 / total;
            (shares.iter_mut())
                .for_each(|share| *share = (f64::from_bits(*share) * scale) as i64 as u64);
        }
    }

    /// The value of every item.
    pub(crate) fn values(self) -> ItemValues {
        if self.model == Model::Endpoints {
            return ItemValues(Vec::new());
        }
        let mut values = vec![0; self.trips.all_points().len()];
        let mut rest = values.as_mut_slice();
        let mut chunks = Vec::new();
        let step = (self.trips.len() << 14).div_ceil(rest.len().max(1)).max(1);
        for start in (0..self.trips.len()).step_by(step) {
            let trips = start..self.trips.len().min(start + step);
            let base = self.trips.range(start).start;
            let (chunk, later) = rest.split_at_mut(self.trips.range(trips.end - 1).end - base);
            chunks.push((trips, base, chunk));
            rest = later;
        }
        chunks
            .into_par_iter()
            .for_each_init(Vec::new, |shares, (trips, base, chunk)| {
                for trip in trips {
                    self.of_trip(trip, shares, |item, value| {
                        chunk[(item & !LONE) as usize - base] =
                            value.to_bits() << 1 | u128::from(item & LONE != 0);
                    });
                }
            });
        ItemValues(values)
    }
}

/// Whether a tree holds these ends the other way round.
#[inline(always)]
pub(crate) fn is_turned([first, last]: [Point; 2]) -> bool {
    first.lat > last.lat
}

/// The values of all items, by the place of the first point: twice the value, plus one for a lone
/// point.
///
/// It is empty under the endpoints model, where the weights are the values.
#[derive(Debug)]
pub(crate) struct ItemValues(Vec<u128>);

impl ItemValues {
    /// The number of places at which an item may start.
    pub(crate) fn places(&self, items: Items) -> usize {
        if items.model == Model::Endpoints {
            items.trips.len()
        } else {
            self.0.len()
        }
    }

    /// The item that starts at a place, if there is one and it is worth anything.
    #[inline]
    pub(crate) fn item_at(&self, items: Items, place: usize) -> Option<u32> {
        match self.0.get(place) {
            Some(&value) => (value != 0).then_some(place as u32 | (value as u32) << 31),
            None => (items.are_units() || self.get(items, place as u32) != Amount::ZERO)
                .then_some(place as u32),
        }
    }

    /// An item's value.
    #[inline]
    pub(crate) fn get(&self, items: Items, item: u32) -> Amount {
        match self.0.get((item & !LONE) as usize) {
            Some(&value) => Amount::from_bits(value >> 1),
            None => Amount::from_f64(items.trips.weight(item as usize)),
        }
    }

    /// Starts to load an item's value.
    #[inline(always)]
    pub(crate) fn prefetch(&self, item: u32) {
        prefetch(&self.0, (item & !LONE) as usize);
    }

    pub(crate) fn bytes(&self) -> usize {
        16 * self.0.capacity()
    }
}

/// The service, from 0 to 1, that the points for which `served` holds give one trip under `model`.
///
/// # Panics
///
/// If there is no such trip.
///
/// # Examples
///
/// ```
/// use tqtree::{Model, Point, Trips, trip_service};
///
/// let points = [10.0, 10.1, 10.2, 10.3].map(|lon| Point::new(lon, 50.0));
/// let mut trips = Trips::default();
/// trips.push(&points, Some(&[0, 10, 20, 80]), 1.0)?;
///
/// // All points but the last are served: 3 of 4 points, and 20 of 80 seconds.
/// let served = |point: Point| point.lon < 10.25;
/// assert_eq!(trip_service(&trips, 0, Model::Endpoints, served)?, 0.0);
/// assert_eq!(trip_service(&trips, 0, Model::Points, served)?, 0.75);
/// assert_eq!(trip_service(&trips, 0, Model::Duration, served)?, 0.25);
/// # Ok::<(), tqtree::Error>(())
/// ```
pub fn trip_service(
    trips: &Trips,
    trip: usize,
    model: Model,
    served: impl Fn(Point) -> bool,
) -> Result<f64, Error> {
    if model == Model::Duration && !trips.has_times() && trips.range(trip).len() > 2 {
        return Err(Error::MissingTimes);
    }
    let items = Items { trips, model };
    let mut service = Amount::ZERO;
    let mut whole = Amount::ZERO;
    let mut last = (usize::MAX, false);
    items.of_trip(trip, &mut Vec::new(), |item, value| {
        whole += value;
        let mut test = |place: usize| {
            if place != last.0 {
                last = (place, served(trips.all_points()[place]));
            }
            last.1
        };
        if items.places(item).into_iter().all(&mut test) {
            service += value;
        }
    });
    Ok(if service == Amount::ZERO {
        0.0
    } else {
        service.to_f64() / whole.to_f64()
    })
}
