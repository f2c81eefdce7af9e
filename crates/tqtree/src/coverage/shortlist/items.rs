//! Items in a tree, from which the demand on any routes is made.

use crate::demand::{ClassInterner, ClassifiedItems};
use crate::items::Items;
use crate::query::{Classing, classify};
use crate::tree::{Quadtree, TreeParams};
use crate::{
    Amount, CancelToken, Demand, DemandBuilder, DemandPart, Error, Layout, Model, Point,
    RouteCatchments, Stats, Trips,
};

pub(super) struct ItemTree {
    /// A trip for each item.
    trips: Trips,
    pub(super) values: Vec<Amount>,
    tree: Quadtree,
    /// Whether one route must serve both ends.
    pub(super) alone: bool,
}

fn as_items(trips: &Trips) -> Items<'_> {
    Items {
        trips,
        model: Model::Endpoints,
    }
}

impl ItemTree {
    pub(super) fn new(
        (trips, values): (Trips, Vec<Amount>),
        alone: bool,
        cancel: &CancelToken,
    ) -> Result<Self, Error> {
        let tree = Quadtree::build(as_items(&trips), Layout::Auto, TreeParams::DEFAULT, cancel)?;
        Ok(Self {
            trips,
            values,
            tree,
            alone,
        })
    }

    pub(super) fn len(&self) -> usize {
        self.values.len()
    }

    pub(super) fn bytes(&self) -> usize {
        self.trips.bytes() + 16 * self.values.capacity() + self.tree.bytes()
    }

    /// An item's ends: as they are travelled where one route serves both, else as its classes are.
    pub(super) fn ends(&self, item: usize) -> [Point; 2] {
        match self.alone {
            true => as_items(&self.trips).ends(item as u32),
            false => as_items(&self.trips).sorted_ends(item as u32),
        }
    }

    /// The classes of each item's ends.
    pub(super) fn classes(
        &self,
        reach: &RouteCatchments,
        cancel: &CancelToken,
    ) -> Result<ItemClasses, Error> {
        let classing = match self.alone {
            true => Classing::Alone,
            false => Classing::EitherEnd,
        };
        let indexed = (&self.tree, as_items(&self.trips));
        let ClassifiedItems { classes, items, .. } =
            classify(indexed, reach, classing, &mut Stats::default(), cancel)?;
        let mut ends = vec![[ClassInterner::EMPTY; 2]; self.len()];
        (items.into_iter()).for_each(|(item, classes)| ends[item as usize] = classes);
        Ok(ItemClasses {
            sets: classes,
            ends,
            routes: reach.routes().len(),
        })
    }

    /// For each item, whether the routes of `reach` together serve both its ends.
    pub(super) fn served(
        &self,
        reach: &RouteCatchments,
        cancel: &CancelToken,
    ) -> Result<Vec<bool>, Error> {
        let ends = self.classes(reach, cancel)?.ends;
        let is_served = |ends: &[u32; 2]| !ends.contains(&ClassInterner::EMPTY);
        Ok(ends.iter().map(is_served).collect())
    }

    /// Systematic sampling: `count` of the `eligible` items at even steps through their value,
    /// each worth the times that it was drawn. All of them, as they are, if there are no more.
    pub(super) fn sample(
        &self,
        count: usize,
        eligible: impl Fn(usize) -> bool,
        cancel: &CancelToken,
    ) -> Result<Self, Error> {
        let items = || (0..self.len()).filter(|&item| eligible(item));
        let total: Amount = items().map(|item| self.values[item]).sum();
        let step = (total.to_bits() / count as u128).max(1);
        let takes_all = items().count() <= count;
        let mut ahead = step / 2;
        let mut rows = Vec::new();
        let mut values = Vec::new();
        for item in items() {
            let mut value = self.values[item];
            if !takes_all {
                ahead += value.to_bits();
                if ahead < step {
                    continue;
                }
                value = Amount::from_count((ahead / step) as u64);
                ahead %= step;
            }
            rows.push(item as u32);
            values.push(value);
        }
        Self::new((self.trips.take(&rows), values), self.alone, cancel)
    }
}

/// The classes of a tree's items among some routes.
#[derive(Clone)]
pub(super) struct ItemClasses {
    pub(super) sets: ClassInterner,
    /// By item.
    pub(super) ends: Vec<[u32; 2]>,
    pub(super) routes: usize,
}

impl ItemClasses {
    pub(super) fn bytes(&self) -> usize {
        self.sets.bytes() + 8 * self.ends.capacity()
    }

    /// The demand of items with these values, among trips of this `total` weight.
    pub(super) fn demand(self, values: &[Amount], total: Amount) -> Demand {
        let pairs = self.ends.iter().map(|&[a, b]| (a, b));
        let mut builder = DemandBuilder::default();
        builder.add(DemandPart::new(
            self.sets,
            pairs.zip(values.iter().copied()),
        ));
        builder.build(self.routes, total)
    }

    /// About the memory that the classes of `items` items take, if these are a sample of them.
    ///
    /// By Good and Turing's rule, an end has a new class as often as one of the sample has a class
    /// of its own. That errs upwards, since new classes get rarer.
    pub(super) fn bytes_for(&self, items: usize) -> usize {
        let mut seen = vec![0u8; self.sets.len()];
        for &[a, b] in &self.ends {
            seen[a as usize] = seen[a as usize].saturating_add(1);
            seen[b as usize] = seen[b as usize].saturating_add(u8::from(a != b));
        }
        let once = (0..).zip(&seen).filter(|(_, seen)| **seen == 1);
        let once: usize = once
            .map(|(class, _)| 8 * self.sets.set(class).len() + 16)
            .sum();
        let unseen = items.saturating_sub(self.ends.len());
        self.sets.bytes() + once.saturating_mul(unseen) / self.ends.len().max(1)
    }
}
