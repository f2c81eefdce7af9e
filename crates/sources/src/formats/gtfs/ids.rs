//! Looking up one table's ids in another.

use std::cell::{OnceCell, RefCell};

use rustc_hash::FxHashMap;

use crate::error::excerpt;
use crate::values::bare_id;

/// Numbers for ids, which are bytes and never numbers themselves.
#[derive(Default)]
pub(super) struct IdNumbers {
    exact: FxHashMap<Vec<u8>, u32>,
    /// By their [`bare_id`] form, with `None` where two ids have the same.
    bare: OnceCell<FxHashMap<Vec<u8>, Option<u32>>>,
    /// An id that was found only in its bare form.
    respelled: RefCell<Option<String>>,
}

impl IdNumbers {
    /// The id's number. A new one gets the next.
    pub(super) fn number(&mut self, id: &[u8]) -> u32 {
        let next = self.exact.len() as u32;
        let known = self.exact.get(id).copied();
        known.unwrap_or_else(|| *self.exact.entry(id.to_vec()).or_insert(next))
    }

    pub(super) fn len(&self) -> usize {
        self.exact.len()
    }

    /// The id that has this number, for a message.
    pub(super) fn shown(&self, number: u32) -> String {
        let id = self.exact.iter().find(|id| *id.1 == number);
        excerpt(&String::from_utf8_lossy(id.map_or(&[], |id| id.0)))
    }

    /// The number of this id, or else of the one id that differs from it only by padding. It is for
    /// use once all are numbered.
    #[inline]
    pub(super) fn find(&self, id: &[u8]) -> Option<u32> {
        self.find_exactly(id).or_else(|| self.find_bare(id))
    }

    #[inline]
    pub(super) fn find_exactly(&self, id: &[u8]) -> Option<u32> {
        self.exact.get(id).copied()
    }

    #[cold]
    fn find_bare(&self, id: &[u8]) -> Option<u32> {
        let numbers = self.bare.get_or_init(|| {
            let mut numbers = FxHashMap::default();
            for (id, &number) in &self.exact {
                let entry = numbers.entry(bare_id(id).to_vec());
                entry.and_modify(|one| *one = None).or_insert(Some(number));
            }
            numbers
        });
        let number = (*numbers.get(bare_id(id))?)?;
        let shown = || excerpt(&String::from_utf8_lossy(id));
        self.respelled.borrow_mut().get_or_insert_with(shown);
        Some(number)
    }

    /// An id that [`IdNumbers::find`] has found only without its padding.
    pub(super) fn respelled(&self) -> Option<String> {
        self.respelled.take()
    }
}
