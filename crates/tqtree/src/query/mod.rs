//! Queries on trees.

mod classify;
mod frontier;
mod leaf_group;
mod links;
mod rank;
mod route_service;
mod served;
mod serves_any;
mod stop_bands;
mod traces;
mod traversal;

pub(crate) use classify::{Classing, classify};
pub use rank::{Ranking, rank, top_k};
pub use served::{PlanItem, Served};
pub use traces::TraceScanner;

use crate::{Error, Model, RouteCatchments, Tree};

fn check(tree: &Tree, reach: &RouteCatchments) -> Result<(), Error> {
    if reach.is_directed && tree.spec().model != Model::Endpoints {
        Err(Error::Directed)
    } else {
        Ok(())
    }
}
