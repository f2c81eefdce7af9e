//! What `spread_trips` needs of its tables.

/// The arguments of `spread_trips` that say how its tables are read.
#[derive(Clone, Debug)]
pub(crate) struct SpreadRequest {
    pub function: &'static str,
    pub weight: Option<String>,
    pub zone_id: Option<String>,
    pub zones_crs: Option<String>,
    pub onto_weight: Option<String>,
    pub onto_crs: Option<String>,
    /// An unusable row is an error, not a skip.
    pub strict: bool,
}
