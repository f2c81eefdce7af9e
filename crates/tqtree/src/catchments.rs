//! Routes with a radius: everything about a query that does not depend on the trips.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::bits::ones;
use crate::disc::{BoundingBox, Disc, Radius, units};
use crate::jagged::JaggedArray;
use crate::kernels::{Kernels, PointColumns};
use crate::walks::{RefineScratch, StopWalks, Walks};
use crate::{Error, Extent, Point, Routes, Stats};

/// The places that each route serves.
#[derive(Debug, Clone)]
pub struct RouteCatchments {
    routes: Arc<Routes>,
    pub(crate) radius: Radius,
    pub(crate) is_directed: bool,
    /// One for each of [`Routes::stops`].
    pub(crate) discs: Vec<Disc>,
    /// The distinct `[stop, route]` pairs, in the order of their stops.
    pub(crate) calls: Vec<[u32; 2]>,
    pub(crate) kernels: Kernels,
    /// Without them, a walk is a straight line.
    walks: Option<StopWalks>,
}

impl RouteCatchments {
    /// What lies within `radius` metres of the stops of `routes`. O(stops).
    ///
    /// # Examples
    ///
    /// ```
    /// use std::sync::Arc;
    /// use tqtree::{Point, RouteCatchments, RoutesBuilder};
    ///
    /// let mut routes = RoutesBuilder::default();
    /// routes.add_pattern("A", &[Point::new(10.0, 50.0)])?;
    /// let reach = RouteCatchments::new(Arc::new(routes.build()), 400.0)?;
    ///
    /// // A thousandth of a degree of latitude is 111 m.
    /// assert!(reach.serves(Point::new(10.0, 50.003)));
    /// assert!(!reach.serves(Point::new(10.0, 50.004)));
    /// # Ok::<(), tqtree::Error>(())
    /// ```
    pub fn new(routes: Arc<Routes>, radius: f64) -> Result<Self, Error> {
        if !(radius > 0.0 && radius.is_finite()) {
            return Err(Error::Radius(radius));
        }
        let radius = Radius::new(radius);
        let discs = routes
            .stops()
            .iter()
            .map(|&stop| radius.disc(stop))
            .collect();
        let stops_of = |route: u32| {
            routes
                .patterns(route)
                .flatten()
                .map(move |&stop| (stop, [stop, route]))
        };
        let mut calls = JaggedArray::grouped(routes.stops().len(), || {
            (0..routes.len() as u32).flat_map(stops_of)
        })
        .into_values();
        calls.dedup();
        Ok(Self {
            routes,
            radius,
            is_directed: false,
            discs,
            calls,
            kernels: Kernels::best(),
            walks: None,
        })
    }

    /// Whether a route serves a trip only if the origin's stop comes before the destination's in
    /// one pattern.
    pub fn directed(self, is_directed: bool) -> Self {
        Self {
            is_directed,
            ..self
        }
    }

    /// Lets `walks` decide which points within the radius are served. They must have been searched
    /// for this radius and for [`Routes::stops`], in that order.
    pub fn walking(mut self, walks: Arc<dyn Walks>) -> Self {
        // No squared distance is negative, so no box is served whole.
        self.discs.iter_mut().for_each(|disc| disc.inner = -1.0);
        self.walks = Some(StopWalks::new(walks, &self.discs));
        self
    }

    /// Whether [`RouteCatchments::walking`] has given it walks.
    pub fn is_walking(&self) -> bool {
        self.walks.is_some()
    }

    /// The same routes, radius and direction, with every walk a straight line.
    pub fn straight(&self) -> Self {
        let mut reach = self.clone();
        if reach.walks.take().is_some() {
            let disc = |&stop| self.radius.disc(stop);
            reach.discs = self.routes.stops().iter().map(disc).collect();
        }
        reach
    }

    /// The same radius, direction and walks for other routes. Walks are not searched again, so the
    /// stops must then be among this reach's.
    pub fn with_routes(&self, routes: Routes) -> Result<Self, Error> {
        let mut reach = Self::new(Arc::new(routes), self.radius.metres)?.directed(self.is_directed);
        if let Some(walks) = &self.walks {
            let keys = self.routes.stops().iter().map(|stop| stop.key());
            let numbers: FxHashMap<_, u32> = keys.zip(0..).collect();
            let number = |stop: &Point| numbers.get(&stop.key()).copied().ok_or(Error::NewStop);
            let stops = reach.routes.stops().iter().map(number);
            let stops: Vec<u32> = stops.collect::<Result<_, _>>()?;
            reach.discs = (stops.iter().map(|&stop| self.discs[stop as usize])).collect();
            reach.walks = Some(walks.take(&stops));
        }
        Ok(reach)
    }

    /// The routes.
    pub fn routes(&self) -> &Arc<Routes> {
        &self.routes
    }

    /// The radius in metres.
    pub fn radius(&self) -> f64 {
        self.radius.metres
    }

    /// Whether any stop may serve a point in `extent`. It errs towards yes. O(stops).
    pub fn touches(&self, extent: Extent) -> bool {
        let bounds = BoundingBox::of(extent);
        let x = bounds.span(0);
        let y = bounds.span(1);
        !extent.is_empty()
            && self
                .discs
                .iter()
                .any(|disc| disc.to_box(x, y).0 <= disc.outer)
    }

    /// Whether any stop serves `point`. O(stops).
    pub fn serves(&self, point: Point) -> bool {
        (0..self.discs.len() as u32).any(|stop| self.stop_serves(stop, point))
    }

    #[inline]
    pub(crate) fn stop_serves(&self, stop: u32, point: Point) -> bool {
        let disc = self.discs[stop as usize];
        let squared = disc.to_point(units(point.lon), units(point.lat));
        squared <= disc.inner || squared <= disc.outer && self.decide(stop, point)
    }

    /// The exact test.
    pub(crate) fn decide(&self, stop: u32, point: Point) -> bool {
        match &self.walks {
            Some(walks) => walks.serves(stop, point),
            None => point.distance(self.routes.stops()[stop as usize]) <= self.radius.metres,
        }
    }

    /// Sets `by_stop[stop]` to the lanes that each of `stops` serves, and counts the tests. `point`
    /// gives a lane's exact place.
    #[inline(always)]
    pub(crate) fn measure<'a>(
        &self,
        stops: &[u32],
        (columns, point): (PointColumns, impl Fn(usize) -> &'a Point),
        by_stop: &mut [u64],
        doubts: &mut RefineScratch,
        stats: &mut Stats,
    ) {
        let discs = self
            .walks
            .as_ref()
            .map_or(&self.discs, |walks| &walks.outer);
        (self.kernels).points(discs, stops, columns, by_stop, &mut doubts.lanes);
        stats.distance_tests += stops.len() as u64 * u64::from(columns.lanes.count_ones());
        while let Some((stop, lanes)) = doubts.lanes.pop() {
            for lane in ones(lanes) {
                by_stop[stop as usize] |= u64::from(self.decide(stop, *point(lane))) << lane;
                stats.exact_tests += 1;
            }
        }
        if let Some(walks) = &self.walks {
            stats.exact_tests += walks.narrow(stops, point, by_stop, doubts);
        }
    }

    /// The heap memory held, besides the routes and the walks.
    pub fn bytes(&self) -> usize {
        size_of::<Disc>() * self.discs.capacity()
            + 8 * self.calls.capacity()
            + self.walks.as_ref().map_or(0, StopWalks::bytes)
    }
}
