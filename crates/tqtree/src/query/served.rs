//! Each trip's service with all routes running.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use crate::demand::ClassifiedItems;
use crate::jagged::JaggedArray;
use crate::{
    Amount, CancelToken, Error, Point, RouteCatchments, Stats, TransferMatrix, Transfers, Tree,
};

/// What every trip of a tree gets.
#[derive(Debug)]
pub struct Served {
    found: ClassifiedItems,
    /// Each class's routes.
    classes: JaggedArray<u32>,
    /// For each trip, the places of its items in `found`.
    by_trip: JaggedArray<u32>,
    links: Option<Arc<TransferMatrix>>,
    /// The work that it took.
    pub stats: Stats,
}

/// A trip, or under other models than the endpoints' a part of one, as a plan serves it.
#[derive(Debug)]
pub struct PlanItem<'a> {
    /// The number of its trip.
    pub trip: usize,
    /// Its first and last point.
    pub ends: [Point; 2],
    /// Its part of the trip's weight.
    pub value: Amount,
    /// The routes at each end, if both have any.
    pub routes: [&'a [u32]; 2],
    /// The first step of the plan after which it is served, if there is one.
    pub step: Option<u32>,
}

impl Served {
    /// The routes at each end of an item.
    fn ends(&self, at: u32) -> [&[u32]; 2] {
        self.found.items[at as usize]
            .1
            .map(|class| self.classes.get(class as usize))
    }

    fn connects(&self, route: u32, others: &[u32]) -> bool {
        self.links
            .as_ref()
            .is_none_or(|links| others.iter().any(|&other| links.linked(route, other)))
    }

    /// Whether any trip has routes at both ends of a part of it.
    pub fn any(&self) -> bool {
        !self.found.items.is_empty()
    }

    /// A trip's service times its weight.
    pub fn service(&self, trip: usize) -> Amount {
        let is_served = |at: &&u32| {
            let [a, b] = self.ends(**at);
            a.iter().any(|&route| self.connects(route, b))
        };
        self.by_trip
            .get(trip)
            .iter()
            .filter(is_served)
            .map(|&at| self.found.value(at as usize))
            .sum()
    }

    /// Calls `each` with every item of some `trips` of the `tree` that this was found for. `steps`
    /// has each route's place in a plan.
    #[inline]
    pub fn visit_plan(
        &self,
        tree: &Tree,
        steps: &[u32],
        trips: Range<usize>,
        mut each: impl FnMut(PlanItem),
    ) {
        let items = tree.items();
        let step_of = |route: &u32| steps[*route as usize];
        let first_step = |[a, b]: [&[u32]; 2]| match &self.links {
            None => Some(
                a.iter()
                    .map(step_of)
                    .min()?
                    .max(b.iter().map(step_of).min()?),
            ),
            Some(links) => {
                let pairs = a
                    .iter()
                    .flat_map(|one| b.iter().map(move |other| (one, other)));
                let pairs = pairs.filter(|(one, other)| links.linked(**one, **other));
                pairs
                    .map(|(one, other)| step_of(one).max(step_of(other)))
                    .min()
            }
        };
        let mut shares = Vec::new();
        let mut found = Vec::new();
        for trip in trips {
            found.clear();
            let own = self.by_trip.get(trip).iter();
            found.extend(own.map(|&at| (self.found.items[at as usize].0, at)));
            found.sort_unstable();
            items.of_trip(trip, &mut shares, |item, value| {
                let at = found.binary_search_by_key(&item, |own| own.0);
                let routes = at.map_or([&[][..]; 2], |at| self.ends(found[at].1));
                each(PlanItem {
                    trip,
                    ends: items.ends(item),
                    value,
                    routes,
                    step: first_step(routes),
                });
            });
        }
    }

    /// Sets `routes` to those that have a part in a trip's service, ascending.
    pub fn routes(&self, trip: usize, routes: &mut Vec<u32>) {
        routes.clear();
        let mut last = None;
        for &at in self.by_trip.get(trip) {
            let classes = self.found.items[at as usize].1;
            if last.replace(classes) != Some(classes) {
                let [a, b] = self.ends(at);
                routes.extend(a.iter().filter(|&&route| self.connects(route, b)));
                routes.extend(
                    b.iter()
                        .filter(|&&route| classes[0] != classes[1] && self.connects(route, a)),
                );
                // The stable sort merges runs that are in order already.
                routes.sort();
                routes.dedup();
            }
        }
    }
}

impl Tree {
    /// What each trip gets when all routes run. `links` limits the changes under
    /// [`Transfers::One`].
    ///
    /// # Examples
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use tqtree::*;
    /// let [west, middle, east] = [10.0, 10.1, 10.2].map(|lon| Point::new(lon, 50.0));
    /// let mut routes = RoutesBuilder::default();
    /// routes.add_pattern("A", &[west, middle])?;
    /// routes.add_pattern("B", &[middle, east])?;
    /// let reach = RouteCatchments::new(Arc::new(routes.build()), 400.0)?;
    /// let cancel = CancelToken::default();
    /// let trips = Trips::from_pairs(vec![west, east])?;
    /// let tree = Tree::build(Arc::new(trips), TreeSpec::default(), &cancel)?;
    ///
    /// // The trip needs both routes, so it is served only if riders may change.
    /// let served = tree.served(&reach, Transfers::Any, None, &cancel)?;
    /// let mut used = Vec::new();
    /// served.routes(0, &mut used);
    /// assert_eq!(served.service(0), Amount::ONE);
    /// assert_eq!(used, [0, 1]);
    ///
    /// let direct = tree.served(&reach, Transfers::None, None, &cancel)?;
    /// assert_eq!(direct.service(0), Amount::ZERO);
    /// # Ok::<(), tqtree::Error>(())
    /// ```
    pub fn served(
        &self,
        reach: &RouteCatchments,
        transfers: Transfers,
        links: Option<Arc<TransferMatrix>>,
        cancel: &CancelToken,
    ) -> Result<Served, Error> {
        let (found, stats) = self.classify(reach, transfers, cancel)?;
        let mut classes = JaggedArray::default();
        (0..found.classes.len() as u32).for_each(|class| classes.push(found.classes.routes(class)));
        let trips: Vec<u32> = found
            .items
            .par_iter()
            .with_min_len(1 << 14)
            .map(|item| self.items().trip(item.0) as u32)
            .collect();
        let by_trip = JaggedArray::grouped(self.trips().len(), || trips.iter().copied().zip(0..));
        Ok(Served {
            found,
            classes,
            by_trip,
            links: links.filter(|_| transfers == Transfers::One),
            stats,
        })
    }
}
