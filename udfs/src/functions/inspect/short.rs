//! Trips that are so short that nobody would ride them.

use tqtree::{CancelToken, Error, Point, RouteCatchments, Routes, Tree, TreeSpec, Trips, top_k};
use trajcover_sources::error::excerpt;
use trajcover_sources::message::setting;
use trajcover_sources::text;

use crate::functions::prelude::*;
use crate::input::TripFilter;

/// The most trips that are kept.
const MOST_TRIPS: usize = 40_000;
/// Short trips are mentioned if they are at least this share of the served ones.
pub const MANY_SHORT: f64 = 0.15;
/// The topic of that finding.
pub const SHORT_TOPIC: &str = "distance";
/// Fewer short trips than this are too few to draw a conclusion from.
const FEW_TRIPS: usize = 20;

/// The arguments that say which trips are short, and which of those a query would leave out.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct ShortLimits {
    pub radius: f64,
    pub filter: TripFilter,
}

/// The ends and weights of one in 2^`level` trips. Those of one point are places, and are not kept.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct EndSample {
    level: u32,
    /// Each with the last level at which it is kept.
    trips: Vec<(u32, [Point; 2], f64)>,
}

impl EndSample {
    /// The part of `trips` that this sample may still take.
    pub(super) fn part(&self, trips: &Trips) -> Self {
        let ends = |trip: usize| {
            let &[first, .., last] = trips.points(trip) else {
                return None;
            };
            // By their places alone, all trips between two docks would be in or out together.
            let key = [trip as u64, first.lon.to_bits(), last.lat.to_bits()].map(u64::to_le_bytes);
            let level = twox_hash::XxHash3_64::oneshot(key.as_flattened()).leading_zeros();
            (level >= self.level).then(|| (level, [first, last], trips.weight(trip)))
        };
        Self {
            level: self.level,
            trips: (0..trips.len()).filter_map(ends).collect(),
        }
    }

    pub(super) fn add(&mut self, other: Self) {
        let mut level = self.level.max(other.level);
        (self.trips).extend(other.trips.into_iter().filter(|trip| trip.0 >= level));
        while level > self.level || self.trips.len() > MOST_TRIPS {
            self.level = level;
            self.trips.retain(|trip| trip.0 >= level);
            level += u32::from(self.trips.len() > MOST_TRIPS);
        }
    }

    /// Says so if many of the busiest route's trips are short, or without routes many of all.
    pub(super) fn doubt(
        &self,
        routes: Option<Arc<Routes>>,
        limits: ShortLimits,
        cancel: &CancelToken,
    ) -> Result<Option<Message>, Error> {
        let mut all = Trips::default();
        for &(_, [origin, destination], weight) in &self.trips {
            all.push_pair(origin, destination, weight)?;
        }
        limits.filter.apply(&mut all);
        let short = all.take(&all.shorter_than(limits.radius));
        if short.len() < FEW_TRIPS.min(all.len() / 4).max(2) {
            return Ok(None);
        }
        let (whose, [all, short]) = match routes.filter(|routes| !routes.is_empty()) {
            None => (
                "the trips".to_owned(),
                [all, short].map(|own| own.total_weight()),
            ),
            Some(routes) => {
                let catchments = RouteCatchments::new(routes, limits.radius)?;
                let ranking = |trips, k| {
                    let tree = Tree::build(Arc::new(trips), TreeSpec::default(), cancel)?;
                    Ok::<_, Error>(top_k(&[&tree], &catchments, k, cancel)?.routes)
                };
                let (route, all) = ranking(all, Some(1))?[0];
                let short = ranking(short, None)?.into_iter().find(|own| own.0 == route);
                let id = excerpt(&catchments.routes().ids()[route as usize]);
                let whose = format!("the trips that the busiest route, '{id}', serves");
                (whose, [all, short.unwrap_or_default().1])
            }
        };
        let share = short.to_f64() / all.to_f64();
        let about = if self.level > 0 { "about " } else { "" };
        Ok((share >= MANY_SHORT).then(|| {
            let cause = format!(
                "{about}{:.0}% of {whose} end less than the radius of {} m from where they start.",
                100.0 * share,
                limits.radius,
            );
            let filter = setting("min_distance", 2.0 * limits.radius);
            Message::new(cause).remedy(text!(
                "Nobody would ride those: leave them out with {}.",
                filter
            ))
        }))
    }
}
