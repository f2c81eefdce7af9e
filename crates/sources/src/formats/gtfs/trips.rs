//! `trips.txt`, with what `routes.txt` and `frequencies.txt` add to it.

use super::feed::{Feed, FeedRow, TableSpec};
use super::ids::IdNumbers;
use crate::error::{FileError, excerpt};

#[derive(Default)]
pub(super) struct FeedRoute {
    pub id: String,
    pub short_name: Option<String>,
    pub kind: Option<i32>,
    pub long_name: Option<String>,
    pub color: Option<String>,
    /// Of its kept runs, if they were timed and any has times.
    pub seconds: Option<f64>,
}

pub(super) struct FeedTrip {
    pub route: u32,
    pub direction: Option<i32>,
    /// The number of its `service_id`.
    pub service: u32,
    /// Its rows of `frequencies.txt`. With any, its own times only say how long a run takes.
    pub repeats: Vec<Repeats>,
}

/// Runs that leave at `start` and after each `headway`, before `end`. All are seconds.
#[derive(Clone, Copy)]
pub(super) struct Repeats {
    pub start: i64,
    pub end: i64,
    pub headway: i64,
}

impl Repeats {
    /// The number of those that leave before `time`.
    pub(super) fn before(self, time: i64) -> i64 {
        ((time.min(self.end) - self.start).max(0) + self.headway - 1) / self.headway
    }
}

#[derive(Default)]
pub(super) struct Timetable {
    pub routes: Vec<FeedRoute>,
    pub trips: Vec<FeedTrip>,
    pub trip_numbers: IdNumbers,
    pub service_numbers: IdNumbers,
}

const TRIPS: TableSpec<4> = TableSpec {
    name: "trips.txt",
    columns: ["route_id", "trip_id", "direction_id", "service_id"],
    required: 2,
    free_text: &["trip_headsign", "trip_short_name"],
    is_sound: |row| !row.bytes(1).is_empty() && matches!(row.bytes(2), b"" | b"0" | b"1"),
};
const ROUTES: TableSpec<5> = TableSpec {
    name: "routes.txt",
    columns: [
        "route_id",
        "route_short_name",
        "route_type",
        "route_long_name",
        "route_color",
    ],
    required: 0,
    free_text: &["route_long_name", "route_desc", "route_short_name"],
    is_sound: |row| !row.has(2) || code(row, 2).is_some(),
};
const FREQUENCIES: TableSpec<4> = TableSpec {
    name: "frequencies.txt",
    columns: ["trip_id", "start_time", "end_time", "headway_secs"],
    required: 0,
    free_text: &[],
    is_sound: |_| true,
};

/// A value that only describes a route. A fault in it is no reason to refuse the feed.
fn code<const N: usize>(row: &FeedRow<N>, column: usize) -> Option<i32> {
    row.whole(column).ok()??.try_into().ok()
}

impl Timetable {
    pub(super) fn read(feed: &Feed) -> Result<Self, FileError> {
        let mut table = Self::default();
        let mut route_numbers = IdNumbers::default();
        feed.visit(&TRIPS, |row| table.add_trip(row, &mut route_numbers))?;
        let mut described = vec![false; table.routes.len()];
        feed.visit(&ROUTES, |row| {
            let Some(number) = route_numbers.find(row.bytes(0)) else {
                return Ok(());
            };
            // A route without trips may have the id of another but for its padding.
            let route = &mut table.routes[number as usize];
            if route.id.as_bytes() == row.bytes(0) || !described[number as usize] {
                route.short_name = row.text(1);
                route.kind = code(row, 2);
                route.long_name = row.text(3);
                route.color = row.text(4);
                described[number as usize] = true;
            }
            Ok(())
        })?;
        table.read_frequencies(feed)?;
        Ok(table)
    }

    fn add_trip(&mut self, row: &mut FeedRow<4>, routes: &mut IdNumbers) -> Result<(), FileError> {
        let Some(id) = row.text(0) else {
            return Err(row.fault("route_id is empty".into(), "Name the trip's route."));
        };
        let route = routes.number(row.bytes(0));
        if route as usize == self.routes.len() {
            self.routes.push(FeedRoute {
                id,
                ..FeedRoute::default()
            });
        }
        match (self.trips).get(self.trip_numbers.number(row.bytes(1)) as usize) {
            None => self.trips.push(FeedTrip {
                route,
                direction: code(row, 2),
                service: self.service_numbers.number(row.bytes(3)),
                repeats: Vec::new(),
            }),
            Some(first) if first.route != route => {
                let id = excerpt(&row.text(1).unwrap_or_default());
                let cause = format!("trip '{id}' is listed for two routes");
                return Err(row.fault(cause, "Give each trip an id of its own."));
            }
            Some(_) => {}
        }
        Ok(())
    }

    fn read_frequencies(&mut self, feed: &Feed) -> Result<(), FileError> {
        let mut unusable = 0_u64;
        let mut first_line = None;
        feed.visit(&FREQUENCIES, |row| {
            let trip = self.trip_numbers.find(row.bytes(0));
            match (trip, row.seconds(1), row.seconds(2), code(row, 3)) {
                (Some(trip), Some(start), Some(end), Some(headway @ 1..)) if start <= end => {
                    let repeats = (start < end).then_some(Repeats {
                        start,
                        end,
                        headway: headway.into(),
                    });
                    self.trips[trip as usize].repeats.extend(repeats);
                }
                _ => {
                    unusable += 1;
                    first_line.get_or_insert(row.line);
                }
            }
            Ok(())
        })?;
        if let Some(line) = first_line {
            feed.left_out(format!(
                "skipped {unusable} rows of frequencies.txt in '{}', such as line {line}, without \
                 a known trip, two times in order and a headway. trip_count and route_hours lack \
                 their runs",
                feed.name
            ));
        }
        Ok(())
    }
}
