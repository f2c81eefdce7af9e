//! What a function needs of its trips.

use tqtree::Model;

use crate::input::filter::TripFilter;
use crate::input::locator::CrsChoice;

/// What a function needs of its trips.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct TripsRequest {
    pub function: String,
    pub model: Model,
    pub filter: TripFilter,
    pub weight: Option<String>,
    /// The rows are an index's, which have a column of weights whether it is used or not.
    pub is_stored: bool,
    pub region: Option<String>,
    pub crs: Option<String>,
    /// For coordinates that state none, where `crs` is not given.
    pub inherited_crs: Option<String>,
    /// An unusable row is an error, not a skip.
    pub strict: bool,
    /// Decode `trip_id`, if there is one.
    pub ids: bool,
    /// The model is not known yet: keep the times, if there are any.
    pub keep_times: bool,
    /// Make the checks that cost too much for a query, and give out each trip's file and start.
    pub survey: bool,
}

impl TripsRequest {
    pub(super) fn crs_choice(&self) -> CrsChoice<'_> {
        CrsChoice {
            given: self.crs.as_deref(),
            inherited: self.inherited_crs.as_deref(),
        }
    }
}
