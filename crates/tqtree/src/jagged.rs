//! Many short lists in one buffer.

/// A list of lists, stored flat.
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct JaggedArray<T> {
    offsets: Vec<usize>,
    values: Vec<T>,
}

impl<T> Default for JaggedArray<T> {
    fn default() -> Self {
        Self {
            offsets: vec![0],
            values: Vec::new(),
        }
    }
}

impl<T> JaggedArray<T> {
    /// Adds a list.
    pub fn push(&mut self, list: impl IntoIterator<Item = T>) {
        self.values.extend(list);
        self.offsets.push(self.values.len());
    }

    /// The list with this number.
    #[inline]
    pub fn get(&self, at: usize) -> &[T] {
        &self.values[self.offsets[at]..self.offsets[at + 1]]
    }

    pub(crate) fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    /// The number of values in all lists.
    pub(crate) fn total(&self) -> usize {
        self.values.len()
    }

    /// The lists, in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[T]> {
        self.offsets
            .windows(2)
            .map(|span| &self.values[span[0]..span[1]])
    }

    pub(crate) fn into_values(self) -> Vec<T> {
        self.values
    }

    /// The heap memory held.
    pub fn bytes(&self) -> usize {
        size_of::<usize>() * self.offsets.capacity() + size_of::<T>() * self.values.capacity()
    }
}

impl<T: Copy + Default> JaggedArray<T> {
    /// Sorts the `(list, value)` entries that `entries` yields into `count` lists, keeping their
    /// order.
    pub fn grouped<I: Iterator<Item = (u32, T)>>(count: usize, entries: impl Fn() -> I) -> Self {
        let mut offsets = vec![0; count + 1];
        entries().for_each(|(list, _)| offsets[list as usize + 1] += 1);
        for list in 0..count {
            offsets[list + 1] += offsets[list];
        }
        let mut values = vec![T::default(); offsets[count]];
        let mut next = offsets.clone();
        entries().for_each(|(list, value)| {
            values[next[list as usize]] = value;
            next[list as usize] += 1;
        });
        Self { offsets, values }
    }
}
