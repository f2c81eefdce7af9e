//! A service day, and some of its hours.

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};

use crate::values::time;

/// Which runs of a timetable are wanted. The default is all of them, on all days.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ServiceWindow {
    /// The service day, as [`ServiceWindow::parse_day`] gives it.
    pub day: Option<i32>,
    /// The first second of that day at which a run may leave its first stop.
    pub from: Option<u32>,
    /// The first second at which it may no longer.
    pub to: Option<u32>,
}

impl ServiceWindow {
    /// The days since 1970 of `2026-03-31`, or of `20260331` as GTFS writes it.
    pub fn parse_day(text: &str) -> Option<i32> {
        let format = match text.as_bytes() {
            [_, _, _, _, b'-', ..] => "%Y-%m-%d",
            digits if digits.len() == 8 && digits.iter().all(u8::is_ascii_digit) => "%Y%m%d",
            _ => return None,
        };
        Some(
            NaiveDate::parse_from_str(text, format)
                .ok()?
                .to_epoch_days(),
        )
    }

    /// The seconds of a time such as `7:00` or `25:30:00`.
    pub fn parse_time(text: &str) -> Option<u32> {
        (time::clock(text)? / 1_000_000).try_into().ok()
    }

    pub(crate) fn has_times(self) -> bool {
        self.from.is_some() || self.to.is_some()
    }
}
