//! The genetic algorithm of the paper's experiments, which gives its 20 generations and no other detail.

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::problem::{Choice, Problem};
use super::sets::RouteSet;

const GENERATIONS: usize = 20;
/// One batch of exact counts.
const POPULATION: usize = 64;
/// Each parent is the best of so many sets.
const TOURNAMENT: usize = 3;

/// The best set that grows from random ones, by tournaments, uniform crossover and mutation.
pub(super) fn genetic(problem: Problem, seed: u64) -> Choice {
    let mut random = Pcg64Mcg::seed_from_u64(seed);
    let mut best = Choice { routes: Vec::new(), service: problem.instance.service(problem.fixed) };
    let mut population: Vec<Choice> = Vec::new();
    for _ in 0..=GENERATIONS {
        let sets = (0..POPULATION).map(|_| child(problem, &population, &mut random)).collect();
        population = problem.choices(sets).collect();
        population.iter().for_each(|choice| best.consider(choice.clone()));
        // The best set always survives.
        population.push(best.clone());
        if problem.clock.is_up() {
            break;
        }
    }
    best
}

/// A set that takes its routes from two parents, one on average at random, and fills up at random.
fn child(problem: Problem, population: &[Choice], random: &mut Pcg64Mcg) -> Vec<u32> {
    let mut genes = Vec::new();
    for _ in 0..2 {
        let parent = population.choose_multiple(random, TOURNAMENT).max_by_key(|choice| choice.service);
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
    problem.room.fill(genes.into_iter().chain(others).filter(|&route| unused.remove(route)))
}
