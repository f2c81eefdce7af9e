//! Tests on one trip's points that show a wrong id, order or clock.

use chrono::{DateTime, Datelike, Weekday};
use tqtree::Point;
use trajcover_sources::values::time::{TimeOrigin, TimeScale};

const HOUR: f64 = 3600.0;
const DAY: f64 = 24.0 * HOUR;
/// Points closer than this many metres are one place to a GPS receiver.
const SAME_PLACE: f64 = 25.0;

/// One point of a trip. The fields are in the order in which they decide its place.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) struct PointKey {
    pub seq: i64,
    pub time: Option<i64>,
    pub lon: f64,
    pub lat: f64,
}

impl PointKey {
    pub(super) fn point(&self) -> Point {
        Point::new(self.lon, self.lat)
    }

    /// Whether it comes first, and not by its place alone.
    #[inline]
    pub(super) fn is_before(&self, other: &Self) -> bool {
        self.seq < other.seq || (self.seq == other.seq && self.time < other.time)
    }

    pub(super) fn ties_with(&self, other: &Self) -> bool {
        self.seq == other.seq && self.time == other.time
    }
}

/// Points farther apart than this are not of one minute in a city, nor the two ends of one stay.
const ELSEWHERE: f64 = 1500.0;

fn is_spread(tied: &[PointKey], metres: f64) -> bool {
    (tied[1..].iter()).any(|other| other.point().distance(tied[0].point()) > metres)
}

/// Whether the first two places in the order are each taken twice, and not by mere copies. Times
/// may tie because they are coarse, so unless the order is `numbered`, the points must be far apart.
#[inline]
pub(super) fn restarts(points: &[PointKey], numbered: bool) -> bool {
    let places = || points.chunk_by(PointKey::ties_with);
    let metres = if numbered { SAME_PLACE } else { ELSEWHERE };
    places().take(2).take_while(|tied| tied.len() > 1).count() == 2
        && places().any(|tied| is_spread(tied, metres))
}

/// Whether different points tie, at an end of the trip or, if that matters, `anywhere`.
#[inline]
pub(super) fn has_ties(points: &[PointKey], anywhere: bool) -> bool {
    let is_open = |tied| is_spread(tied, SAME_PLACE);
    let mut places = points.chunk_by(PointKey::ties_with);
    let ends = [places.next(), places.next_back()];
    ends.into_iter().flatten().any(is_open) || (anywhere && places.any(is_open))
}

/// Whether most points are there twice.
pub(super) fn repeats(points: &[PointKey]) -> bool {
    let copies = points.windows(2).filter(|pair| pair[0] == pair[1]).count();
    copies > 0 && 4 * copies >= points.len()
}

/// Whether the trip darts to a far place and back again and again, faster than a train, as two
/// trips under one id seem to.
pub(super) fn zigzags(points: &[PointKey], scale: TimeScale) -> bool {
    let is_dart = |three: &&[PointKey]| {
        let seconds = (three[0].time.zip(three[2].time)).and_then(|(a, b)| scale.between(a, b));
        let [before, far, after] = [0, 1, 2].map(|at| three[at].point());
        // Steps of a few hundred metres are spared the trigonometry.
        if (far.lon - before.lon)
            .abs()
            .max((far.lat - before.lat).abs())
            < 0.004
        {
            return false;
        }
        let way = before.distance(far).min(far.distance(after));
        way > 2.0 * before.distance(after)
            && seconds.is_some_and(|seconds| 2.0 * way > 100.0 * seconds)
    };
    points.windows(3).filter(is_dart).nth(1).is_some()
}

/// What a long pause between a trip's ascending times suggests.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Pause {
    /// The times after it are those before midnight, and come first.
    Midnight,
    /// The times after it are those before the clocks went back an hour.
    ClocksGoBack,
    /// The few times on one side of it are wrong.
    WildDate,
    /// Each side of it is a trip.
    SeveralRuns,
}

