//! Which routes a rider can change between.

/// For each route, the routes that have a stop within the transfer radius of one of its own, itself included.
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Links {
    words: usize,
    bits: Vec<u64>,
}

impl Links {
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
