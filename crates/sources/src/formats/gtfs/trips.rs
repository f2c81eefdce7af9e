//! `trips.txt`, with what `routes.txt` and `frequencies.txt` add to it.

use super::feed::{Feed, FeedRow, TableSpec};
use super::ids::IdNumbers;
use super::span::DAY;
use crate::error::{FileError, excerpt};

#[derive(Default)]
pub(super) struct FeedRoute {
    pub id: String,
    pub short_name: Option<String>,
    pub kind: Option<i32>,
    pub long_name: Option<String>,
    pub color: Option<String>,
    /// Whether riders may board or alight between its stops.
    pub stops_anywhere: bool,
    /// Of its kept runs, if they were timed and any has times.
    pub seconds: Option<f64>,
}

pub(super) struct FeedTrip {
    pub route: u32,
    pub direction: Option<i32>,
    /// The number of its `service_id`.
    pub service: u32,
    /// Any further services under which `trips.txt` lists it again.
    pub other_services: Vec<u32>,
    /// Whether its own times only say how long a run takes, and not when one leaves.
    pub is_template: bool,
    /// The runs of a template.
    pub repeats: Vec<Repeats>,
}

impl FeedTrip {
    pub(super) fn services(&self) -> impl Iterator<Item = usize> {
        [&self.service]
            .into_iter()
            .chain(&self.other_services)
            .map(|&service| service as usize)
    }
}

/// Runs that leave at `start` and after each `headway`, before `end`. All are seconds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Repeats {
    pub start: i64,
    pub end: i64,
    pub headway: i64,
}

impl Repeats {
    pub(super) fn once(start: i64) -> Self {
        Self {
            start,
            end: start + 1,
            headway: 1,
        }
    }

    /// The runs of a row of `frequencies.txt`, unless its times are in the wrong order.
    fn of_period(start: i64, end: i64, headway: i64) -> Option<Self> {
        /// A period that seems to end before it starts, and by this time, ends after midnight.
        const DAWN: i64 = 6 * 3600;
        let is_next_day = end < start && (end <= DAWN || start - end > DAY / 2);
        let end = if is_next_day { end + DAY } else { end };
        (start <= end).then_some(Self {
            start,
            end: end.max(start + 1),
            headway,
        })
    }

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
const ROUTES: TableSpec<7> = TableSpec {
    name: "routes.txt",
    columns: [
        "route_id",
        "route_short_name",
        "route_type",
        "route_long_name",
        "route_color",
        "continuous_pickup",
        "continuous_drop_off",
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

/// Whether `continuous_pickup` or `continuous_drop_off`, in these columns, allows a stop anywhere.
pub(super) fn stops_anywhere<const N: usize>(row: &FeedRow<N>, columns: [usize; 2]) -> bool {
    columns
        .iter()
        .any(|&column| matches!(row.bytes(column), b"0" | b"2" | b"3"))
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
                route.stops_anywhere = stops_anywhere(row, [5, 6]);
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
        let service = self.service_numbers.number(row.bytes(3));
        match (self.trips).get_mut(self.trip_numbers.number(row.bytes(1)) as usize) {
            None => self.trips.push(FeedTrip {
                route,
                direction: code(row, 2),
                service,
                other_services: Vec::new(),
                is_template: false,
                repeats: Vec::new(),
            }),
            Some(first) if first.route != route => {
                let id = excerpt(&row.text(1).unwrap_or_default());
                let cause = format!("trip '{id}' is listed for two routes");
                return Err(row.fault(cause, "Give each trip an id of its own."));
            }
            Some(first) if first.services().all(|own| own != service as usize) => {
                first.other_services.push(service)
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
            let mut trip = trip.map(|trip| &mut self.trips[trip as usize]);
            trip.iter_mut().for_each(|trip| trip.is_template = true);
            let headway = code(row, 3).filter(|&seconds| seconds > 0);
            let period = || Repeats::of_period(row.seconds(1)?, row.seconds(2)?, headway?.into());
            match trip.zip(period()) {
                Some((trip, repeats)) => trip.repeats.push(repeats),
                _ => {
                    unusable += 1;
                    first_line.get_or_insert(row.line);
                }
            }
            Ok(())
        })?;
        let mut overlapping = Vec::new();
        for (number, trip) in (0..).zip(&mut self.trips) {
            trip.repeats.sort_unstable();
            trip.repeats.dedup();
            // A period may end a moment late, as long as none of its runs leaves in the next.
            let overlap =
                |pair: &[Repeats]| pair[0].before(pair[1].start + 60) < pair[0].before(pair[0].end);
            overlapping.extend(trip.repeats.windows(2).any(overlap).then_some(number));
        }
        if let Some(&first) = overlapping.first() {
            feed.doubt(
                format!(
                    "{} trips of '{}', such as '{}', have periods in frequencies.txt that overlap, \
                     and the runs of all count.",
                    overlapping.len(),
                    feed.name,
                    self.trip_numbers.shown(first)
                ),
                "Give each hour of a trip one row.",
            );
        }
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