/// Looks at the longest pause between the `times` of these points. Nearly every trip is too short
/// to have one.
#[inline]
pub(super) fn pause(points: &[PointKey], times: &[i64], scale: TimeScale) -> Option<Pause> {
    let Some(span) = scale.between(*times.first()?, *times.last()?) else {
        return numbers_pass_midnight(times, scale).then_some(Pause::Midnight);
    };
    if span <= HOUR / 2.0 {
        return None;
    }
    let gap = |at: usize| scale.between(times[at - 1], times[at]).unwrap_or(0.0);
    // A trace with a point every few seconds is cleared by a look at every 64th.
    let is_short = |start: usize| {
        let end = (times.len() - 1).min(start + 64);
        (scale.between(times[start], times[end])).is_some_and(|span| span <= HOUR / 2.0)
    };
    if (0..times.len()).step_by(64).all(is_short) {
        return None;
    }
    let (at, longest) = (1..times.len())
        .map(|at| (at, gap(at)))
        .max_by(|one, other| one.1.total_cmp(&other.1))?;
    let rest = span - longest;
    let strays = at.min(times.len() - at);
    let is_stray = strays == 1 || 10 * strays <= times.len() || longest > 365.0 * DAY;
    if longest <= HOUR / 2.0 {
        None
    } else if longest < HOUR {
        let hours = [at - 1, at].map(|at| scale.seconds(times[at]).and_then(repeated_hour));
        let is_repeated = hours[0].is_some() && hours[0] == hours[1];
        (is_repeated && HOUR - span < longest).then_some(Pause::ClocksGoBack)
    } else if longest > 12.0 * HOUR && passes_midnight(times, span, rest, scale) {
        Some(Pause::Midnight)
    } else if longest > 7.0 * DAY && is_stray && rest < longest / 50.0 {
        Some(Pause::WildDate)
    } else {
        has_several_runs(points, scale).then_some(Pause::SeveralRuns)
    }
}

/// Whether the times would be close together if the later ones were of the day before. A date
/// column speaks for the times as they are, so it takes more to doubt it.
fn passes_midnight(times: &[i64], span: f64, rest: f64, scale: TimeScale) -> bool {
    let day = |key: &i64| Some((scale.seconds(*key)? / DAY).floor());
    match scale.origin {
        TimeOrigin::Midnight => (20.0 * HOUR..=DAY).contains(&span),
        TimeOrigin::DateColumn => {
            span > 23.0 * HOUR
                && rest < 4.0 * HOUR
                && times.first().map(day) == times.last().map(day)
        }
        TimeOrigin::Epoch => false,
    }
}

/// Whether bare numbers all lie within two hours of midnight, on both sides of it, as seconds of the
/// day or as the likes of 235800.
fn numbers_pass_midnight(times: &[i64], scale: TimeScale) -> bool {
    [
        (0.0..7200.0, 79_200.0..86_400.0),
        (0.0..20_000.0, 220_000.0..240_000.0),
    ]
    .iter()
    .any(|(early, late)| {
        let numbers = || times.iter().map(|&key| scale.number(key));
        numbers()
            .next_back()
            .is_some_and(|last| late.contains(&last))
            && numbers()
                .next()
                .is_some_and(|first| first > 0.0 && early.contains(&first))
            && numbers().all(|number| early.contains(&number) || late.contains(&number))
    })
}

/// The hour since 1970, if it is one in which clocks go back somewhere: a small hour of the last
/// Sunday of October (Europe), or the first of November (North America) or April (Oceania).
fn repeated_hour(seconds: f64) -> Option<i64> {
    let time = DateTime::from_timestamp(seconds as i64, 0)?;
    let is_the_day = matches!((time.month(), time.day()), (10, 25..) | (11 | 4, ..=7));
    let hour = (seconds / HOUR) as i64;
    (is_the_day && time.weekday() == Weekday::Sun && hour % 24 < 4).then_some(hour)
}

/// Whether the points are several runs, far shorter than the pauses between them. The pauses are
/// half a day, or else the trip goes on from elsewhere, which a day of trips and stays does not.
fn has_several_runs(points: &[PointKey], scale: TimeScale) -> bool {
    let seconds = |from: &PointKey, to: &PointKey| {
        let between = from
            .time
            .zip(to.time)
            .and_then(|(from, to)| scale.between(from, to));
        between.unwrap_or(0.0)
    };
    let runs = |pause: f64| points.chunk_by(move |one, next| seconds(one, next) < pause);
    let length = |run: &[PointKey]| seconds(&run[0], &run[run.len() - 1]);
    let are_short = |pause: f64, most: f64| {
        runs(pause).filter(|run| run.len() > 1).count() > 1
            && runs(pause).all(|run| length(run) < most)
    };
    let is_jump = |pair: &&[PointKey]| {
        seconds(&pair[0], &pair[1]) >= HOUR && pair[0].point().distance(pair[1].point()) > ELSEWHERE
    };
    let is_long = |pair: &[PointKey]| are_short(HOUR, seconds(&pair[0], &pair[1]) / 2.0);
    are_short(12.0 * HOUR, 4.0 * HOUR)
        || (runs(HOUR).all(|run| run.len() > 1)
            && points.windows(2).filter(is_jump).take(4).any(is_long))
}

/// Whether the points, in order, are from several travellers. Where a trip `may_change` from one to
/// the next, they must take turns. A column with a new value on each row only numbers the rows.
pub(super) fn several_travellers(travellers: &mut Vec<u64>, may_change: bool) -> bool {
    let points = travellers.len();
    travellers.dedup();
    let turns = travellers.len();
    travellers.sort_unstable();
    travellers.dedup();
    let distinct = travellers.len();
    distinct > 1 && distinct < if may_change { turns } else { points }
}
