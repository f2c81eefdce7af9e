//! Whether the ids of places repeat, as those of a trace's points do.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use trajcover_sources::message::{Message, renaming};
use trajcover_sources::text;

use super::counts::Doubt;

/// The most ids that are compared. A trace repeats all of its own, so any sample shows it.
const MOST_IDS: usize = 1 << 16;

/// The ids that have the least hashes. Which those are does not depend on the order of the rows.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct PlaceIds {
    /// Whether each has come more than once.
    repeats: BTreeMap<u64, bool>,
    /// The name of their column.
    pub column: String,
}

impl PlaceIds {
    pub(crate) fn note(&mut self, hash: u64, is_repeated: bool) {
        let last = self.repeats.last_key_value();
        if self.repeats.len() == MOST_IDS && last.is_some_and(|last| *last.0 < hash) {
            return;
        }
        (self.repeats.entry(hash).and_modify(|known| *known = true)).or_insert(is_repeated);
        if self.repeats.len() > MOST_IDS {
            self.repeats.pop_last();
        }
    }

    pub(crate) fn add(&mut self, other: &Self) {
        if self.column.is_empty() {
            self.column.clone_from(&other.column);
        }
        (other.repeats.iter()).for_each(|(&hash, &is_repeated)| self.note(hash, is_repeated));
    }

    pub(crate) fn doubt(&self) -> Option<Doubt> {
        let id = &self.column;
        self.repeats
            .values()
            .any(|&repeats| repeats)
            .then(|| Doubt {
                topic: "ids",
                message: Message::new(format!(
                    "each row is a single Point and {id} repeats, but no column gives the points' order."
                ))
                .remedy(text!(
                    "If they are the points of trips, name one seq or time {}. If each row is a \
                     place, leave {} out.",
                    renaming(&["seq"]),
                    id
                )),
                fails: true,
            })
    }
}
