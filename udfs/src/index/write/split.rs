//! Cuts one region's trips into shards of bounded size and small extent.

use rustc_hash::FxHashMap;
use tqtree::{Extent, Point, Trips, tile};

use crate::index::format::shard_data::ShardData;

/// The memory that [`cuts`] needs for a trip.
pub(super) const BYTES_PER_TRIP: usize = size_of::<TripStart>() + size_of::<u32>();

const SAMPLE: usize = 1024;
/// No point within this many degrees of the bulk of its region is a stray.
const NEAR: f64 = 0.5;
const MAX_COVER: usize = 64;
/// Tiles of about 0.35°.
const FINEST_COVER_LEVEL: u8 = 10;

/// The trips of one shard.
pub(super) struct ShardSplit {
    /// Ascending numbers, counted through all the parts.
    pub rows: Vec<u32>,
    pub points: usize,
    pub size: usize,
    pub strays: bool,
}

struct TripStart {
    /// The first point.
    place: [f32; 2],
    row: u32,
    points: u32,
}

/// Cuts of about `most` bytes or less. Trips with a point far from the bulk go apart, so as to
/// stretch no other cut.
pub(super) fn cuts(parts: &[ShardData], most: usize) -> Vec<ShardSplit> {
    let Extent { min, max } = bulk(parts);
    let inside = |p: &Point| {
        (min.lon <= p.lon) & (p.lon <= max.lon) & (min.lat <= p.lat) & (p.lat <= max.lat)
    };
    let trips: usize = parts.iter().map(ShardData::len).sum();
    let mut near = Vec::with_capacity(trips);
    let mut strays = Vec::new();
    let all = parts
        .iter()
        .flat_map(|data| (0..data.len()).map(|trip| data.trips.points(trip)));
    all.enumerate().for_each(|(row, points)| {
        let place = [points[0].lon as f32, points[0].lat as f32];
        let item = TripStart {
            place,
            row: row as u32,
            points: points.len() as u32,
        };
        if points.iter().all(inside) {
            near.push(item)
        } else {
            strays.push(item)
        }
    });
    let sum = |count: fn(&ShardData) -> usize| parts.iter().map(count).sum::<usize>() as f64;
    let mut cutter = ShardSplitter {
        most,
        point_bytes: sum(ShardData::size) / sum(ShardData::points),
        cuts: Vec::new(),
    };
    cutter.divide(&mut near, false);
    cutter.divide(&mut strays, true);
    cutter.cuts
}

/// The box around the middle 90% of a sample of the points, grown on each side by its own size.
fn bulk(parts: &[ShardData]) -> Extent {
    let points: usize = parts.iter().map(ShardData::points).sum();
    // An odd step meets both origins and destinations.
    let sample = parts
        .iter()
        .flat_map(|data| data.trips.all_points())
        .step_by((points / SAMPLE) | 1);
    let (lons, lats) = sample.map(|point| (point.lon, point.lat)).unzip();
    let [(west, east), (south, north)] = [lons, lats].map(|values| {
        let (low, high) = middle(values);
        let margin = (high - low).max(NEAR);
        (low - margin, high + margin)
    });
    Extent {
        min: Point::new(west, south),
        max: Point::new(east, north),
    }
}

/// The 5th and 95th percentiles.
fn middle(mut values: Vec<f64>) -> (f64, f64) {
    values.sort_unstable_by(f64::total_cmp);
    let tail = values.len() / 20;
    values
        .get(tail)
        .map_or((0.0, 0.0), |&low| (low, values[values.len() - 1 - tail]))
}

struct ShardSplitter {
    most: usize,
    point_bytes: f64,
    cuts: Vec<ShardSplit>,
}

impl ShardSplitter {
    /// Splits by rank along the wider axis, as a k-d tree does, which also ends where all trips
    /// start at one point.
    fn divide(&mut self, items: &mut [TripStart], strays: bool) {
        let points: usize = items.iter().map(|item| item.points as usize).sum();
        let size = (points as f64 * self.point_bytes) as usize;
        let parts = size.div_ceil(self.most).min(items.len());
        if parts == 1 {
            self.cuts.push(ShardSplit {
                rows: sorted_rows(items),
                points,
                size,
                strays,
            });
        } else if parts > 1 {
            let [width, height] = [0, 1].map(|axis| {
                let sample = items.iter().step_by(items.len().div_ceil(SAMPLE));
                let (low, high) = middle(sample.map(|item| item.place[axis].into()).collect());
                high - low
            });
            let axis = usize::from(height > width);
            let rank = items.len() * (parts / 2) / parts;
            items.select_nth_unstable_by(rank, |a, b| a.place[axis].total_cmp(&b.place[axis]));
            let (low, high) = items.split_at_mut(rank);
            self.divide(low, strays);
            self.divide(high, strays);
        }
    }
}

