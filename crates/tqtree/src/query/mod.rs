//! Queries on trees.

mod classify;
mod frontier;
mod links;
mod rank;
mod route_service;
mod served;
mod serves_any;
mod traversal;

pub use rank::{Ranking, rank, top_k};
pub use served::Served;

use crate::{Error, Model, Reach, Tree};

fn check(tree: &Tree, reach: &Reach) -> Result<(), Error> {
    if reach.is_directed && tree.spec().model != Model::Endpoints {
        Err(Error::Directed)
    } else {
        Ok(())
    }
}
