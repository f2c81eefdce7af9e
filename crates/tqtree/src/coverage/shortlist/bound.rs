//! The bound over all routes, from the cuts that the rounds have priced.

use super::question::ItemQuestion;
use crate::Amount;
use crate::coverage::dual_cut::{DualCut, SafeRounding};
use crate::coverage::limits::{RemainingBudget, cost_units};

/// The `routes` from the highest score to the lowest.
pub(super) fn by_score(routes: &[u32], scores: &[f64]) -> Vec<u32> {
    let mut places: Vec<usize> = (0..routes.len()).collect();
    places.sort_by(|&a, &b| scores[b].total_cmp(&scores[a]));
    places.into_iter().map(|place| routes[place]).collect()
}

/// The best bound so far, and the cut behind it.
pub(super) struct PricedBound {
    pub(super) amount: Amount,
    cut: Option<DualCut>,
    items: usize,
    /// Whether every service is a whole number.
    whole: bool,
}

impl PricedBound {
    /// Starts from a `ceiling`, for items of these values.
    pub(super) fn new(ceiling: Amount, values: &[Amount]) -> Self {
        Self {
            amount: ceiling,
            cut: None,
            items: values.len(),
            whole: values.iter().all(|value| value.to_bits() as u64 == 0),
        }
    }

    /// Takes in a cut with a price for every route, and gives the candidates by their price for
    /// their size, the highest first. `blend` is the budget's weight in a size.
    pub(super) fn add(&mut self, question: ItemQuestion, mut cut: DualCut, blend: f64) -> Vec<u32> {
        let options = question.options;
        let units = cost_units(cut.prices.len(), question.costs, options.budget);
        let remaining = RemainingBudget::new(options.k.unwrap_or(usize::MAX), &units);
        let candidates = remaining.candidates(&options.kept());
        let remaining = remaining.with_count(remaining.most(&candidates).max(1));
        let size = |&route: &u32| remaining.size(route, blend);
        let sizes: Vec<f64> = candidates.iter().map(size).collect();
        cut.prices = (candidates.iter().map(|&route| cut.prices[route as usize])).collect();

        let earlier = self.cut.as_ref().unwrap_or(&cut);
        let mixes = (0..=10).map(|tenths| earlier.towards(&cut, f64::from(tenths) / 10.0));
        let mixes = mixes.map(|mix| (mix.bound(&sizes).0, mix));
        if let Some((value, mix)) = mixes.min_by(|a, b| a.0.total_cmp(&b.0)) {
            let terms = self.items + candidates.len() + 2000;
            let rounding = SafeRounding::with_terms(terms, self.whole, value);
            self.amount = self.amount.min(rounding.amount(value));
            self.cut = Some(mix);
        }
        let merits = cut
            .prices
            .iter()
            .zip(&sizes)
            .map(|(price, size)| price / size);
        by_score(&candidates, &merits.collect::<Vec<_>>())
    }
}
