//! What all the trips add up to.

use std::collections::{BTreeMap, HashMap};
use std::hash::Hasher;

use arrow::array::Array;
use chrono::DateTime;
use datafusion::error::Result;
use serde::{Deserialize, Serialize};
use tqtree::Extent;
use trajcover_sources::values::time::TimeOrigin;

use super::duplicates::{DuplicateFinder, Duplicates, TripPrint};
use super::finding::Findings;
use super::short::EndSample;
use crate::input::{Cell, CellCensus, ReadTally, TripBatch, TripDecoder, TripKeys};

/// What is kept of a batch of trips, or of a partition.
#[derive(Serialize, Deserialize)]
pub(super) struct BatchSurvey {
    tally: ReadTally,
    extent: Extent,
    /// The first and last start, in seconds.
    starts: Option<([f64; 2], TimeOrigin)>,
    /// The trips that end where they start.
    standing: u64,
    ends: EndSample,
    /// Of the trips that are whole in one row, those whose hashes have `level` leading zeros.
    prints: Vec<TripPrint>,
    level: u32,
    /// The names of the files that are numbered in `prints` and `files_at`.
    files: Vec<Option<String>>,
    files_at: Vec<(Cell, u32)>,
    has_ids: bool,
}

impl BatchSurvey {
    /// `sampled` has the ends of the batches before.
    pub(super) fn new(
        batch: TripBatch,
        decoder: &TripDecoder,
        sampled: &EndSample,
    ) -> Result<Self> {
        let trips = &batch.trips;
        let mut tally = batch.tally;
        tally.census = CellCensus::of(trips.all_points().iter().copied());
        let starts = batch.starts.as_ref().and_then(|(keys, scale)| {
            let [first, last] = [arrow::compute::min(keys)?, arrow::compute::max(keys)?];
            Some(([scale.seconds(first)?, scale.seconds(last)?], scale.origin))
        });
        let ids = batch.ids.as_ref().filter(|_| !decoder.is_of_points());
        let keys = ids.map(TripKeys::of).transpose()?;
        let hash = |trip: usize| {
            let mut hasher = rustc_hash::FxHasher::default();
            for point in trips.points(trip) {
                hasher.write_u64(point.lon.to_bits().swap_bytes());
                hasher.write_u64(point.lat.to_bits());
            }
            let start = batch
                .starts
                .as_ref()
                .filter(|starts| starts.0.is_valid(trip));
            hasher.write_i64(start.map_or(0, |starts| starts.0.value(trip)));
            match keys
                .as_ref()
                .filter(|_| ids.is_some_and(|ids| ids.is_valid(trip)))
            {
                Some(keys) => keys.hash(trip, hasher.finish()),
                None => twox_hash::XxHash3_64::oneshot(&hasher.finish().to_le_bytes()),
            }
        };
        let whole = 0..if decoder.is_of_points() {
            0
        } else {
            trips.len()
        };
        let stands = |&trip: &usize| matches!(trips.points(trip), [from, to] if from == to);
        let (files, codes) = batch.regions.unwrap_or_default();
        let cells = tally.census.cells().filter(|_| files.len() == 1);
        let print = |trip: usize| (hash(trip), codes.get(trip).copied().unwrap_or(0));
        Ok(Self {
            files_at: cells.map(|cell| (cell, 0)).collect(),
            tally,
            extent: Extent::of(trips.all_points()),
            starts,
            standing: whole.clone().filter(stands).count() as u64,
            ends: match decoder.is_by_ends() {
                true => sampled.part(trips),
                false => EndSample::default(),
            },
            prints: whole.map(print).collect(),
            level: 0,
            files,
            has_ids: ids.is_some(),
        })
    }
}

pub(super) struct TripSurvey {
    pub tally: ReadTally,
    extent: Extent,
    starts: Option<([f64; 2], TimeOrigin)>,
    standing: u64,
    pub ends: EndSample,
    has_ids: bool,
    duplicates: DuplicateFinder,
    file_numbers: HashMap<String, u32>,
    /// For each cell, a file with a point in it.
    files_at: BTreeMap<Cell, u32>,
}

impl TripSurvey {
    pub(super) fn new(duplicates: DuplicateFinder) -> Self {
        Self {
            tally: ReadTally::default(),
            extent: Extent::EMPTY,
            starts: None,
            standing: 0,
            ends: EndSample::default(),
            has_ids: false,
            duplicates,
            file_numbers: HashMap::new(),
            files_at: BTreeMap::new(),
        }
    }

