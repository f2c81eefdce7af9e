//! Counts of the trips or routes that fail each check, and the shares at which that matters.

use serde::{Deserialize, Serialize};
use trajcover_sources::message::{Message, Text};

/// A symptom, in one trip or route, that its columns are misread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Check {
    /// The id is a compass heading.
    Heading,
    /// The sequence numbers or times start twice.
    Restarts,
    /// The points are of several people or vehicles.
    SeveralTravellers,
    /// The points fall into short runs, hours or days apart.
    SeveralRuns,
    /// The trip has one point, or the route one stop.
    Lone,
    /// Rows that could each be a trip share an id.
    RowsAreTrips,
    /// One row was read as a whole trip, where others are points.
    RowIsTrip,
    /// Several rows were read as points, and the other end that they give was not.
    UnusedEnd,
    Midnight,
    ClocksGoBack,
    WildDate,
    Ties,
    Zigzag,
    RepeatedPoints,
    /// The route's id is a list of other routes.
    ListedLines,
    /// The route's id is another's with `.0` added.
    Respelled,
    /// The route's id is another's but for its case, a full stop or the encoding of an accent.
    Lookalike,
    SwappedStops,
}

impl Check {
    fn topic(self) -> &'static str {
        match self {
            Self::Heading | Self::Restarts | Self::SeveralTravellers | Self::SeveralRuns => "ids",
            Self::Lone | Self::ListedLines | Self::Respelled | Self::Lookalike => "ids",
            Self::RowsAreTrips | Self::RowIsTrip | Self::UnusedEnd => "shape",
            Self::Midnight | Self::ClocksGoBack | Self::WildDate | Self::Ties | Self::Zigzag => {
                "order"
            }
            Self::RepeatedPoints => "duplicates",
            Self::SwappedStops => "axes",
        }
    }

    /// The least share of all trips or routes at which it is mentioned, and at which it may stop a
    /// query. Clean data has a few of some.
    fn shares(self) -> [f64; 2] {
        match self {
            Self::Lone => [0.9, 0.9],
            Self::Heading => [0.25, 0.25],
            Self::SeveralRuns => [0.05, 0.5],
            Self::RowIsTrip => [0.0, 0.5],
            Self::Restarts => [0.0, 0.05],
            Self::SeveralTravellers | Self::RowsAreTrips => [0.0, 0.1],
            Self::RepeatedPoints | Self::Zigzag => [0.01, 0.01],
            _ => [0.0, 0.0],
        }
    }
}

/// What to tell the user about a failed check.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Diagnostic {
    /// Continues a sentence that starts like "3 of 12 trips", and gives an example.
    cause: String,
    remedy: Text,
    /// Whether the query fails if enough trips or routes have this symptom.
    fails: bool,
}

impl Diagnostic {
    pub(crate) fn warn(cause: String, remedy: impl Into<Text>) -> Self {
        Self::fail_if(false, cause, remedy)
    }

    pub(crate) fn fail_if(fails: bool, cause: String, remedy: impl Into<Text>) -> Self {
        let remedy = remedy.into();
        Self {
            cause,
            remedy,
            fails,
        }
    }
}

/// Something that looks wrong in a whole input.
#[derive(Clone, Debug)]
pub(crate) struct Doubt {
    pub topic: &'static str,
    /// It names neither the function nor the input.
    pub message: Message,
    /// Whether it stops a query.
    pub fails: bool,
}

/// How many of some trips or routes failed each check.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct CheckCounts {
    /// The trips or routes that were looked at.
    pub population: u64,
    seen: Vec<(Check, u64, Diagnostic)>,
}

impl CheckCounts {
    /// Counts a failure of `check`. Only the first is put into words.
    pub(crate) fn note(&mut self, check: Check, diagnostic: impl FnOnce() -> Diagnostic) {
        match self.seen.iter_mut().find(|seen| seen.0 == check) {
            Some(seen) => seen.1 += 1,
            None => self.seen.push((check, 1, diagnostic())),
        }
    }

    pub(crate) fn add(&mut self, other: &Self) {
        self.population += other.population;
        for (check, count, diagnostic) in &other.seen {
            let Some(own) = self.seen.iter_mut().find(|seen| seen.0 == *check) else {
                self.seen.push((*check, *count, diagnostic.clone()));
                continue;
            };
            own.1 += count;
            // The example should not depend on which thread was first.
            if diagnostic.cause < own.2.cause {
                own.2 = diagnostic.clone();
            }
        }
    }

    /// `noun` is "trips" or "routes".
    pub(crate) fn doubts(&self, noun: &str) -> Vec<Doubt> {
        let total = self.population;
        let mut seen: Vec<_> = self.seen.iter().collect();
        seen.sort_by_key(|seen| seen.0);
        let doubt = |(check, count, diagnostic): &(Check, u64, Diagnostic)| {
            let [shown, fails] = check
                .shares()
                .map(|share| *count as f64 >= share * total as f64);
            let is_the_rule = match check {
                Check::RowIsTrip => *count == total,
                Check::Lone => total == 1,
                _ => false,
            };
            (shown && !is_the_rule).then(|| Doubt {
                topic: check.topic(),
                message: Message::new(format!("{count} of {total} {noun} {}", diagnostic.cause))
                    .remedy(diagnostic.remedy.clone()),
                fails: fails && diagnostic.fails,
            })
        };
        seen.into_iter().filter_map(doubt).collect()
    }
}
