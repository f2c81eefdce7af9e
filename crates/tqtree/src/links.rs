//! Which routes a rider can change between.

use std::sync::Arc;

use crate::{CancelToken, Error, IndexKind, Layout, Model, Reach, Routes, Transfers, Tree, TreeSpec, Trips};

/// The most routes whose links are worked out. The table takes a bit for each pair.
const MAX_ROUTES: usize = 50_000;

/// For each route, the routes that have a stop within the transfer radius of one of its own, itself included.
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Links {
    words: usize,
    bits: Vec<u64>,
}

impl Links {
    /// The links between routes with stops at most `radius` metres apart. Runs on the current rayon pool.
    pub fn new(routes: &Routes, radius: f64, cancel: &CancelToken) -> Result<Self, Error> {
        if routes.len() > MAX_ROUTES {
            return Err(Error::TooManyLinks(routes.len()));
        }
        // Each stop, as a trip of one point, is served by exactly the routes that a rider can change to there.
        let mut stops = Trips::default();
        routes.stops().iter().try_for_each(|&stop| stops.push(&[stop], None, 1.0))?;
        let tree =
            Tree::build(Arc::new(stops), TreeSpec::new(Model::Points, IndexKind::Auto, Layout::Segmented), cancel)?;
        let (found, _) = tree.classify(&Reach::new(Arc::new(routes.clone()), radius)?, Transfers::Any, cancel)?;
        let mut class_of = vec![0; routes.stops().len()];
        found.items.iter().for_each(|&(item, [class, _])| class_of[tree.items().places(item)[0]] = class);

        let mut links = Self::from_pairs(routes.len(), []);
        for (route, row) in (0..).zip(links.bits.chunks_mut(links.words.max(1))) {
            cancel.check()?;
            for &entry in routes.patterns(route).flatten().flat_map(|&stop| found.classes.set(class_of[stop as usize]))
            {
                let word = (entry >> 32) as usize;
                row[word / 2] |= (entry & 0xffff_ffff) << (32 * (word % 2));
            }
        }
        Ok(links)
    }

    /// The memory that the links of this many routes take.
    pub fn bytes_for(routes: usize) -> usize {
        8 * routes.min(MAX_ROUTES) * routes.min(MAX_ROUTES).div_ceil(64)
    }

    /// Links among `routes` routes: each with itself, and each of `pairs` both ways.
    ///
    /// # Panics
    ///
    /// If a pair names a route beyond `routes`.
    pub fn from_pairs(routes: usize, pairs: impl IntoIterator<Item = (u32, u32)>) -> Self {
        let words = routes.div_ceil(64);
        let mut links = Self { words, bits: vec![0; words * routes] };
        for (a, b) in (0..routes as u32).map(|route| (route, route)).chain(pairs) {
            links.set(a, b);
            links.set(b, a);
        }
        links
    }

    fn set(&mut self, a: u32, b: u32) {
        self.bits[a as usize * self.words + b as usize / 64] |= 1 << (b % 64);
    }

    /// The number of routes.
    pub(crate) fn routes(&self) -> usize {
        self.bits.len().checked_div(self.words).unwrap_or(0)
    }

    /// The routes linked to `route`, as a bit set.
    pub(crate) fn row(&self, route: u32) -> &[u64] {
        &self.bits[route as usize * self.words..][..self.words]
    }

    /// Whether a rider can use `a` and then `b`.
    ///
    /// # Panics
    ///
    /// If there is no such route.
    #[inline]
    pub fn linked(&self, a: u32, b: u32) -> bool {
        self.row(a)[b as usize / 64] >> (b % 64) & 1 == 1
    }
}
