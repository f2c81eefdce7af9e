//! The parts of the solver on their own, where a good search would hide their faults.

use rand::seq::index;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::branch::branch;
use super::instance::Instance;
use super::limits::{Deadline, RemainingBudget, cost_units};
use super::pair_sample::PairSample;
use super::partial_solution::PartialSolution;
use super::proof_limits::ProofLimits;
use super::relax::{Ascent, relax};
use super::subproblem::{FeasibleSolution, Subproblem};
use crate::{Amount, CancelToken, Demand, TransferMatrix};

type WeightedPair = (Vec<u32>, Vec<u32>, Amount);

/// Random trips, in turn with fractional worth and with links.
struct RandomInstance {
    entries: Vec<WeightedPair>,
    demand: Demand,
    links: Option<TransferMatrix>,
    random: Pcg64Mcg,
}

fn some(random: &mut Pcg64Mcg, routes: usize, count: usize) -> Vec<u32> {
    index::sample(random, routes, count)
        .iter()
        .map(|route| route as u32)
        .collect()
}

impl RandomInstance {
    fn new(seed: u64, routes: usize, trips: usize) -> Self {
        let mut random = Pcg64Mcg::seed_from_u64(seed);
        let places: Vec<_> = (0..trips / 2)
            .map(|place| some(&mut random, routes, 1 + place % 4))
            .collect();
        let entry = |_| {
            let worth = random.random_range(1.0..9.0_f64);
            let mut place = || places[random.random_range(0..places.len())].clone();
            (
                place(),
                place(),
                Amount::from_f64(if seed & 1 == 0 { worth } else { worth.floor() }),
            )
        };
        let entries: Vec<WeightedPair> = (0..trips).map(entry).collect();
        let pairs = (0..routes as u32).flat_map(|a| (0..a).map(move |b| (a, b)));
        let links = (seed & 2 == 0).then(|| {
            TransferMatrix::from_pairs(routes, pairs.filter(|_| random.random_ratio(1, 3)))
        });
        Self {
            demand: Demand::from_entries(routes, entries.clone()),
            entries,
            links,
            random,
        }
    }

    fn service(&self, routes: &[u32]) -> Amount {
        let linked =
            |a: &u32, b: &u32| self.links.as_ref().is_none_or(|links| links.linked(*a, *b));
        let joined = |a: &u32, b: &u32| routes.contains(a) && routes.contains(b) && linked(a, b);
        let served =
            |(from, to, _): &&WeightedPair| from.iter().any(|a| to.iter().any(|b| joined(a, b)));
        self.entries
            .iter()
            .filter(served)
            .map(|entry| entry.2)
            .sum()
    }
}

#[test]
fn every_way_to_count_agrees_with_the_definition() {
    // The numbers of running routes cross each change in how links are held.
    for (seed, count) in (0..4).flat_map(|seed| [0, 5, 62, 150, 510].map(|count| (seed, count))) {
        let mut generated = RandomInstance::new(seed, 600, 400);
        let routes = some(&mut generated.random, 600, count + 70);
        let (fixed, others) = routes.split_at(count);
        let sets: Vec<Vec<u32>> = (0..70)
            .map(|at| others[at..70.min(at + 9)].to_vec())
            .collect();
        let expected: Vec<Amount> = sets
            .iter()
            .map(|set| generated.service(&[fixed, set].concat()))
            .collect();

        let instance = Instance::new(&generated.demand, generated.links.as_ref());
        let mut partial = PartialSolution::new(&instance, fixed);
        assert_eq!(instance.services(fixed, &sets), expected, "seed {seed}");
        assert_eq!(
            partial
                .narrowed(others, usize::MAX)
                .unwrap()
                .services(fixed, &sets),
            expected,
            "seed {seed}"
        );
        sets[0].iter().for_each(|&route| partial.add(&[route]));
        assert_eq!(partial.service(), expected[0], "seed {seed}");
    }
}