    pub(super) fn add(&mut self, batch: BatchSurvey) {
        self.tally.add(&batch.tally);
        self.extent = self.extent.union(batch.extent);
        self.standing += batch.standing;
        self.ends.add(batch.ends);
        self.has_ids |= batch.has_ids;
        if let Some(([first, last], origin)) = batch.starts {
            let [least, most] = self.starts.map_or([first, last], |known| known.0);
            self.starts = Some(([least.min(first), most.max(last)], origin));
        }
        let number = |name: Option<String>| {
            let next = self.file_numbers.len() as u32;
            *self
                .file_numbers
                .entry(name.unwrap_or_default())
                .or_insert(next)
        };
        let numbers: Vec<_> = batch.files.into_iter().map(number).collect();
        let file = |code: u32| numbers.get(code as usize).copied().unwrap_or(0);
        let cells = batch.files_at.into_iter();
        self.files_at
            .extend(cells.map(|(cell, code)| (cell, file(code))));
        let prints = batch.prints.into_iter();
        self.duplicates
            .add(batch.level, prints.map(|(hash, code)| (hash, file(code))));
    }

    /// What another survey needs to add this one's trips to its own.
    pub(super) fn into_part(self) -> BatchSurvey {
        let mut files = vec![None; self.file_numbers.len()];
        for (name, number) in self.file_numbers {
            files[number as usize] = Some(name);
        }
        let (level, prints) = self.duplicates.into_sample();
        BatchSurvey {
            tally: self.tally,
            extent: self.extent,
            starts: self.starts,
            standing: self.standing,
            ends: self.ends,
            prints,
            level,
            files,
            files_at: self.files_at.into_iter().collect(),
            has_ids: self.has_ids,
        }
    }

    /// Adds what was found, and gives the tally.
    pub(super) fn report(self, decoder: &TripDecoder, findings: &mut Findings) -> ReadTally {
        let tally = self.tally;
        let trips = tally.trips;
        findings.tally(&tally, decoder.place(), format!("{trips} usable trips"));
        findings.extent(self.extent, &tally);
        if let Some((range, origin)) = self.starts {
            let [first, last] = range.map(|seconds| shown_time(seconds, origin));
            findings.fact("times", format!("trips start from {first} to {last}"));
        }
        let file = |number: u32| {
            let mut files = self.file_numbers.iter();
            files
                .find(|file| *file.1 == number)
                .map_or("", |file| file.0)
        };
        let swapped = tally.census.swapped();
        if let Some((cell, _)) = swapped.first() {
            let points: u64 = swapped.iter().map(|cell| cell.1).sum();
            let place = (self.files_at.get(cell))
                .map(|&number| format!(", in files such as '{}'", file(number)));
            let text = format!(
                "{points} points lie near {cell}, or are mirrored alike{}",
                place.unwrap_or_default()
            );
            findings.fact("axes", text);
        }
        if trips > 1 && 10 * self.standing >= 9 * trips {
            findings.doubt("columns", format!(
                "{} of {trips} trips end exactly where they start. Check that the destination's \
                 columns are not a copy of the origin's.", self.standing
            ));
        }
        let found = self.duplicates.finish();
        let evidence = Evidence {
            trips,
            files: self.file_numbers.len() as u64,
            has_ids: self.has_ids,
            has_times: self.starts.is_some(),
        };
        if let Some(count) = evidence.copies(&found) {
            let about = if found.is_estimate { "about " } else { "" };
            let files = found.files.map(|files| {
                let mut files = files.map(file);
                files.sort_unstable();
                format!(
                    ", and files such as '{}' and '{}' overlap",
                    files[0], files[1]
                )
            });
            findings.doubt("duplicates", format!(
                "{about}{count} of {trips} trips are duplicates of others, with the same {}{}. Each \
                 copy counts as a trip. If they are not trips of their own, leave the overlap out \
                 with a filter or a glob.",
                evidence.compared(), files.unwrap_or_default()
            ));
        }
        tally
    }
}

fn shown_time(seconds: f64, origin: TimeOrigin) -> String {
    let format = match origin {
        TimeOrigin::Midnight => "%T",
        _ => "%F %T",
    };
    DateTime::from_timestamp(seconds.floor() as i64, 0).map_or_else(
        || format!("{seconds} s"),
        |time| time.format(format).to_string(),
    )
}

/// What the trips were compared by.
struct Evidence {
    trips: u64,
    files: u64,
    has_ids: bool,
    has_times: bool,
}

impl Evidence {
    fn compared(&self) -> &'static str {
        match (self.has_ids, self.has_times) {
            (true, true) => "id, time and places",
            (true, false) => "id and places",
            (false, true) => "time and places",
            (false, false) => "places",
        }
    }

    /// The number of copies, if chance does not explain them.
    ///
    /// Without ids, two riders may well go between the same docks. Such twins are as likely within
    /// a file as between any two, while an overlap is only between files.
    fn copies(&self, found: &Duplicates) -> Option<u64> {
        let all = found.across_files + found.within_files;
        let by_chance = 3 * self.files * found.within_files;
        let least = if self.has_times { 0 } else { self.trips / 100 };
        let is_doubled = found.odd == 0 && 2 * all <= self.trips && all > 2;
        if self.has_ids || is_doubled {
            Some(all).filter(|&all| all > 0)
        } else {
            Some(found.across_files).filter(|&across| across > by_chance.max(least))
        }
    }
}
