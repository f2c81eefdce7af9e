//! A question about all routes, and its part that is about a shortlist.

use crate::coverage::options::SolverOptions;
use crate::{Amount, Error, RouteCatchments, TransferMatrix, Transfers};

/// What [`solve_items`](super::solve_items) is asked, but for the items.
#[derive(Debug, Clone, Copy)]
pub struct ItemQuestion<'a> {
    /// All routes, with their radius.
    pub reach: &'a RouteCatchments,
    /// How routes combine.
    pub transfers: Transfers,
    /// By route number.
    pub costs: Option<&'a [f64]>,
    /// The changes that are allowed under [`Transfers::One`].
    pub links: Option<&'a TransferMatrix>,
    /// The limits on the choice.
    pub options: &'a SolverOptions,
    /// The weight of all trips.
    pub total: Amount,
}

/// The same question about some of the routes, which are numbered by their places.
pub(super) struct Shortlist {
    /// Ascending, the kept ones among them.
    pub(super) routes: Vec<u32>,
    pub(super) reach: RouteCatchments,
    pub(super) costs: Option<Vec<f64>>,
    pub(super) links: Option<TransferMatrix>,
    pub(super) options: SolverOptions,
}

impl Shortlist {
    pub(super) fn new(question: ItemQuestion, routes: Vec<u32>) -> Result<Self, Error> {
        let own = question.reach.routes().take(routes.iter().copied());
        let costs = |all: &[f64]| routes.iter().map(|&route| all[route as usize]).collect();
        let mut shortlist = Self {
            reach: question.reach.with_routes(own)?,
            costs: question.costs.map(costs),
            links: question.links.map(|links| links.among(&routes)),
            options: question.options.clone(),
            routes,
        };
        shortlist.options.keep = shortlist.places(&question.options.keep);
        // A proof would hold for these routes alone.
        shortlist.options.short_proof = true;
        Ok(shortlist)
    }

    /// The places of routes that are on the list.
    pub(super) fn places(&self, routes: &[u32]) -> Vec<u32> {
        let place = |route: &u32| self.routes.partition_point(|other| other < route) as u32;
        routes.iter().map(place).collect()
    }
}
