//! A feed's distinct stop patterns.

use rustc_hash::FxHashMap;

use super::calls::{Call, CallReader};
use super::feed::Feed;
use super::runs::RunChoice;
use super::span::TripSpan;
use super::stops::{self, FeedStop};
use super::trips::{FeedRoute, Timetable};
use crate::error::FileError;

/// The calls that some trips of one route and direction make.
pub(super) struct StopPattern {
    /// From 1, for its route's most used pattern.
    pub number: usize,
    pub route: u32,
    pub direction: Option<i32>,
    /// Numbered from 1.
    pub calls: Vec<Call>,
    pub trips: i64,
}

pub(super) struct FeedNetwork {
    pub stops: Vec<FeedStop>,
    pub routes: Vec<FeedRoute>,
    /// By route id, and within a route the most used first.
    pub patterns: Vec<StopPattern>,
    /// Why the day or the times leave it no run, if they do.
    pub idle: Option<String>,
}

impl FeedNetwork {
    pub(super) fn read(feed: &Feed, choice: &RunChoice) -> Result<Self, FileError> {
        let (stop_numbers, mut stops) = stops::read(feed)?;
        let mut timetable = Timetable::read(feed)?;
        let timed = usize::from(choice.needs_times()) * timetable.trips.len();
        let mut spans = vec![TripSpan::default(); timed];
        let reader = CallReader {
            feed,
            timetable: &mut timetable,
            stop_numbers: &stop_numbers,
            stops: &mut stops,
            spans: &mut spans,
        };
        let calls = reader.read()?;
        let kept = choice.keep(feed, &mut timetable, &spans)?;
        let mut patterns = distinct(calls, &kept.runs, &timetable);
        let routes = timetable.routes;
        // The numbers must not depend on the order of the feed's rows.
        patterns.sort_by_cached_key(|pattern| {
            let calls = pattern.calls.iter();
            let ids: Vec<_> = calls.clone().map(|call| &stops[call.stop()].id).collect();
            let rules = calls.map(|call| (call.sequence, call.pickup(), call.drop_off()));
            (
                &routes[pattern.route as usize].id,
                std::cmp::Reverse(pattern.trips),
                pattern.direction,
                ids,
                rules.collect::<Vec<_>>(),
            )
        });
        for own in patterns.chunk_by_mut(|one, other| one.route == other.route) {
            (1..)
                .zip(own)
                .for_each(|(number, pattern)| pattern.number = number);
        }
        Ok(Self {
            stops,
            routes,
            patterns,
            idle: kept.idle,
        })
    }
}

/// `calls` and `runs` have each trip's.
fn distinct(calls: Vec<Vec<Call>>, runs: &[i64], timetable: &Timetable) -> Vec<StopPattern> {
    let mut patterns = FxHashMap::<_, StopPattern>::default();
    for ((trip, mut calls), &runs) in timetable.trips.iter().zip(calls).zip(runs) {
        let Some(last) = calls.len().checked_sub(1).filter(|_| runs > 0) else {
            continue;
        };
        let ties = calls.chunk_by_mut(|one, next| one.sequence == next.sequence);
        for (place, tied) in (1..).zip(ties) {
            tied.iter_mut().for_each(|call| call.sequence = place);
        }
        // Nobody alights at the first stop or boards at the last, whatever the feed allows.
        let rides = calls.iter().enumerate().map(|(at, call)| {
            let pickup = call.pickup() || at == last;
            Call::new(
                call.sequence,
                call.stop(),
                pickup,
                call.drop_off() || at == 0,
            )
        });
        let key = (trip.route, trip.direction, rides.collect::<Vec<_>>());
        let pattern = patterns.entry(key).or_insert_with(|| StopPattern {
            number: 0,
            route: trip.route,
            direction: trip.direction,
            calls: calls.clone(),
            trips: 0,
        });
        pattern.trips += runs;
        for at in [0, last] {
            let [known, own] = [pattern.calls[at], calls[at]];
            let pickup = known.pickup() || own.pickup();
            let drop_off = known.drop_off() || own.drop_off();
            pattern.calls[at] = Call::new(own.sequence, own.stop(), pickup, drop_off);
        }
    }
    patterns.into_values().collect()
}
