//! How many trips each flow becomes, and where each starts and ends.
//!
//! A flow's trips are a Kronecker sequence in four dimensions, two for each end, with a random
//! shift (Cranley and Patterson). Each trip is then distributed as an independent draw is, while
//! the trips together cover both zones, and the ways between them, far more evenly.

use std::ops::Range;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::sampler::ZoneSampler;
use crate::geometry::Point;

/// A spread has at most this many trips more than it has flows.
pub const SPREAD_TRIPS: u64 = 1_000_000;

/// The most that all flows may weigh together. No trip is then above
/// [`MAX_WEIGHT`](crate::MAX_WEIGHT).
pub const MAX_TOTAL_FLOW: f64 = 9e17;

/// The trips that a flow of 1 becomes, where there is room for them.
const TRIPS_FOR_ONE: f64 = 256.0;

/// The fractions of the golden ratio, √2 and √3, in 64 bits.
const STEPS: [u64; 3] = [
    0x9e37_79b9_7f4a_7c15,
    0x6a09_e667_f3bc_c908,
    0xbb67_ae85_84ca_a73b,
];

/// The trips from one zone to another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Flow {
    /// The numbers of the origin and the destination.
    pub zones: [u32; 2],
    /// Above zero.
    pub weight: f64,
}

/// One of the trips of a flow.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SpreadTrip {
    /// As in the flow.
    pub zones: [u32; 2],
    /// The origin and the destination.
    pub ends: [Point; 2],
    /// Those of a flow add up to its own exactly, in any order.
    pub weight: f64,
}

/// The trips of all flows, numbered. Each is computed when it is asked for.
#[derive(Debug)]
pub struct Spread {
    flows: Vec<Flow>,
    /// The number of the trips up to and with each flow's.
    ends: Vec<u64>,
    spots: Vec<ZoneSampler>,
    seed: u64,
}

impl Spread {
    /// `spots` has each zone's, and no two `flows` have the same zones.
    pub fn new(mut flows: Vec<Flow>, spots: Vec<ZoneSampler>, seed: u64) -> Self {
        flows.sort_unstable_by_key(|flow| flow.zones);
        let weights = || flows.iter().map(|flow| flow.weight);
        // Shares and rates are cut as finely as counts are.
        let finest = weights().fold(1.0, f64::min) / TRIPS_FOR_ONE;
        let heaviest = finest.max(weights().sum::<f64>() / SPREAD_TRIPS as f64);
        let add = |count: &mut u64, weight: f64| {
            *count += ((weight / heaviest).round() as u64).max(1);
            Some(*count)
        };
        Self {
            ends: weights().scan(0, add).collect(),
            flows,
            spots,
            seed,
        }
    }

    /// The number of trips.
    pub fn len(&self) -> u64 {
        self.ends.last().copied().unwrap_or(0)
    }

    /// Whether there is no trip.
    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    /// Calls `each` with the trips that have these numbers, in order.
    #[inline]
    pub fn visit(&self, numbers: Range<u64>, mut each: impl FnMut(SpreadTrip)) {
        let first = self.ends.partition_point(|&end| end <= numbers.start);
        for at in first..self.flows.len() {
            let start = at.checked_sub(1).map_or(0, |before| self.ends[before]);
            if start >= numbers.end {
                break;
            }
            let count = self.ends[at] - start;
            let wanted = numbers.start.saturating_sub(start)..count.min(numbers.end - start);
            self.visit_flow(self.flows[at], count, wanted, &mut each);
        }
    }

    #[inline]
    fn visit_flow(
        &self,
        Flow { zones, weight }: Flow,
        count: u64,
        wanted: Range<u64>,
        each: &mut impl FnMut(SpreadTrip),
    ) {
        let pair = u64::from(zones[0]) << 32 | u64::from(zones[1]);
        let mut random = Pcg64Mcg::seed_from_u64(pair ^ self.seed.wrapping_mul(STEPS[0]));
        let offset: f64 = random.random();
        let shifts: [u64; 3] = random.random();
        // Whole multiples of the weight's last digit add up without rounding.
        let digit = weight.next_up() - weight;
        let digits = (weight / digit) as u64;
        let least = digits / count;
        let heavier = digits % count;
        let [origin, destination] = zones.map(|zone| &self.spots[zone as usize]);
        for number in wanted {
            let [a, b, c] = [0, 1, 2].map(|axis| {
                let turn = shifts[axis].wrapping_add(STEPS[axis].wrapping_mul(number));
                (turn >> 11) as f64 / (1_u64 << 53) as f64
            });
            let stratum = (number as f64 + offset) / count as f64;
            each(SpreadTrip {
                zones,
                ends: [origin.point(stratum, b), destination.point(a, c)],
                weight: (least + u64::from(number < heavier)) as f64 * digit,
            });
        }
    }
}
