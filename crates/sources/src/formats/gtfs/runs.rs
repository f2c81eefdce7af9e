//! Which runs of a feed's trips are kept, and how long they take.

use std::sync::Arc;

use super::calendar::{Calendar, shown};
use super::days;
use super::feed::Feed;
use super::span::TripSpan;
use super::trips::{FeedTrip, Timetable};
use crate::error::{FileError, excerpt};
use crate::formats::window::ServiceWindow;
use crate::remarks::{Remark, Remarks};

/// What is asked of a feed's runs. Calendars and times are read only where it needs them.
pub(super) struct RunChoice {
    pub window: ServiceWindow,
    /// Each route's hours are wanted.
    pub with_hours: bool,
    pub remarks: Option<Arc<Remarks>>,
}

pub(super) struct KeptRuns {
    /// For each trip.
    pub runs: Vec<i64>,
    /// Why there is none. It reads on from the feed's name.
    pub idle: Option<String>,
}

impl KeptRuns {
    fn is_empty(&self) -> bool {
        self.runs.iter().all(|&runs| runs == 0)
    }
}

fn clock(seconds: i64) -> String {
    let minutes = format!("{:02}:{:02}", seconds / 3600, seconds / 60 % 60);
    match seconds % 60 {
        0 => minutes,
        rest => format!("{minutes}:{rest:02}"),
    }
}

/// The runs of a trip that leave from `from` and before `to`, unless it has no time to tell by.
fn runs_between(trip: &FeedTrip, span: TripSpan, [from, to]: [i64; 2]) -> Option<i64> {
    if trip.repeats.is_empty() {
        let departure = span.departure().filter(|_| !trip.is_template)?;
        return Some((from..to).contains(&departure).into());
    }
    let repeats = trip.repeats.iter();
    Some(
        repeats
            .map(|own| (own.before(to) - own.before(from)).max(0))
            .sum(),
    )
}

impl RunChoice {
    pub(super) fn needs_times(&self) -> bool {
        self.with_hours || self.window.has_times()
    }

    /// Counts the runs, and gives each route its seconds if they are wanted.
    pub(super) fn keep(
        &self,
        feed: &Feed,
        timetable: &mut Timetable,
        spans: &[TripSpan],
    ) -> Result<KeptRuns, FileError> {
        let all = |trip| runs_between(trip, TripSpan::default(), [0, i64::MAX]).unwrap_or(1);
        let mut kept = KeptRuns {
            runs: timetable.trips.iter().map(all).collect(),
            idle: None,
        };
        match (self.window.day, &self.remarks) {
            (Some(day), _) => keep_day(feed, timetable, day, &mut kept)?,
            (None, Some(remarks)) => remark_on_days(feed, timetable, &kept.runs, remarks),
            (None, None) => {}
        }
        if self.window.has_times() && kept.idle.is_none() {
            self.keep_times(feed, timetable, spans, &mut kept);
        }
        if self.with_hours {
            add_up_seconds(feed, timetable, spans, &kept.runs);
        }
        Ok(kept)
    }

    fn keep_times(&self, feed: &Feed, table: &Timetable, spans: &[TripSpan], kept: &mut KeptRuns) {
        let from = self.window.from.map_or(0, i64::from);
        let to = self.window.to.map_or(i64::MAX, i64::from);
        let mut untimed = Vec::new();
        let mut departures = Vec::new();
        let trips = (0..).zip(&table.trips).zip(spans).zip(&mut kept.runs);
        for (((number, trip), &span), runs) in trips.filter(|(_, runs)| **runs > 0) {
            *runs = runs_between(trip, span, [from, to]).unwrap_or_else(|| {
                untimed.push(number);
                0
            });
            departures.extend(span.departure().filter(|_| !trip.is_template));
            for own in &trip.repeats {
                departures.extend([
                    own.start,
                    own.start + (own.before(own.end) - 1) * own.headway,
                ]);
            }
        }
        if kept.is_empty() {
            let times = departures.iter().min().zip(departures.iter().max());
            let times = times.map_or("it gives no times".to_owned(), |(&first, &last)| {
                format!(
                    "its first leaves at {}, and its last at {}",
                    clock(first),
                    clock(last)
                )
            });
            kept.idle = Some(format!(
                "has no run from from_time and before to_time: {times}"
            ));
        } else if let Some(&first) = untimed.first() {
            feed.left_out(format!(
                "left out {} trips of '{}', such as '{}', which have no time to hold against \
                 from_time and to_time",
                untimed.len(),
                feed.name,
                table.trip_numbers.shown(first)
            ));
        }
    }
}

fn keep_day(
    feed: &Feed,
    timetable: &Timetable,
    day: i32,
    kept: &mut KeptRuns,
) -> Result<(), FileError> {
    let Some(calendar) = Calendar::read(feed, &timetable.service_numbers)? else {
        let cause = "the feed has neither calendar.txt nor calendar_dates.txt, so its days are not \
                     known";
        return Err(FileError::new(
            &feed.name,
            cause,
            "Leave out date, or get the complete feed.",
        ));
    };
    let mut unlisted = Vec::new();
    for (trip, runs) in timetable.trips.iter().zip(&mut kept.runs) {
        let services = || trip.services().map(|service| &calendar.0[service]);
        unlisted.extend((!services().any(|service| service.is_listed())).then_some(trip.service));
        *runs *= i64::from(services().any(|service| service.runs_on(day)));
    }
    if let Some(&first) = unlisted.first() {
        feed.left_out(format!(
            "left out {} trips of '{}', whose service_id is in no calendar, such as '{}'",
            unlisted.len(),
            feed.name,
            timetable.service_numbers.shown(first)
        ));
    }
    if kept.is_empty() {
        let days = calendar
            .days()
            .map_or("nor on any other day".to_owned(), |days| {
                let [first, last] = [*days.start(), *days.end()].map(|day| shown(day, "%F"));
                format!("its first day is {first}, and its last {last}")
            });
        kept.idle = Some(format!("has no service on {}; {days}", shown(day, "%A %F")));
    }
    Ok(())
}

/// A query without a date reads no calendar, so a fault in one is no error here either.
fn remark_on_days(feed: &Feed, timetable: &Timetable, runs: &[i64], remarks: &Remarks) {
    let remark = match Calendar::read(feed, &timetable.service_numbers) {
        Ok(calendar) => calendar.and_then(|own| days::mixture(&feed.name, &own, timetable, runs)),
        Err(fault) => Some(Remark {
            topic: "days",
            message: format!("no date can be chosen: {fault}").into(),
            is_doubt: false,
        }),
    };
    remark.into_iter().for_each(|remark| remarks.add(remark));
}

fn add_up_seconds(feed: &Feed, timetable: &mut Timetable, spans: &[TripSpan], runs: &[i64]) {
    let mut untimed = Vec::new();
    for ((trip, span), &runs) in timetable.trips.iter().zip(spans).zip(runs) {
        let route = &mut timetable.routes[trip.route as usize];
        match span.seconds() {
            _ if runs == 0 => {}
            Some(seconds) => *route.seconds.get_or_insert(0.0) += seconds as f64 * runs as f64,
            None => untimed.push(trip.route as usize),
        }
    }
    // A route without any time has no hours, which cannot be taken for few.
    untimed.retain(|&route| timetable.routes[route].seconds.is_some());
    if let Some(&first) = untimed.first() {
        feed.left_out(format!(
            "route_hours lacks {} trips of '{}' that have no two times in order, such as one of \
             route '{}'",
            untimed.len(),
            feed.name,
            excerpt(&timetable.routes[first].id)
        ));
    }
}
