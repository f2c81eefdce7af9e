//! `stop_times.txt`: each trip's calls, in order.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::feed::{Feed, FeedRow, TableSpec};
use super::folders::STOP_TIMES;
use super::ids::IdNumbers;
use super::span::TripSpan;
use super::stops::FeedStop;
use super::trips::{Repeats, Timetable, stops_anywhere};
use crate::error::{FileError, excerpt};
use crate::message::{Message, Value, setting};
use crate::notice::WarningKind;
use crate::text;

/// A trip's halt at a stop. At eight bytes, it is all that is kept of a row.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Call {
    pub sequence: u32,
    /// The stop's number, above two bits that forbid boarding and alighting.
    packed: u32,
}

impl Call {
    const NO_PICKUP: u32 = 1;
    const NO_DROP_OFF: u32 = 2;

    pub(super) fn new(sequence: u32, stop: usize, pickup: bool, drop_off: bool) -> Self {
        let forbidden =
            (u32::from(!pickup) * Self::NO_PICKUP) | (u32::from(!drop_off) * Self::NO_DROP_OFF);
        Self {
            sequence,
            packed: (stop as u32) << 2 | forbidden,
        }
    }

    pub(super) fn stop(self) -> usize {
        (self.packed >> 2) as usize
    }

    pub(super) fn pickup(self) -> bool {
        self.packed & Self::NO_PICKUP == 0
    }

    pub(super) fn drop_off(self) -> bool {
        self.packed & Self::NO_DROP_OFF == 0
    }
}

const CALLS: TableSpec<9> = TableSpec {
    name: STOP_TIMES,
    columns: [
        "trip_id",
        "stop_id",
        "stop_sequence",
        "pickup_type",
        "drop_off_type",
        "departure_time",
        "arrival_time",
        "continuous_pickup",
        "continuous_drop_off",
    ],
    required: 3,
    free_text: &["stop_headsign"],
    is_sound: |row| {
        let is_type = |column| matches!(row.bytes(column), [] | [b'0'..=b'3']);
        row.whole(2).is_ok_and(|number| number.is_some()) && is_type(3) && is_type(4)
    },
};

fn allows(row: &FeedRow<9>, column: usize) -> bool {
    !matches!(row.bytes(column), b"1" | b"1.0")
}

fn sequence(row: &FeedRow<9>) -> Result<u32, FileError> {
    if let Some(quick) = (str::from_utf8(row.bytes(2)).ok()).and_then(|text| text.parse().ok()) {
        return Ok(quick);
    }
    let number = row.whole(2)?.and_then(|number| number.try_into().ok());
    number.ok_or_else(|| {
        let cause = "stop_sequence is not a whole number from 0 to 4294967295";
        row.fault(cause.into(), "Number the trip's stops.")
    })
}

/// Reads the calls of a feed's trips.
pub(super) struct CallReader<'a> {
    pub feed: &'a Feed,
    pub timetable: &'a mut Timetable,
    pub stop_numbers: &'a IdNumbers,
    /// Those that `stops.txt` lacks are added.
    pub stops: &'a mut Vec<FeedStop>,
    /// One for each trip, to be filled in. There are none where no time is needed.
    pub spans: &'a mut [TripSpan],
}

