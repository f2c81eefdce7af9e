//! The walks to a network's stops and between them, in straight lines or on streets.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryReservation;
use tqtree::{CancelToken, Error, RouteCatchments, Routes, TransferMatrix, Transfers};
use trajcover_sources::message::setting;
use trajcover_sources::text;

use super::streets::Streets;
use crate::memory::reserve;
use crate::query_spec::QuerySpec;

/// Measures walks as a query asks. Its methods run on the current rayon pool.
#[derive(Clone, Copy)]
pub(crate) struct CatchmentBuilder<'a> {
    pub query: &'a QuerySpec,
    /// Without streets, every walk is a straight line.
    pub streets: Option<&'a Streets>,
    pub context: &'a TaskContext,
    pub cancel: &'a CancelToken,
}

impl CatchmentBuilder<'_> {
    fn within(self, routes: &Arc<Routes>, radius: f64, is_cached: bool) -> Result<RouteCatchments> {
        let query = self.query;
        let straight = RouteCatchments::new(Arc::clone(routes), radius);
        let straight = straight.map_err(|error| query.fail(error))?;
        let Some(streets) = self.streets else {
            return Ok(straight);
        };
        let from = (routes.stops(), radius);
        Ok(straight.walking(streets.walks(from, is_cached, query, self.context, self.cancel)?))
    }

    /// The places that each of a query's routes serves. The session keeps their walks, since its
    /// next query is likely to have the same routes.
    pub(crate) fn of_all(self, routes: &Arc<Routes>) -> Result<RouteCatchments> {
        Ok((self.within(routes, self.query.radius, true)?).directed(self.query.directed))
    }

    /// The places that each of a few routes serves. This leaves the session's walks as they are.
    pub(crate) fn of_some(self, routes: &Arc<Routes>) -> Result<RouteCatchments> {
        Ok((self.within(routes, self.query.radius, false)?).directed(self.query.directed))
    }

    /// Which routes have stops within the transfer radius of each other.
    pub(crate) fn meetings(self, routes: &Arc<Routes>) -> Result<TransferMatrix> {
        let catchments = self.within(routes, self.query.transfer_radius, false)?;
        TransferMatrix::new(&catchments, self.cancel).map_err(|error| match error {
            Error::TooManyLinks(routes) => self.query.refuse(text!(
                "{} takes at most 50,000 routes, not {}; leave out some candidates",
                setting("transfers", "one"),
                routes.to_string()
            )),
            other => self.query.fail(other),
        })
    }

    /// The changes between routes that the query allows, or `None` if it needs no table of them.
    pub(crate) fn transfers(
        self,
        routes: &Arc<Routes>,
        reservation: &MemoryReservation,
    ) -> Result<Option<Arc<TransferMatrix>>> {
        if self.query.transfers != Transfers::One {
            return Ok(None);
        }
        reserve(
            self.context,
            reservation,
            TransferMatrix::bytes_for(routes.len()),
        )?;
        Ok(Some(Arc::new(self.meetings(routes)?)))
    }
}
