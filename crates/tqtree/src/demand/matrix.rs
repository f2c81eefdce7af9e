//! Weighted pairs of classes, grouped by their first class.

use std::ops::Range;

use crate::Amount;

/// Positive amounts in compressed sparse rows (CSR), with a row and a column for each class.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct PairMatrix {
    /// Where each row starts in `partners` and `amounts`, and where the last one ends.
    offsets: Vec<usize>,
    partners: Vec<u32>,
    amounts: AmountColumn,
}

/// Amounts, kept as small counts while they all are.
#[derive(Debug, Clone, PartialEq)]
enum AmountColumn {
    Counts(Vec<u32>),
    Fine(Vec<Amount>),
}

impl PairMatrix {
    /// A matrix without rows, with room for `pairs`.
    pub(crate) fn with_capacity(pairs: usize) -> Self {
        let amounts = AmountColumn::Counts(Vec::with_capacity(pairs));
        Self {
            offsets: vec![0],
            partners: Vec::with_capacity(pairs),
            amounts,
        }
    }

    /// Adds a pair to the open row.
    #[inline]
    pub(crate) fn push(&mut self, partner: u32, amount: Amount) {
        match (&mut self.amounts, amount.to_count()) {
            (AmountColumn::Counts(counts), Some(count)) => counts.push(count),
            (AmountColumn::Counts(counts), None) => {
                let mut amounts = Vec::with_capacity(counts.capacity());
                amounts.extend(
                    counts
                        .iter()
                        .map(|&count| Amount::from_count(count.into()))
                        .chain([amount]),
                );
                self.amounts = AmountColumn::Fine(amounts);
            }
            (AmountColumn::Fine(amounts), _) => amounts.push(amount),
        }
        self.partners.push(partner);
    }

    /// Closes the open row and opens the next.
    pub(crate) fn end_row(&mut self) {
        self.offsets.push(self.partners.len());
    }

    /// Frees unused room.
    pub(crate) fn shrink(&mut self) {
        self.partners.shrink_to_fit();
        match &mut self.amounts {
            AmountColumn::Counts(counts) => counts.shrink_to_fit(),
            AmountColumn::Fine(amounts) => amounts.shrink_to_fit(),
        }
    }

    pub(crate) fn rows(&self) -> usize {
        self.offsets.len() - 1
    }

    pub(crate) fn pairs(&self) -> usize {
        self.partners.len()
    }

    /// Whether every amount is a whole number, as far as is known without looking.
    pub(crate) fn is_counted(&self) -> bool {
        matches!(self.amounts, AmountColumn::Counts(_))
    }

    /// Visits the other class and the worth of each pair in a row.
    #[inline(always)]
    pub(crate) fn for_row(&self, row: usize, visit: impl FnMut(usize, Amount)) {
        self.visit_row(
            row,
            |count| Amount::from_count(count.into()),
            |amount| amount,
            visit,
        );
    }

    /// As [`PairMatrix::for_row`], with each worth as a float that is right to within two
    /// roundings.
    #[inline(always)]
    pub(crate) fn for_row_roughly(&self, row: usize, visit: impl FnMut(usize, f64)) {
        const STEP: f64 = 1.0 / (1u128 << 64) as f64;
        // Converting the halves is several times faster than converting the `u128`.
        let float = |amount: Amount| {
            (amount.to_bits() >> 64) as u64 as f64 + amount.to_bits() as u64 as f64 * STEP
        };
        self.visit_row(row, f64::from, float, visit);
    }

    #[inline(always)]
    fn visit_row<T>(
        &self,
        row: usize,
        from_count: impl Fn(u32) -> T,
        from_amount: impl Fn(Amount) -> T,
        mut visit: impl FnMut(usize, T),
    ) {
        let span = self.offsets[row]..self.offsets[row + 1];
        let (counts, amounts) = match &self.amounts {
            AmountColumn::Counts(counts) => (&counts[span.clone()], &[][..]),
            AmountColumn::Fine(amounts) => (&[][..], &amounts[span.clone()]),
        };
        // One loop for both kinds, because `visit` is only inlined if it is called in one place.
        for (at, &partner) in self.partners[span].iter().enumerate() {
            let worth = counts
                .get(at)
                .map_or_else(|| from_amount(amounts[at]), |&count| from_count(count));
            visit(partner as usize, worth);
        }
    }

    /// Splits the rows into spans of about equal work, for threads.
    ///
    /// The spans depend on the matrix alone, so that sums of floats do too. There are few enough
    /// that each can afford an array with an entry for every class.
    pub(crate) fn spans(&self) -> Vec<Range<usize>> {
        let count = (self.pairs() / (8 * self.rows()).max(1 << 16)).clamp(1, 16);
        let count = 1 << count.ilog2();
        let start = |span: usize| match span {
            span if span == count => self.rows(),
            span => self
                .offsets
                .partition_point(|&offset| offset < self.pairs() / count * span),
        };
        (0..count)
            .map(|span| start(span)..start(span + 1))
            .collect()
    }

    /// The heap memory held.
    pub(crate) fn bytes(&self) -> usize {
        let amounts = match &self.amounts {
            AmountColumn::Counts(counts) => 4 * counts.capacity(),
            AmountColumn::Fine(amounts) => 16 * amounts.capacity(),
        };
        8 * self.offsets.capacity() + 4 * self.partners.capacity() + amounts
    }
}
