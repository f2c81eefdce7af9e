//! Trip ids that are one number in two spellings, as `7` and `7.0` are.
//!
//! The two may be grouped in different threads or on different machines, so each keeps the least
//! and the greatest few of either spelling.

use serde::{Deserialize, Serialize};
use trajcover_sources::message::Message;

use super::counts::Doubt;

const KEPT: usize = 64;

/// The ids that are whole numbers, plain and with decimals.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct IdSpellings([Vec<u64>; 2]);

/// Sorts the ids, and drops all but those at both ends.
fn trim(ids: &mut Vec<u64>) {
    ids.sort_unstable();
    ids.dedup();
    if ids.len() > 2 * KEPT {
        ids.drain(KEPT..ids.len() - KEPT);
    }
}

impl IdSpellings {
    #[inline]
    pub(crate) fn note(&mut self, id: &str) {
        let (digits, zeros) = id.split_once('.').unwrap_or((id, ""));
        if let (Ok(number), true) = (digits.parse(), zeros.bytes().all(|digit| digit == b'0')) {
            self.0[usize::from(!zeros.is_empty())].push(number);
        }
    }

    pub(crate) fn add(&mut self, other: &Self) {
        for (own, other) in self
            .0
            .iter_mut()
            .zip(&other.0)
            .filter(|ids| !ids.1.is_empty())
        {
            own.extend(other);
            trim(own);
        }
    }

    pub(crate) fn doubt(&self) -> Option<Doubt> {
        let [mut plain, mut real] = self.0.clone();
        trim(&mut plain);
        trim(&mut real);
        if plain.first()? > real.last()? || real.first()? > plain.last()? {
            return None;
        }
        let both = plain.iter().find(|id| real.binary_search(id).is_ok());
        let cause = match both {
            Some(id) => format!("the trip ids {id} and {id}.0 could be one trip or two"),
            None => "trip ids are written both as 7 and as 7.0, and the two are not joined".into(),
        };
        Some(Doubt {
            topic: "ids",
            message: Message::new(format!("{cause}.")).remedy(
                "To join them, name CAST(CAST(… AS DOUBLE) AS BIGINT) AS trip_id in a subquery. To \
                 keep them apart, name 't' || … AS trip_id.",
            ),
            fails: both.is_some(),
        })
    }
}
