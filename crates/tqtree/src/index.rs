//! One region's trips with their index.

use std::sync::Arc;

use crate::baseline::BaselineIndex;
use crate::items::Items;
use crate::tree::{Quadtree, TreeParams};
use crate::{CancelToken, Error, IndexKind, Model, Node, Point, TreeSpec, Trips};

#[derive(Debug)]
pub(crate) enum IndexBackend {
    Quadtree(Box<Quadtree>),
    Baseline(BaselineIndex),
}

/// Trips, indexed for one service model. Any routes and any radius can be asked of it.
#[derive(Debug)]
pub struct Tree {
    trips: Arc<Trips>,
    spec: TreeSpec,
    params: TreeParams,
    pub(crate) backend: IndexBackend,
    /// The number of points at the last bulk load.
    loaded: usize,
}

impl Tree {
    /// Indexes `trips` on the current rayon pool, in O(points), or O(points × log points) for the
    /// baseline.
    ///
    /// # Examples
    ///
    /// ```
    /// use std::sync::Arc;
    /// use tqtree::{Amount, CancelToken, Tree, TreeSpec, sample};
    ///
    /// let trips = Arc::new(sample::trips(0..5000, None, 1));
    /// let tree = Tree::build(trips, TreeSpec::default(), &CancelToken::default())?;
    ///
    /// // Each trip is in one q-node, and the root's bound covers them all.
    /// let nodes = tree.nodes();
    /// assert_eq!(nodes.iter().map(|node| node.trips).sum::<u64>(), 5000);
    /// assert_eq!(nodes[0].upper_bound, Amount::from_count(5000));
    /// # Ok::<(), tqtree::Error>(())
    /// ```
    pub fn build(trips: Arc<Trips>, spec: TreeSpec, cancel: &CancelToken) -> Result<Self, Error> {
        Self::with_params(trips, spec, TreeParams::DEFAULT, cancel)
    }

    pub(crate) fn with_params(
        trips: Arc<Trips>,
        spec: TreeSpec,
        params: TreeParams,
        cancel: &CancelToken,
    ) -> Result<Self, Error> {
        let items = Items {
            trips: &trips,
            model: spec.model,
        };
        items.check()?;
        let params = TreeParams {
            plain: spec.index == IndexKind::Basic,
            ..params
        };
        let backend = match spec.index {
            IndexKind::Baseline => IndexBackend::Baseline(BaselineIndex::build(items)),
            _ => IndexBackend::Quadtree(Box::new(Quadtree::build(
                items,
                spec.layout,
                params,
                cancel,
            )?)),
        };
        Ok(Self {
            loaded: trips.all_points().len(),
            trips,
            spec,
            params,
            backend,
        })
    }

    /// About the most memory that [`Tree::build`] takes, besides the trips.
    pub fn bytes_to_build(trips: &Trips, spec: TreeSpec) -> usize {
        Self::bytes_to_build_for(
            trips.len(),
            trips.all_points().len(),
            trips.is_weighted(),
            spec,
        )
    }

    /// [`Tree::bytes_to_build`] from the numbers of trips and points.
    pub fn bytes_to_build_for(
        trips: usize,
        points: usize,
        weighted: bool,
        spec: TreeSpec,
    ) -> usize {
        // Buckets are about three quarters full. Sorting takes 8 bytes an item, and values 16 until
        // they are stored.
        match spec.model {
            Model::Endpoints => trips * if weighted { 64 } else { 42 },
            Model::Points => points * 68,
            _ => points * 80,
        }
    }

    /// Adds a trip, in amortised O(its points × (depth + β)). A refused trip changes nothing.
    ///
    /// The tree is loaded anew each time that it has doubled, so that its frame follows the trips.
    pub fn insert(
        &mut self,
        points: &[Point],
        times: Option<&[i64]>,
        weight: f64,
    ) -> Result<(), Error> {
        if self.spec.model == Model::Duration
            && !self.trips.is_empty()
            && times.is_some() != self.trips.has_times()
            || self.spec.model == Model::Duration && times.is_none() && points.len() > 2
        {
            return Err(Error::MissingTimes);
        }
        let were_units = self.items().are_units();
        Arc::make_mut(&mut self.trips).push(points, times, weight)?;
        let items = Items {
            trips: &self.trips,
            model: self.spec.model,
        };
        match &mut self.backend {
            IndexBackend::Baseline(baseline) => baseline.invalidate(),
            IndexBackend::Quadtree(tree)
                if were_units == items.are_units()
                    && self.trips.all_points().len() < 2 * self.loaded =>
            {
                tree.insert(items, self.trips.len() - 1);
            }
            IndexBackend::Quadtree(_) => {
                *self = Self::with_params(
                    Arc::clone(&self.trips),
                    self.spec,
                    self.params,
                    &CancelToken::default(),
                )?;
            }
        }
        Ok(())
    }

    /// The trips, in the order in which they came.
    pub fn trips(&self) -> &Arc<Trips> {
        &self.trips
    }

    /// What the tree was built for.
    pub fn spec(&self) -> TreeSpec {
        self.spec
    }

    pub(crate) fn items(&self) -> Items<'_> {
        Items {
            trips: &self.trips,
            model: self.spec.model,
        }
    }

    /// The q-nodes, parents before children. The baseline has none.
    pub fn nodes(&self) -> Vec<Node> {
        match &self.backend {
            IndexBackend::Quadtree(tree) => tree.describe(),
            IndexBackend::Baseline(_) => Vec::new(),
        }
    }

    /// The heap memory held, besides the trips.
    pub fn bytes(&self) -> usize {
        match &self.backend {
            IndexBackend::Quadtree(tree) => tree.bytes(),
            IndexBackend::Baseline(baseline) => baseline.bytes(),
        }
    }
}
