//! The first shortlist, and the rounds that search and extend it.

use std::collections::BTreeSet;

use super::bound::{PricedBound, by_score};
use super::items::{ItemClasses, ItemTree};
use super::pricing::{bytes_to_price, prices};
use super::question::{ItemQuestion, Shortlist};
use crate::coverage::driver::{improve, start};
use crate::coverage::dual_cut::DualCut;
use crate::coverage::error::CoverageError;
use crate::coverage::limits::Deadline;
use crate::coverage::relax::{Ascent, relax};
use crate::coverage::search::Search;
use crate::coverage::solution::{self, Solution, SolutionStep};
use crate::coverage::solve::{Reserve, WholeProblem, check_inputs, reserve_to_solve, solve_within};
use crate::{Amount, CancelToken, ItemDemand, RoutesBuilder, Transfers};

const ROUNDS: usize = 2;
/// The passes of each relaxation. Sharper cuts would price the routes outside a shortlist worse.
const PASSES: usize = 24;

/// The sizes of the method's parts.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ShortlistSizes {
    /// Classes of all routes that take no more bytes than this need no shortlist.
    pub(crate) class_bytes: usize,
    /// The items of the sample.
    pub(crate) sample: usize,
    /// The routes that a round adds. The first shortlist has twice as many.
    pub(crate) step: usize,
}

/// Chooses routes like [`solve_within`], for a question that [`wants_items`](super::wants_items).
///
/// The service is exact and the bound holds for all routes. But unless the classes turn out to be
/// few, the search tries only a few hundred routes on all items. Memory is then linear in the items
/// plus the stops.
pub fn solve_items(
    items: ItemDemand,
    question: ItemQuestion,
    reserve: Reserve,
    cancel: &CancelToken,
) -> Result<Solution, CoverageError> {
    let sizes = ShortlistSizes {
        class_bytes: 256 << 20,
        sample: ((1 << 27) / question.reach.routes().len().max(1)).clamp(1 << 10, 1 << 15),
        step: 128,
    };
    solve_sized(items, question, sizes, reserve, cancel)
}

pub(crate) fn solve_sized(
    items: ItemDemand,
    question: ItemQuestion,
    sizes: ShortlistSizes,
    reserve: Reserve,
    cancel: &CancelToken,
) -> Result<Solution, CoverageError> {
    let ItemQuestion { reach, options, .. } = question;
    let routes = reach.routes().len();
    check_inputs(
        routes,
        question.total,
        question.costs,
        question.links,
        options,
    )?;
    if !reserve(2 * items.bytes()) {
        return Err(CoverageError::Memory);
    }
    let alone = question.transfers == Transfers::None || reach.is_directed;
    let mut solver = Solver {
        question,
        sizes,
        deadline: Deadline::start(cancel, options.time_limit),
        items: ItemTree::new(items.into_trips()?, alone, cancel)?,
        reserve,
        cancel,
    };
    let (sample, classes) = solver.sample(|_| true)?;
    let class_bytes = classes.bytes_for(solver.items.len());
    if class_bytes <= sizes.class_bytes {
        drop(classes);
        return solver.with_all_routes(class_bytes);
    }
    let first = if options.keep.is_empty() {
        solver.propose(&sample, classes)?
    } else {
        drop(classes);
        let kept = reach.with_routes(reach.routes().take(options.kept()))?;
        let served = solver.items.served(&kept, cancel)?;
        let (sample, classes) = solver.sample(|item| !served[item])?;
        solver.propose(&sample, classes)?
    };
    solver.rounds(first)
}

struct Solver<'a> {
    question: ItemQuestion<'a>,
    sizes: ShortlistSizes,
    deadline: Deadline<'a>,
    items: ItemTree,
    reserve: Reserve<'a>,
    cancel: &'a CancelToken,
}

/// What came of one shortlist.
struct Round {
    /// Its routes go by their numbers among all.
    steps: Vec<SolutionStep>,
    /// With a price for every route.
    cut: DualCut,
    blend: f64,
}

