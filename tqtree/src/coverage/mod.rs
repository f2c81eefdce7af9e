//! Joint coverage (the paper's MaxkCovRST): which routes serve the most trips together.

mod error;
mod options;

pub use error::CoverageError;
pub use options::{Method, Options};

use crate::{Amount, Control, Demand, Links};

/// The chosen routes, and how good the choice is.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// The kept routes, then the chosen ones, each time the one that adds the most.
    pub steps: Vec<Step>,
    /// No allowed set serves more than this.
    pub upper_bound: Amount,
    /// Whether it is proved that no allowed set is better.
    pub optimal: bool,
}

/// One route of a [`Plan`].
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// The route's number.
    pub route: u32,
    /// Whether it is one of [`Options::keep`].
    pub kept: bool,
    /// What it adds to the routes before it.
    pub gain: Amount,
    /// What it serves together with the routes before it.
    pub service: Amount,
}

/// The most memory that [`solve`] needs, besides the demand.
pub fn bytes_to_solve(demand: &Demand, _options: &Options) -> usize {
    demand.classes() * 32 + demand.routes() * 32
}

/// Chooses routes. With `links`, a trip's two ends must be served by one route or by two linked ones.
pub fn solve(
    demand: &Demand,
    costs: Option<&[f64]>,
    links: Option<&Links>,
    options: &Options,
    control: &Control,
) -> Result<Plan, CoverageError> {
    options.check(costs.is_some())?;
    let classes = 0..demand.classes() as u32;
    let upper_bound = classes.clone().flat_map(|a| demand.partners(a)).map(|pair| pair.1).sum();
    let linked = |a, b| links.is_none_or(|links| links.linked(a, b));
    let (mut steps, mut service, mut spent) = (Vec::<Step>::new(), Amount::ZERO, 0.0);
    let mut running: Vec<Vec<u32>> = vec![Vec::new(); demand.classes()];
    let cost = |route: u32| costs.map_or(0.0, |costs| costs[route as usize]);
    while steps.len() < options.k.unwrap_or(usize::MAX).saturating_add(options.keep.len())
        && options.target_share.is_none_or(|share| service.to_f64() < share * demand.total().to_f64())
    {
        control.check().map_err(|_| CoverageError::Cancelled)?;
        let mut gains = vec![Amount::ZERO; demand.routes()];
        for a in classes.clone() {
            for (b, amount) in demand.partners(a) {
                let joins = |route, class: u32| running[class as usize].iter().any(|&other| linked(route, other));
                if running[a as usize].iter().any(|&route| joins(route, b)) {
                    continue;
                }
                let both = |route| demand.class(b).binary_search(&route).is_ok();
                let at_a = demand.class(a).iter().filter(|&&route| joins(route, b) || both(route));
                let at_b = demand.class(b).iter().filter(|&&route| joins(route, a));
                let at_b = at_b.filter(|route| demand.class(a).binary_search(route).is_err());
                at_a.chain(at_b).for_each(|&route| gains[route as usize] += amount);
            }
        }
        let kept = options.keep.get(steps.len()).copied();
        let allowed = (0..demand.routes() as u32).rev().filter(|&route| {
            gains[route as usize] > Amount::ZERO && options.budget.is_none_or(|budget| spent + cost(route) <= budget)
        });
        let Some(route) = kept.or(allowed.max_by_key(|&route| gains[route as usize])) else { break };
        spent += if kept.is_some() { 0.0 } else { cost(route) };
        service += gains[route as usize];
        steps.push(Step { route, kept: kept.is_some(), gain: gains[route as usize], service });
        for class in classes.clone().filter(|&class| demand.class(class).contains(&route)) {
            running[class as usize].push(route);
        }
    }
    Ok(Plan { steps, upper_bound, optimal: service == upper_bound })
}
