//! Small groups of arguments that mean the same to every function that takes them.

use tqtree::{IndexKind, Layout, Model};
use trajcover_sources::message::{Message, argument};
use trajcover_sources::text;

use super::declare::arguments;
use super::kinds::{ANY, choice, column, crs, not_negative, text, whole};
use crate::api::Query;
use crate::calls::{ArgumentKind, first_conflict};
use crate::input::{RoutesRequest, StreetsRequest, TripFilter, TripsRequest};

arguments! {
    /// How a table of trips is read.
    pub(crate) struct TripArgs {
        /// The column that holds a trip's weight.
        weight: Option<String> = column(), setter(&str);
        /// The trips' CRS, such as EPSG:2263, where the data does not say.
        trips_crs: Option<String> = crs(), setter(&str);
    }
}

impl TripArgs {
    pub(crate) fn request(&self, function: &str) -> TripsRequest {
        TripsRequest {
            function: function.to_owned(),
            weight: self.weight.clone(),
            crs: self.trips_crs.clone(),
            ..TripsRequest::default()
        }
    }
}

arguments! {
    /// Which of the usable trips count.
    pub(crate) struct FilterArgs {
        /// Leave out trips whose first and last points are fewer metres apart.
        min_distance: Option<f64> = not_negative(), setter(f64);
    }
}

impl FilterArgs {
    pub(crate) fn filter(&self) -> TripFilter {
        TripFilter {
            min_distance: self.min_distance.unwrap_or(0.0),
        }
    }
}

arguments! {
    pub(crate) struct ModelArgs {
        /// How much of a trip counts as served.
        model: Model = choice(Model::NAMES, Model::from_name).or(Model::default().name()),
            setter(Model);
    }
}

arguments! {
    /// How trips are divided among trees, and what kind those are.
    pub(crate) struct TreeArgs {
        /// The column that holds a trip's region.
        region: Option<String> = column(), setter(&str);
        /// The kind of index; all give the same answer.
        index: IndexKind = choice(IndexKind::NAMES, IndexKind::from_name)
            .or(IndexKind::default().name()), setter(IndexKind);
        /// How a tree holds trips of many points.
        layout: Layout = choice(Layout::NAMES, Layout::from_name).or(Layout::default().name()),
            setter(Layout);
    }
}

arguments! {
    pub(crate) struct InvalidRowArgs {
        /// What to do with an unusable point.
        on_invalid: String = text(ArgumentKind::Choice(&["skip", "error"])).or("skip");
    }
}

impl InvalidRowArgs {
    /// Whether an unusable row is an error, and not skipped.
    pub(crate) fn is_strict(&self) -> bool {
        self.on_invalid == "error"
    }
}

impl Query {
    /// Whether an unusable point is an error (`on_invalid => 'error'`) instead of being skipped.
    pub fn fail_on_invalid(self, fail: bool) -> Self {
        self.set("on_invalid", if fail { "error" } else { "skip" })
    }
}

arguments! {
    /// How a table of routes is read.
    pub(crate) struct RouteArgs {
        /// The routes' CRS, where the data does not say.
        routes_crs: Option<String> = crs(), setter(&str);
    }
}

impl RouteArgs {
    pub(crate) fn request(&self, function: &str) -> RoutesRequest {
        RoutesRequest {
            function: function.to_owned(),
            crs: self.routes_crs.clone(),
            ..RoutesRequest::default()
        }
    }
}

arguments! {
    /// How a table of streets is read.
    pub(crate) struct StreetArgs {
        /// The streets' CRS, where the data does not say.
        streets_crs: Option<String> = crs(), setter(&str);
    }
}

impl StreetArgs {
    pub(crate) fn request(&self, invalid: &InvalidRowArgs) -> StreetsRequest {
        StreetsRequest {
            crs: self.streets_crs.clone(),
            strict: invalid.is_strict(),
            for_buses: false,
        }
    }

    pub(super) fn check(&self, has_streets: bool) -> Result<(), Message> {
        let crs = || argument("streets_crs");
        first_conflict([(
            self.streets_crs.is_some() && !has_streets,
            text!("{} applies only to {}.", crs(), argument("streets")),
            text!("Add those, or remove {}.", crs()),
        )])
    }
}

arguments! {
    pub(crate) struct LocationArgs {
        /// An index's path, URL or memory://name.
        location: String = text(ArgumentKind::Location).required();
    }
}

arguments! {
    pub(crate) struct SeedArgs {
        /// The seed of the random choices.
        seed: Option<u64> = whole(0, ANY), setter(u64);
    }
}
