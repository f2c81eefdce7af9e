//! The settings that every query of trips and routes has, whatever it computes.

use std::fmt;

use datafusion::error::DataFusionError;
use serde::{Deserialize, Serialize};
use tqtree::{Transfers, TreeSpec};
use trajcover_sources::message::Message;

use crate::input::TripFilter;

/// The name of a region. Trips without one, and an answer for all regions together, have `None`.
pub(crate) type Region = Option<String>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct QuerySpec {
    /// The name of the function, for messages.
    pub function: String,
    pub radius: f64,
    pub filter: TripFilter,
    pub tree: TreeSpec,
    pub directed: bool,
    pub transfers: Transfers,
    pub transfer_radius: f64,
    pub per_region: bool,
}

impl QuerySpec {
    /// The region whose answer the trips of `region` count towards.
    pub(crate) fn group(&self, region: &Region) -> Region {
        region.clone().filter(|_| self.per_region)
    }

    /// The metres of the longest walk that counts, to a stop or between two.
    pub(crate) fn longest_walk(&self) -> f64 {
        match self.transfers {
            Transfers::One => self.radius.max(self.transfer_radius),
            _ => self.radius,
        }
    }

    /// An error of a lower layer, with the function's name.
    pub(crate) fn fail(&self, cause: impl fmt::Display) -> DataFusionError {
        self.refuse(cause.to_string())
    }

    /// An error with the function's name.
    pub(crate) fn refuse(&self, message: impl Into<Message>) -> DataFusionError {
        message.into().of(&self.function).into()
    }

    /// Writes the query for `EXPLAIN`, with the settings that only its function has.
    pub(crate) fn describe(&self, own: &dyn fmt::Display, f: &mut fmt::Formatter) -> fmt::Result {
        let (function, radius, model) = (&self.function, self.radius, self.tree.model.name());
        write!(
            f,
            "{function}, radius={radius}, model={model}{own}{}",
            self.filter
        )?;
        if self.transfers != Transfers::Any {
            write!(f, ", transfers={}", self.transfers.name())?;
        }
        f.write_str(if self.directed { ", directed" } else { "" })?;
        f.write_str(if self.per_region { ", per_region" } else { "" })
    }
}
