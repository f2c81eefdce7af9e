//! `calendar.txt` and `calendar_dates.txt`: the days on which each service runs.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use chrono::NaiveDate;

use super::feed::{Feed, FeedRow, TableSpec};
use super::ids::IdNumbers;
use crate::error::{FileError, excerpt};
use crate::formats::window::ServiceWindow;

const WEEKS: TableSpec<10> = TableSpec {
    name: "calendar.txt",
    columns: [
        "service_id",
        "start_date",
        "end_date",
        "monday",
        "tuesday",
        "wednesday",
        "thursday",
        "friday",
        "saturday",
        "sunday",
    ],
    required: 0,
    free_text: &["service_name"],
    is_sound: |row| day(row, 1).is_ok() && day(row, 2).is_ok(),
};
const EXCEPTIONS: TableSpec<3> = TableSpec {
    name: "calendar_dates.txt",
    columns: ["service_id", "date", "exception_type"],
    required: 0,
    free_text: &["holiday_name"],
    is_sound: |row| day(row, 1).is_ok(),
};

/// From 0 for a Monday. Days are counted from 1970, which began on a Thursday.
pub(super) fn weekday(day: i32) -> usize {
    (day + 3).rem_euclid(7) as usize
}

/// A day in one of chrono's formats.
pub(super) fn shown(day: i32, format: &str) -> String {
    let date = NaiveDate::from_epoch_days(day).unwrap_or_default();
    date.format(format).to_string()
}

fn day<const N: usize>(row: &FeedRow<N>, column: usize) -> Result<i32, FileError> {
    let text = String::from_utf8_lossy(row.bytes(column));
    ServiceWindow::parse_day(text.strip_suffix(".0").unwrap_or(&text)).ok_or_else(|| {
        let cause = format!(
            "{} is '{}', which is no date",
            row.name(column),
            excerpt(&text)
        );
        row.fault(cause, "Write dates as in 20260331.")
    })
}

/// Which of two `codes` a column has.
fn is_first_of<const N: usize>(
    row: &FeedRow<N>,
    column: usize,
    codes: [i64; 2],
) -> Result<bool, FileError> {
    match row.whole(column)?.unwrap_or(0) {
        code if codes.contains(&code) && row.has(column) => Ok(code == codes[0]),
        _ => {
            let cause = format!(
                "{} is neither {} nor {}",
                row.name(column),
                codes[0],
                codes[1]
            );
            Err(row.fault(cause, "Mend the calendar."))
        }
    }
}

/// The days of one `service_id`.
#[derive(Clone, Default)]
pub(super) struct ServiceDays {
    /// Spans of days, each with the weekdays that count in it.
    weeks: Vec<(RangeInclusive<i32>, [bool; 7])>,
    /// Days that are added, or else removed.
    exceptions: BTreeMap<i32, bool>,
}

impl ServiceDays {
    /// Whether either table names it.
    pub(super) fn is_listed(&self) -> bool {
        !(self.weeks.is_empty() && self.exceptions.is_empty())
    }

    pub(super) fn runs_on(&self, day: i32) -> bool {
        let weekly =
            || (self.weeks.iter()).any(|(span, on)| span.contains(&day) && on[weekday(day)]);
        self.exceptions.get(&day).copied().unwrap_or_else(weekly)
    }

    /// The first and the last day of each span, and each added day.
    fn landmarks(&self) -> impl Iterator<Item = i32> {
        let weeks = self.weeks.iter().filter(|(_, on)| on.contains(&true));
        let ends = weeks.flat_map(|(span, _)| {
            let runs = |day: &i32| self.runs_on(*day);
            [span.clone().find(runs), span.clone().rfind(runs)]
        });
        let added = self.exceptions.iter().filter(|(_, added)| **added);
        ends.flatten().chain(added.map(|(day, _)| *day))
    }
}

/// The days of the services that a feed's trips name, by their numbers.
pub(super) struct Calendar(pub Vec<ServiceDays>);

impl Calendar {
    /// It is `None` if the feed has neither table. Rows of other services may have any fault.
    pub(super) fn read(feed: &Feed, numbers: &IdNumbers) -> Result<Option<Self>, FileError> {
        let mut services = vec![ServiceDays::default(); numbers.len()];
        // A service without trips may have the id of another but for its padding.
        let mut exact = BTreeSet::new();
        for is_exact in [true, false] {
            let known = exact.clone();
            let mut find = |id: &[u8]| match is_exact {
                true => (numbers.find_exactly(id)).inspect(|&number| _ = exact.insert(number)),
                false => numbers.find(id).filter(|number| !known.contains(number)),
            };
            feed.visit(&WEEKS, |row| {
                if let Some(number) = find(row.bytes(0)) {
                    let mut on = [false; 7];
                    for (column, runs) in (3..).zip(&mut on) {
                        *runs = is_first_of(row, column, [1, 0])?;
                    }
                    (services[number as usize].weeks).push((day(row, 1)?..=day(row, 2)?, on));
                }
                Ok(())
            })?;
            feed.visit(&EXCEPTIONS, |row| {
                let Some(number) = find(row.bytes(0)) else {
                    return Ok(());
                };
                let is_added = is_first_of(row, 2, [1, 2])?;
                // A day that is both added and removed has service, whichever row comes first.
                let exceptions = &mut services[number as usize].exceptions;
                *exceptions.entry(day(row, 1)?).or_default() |= is_added;
                Ok(())
            })?;
            if exact.len() == services.len() {
                break;
            }
        }
        Ok((feed.has(WEEKS.name) || feed.has(EXCEPTIONS.name)).then_some(Self(services)))
    }

    /// From the first day with service to the last, if there is any.
    pub(super) fn days(&self) -> Option<RangeInclusive<i32>> {
        let days: BTreeSet<_> = self.0.iter().flat_map(ServiceDays::landmarks).collect();
        Some(*days.first()?..=*days.last()?)
    }
}
