//! The links between routes, by a query on a tree of their stops.

use std::sync::Arc;

use crate::transfer_matrix::MAX_ROUTES;
use crate::{
    CancelToken, Error, IndexKind, Layout, Model, RouteCatchments, TransferMatrix, Transfers, Tree,
    TreeSpec, Trips,
};

impl TransferMatrix {
    /// The links between routes of which one has a stop within `reach` of the other's. Runs on the
    /// current rayon pool.
    pub fn new(reach: &RouteCatchments, cancel: &CancelToken) -> Result<Self, Error> {
        let routes = reach.routes();
        if routes.len() > MAX_ROUTES {
            return Err(Error::TooManyLinks(routes.len()));
        }
        // Each stop, as a trip of one point, is served by exactly the routes that a rider can
        // change to there.
        let mut stops = Trips::default();
        routes
            .stops()
            .iter()
            .try_for_each(|&stop| stops.push(&[stop], None, 1.0))?;
        let tree = Tree::build(
            Arc::new(stops),
            TreeSpec::new(Model::Points, IndexKind::Auto, Layout::Segmented),
            cancel,
        )?;
        let (found, _) = tree.classify(reach, Transfers::Any, cancel)?;
        let mut class_of = vec![0; routes.stops().len()];
        found
            .items
            .iter()
            .for_each(|&(item, [class, _])| class_of[tree.items().places(item)[0]] = class);

        let mut links = Self::from_pairs(routes.len(), []);
        for (route, row) in (0..).zip(links.rows_mut()) {
            cancel.check()?;
            for &entry in routes
                .patterns(route)
                .flatten()
                .flat_map(|&stop| found.classes.set(class_of[stop as usize]))
            {
                let word = (entry >> 32) as usize;
                row[word / 2] |= (entry & 0xffff_ffff) << (32 * (word % 2));
            }
        }
        if reach.is_walking() {
            links.make_mutual();
        }
        Ok(links)
    }
}