#[test]
fn a_sample_counts_the_pairs_that_are_served() {
    for seed in 0..8 {
        let generated = RandomInstance::new(seed, 20, 1500);
        let instance = Instance::new(&generated.demand, generated.links.as_ref());
        let fixed = PartialSolution::new(&instance, &[18, 19]);
        let pool = (0..18).collect::<Vec<u32>>();
        let mut pairs = Vec::new();
        (0..instance.classes()).for_each(|a| {
            instance
                .matrix
                .for_row(a, |b, _| pairs.push((a as u32, b as u32)))
        });
        pairs.retain(|&(a, b)| !fixed.serves()(a as usize, b as usize));
        let served = |more: usize| {
            let partial = PartialSolution::new(&instance, &[18, 19, 3, 7, more as u32]);
            pairs
                .iter()
                .filter(|&&(a, b)| partial.serves()(a as usize, b as usize))
                .count()
        };

        let sample = PairSample::new(&fixed, &pool, &pairs);
        let mut cover = sample.cover();
        assert_eq!(
            sample.set(&mut cover, &[3, 7]) as usize,
            served(3),
            "seed {seed}"
        );
        let best = sample.best(&cover, &(8..18).collect::<Vec<_>>(), 1, |_| 1.0);
        assert_eq!(
            Some(sample.add(&mut cover, &best) as usize),
            (8..18).map(served).max(),
            "seed {seed}"
        );
    }
}

#[test]
fn bounds_hold_and_branching_from_nothing_finds_the_optimum() {
    let cancel = CancelToken::default();
    for seed in 0..120 {
        let mut generated = RandomInstance::new(seed, 12, 40);
        let costs: Vec<f64> = (0..12)
            .map(|_| f64::from(generated.random.random_range(0..8)))
            .collect();
        let units = cost_units(12, Some(&costs), (seed % 3 == 0).then_some(9.0));
        let remaining = RemainingBudget::new(generated.random.random_range(2..7), &units);
        let instance = &Instance::new(&generated.demand, generated.links.as_ref());
        let candidates = (0..10).collect::<Vec<u32>>();
        let fixed = &[10, 11][..seed as usize % 5 / 2];
        let deadline = Deadline::start(&cancel, None);
        let problem = Subproblem {
            instance,
            fixed,
            candidates: &candidates,
            remaining,
            ceiling: Amount::MAX,
            deadline,
        };

        let relaxed = relax(problem, Ascent::Cold { passes: 40 }, Amount::ZERO);
        let mut optimum = Amount::ZERO;
        let sets = (0..1 << 10).map(|bits| {
            (0..10)
                .filter(|route| bits >> route & 1 == 1)
                .collect::<Vec<u32>>()
        });
        for set in sets.filter(|set| remaining.after(set).is_some()) {
            let service = generated.service(&[fixed, &set].concat());
            let limit = |at: usize| {
                if set.contains(&(at as u32)) {
                    relaxed.with(at)
                } else {
                    relaxed.without(at)
                }
            };
            assert!(
                (0..10).all(|place| service <= limit(place)),
                "seed {seed}, {set:?}"
            );
            optimum = optimum.max(service);
        }

        // Little memory makes the search drop its narrowed instances, and none makes it dive.
        let some_memory = [0, 5000, 1 << 20][seed as usize % 3];
        for work in [Some(1), Some(200_000), None] {
            let mut best = FeasibleSolution {
                routes: Vec::new(),
                service: generated.service(fixed),
            };
            let limits = ProofLimits::of(work, some_memory, 400, instance.matrix.pairs());
            let bound = branch(problem, vec![1.0; 10], &mut best, Amount::ZERO, limits);
            assert!(
                remaining.after(&best.routes).is_some() && optimum <= bound,
                "seed {seed}"
            );
            assert_eq!(
                best.service,
                generated.service(&[fixed, &best.routes].concat()),
                "seed {seed}"
            );
            assert!(work.is_some() || best.service == bound, "seed {seed}");
        }
    }
}