impl Solver<'_> {
    /// Reserves `bytes` besides the items.
    fn hold(&mut self, bytes: usize) -> Result<(), CoverageError> {
        match (self.reserve)(self.items.bytes() + bytes) {
            true => Ok(()),
            false => Err(CoverageError::Memory),
        }
    }

    /// A sample of the `eligible` items, with their classes among all routes.
    fn sample(
        &mut self,
        eligible: impl Fn(usize) -> bool,
    ) -> Result<(ItemTree, ItemClasses), CoverageError> {
        let reach = self.question.reach;
        let count = self.sizes.sample.min(self.items.len()).max(1);
        // Each end's class takes up to a quarter of a byte for each route, in a buffer that doubles.
        self.hold(count * (reach.routes().len() + 256))?;
        let sample = self.items.sample(count, eligible, self.cancel)?;
        let classes = sample.classes(reach, self.cancel)?;
        Ok((sample, classes))
    }

    /// The plain solver's answer, where the classes take about so many bytes.
    fn with_all_routes(mut self, class_bytes: usize) -> Result<Solution, CoverageError> {
        let ItemQuestion {
            costs,
            links,
            options,
            ..
        } = self.question;
        self.hold(class_bytes + 64 * self.items.len())?;
        let classes = self.items.classes(self.question.reach, self.cancel)?;
        let demand = classes.demand(&self.items.values, self.question.total);
        drop(self.items);
        solve_within(&demand, costs, links, options, self.reserve, self.cancel)
    }

    /// The value of the items with both ends near a stop, which no plan exceeds.
    fn ceiling(&self) -> Result<Amount, CoverageError> {
        let reach = self.question.reach;
        let mut everywhere = RoutesBuilder::default();
        everywhere.add_pattern("", reach.routes().stops())?;
        let reach = reach.with_routes(everywhere.build())?.directed(false);
        let served = self.items.served(&reach, self.cancel)?;
        let values = self.items.values.iter().zip(served);
        Ok(values.filter(|item| item.1).map(|item| *item.0).sum())
    }

    /// The first shortlist: the best plans for the sample, and what its relaxation favours.
    fn propose(
        &mut self,
        sample: &ItemTree,
        classes: ItemClasses,
    ) -> Result<BTreeSet<u32>, CoverageError> {
        let ItemQuestion { costs, links, .. } = self.question;
        let mut options = self.question.options.clone();
        options.short_proof = true;
        let demand = classes.demand(&sample.values, Amount::ZERO);
        reserve_to_solve(&demand, &options, self.items.bytes(), self.reserve)?;
        let whole = WholeProblem::new(&demand, costs, links, &options);
        let problem = whole.subproblem(self.deadline);
        let mut best = start(problem, &options, Amount::MAX)?;
        let mut shortlist: BTreeSet<u32> =
            best.routes.iter().chain(problem.fixed).copied().collect();
        if !problem.candidates.is_empty() {
            let relaxed = relax(problem, Ascent::Cold { passes: PASSES }, Amount::ZERO);
            let favoured = by_score(problem.candidates, &relaxed.shares);
            let rounded = relaxed.rounded(problem.candidates, problem.remaining);
            let seed = options.seed.unwrap_or(0);
            Search::start(problem, &favoured, &rounded, &mut best, seed).finish(&mut best);
            shortlist.extend(&best.routes);
            shortlist.extend(
                favoured
                    .iter()
                    .take(2 * self.sizes.step.max(best.routes.len())),
            );
        }
        Ok(shortlist)
    }

    fn rounds(&mut self, mut routes: BTreeSet<u32>) -> Result<Solution, CoverageError> {
        let mut bound = PricedBound::new(self.ceiling()?, &self.items.values);
        let mut steps = Vec::<SolutionStep>::new();
        let mut service = Amount::ZERO;
        for _ in 0..ROUNDS {
            let shortlist = Shortlist::new(self.question, routes.iter().copied().collect())?;
            let chosen = steps
                .iter()
                .filter(|step| !step.kept)
                .map(|step| step.route);
            let round = self.round(&shortlist, &chosen.collect::<Vec<_>>())?;
            steps = round.steps;
            service = steps.last().map_or(Amount::ZERO, |step| step.service);
            let mut promising = bound.add(self.question, round.cut, round.blend);
            promising.retain(|route| !routes.contains(route));
            if bound.amount == service || promising.is_empty() || self.deadline.has_passed() {
                break;
            }
            routes.extend(promising.iter().take(self.sizes.step.max(steps.len())));
        }
        // Work that only improves an answer stops quietly when it is cancelled.
        self.deadline.check_cancelled()?;
        Ok(Solution {
            steps,
            upper_bound: bound.amount,
            optimal: bound.amount == service,
        })
    }

    /// Searches a shortlist on all items, from the `chosen` routes, and prices all routes.
    fn round(&mut self, shortlist: &Shortlist, chosen: &[u32]) -> Result<Round, CoverageError> {
        let options = &shortlist.options;
        self.hold(self.items.len() * (64 + shortlist.routes.len() / 2))?;
        let classes = self.items.classes(&shortlist.reach, self.cancel)?;
        self.hold(2 * classes.bytes() + 48 * self.items.len())?;
        let demand = (classes.clone()).demand(&self.items.values, self.question.total);
        let held = self.items.bytes() + classes.bytes();
        reserve_to_solve(&demand, options, held, self.reserve)?;

        let costs = shortlist.costs.as_deref();
        let whole = WholeProblem::new(&demand, costs, shortlist.links.as_ref(), options);
        let problem = whole.subproblem(self.deadline);
        let mut best = start(problem, options, Amount::MAX)?;
        let earlier = problem.evaluate(vec![shortlist.places(chosen)]);
        earlier.for_each(|earlier| best.consider(earlier));
        let best = improve(problem, options, best, Amount::ZERO).solution;
        let mut steps = solution::steps(problem, best, true)?;
        (steps.iter_mut()).for_each(|step| step.route = shortlist.routes[step.route as usize]);
        let relaxed = relax(problem, Ascent::Cold { passes: PASSES }, Amount::ZERO);
        let candidates = problem.candidates.to_vec();
        drop(whole);
        drop(demand);

        self.hold(classes.bytes() + bytes_to_price(&classes))?;
        let duals = (&candidates[..], &relaxed.origins[..]);
        Ok(Round {
            steps,
            cut: prices(
                &self.items,
                &classes,
                duals,
                self.question.reach,
                self.cancel,
            )?,
            blend: relaxed.blend,
        })
    }
}
