//! Items with the classes of their ends, as every kind of index reports them.

use super::classes::ClassInterner;
use crate::Amount;

/// The items of which some route serves each end.
#[derive(Debug, Default)]
pub(crate) struct ClassifiedItems {
    pub(crate) classes: ClassInterner,
    /// Each item with the classes of its two ends, in no order.
    pub(crate) items: Vec<(u32, [u32; 2])>,
    /// Their values. Empty if each is worth one.
    pub(crate) values: Vec<Amount>,
}

impl ClassifiedItems {
    pub(crate) fn value(&self, at: usize) -> Amount {
        self.values.get(at).copied().unwrap_or(Amount::ONE)
    }

    pub(crate) fn merge(mut self, other: Self) -> Self {
        let numbers: Vec<u32> = other
            .classes
            .into_sets()
            .iter()
            .map(|set| self.classes.number(set))
            .collect();
        self.items.extend(
            other
                .items
                .iter()
                .map(|&(item, ends)| (item, ends.map(|class| numbers[class as usize]))),
        );
        self.values.extend(other.values);
        self
    }
}
