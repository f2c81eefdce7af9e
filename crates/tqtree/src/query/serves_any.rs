//! Whether routes serve any of many points, by a query on a tree of those points.

use std::sync::Arc;

use super::rank::top_k;
use crate::{
    Amount, CancelToken, Error, IndexKind, Layout, Model, Point, RouteCatchments, Tree, TreeSpec,
    Trips,
};

impl RouteCatchments {
    /// Whether any usable one of `points` is within the radius of a stop, in a straight line. Runs
    /// on the current rayon pool.
    pub fn serves_any(
        &self,
        points: impl Iterator<Item = Point>,
        cancel: &CancelToken,
    ) -> Result<bool, Error> {
        let mut trips = Trips::default();
        points
            .filter(|point| point.is_usable())
            .try_for_each(|point| trips.push(&[point], None, 1.0))?;
        if !self.touches(trips.extent()) {
            return Ok(false);
        }
        let tree = Tree::build(
            Arc::new(trips),
            TreeSpec::new(Model::Points, IndexKind::Auto, Layout::Segmented),
            cancel,
        )?;
        let ranking = top_k(&[&tree], &self.straight().directed(false), None, cancel)?;
        Ok(ranking.routes.iter().any(|route| route.1 > Amount::ZERO))
    }
}
