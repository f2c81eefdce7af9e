//! The genetic algorithm of the paper's experiments, which gives its 20 generations and no other
//! detail.

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::sets::RouteSet;
use super::subproblem::{FeasibleSolution, Subproblem};

const GENERATIONS: usize = 20;
/// One batch of exact counts.
const POPULATION: usize = 64;
/// Each parent is the best of so many sets.
const TOURNAMENT: usize = 3;

/// The best set that grows from random ones, by tournaments, uniform crossover and mutation.
pub(super) fn genetic(problem: Subproblem, seed: u64) -> FeasibleSolution {
    let mut random = Pcg64Mcg::seed_from_u64(seed);
    let mut best = FeasibleSolution {
        routes: Vec::new(),
        service: problem.instance.service(problem.fixed),
    };
    let mut population: Vec<FeasibleSolution> = Vec::new();
    for _ in 0..=GENERATIONS {
        let sets = (0..POPULATION)
            .map(|_| child(problem, &population, &mut random))
            .collect();
        population = problem.evaluate(sets).collect();
        population
            .iter()
            .for_each(|solution| best.consider(solution.clone()));
        // The best set always survives.
        population.push(best.clone());
        if problem.deadline.has_passed() {
            break;
        }
    }
    best
}

/// A set that takes its routes from two parents, one on average at random, and fills up at random.
fn child(problem: Subproblem, population: &[FeasibleSolution], random: &mut Pcg64Mcg) -> Vec<u32> {
    let mut genes = Vec::new();
    for _ in 0..2 {
        let parent = population
            .choose_multiple(random, TOURNAMENT)
            .max_by_key(|solution| solution.service);
        genes.extend(parent.iter().flat_map(|parent| &parent.routes));
    }
    genes.shuffle(random);
    let rate = (2.0 / genes.len() as f64).min(0.5);
    let mut others = problem.candidates.to_vec();
    others.shuffle(random);
    for (gene, &other) in genes.iter_mut().zip(&others) {
        if random.random_bool(rate) {
            *gene = other;
        }
    }
    let mut unused = RouteSet::new(problem.instance.routes, problem.candidates);
    problem.remaining.fill(
        genes
            .into_iter()
            .chain(others)
            .filter(|&route| unused.remove(route)),
    )
}
