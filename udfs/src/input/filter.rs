//! Which of the usable trips count.

use std::fmt;

use serde::{Deserialize, Serialize};
use tqtree::Trips;
use trajcover_sources::message::argument;
use trajcover_sources::notice::{Notifier, WarningKind};
use trajcover_sources::{message::Message, text};

use super::error::InputPlace;
use super::tally::ReadTally;

/// The conditions that a trip must meet. Rows, stored indexes and `inspect` all use this one test.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct TripFilter {
    /// The least metres between a trip's first and last points.
    pub min_distance: f64,
}

impl TripFilter {
    /// Whether it may leave out any trip.
    pub(crate) fn is_active(self) -> bool {
        self != Self::default()
    }

    /// Removes the trips that do not count, and gives the numbers that they had, ascending.
    pub(crate) fn apply(self, trips: &mut Trips) -> Vec<u32> {
        if !self.is_active() {
            return Vec::new();
        }
        let short = trips.shorter_than(self.min_distance);
        trips.remove(&short);
        short
    }

    /// A value that is the same for equal filters, and can be hashed.
    pub(crate) fn key(self) -> u64 {
        self.min_distance.abs().to_bits()
    }

    /// Says how many of an input's trips were left out, if any were.
    pub(crate) fn warn(self, tally: &ReadTally, place: &InputPlace, notifier: &Notifier) {
        let (kind, outcome) = match tally.too_short {
            0 => return,
            all if all == tally.trips => (WarningKind::NothingServed, ", so nothing is served"),
            _ => (WarningKind::TooShort, ""),
        };
        let cause = text!(
            "left out {} of {} trips in {}, whose ends are less than the {} of {} m apart{}.",
            tally.too_short.to_string(),
            tally.trips.to_string(),
            &place.name,
            argument("min_distance"),
            self.min_distance.to_string(),
            outcome
        );
        notifier.warn(kind, Message::new(cause).of(&place.function));
    }
}

/// The conditions as `EXPLAIN` shows them, each after a comma.
impl fmt::Display for TripFilter {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.is_active() {
            true => write!(f, ", min_distance={}", self.min_distance),
            false => Ok(()),
        }
    }
}