impl CallReader<'_> {
    /// For each trip, the calls at which somebody may board or alight, in order. Calls whose order
    /// is not known have the same sequence number.
    pub(super) fn read(mut self) -> Result<Vec<Vec<Call>>, FileError> {
        let mut calls = self.read_rows()?;
        let (mut tied, mut repeated) = (Vec::new(), Vec::new());
        for (trip, calls) in calls.iter_mut().enumerate() {
            calls.sort_unstable_by_key(|call| (call.sequence, &self.stops[call.stop()].id, *call));
            let rows = calls.len();
            calls.dedup_by_key(|call| (call.sequence, call.stop()));
            repeated.extend((calls.len() < rows).then_some(trip as u32));
            if has_ties(calls) {
                tied.push(trip as u32);
            }
        }
        if !repeated.is_empty() {
            self.separate_runs(&repeated)?;
        }
        if !tied.is_empty() {
            self.order_by_time(&tied, &mut calls)?;
        }
        Ok(calls)
    }

    fn read_rows(&mut self) -> Result<Vec<Vec<Call>>, FileError> {
        let Timetable {
            trips,
            trip_numbers,
            ..
        } = &*self.timetable;
        let listed = self.stops.len();
        let mut unlisted = IdNumbers::default();
        let mut calls = vec![Vec::new(); trips.len()];
        let mut orphans = 0_u64;
        let mut used = 0_u64;
        let mut stopless = 0_u64;
        let mut flexible_routes = BTreeSet::new();
        let mut passing_routes = BTreeSet::new();
        let routes = (0..).zip(&self.timetable.routes);
        let mut hailed_routes =
            BTreeSet::from_iter(routes.filter(|own| own.1.stops_anywhere).map(|own| own.0));
        // A trip's rows are nearly always together, which saves looking it up.
        let mut last = (Vec::new(), trip_numbers.find(&[]));
        self.feed.visit(&CALLS, |row| {
            if last.0 != row.bytes(0) {
                last = (row.bytes(0).to_vec(), trip_numbers.find(row.bytes(0)));
            }
            if row.bytes(1).is_empty() {
                stopless += 1;
                flexible_routes.extend(last.1.map(|trip| trips[trip as usize].route));
                return Ok(());
            }
            let Some(trip) = last.1 else {
                orphans += 1;
                return Ok(());
            };
            used += 1;
            if stops_anywhere(row, [7, 8]) {
                hailed_routes.insert(trips[trip as usize].route);
            }
            if let Some(span) = self.spans.get_mut(trip as usize)
                && let Ok(sequence) = sequence(row)
            {
                span.add(sequence, row.seconds(6), row.seconds(5));
            }
            let [pickup, drop_off] = [3, 4].map(|column| allows(row, column));
            if !(pickup || drop_off) {
                passing_routes.insert(trips[trip as usize].route);
                return Ok(());
            }
            let stop = match self.stop_numbers.find(row.bytes(1)) {
                Some(stop) => stop as usize,
                None => listed + unlisted.number(row.bytes(1)) as usize,
            };
            match self.stops.get_mut(stop) {
                None => (self.stops).push(FeedStop::unlisted(row.text(1).unwrap_or_default())),
                Some(stop) => stop.fault.take().map_or(Ok(()), |fault| Err(*fault))?,
            }
            calls[trip as usize].push(Call::new(sequence(row)?, stop, pickup, drop_off));
            Ok(())
        })?;

        let name = &self.feed.name;
        if orphans > 0 && used == 0 {
            let cause = "no trip_id of stop_times.txt is in trips.txt";
            return Err(FileError::new(name, cause, "Get the complete feed."));
        }
        if orphans > 0 {
            self.feed.left_out(format!(
                "skipped {orphans} rows of stop_times.txt in '{name}', whose trip_id is not in \
                 trips.txt"
            ));
        }
        if stopless > 0 {
            let lost = self.lost(flexible_routes, &calls);
            self.feed.left_out(format!(
                "skipped {stopless} rows of stop_times.txt in '{name}' without a stop_id, as \
                 those of flexible zones and location groups are{}",
                lost.map_or(String::new(), |lost| format!(
                    ". That leaves no stop to {lost}"
                ))
            ));
        }
        if let Some(lost) = self.lost(passing_routes, &calls) {
            self.feed.left_out(format!(
                "left out {lost}, of '{name}': pickup_type and drop_off_type let nobody board or \
                 alight at any of their stops"
            ));
        }
        if let Some(&first) = hailed_routes.first() {
            let cause = format!(
                "{} routes of '{name}', such as '{}', may stop anywhere along their way \
                 (continuous_pickup or continuous_drop_off), but serve only at their listed stops here.",
                hailed_routes.len(),
                excerpt(&self.timetable.routes[first as usize].id)
            );
            self.feed
                .doubt(cause, "Add stops along them if riders do board there.");
        }
        if let Some(first) = self.stops.get(listed) {
            let count = self.stops.len() - listed;
            let id = excerpt(&first.id);
            self.feed.left_out(format!(
                "{count} stops of stop_times.txt in '{name}', such as '{id}', are not in stops.txt"
            ));
        }
        for (numbers, table) in [
            (self.stop_numbers, "stops.txt"),
            (trip_numbers, "trips.txt"),
        ] {
            if let Some(id) = numbers.respelled() {
                let message = format!(
                    "ids such as '{id}' in '{name}' are padded differently in {table}, and were \
                     matched without their leading zeros"
                );
                self.feed.notifier.warn(WarningKind::Doubt, message);
            }
        }
        Ok(calls)
    }

    /// Those of these routes that have no call left, in words.
    fn lost(&self, mut routes: BTreeSet<u32>, calls: &[Vec<Call>]) -> Option<String> {
        for (trip, calls) in self.timetable.trips.iter().zip(calls) {
            if !calls.is_empty() {
                routes.remove(&trip.route);
            }
        }
        let id = excerpt(&self.timetable.routes[*routes.first()? as usize].id);
        Some(format!("{} routes, such as '{id}'", routes.len()))
    }

    /// Finds the runs of those `repeated` trips whose stops are listed again at later times, in a
    /// second pass that sound feeds are spared.
    fn separate_runs(&mut self, repeated: &[u32]) -> Result<(), FileError> {
        // For each trip and sequence number, the distinct arrivals and departures.
        let mut times = BTreeMap::<u32, BTreeMap<u32, BTreeSet<[i64; 2]>>>::new();
        self.feed.visit(&CALLS, |row| {
            let trip = self.timetable.trip_numbers.find(row.bytes(0));
            let (arrival, departure) = (row.seconds(6), row.seconds(5));
            if let Some(trip) = trip.filter(|trip| repeated.binary_search(trip).is_ok())
                && let Some(both) = arrival.or(departure).zip(departure.or(arrival))
                && let Ok(sequence) = sequence(row)
            {
                times
                    .entry(trip)
                    .or_default()
                    .entry(sequence)
                    .or_default()
                    .insert(both.into());
            }
            Ok(())
        })?;
        for (number, by_sequence) in times {
            let trip = &mut self.timetable.trips[number as usize];
            let mut calls = by_sequence.values();
            let Some((first, last)) = calls.next().zip(calls.next_back()) else {
                continue;
            };
            if first.len() < 2 || first.len() != last.len() || trip.is_template {
                continue;
            }
            trip.is_template = true;
            trip.repeats = first.iter().map(|call| Repeats::once(call[1])).collect();
            let seconds: i64 = first
                .iter()
                .zip(last)
                .map(|(from, to)| to[0] - from[1])
                .sum();
            if let Some(span) = self.spans.get_mut(number as usize) {
                *span = TripSpan::lasting(seconds / first.len() as i64);
            }
        }
        Ok(())
    }

    /// Orders the calls of the `tied` trips by their times, in a second pass that sound feeds are
    /// spared.
    fn order_by_time(&self, tied: &[u32], calls: &mut [Vec<Call>]) -> Result<(), FileError> {
        let mut times = FxHashMap::<_, Vec<_>>::default();
        self.feed.visit(&CALLS, |row| {
            let trip = self.timetable.trip_numbers.find(row.bytes(0));
            if let Some(trip) = trip.filter(|trip| tied.binary_search(trip).is_ok())
                && let Some(stop) = self.stop_numbers.find(row.bytes(1))
            {
                let key = (trip, sequence(row).unwrap_or_default(), stop as usize);
                let known = times.entry(key).or_default();
                known.extend(row.seconds(5).or_else(|| row.seconds(6)));
            }
            Ok(())
        })?;
        let mut unknown = 0;
        for &trip in tied {
            let calls = &mut calls[trip as usize];
            // A loop calls at a stop twice under one number.
            let timed = calls.iter().flat_map(|&call| {
                let own = times.get(&(trip, call.sequence, call.stop()));
                let own = own.map_or(&[][..], Vec::as_slice).iter().copied().map(Some);
                let none = (own.len() == 0).then_some(None);
                own.chain(none).map(move |time| (call.sequence, time, call))
            });
            let mut timed: Vec<_> = timed.collect();
            timed.sort_unstable();
            timed.dedup();
            let is_open = |pair: &[(u32, Option<i64>, Call)]| {
                pair[0].0 == pair[1].0 && (pair[0].1.is_none() || pair[0].1 == pair[1].1)
            };
            if timed.windows(2).any(is_open) {
                unknown += 1;
                continue;
            }
            let renumbered = (0..).zip(timed);
            *calls = (renumbered.map(|(sequence, (.., call))| Call { sequence, ..call })).collect();
        }
        if unknown > 0 {
            let message = format!(
                "{unknown} trips in '{}' give different stops the same stop_sequence, and their \
                 times do not settle the order.",
                self.feed.name
            );
            let directed = setting("directed", Value::True);
            let message =
                Message::new(message).remedy(text!("Number the stops to use {}", directed));
            self.feed.notifier.warn(WarningKind::Doubt, message);
        }
        Ok(())
    }
}

fn has_ties(calls: &[Call]) -> bool {
    (calls.windows(2)).any(|pair| pair[0].sequence == pair[1].sequence)
}
