//! How a feed's days differ, for somebody who has chosen none of them.

use std::collections::{BTreeMap, BTreeSet};

use super::calendar::{Calendar, shown, weekday};
use super::trips::Timetable;
use crate::error::excerpt;
use crate::message::{Message, table_call};
use crate::remarks::Remark;
use crate::text;

/// The days that are looked at, from the feed's first. Some calendars end in the year 9999.
const MOST_DAYS: usize = 800;

/// Says so if no day has all of the feed's runs, or some have few. `runs` has each trip's.
///
/// It is a doubt if a route does not run on the busiest weekday, since that route could be chosen.
pub(super) fn mixture(
    feed: &str,
    calendar: &Calendar,
    timetable: &Timetable,
    runs: &[i64],
) -> Option<Remark> {
    let mut by_services = BTreeMap::<Vec<usize>, i64>::new();
    for (trip, runs) in timetable.trips.iter().zip(runs) {
        *by_services.entry(trip.services().collect()).or_default() += runs;
    }
    let runs_on = |day| {
        let is_running =
            |services: &[usize]| services.iter().any(|&own| calendar.0[own].runs_on(day));
        let running = by_services
            .iter()
            .filter(|(services, _)| is_running(services));
        running.map(|(_, runs)| runs).sum::<i64>()
    };
    let span = calendar.days()?;
    let days = span.clone().take(MOST_DAYS).map(|day| (day, runs_on(day)));
    let days: Vec<_> = days.filter(|&(_, runs)| runs > 0).collect();
    let all: i64 = runs.iter().sum();
    if days.iter().all(|&(_, runs)| runs == all) {
        return None;
    }
    let rank = |&(day, runs): &(i32, i64)| (weekday(day) < 5, runs, -day);
    let (busiest, most) = days.into_iter().max_by_key(rank)?;
    let mut absent: BTreeSet<_> = timetable.routes.iter().map(|route| &route.id).collect();
    for trip in &timetable.trips {
        if trip
            .services()
            .any(|service| calendar.0[service].runs_on(busiest))
        {
            absent.remove(&timetable.routes[trip.route as usize].id);
        }
    }
    let routes = absent.first().map_or(String::new(), |id| {
        let id = excerpt(id);
        match absent.len() {
            1 => format!(", and none of route '{id}'"),
            count => format!(", and none of {count} routes, such as '{id}'"),
        }
    });
    let [first, last, date] = [*span.start(), *span.end(), busiest].map(|day| shown(day, "%F"));
    let cause = format!(
        "'{feed}' mixes service days that differ, from {first} to {last}, and all {all} runs \
         count. {} {date} has {most} of them{routes}.",
        shown(busiest, "%A")
    );
    let call = table_call("read_gtfs", "…", &[("date", date.as_str().into())]);
    Some(Remark {
        topic: "days",
        message: Message::new(cause).remedy(text!("Choose one day with {}.", call)),
        is_doubt: !absent.is_empty(),
    })
}
