//! Made-up questions, and their answers by brute force.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use tqtree::coverage::{CoverageError, Method, Solution, SolverOptions, solve};
use tqtree::{Amount, CancelToken, Demand, TransferMatrix};

pub const METHODS: [Method; 5] = [
    Method::Search,
    Method::Greedy,
    Method::TwoStep,
    Method::Genetic,
    Method::Exact,
];

/// The routes at each end of a trip, and its worth.
pub type DemandEntry = (Vec<u32>, Vec<u32>, Amount);

pub struct SolverCase {
    pub routes: usize,
    pub entries: Vec<DemandEntry>,
    pub demand: Demand,
    pub costs: Option<Vec<f64>>,
    pub links: Option<TransferMatrix>,
    pub options: SolverOptions,
}

impl SolverCase {
    pub fn new(routes: usize, entries: Vec<DemandEntry>) -> Self {
        let demand = Demand::from_entries(routes, entries.clone());
        Self {
            routes,
            entries,
            demand,
            costs: None,
            links: None,
            options: SolverOptions::default(),
        }
    }

    /// Trips between `places` places, with near-copies among the routes. The seed also picks the
    /// kind of weights, whether one route must serve both ends, and whether there are links.
    pub fn city(seed: u64, routes: usize, places: usize, trips: usize) -> Self {
        let random = &mut Pcg64Mcg::seed_from_u64(seed);
        let density = random.random_range(0.03..0.35);
        let mut stops: Vec<Vec<bool>> = Vec::new();
        for route in 0..routes {
            let original =
                (route > 0 && random.random_ratio(1, 3)).then(|| random.random_range(0..route));
            let stop = |place: usize| match original {
                Some(original) => stops[original][place] ^ random.random_ratio(1, 20),
                None => random.random_bool(density),
            };
            stops.push((0..places).map(stop).collect());
        }
        let weights = random.random_range(0..4);
        let direct = random.random_ratio(1, 5);
        let entry = |_| {
            let from = random.random_range(0..places);
            let to = random.random_range(0..places);
            let at = |place: usize, other: usize| {
                let serves =
                    |&route: &usize| stops[route][place] && (!direct || stops[route][other]);
                (0..routes)
                    .filter(serves)
                    .map(|route| route as u32)
                    .collect()
            };
            let worth = match weights {
                0 => Amount::from_f64(random.random::<f64>().powi(4) * 3.0),
                1 => Amount::from_count(1 << random.random_range(0..36)),
                _ => Amount::ONE,
            };
            (at(from, to), at(to, from), worth)
        };
        let mut case = Self::new(routes, (0..trips).map(entry).collect());
        if !direct && random.random_ratio(2, 5) {
            let pairs = (0..routes as u32).flat_map(|a| (0..a).map(move |b| (a, b)));
            let chance = random.random_range(0.0..0.8);
            case.links = Some(TransferMatrix::from_pairs(
                routes,
                pairs.filter(|_| random.random_bool(chance)),
            ));
        }
        case
    }

    /// The same, with any of `k`, kept routes and a budget.
    pub fn limited(mut self, seed: u64) -> Self {
        let random = &mut Pcg64Mcg::seed_from_u64(!seed);
        if random.random_ratio(2, 5) {
            // Quarters add up exactly.
            self.costs = Some(
                (0..self.routes)
                    .map(|_| f64::from(random.random_range(0..16)) / 4.0)
                    .collect(),
            );
            self.options.budget = Some(f64::from(random.random_range(0..32)) / 4.0);
        }
        if self.costs.is_none() || random.random() {
            self.options.k = Some(random.random_range(0..=6));
        }
        if random.random_ratio(1, 3) {
            self.options.keep = (0..2)
                .map(|_| random.random_range(0..self.routes as u32))
                .collect();
        }
        self.options.seed = Some(seed);
        self
    }

    pub fn solve(&self, method: Method) -> Result<Solution, CoverageError> {
        let mut options = self.options.clone();
        options.method = method;
        if method == Method::TwoStep && options.k.is_none() {
            options.candidates = Some(5);
        }
        solve(
            &self.demand,
            self.costs.as_deref(),
            self.links.as_ref(),
            &options,
            &CancelToken::default(),
        )
    }

    /// What `routes` serve, by the definition.
    pub fn service(&self, routes: &[u32]) -> Amount {
        let linked = |a: u32, b: u32| self.links.as_ref().is_none_or(|links| links.linked(a, b));
        let served = |(from, to, _): &&DemandEntry| {
            let mut firsts = routes.iter().filter(|route| from.contains(route));
            firsts.any(|&a| routes.iter().any(|&b| to.contains(&b) && linked(a, b)))
        };
        self.entries
            .iter()
            .filter(served)
            .map(|entry| entry.2)
            .sum()
    }

    pub fn allows(&self, chosen: &[u32]) -> bool {
        let cost = self.costs.as_ref().map_or(0.0, |costs| {
            chosen.iter().map(|&route| costs[route as usize]).sum()
        });
        self.options.k.is_none_or(|k| chosen.len() <= k)
            && self.options.budget.is_none_or(|budget| cost <= budget)
            && chosen
                .iter()
                .all(|route| !self.options.keep.contains(route))
    }

    /// For each number of routes from zero on, the most that an allowed set of no more serves.
    pub fn optima(&self) -> Vec<Amount> {
        let mut optima = vec![Amount::ZERO; self.routes + 1];
        let mut sets = vec![Vec::new()];
        while let Some(set) = sets.pop() {
            let service = self.service(&[&self.options.keep[..], &set].concat());
            optima[set.len()..]
                .iter_mut()
                .for_each(|optimum| *optimum = service.max(*optimum));
            let larger = (set.last().map_or(0, |last| last + 1)..self.routes as u32)
                .map(|r| [&set[..], &[r]].concat());
            sets.extend(larger.filter(|set| self.allows(set)));
        }
        optima
    }

    /// Asserts that the plan is allowed and that each of its figures is right. Returns its service.
    pub fn verify(&self, plan: &Solution, context: &str) -> Amount {
        let mut kept = self.options.keep.clone();
        kept.sort_unstable();
        kept.dedup();
        assert!(self.allows(&chosen(plan)), "{context}: {plan:?}");
        let mut routes = Vec::new();
        let mut service = Amount::ZERO;
        for (at, step) in plan.steps.iter().enumerate() {
            assert_eq!(
                (step.kept, kept.contains(&step.route)),
                (at < kept.len(), at < kept.len()),
                "{context}"
            );
            assert!(!routes.contains(&step.route), "{context}");
            for later in plan.steps[at..]
                .iter()
                .filter(|later| later.kept == step.kept)
            {
                assert!(
                    self.service(&[&routes[..], &[later.route]].concat()) <= step.service,
                    "{context}: order"
                );
            }
            routes.push(step.route);
            assert_eq!(
                (step.service, service + step.gain),
                (self.service(&routes), step.service),
                "{context}"
            );
            service = step.service;
        }
        assert!(
            routes.len() >= kept.len() && service <= plan.upper_bound,
            "{context}: {plan:?}"
        );
        assert!(!plan.optimal || service == plan.upper_bound, "{context}");
        service
    }
}

/// The routes of a plan that were not kept, in its order.
pub fn chosen(plan: &Solution) -> Vec<u32> {
    plan.steps
        .iter()
        .filter(|step| !step.kept)
        .map(|step| step.route)
        .collect()
}