/// Sorts through a bitmap, in linear time.
fn sorted_rows(items: &[TripStart]) -> Vec<u32> {
    let mut words = vec![
        0u64;
        items
            .iter()
            .map(|item| item.row as usize / 64 + 1)
            .max()
            .unwrap_or(0)
    ];
    for item in items {
        words[item.row as usize / 64] |= 1 << (item.row % 64);
    }
    let mut rows = Vec::with_capacity(items.len());
    for (number, mut word) in words.into_iter().enumerate() {
        while word != 0 {
            rows.push(64 * number as u32 + word.trailing_zeros());
            word &= word - 1;
        }
    }
    rows
}

/// A few boxes that hold all the points of `trips`, or none if `extent`, which is theirs, is small
/// as it is.
pub(super) fn cover(trips: &Trips, extent: Extent) -> Vec<Extent> {
    if (extent.max.lon - extent.min.lon).max(extent.max.lat - extent.min.lat) <= 4.0 * NEAR {
        return Vec::new();
    }
    let add = |boxes: &mut FxHashMap<u64, Extent>, tile: u64, part: Extent| {
        boxes
            .entry(tile)
            .and_modify(|whole| *whole = whole.union(part))
            .or_insert(part);
    };
    let mut level = FINEST_COVER_LEVEL;
    let mut boxes = FxHashMap::default();
    for &point in trips.all_points() {
        add(
            &mut boxes,
            tile(point, level),
            Extent {
                min: point,
                max: point,
            },
        );
        while boxes.len() > MAX_COVER {
            level -= 1;
            std::mem::take(&mut boxes)
                .into_iter()
                .for_each(|(tile, part)| add(&mut boxes, tile >> 2, part));
        }
    }
    boxes.into_values().collect()
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    /// A city of one degree, where every 500th trip ends anywhere on Earth.
    fn dirty_city(seed: u64) -> ShardData {
        let mut random = rand_pcg::Pcg64::seed_from_u64(seed);
        let mut trips = Trips::default();
        for trip in 0..20_000 {
            let mut point = |wild: bool| match wild {
                true => Point::new(
                    random.random_range(-180.0..0.0),
                    random.random_range(-90.0..90.0),
                ),
                false => Point::new(
                    random.random_range(10.0..11.0),
                    random.random_range(50.0..51.0),
                ),
            };
            trips
                .push_pair(point(false), point(trip % 500 == 0), 1.0)
                .unwrap();
        }
        ShardData { trips, ids: None }
    }

    #[test]
    fn cuts_are_bounded_hold_each_trip_once_and_set_strays_apart() {
        let parts = vec![dirty_city(1), dirty_city(2)];
        let cuts = cuts(&parts, 100_000);
        let all = ShardData::join(parts).unwrap();
        let mut rows: Vec<u32> = cuts.iter().flat_map(|cut| cut.rows.clone()).collect();
        rows.sort_unstable();
        assert!(rows.into_iter().eq(0..40_000));
        assert_eq!(
            cuts.iter()
                .filter(|cut| cut.strays)
                .map(|cut| cut.rows.len())
                .collect::<Vec<_>>(),
            [80]
        );
        for cut in cuts.iter().filter(|cut| !cut.strays) {
            let part = all.take(&cut.rows).unwrap();
            assert!(
                (50_000..=100_000).contains(&part.size()) && part.trips.extent().min.lon >= 10.0
            );
            let origins = Extent::of(
                &part
                    .trips
                    .all_points()
                    .iter()
                    .step_by(2)
                    .copied()
                    .collect::<Vec<_>>(),
            );
            assert!(
                (origins.max.lon - origins.min.lon) * (origins.max.lat - origins.min.lat) < 0.1
            );
        }
    }

    #[test]
    fn identical_trips_and_one_huge_trip_are_cut_too() {
        let mut trips = Trips::from_pairs(vec![Point::new(1.0, 1.0); 2000]).unwrap();
        trips
            .push(&[Point::new(1.0, 1.0); 5000], None, 1.0)
            .unwrap();
        let cuts = cuts(&[ShardData { trips, ids: None }], 4000);
        assert!(
            cuts.iter()
                .all(|cut| cut.size <= 4000 || cut.rows == [1000])
        );
        assert_eq!(cuts.iter().map(|cut| cut.rows.len()).sum::<usize>(), 1001);
    }

    #[test]
    fn a_cover_holds_every_point() {
        let trips = ShardData::join((0..5).map(dirty_city).collect())
            .unwrap()
            .trips;
        let boxes = cover(&trips, trips.extent());
        assert!((2..=MAX_COVER).contains(&boxes.len()));
        let holds = |part: &Extent, point| part.union(Extent::of(&[point])) == *part;
        assert!(
            trips
                .all_points()
                .iter()
                .all(|&point| boxes.iter().any(|part| holds(part, point)))
        );
        assert!(!boxes.iter().any(|part| holds(part, Point::new(5.0, 50.0))));
    }
}
