//! When a trip leaves its first stop and reaches its last.

pub(super) const DAY: i64 = 86_400;

/// Among the rows of a trip that have a time, the first departure and the last arrival, each after
/// its sequence number.
#[derive(Clone, Copy, Default)]
pub(super) struct TripSpan(Option<[(u32, i64); 2]>);

impl TripSpan {
    pub(super) fn lasting(seconds: i64) -> Self {
        Self(Some([(0, 0), (1, seconds)]))
    }

    /// Where a row has only one of its times, that is both.
    pub(super) fn add(&mut self, sequence: u32, arrival: Option<i64>, departure: Option<i64>) {
        let Some((leaves, arrives)) = departure.or(arrival).zip(arrival.or(departure)) else {
            return;
        };
        let [first, last] = (self.0).get_or_insert([(sequence, leaves), (sequence, arrives)]);
        *first = (sequence, leaves).min(*first);
        *last = (sequence, arrives).max(*last);
    }

    pub(super) fn departure(self) -> Option<i64> {
        Some(self.0?[0].1)
    }

    /// The seconds that a run takes, if two of its stops have times in order. A clock that starts
    /// again at midnight, against the specification, is taken to go on.
    pub(super) fn seconds(self) -> Option<i64> {
        let [first, last] = self.0.filter(|[first, last]| first < last)?;
        let seconds = last.1 - first.1;
        let past_midnight = if seconds < -DAY / 2 { DAY } else { 0 };
        Some(seconds + past_midnight).filter(|&seconds| seconds >= 0)
    }
}
