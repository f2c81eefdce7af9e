//! Which routes a rider can change between.

use crate::bits::ones;

/// The most routes whose links are worked out. The table takes a bit for each pair.
pub(crate) const MAX_ROUTES: usize = 50_000;

/// For each route, the routes that have a stop within the transfer radius of one of its own, itself
/// included.
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct TransferMatrix {
    words: usize,
    bits: Vec<u64>,
}

impl TransferMatrix {
    /// The memory that the links of this many routes take.
    pub fn bytes_for(routes: usize) -> usize {
        8 * routes.min(MAX_ROUTES) * routes.min(MAX_ROUTES).div_ceil(64)
    }

    /// The matrix of `routes` routes that links each with itself, and each of `pairs` both ways.
    ///
    /// # Panics
    ///
    /// If a pair names a route beyond `routes`.
    pub fn from_pairs(routes: usize, pairs: impl IntoIterator<Item = (u32, u32)>) -> Self {
        let words = routes.div_ceil(64);
        let mut links = Self {
            words,
            bits: vec![0; words * routes],
        };
        for (a, b) in (0..routes as u32).map(|route| (route, route)).chain(pairs) {
            links.set(a, b);
            links.set(b, a);
        }
        links
    }

    /// The links among these routes, which are numbered by their places.
    pub(crate) fn among(&self, routes: &[u32]) -> Self {
        let places = || (0u32..).zip(routes);
        let pairs = places().flat_map(|(first, &a)| {
            let linked = places().filter(move |&(_, &b)| self.linked(a, b));
            linked.map(move |(second, _)| (first, second))
        });
        Self::from_pairs(routes.len(), pairs)
    }

    /// Adds the way back to each link. A walk right at the radius may round either way.
    pub(crate) fn make_mutual(&mut self) {
        for a in 0..self.routes() as u32 {
            for word in 0..self.words {
                for bit in ones(self.row(a)[word]) {
                    self.set((64 * word + bit) as u32, a);
                }
            }
        }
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

    /// Each route's row, in order.
    pub(crate) fn rows_mut(&mut self) -> impl Iterator<Item = &mut [u64]> {
        self.bits.chunks_mut(self.words.max(1))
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
