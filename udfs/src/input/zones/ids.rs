//! Zones' ids, whether they are stored as numbers or as text.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int64Type};
use rustc_hash::FxHashMap;
use trajcover_sources::error::excerpt;
use trajcover_sources::values::{self, bare_id};

use crate::input::error::InputError;

/// Distinct ids as text, numbered as they come.
#[derive(Debug, Default)]
pub(super) struct ZoneIds {
    pub texts: Vec<String>,
    by_text: FxHashMap<String, u32>,
    /// Spares a column of integers its conversion to text.
    by_integer: FxHashMap<i64, u32>,
}

impl ZoneIds {
    /// A blank is no id.
    pub(super) fn number(&mut self, id: &str) -> Option<u32> {
        let id = Some(id.trim()).filter(|id| !id.is_empty())?;
        Some(self.by_text.get(id).copied().unwrap_or_else(|| {
            let number = self.texts.len() as u32;
            self.texts.push(id.to_owned());
            self.by_text.insert(id.to_owned(), number);
            number
        }))
    }

    /// The number of each row's id.
    pub(super) fn numbers(&mut self, column: &ArrayRef) -> Result<Vec<Option<u32>>, InputError> {
        if !column.data_type().is_signed_integer() {
            let texts = values::texts(column)?;
            return Ok(texts.iter().map(|id| self.number(id?)).collect());
        }
        let number = |id: Option<i64>| {
            let id = id?;
            self.by_integer.get(&id).copied().or_else(|| {
                let number = self.number(&id.to_string())?;
                Some(*self.by_integer.entry(id).or_insert(number))
            })
        };
        let integers = cast(column, &DataType::Int64)?;
        Ok(integers
            .as_primitive::<Int64Type>()
            .iter()
            .map(number)
            .collect())
    }

    /// About the memory that it holds.
    pub(super) fn bytes(&self) -> usize {
        160 * self.texts.len()
    }

    /// The ids by their spelling without padding, each list in order.
    pub(super) fn by_bare_id(&self) -> FxHashMap<&[u8], Vec<u32>> {
        let mut spellings = FxHashMap::<_, Vec<u32>>::default();
        for (number, id) in (0..).zip(&self.texts) {
            spellings
                .entry(bare_id(id.as_bytes()))
                .or_default()
                .push(number);
        }
        for own in spellings.values_mut() {
            own.sort_unstable_by_key(|&number| &self.texts[number as usize]);
        }
        spellings
    }

    /// For each of the `wanted` ids, those of these that it may mean: itself, or else all that
    /// differ from it only by padding or an exponent.
    pub(super) fn meanings(&self, wanted: &Self) -> Vec<Vec<u32>> {
        let spellings = self.by_bare_id();
        let meanings = |id: &String| match self.by_text.get(id) {
            Some(&number) => vec![number],
            None => {
                let alike = |id: &str| spellings.get(bare_id(id.as_bytes())).cloned();
                alike(id)
                    .or_else(|| alike(&without_exponent(id)?))
                    .unwrap_or_default()
            }
        };
        wanted.texts.iter().map(meanings).collect()
    }

    pub(super) fn shown(&self, number: u32) -> String {
        format!("'{}'", excerpt(&self.texts[number as usize]))
    }
}

/// The digits of a whole number that is written with an exponent, as R writes 100000 as `1e+05`.
pub(super) fn without_exponent(id: &str) -> Option<String> {
    let (mantissa, exponent) = id.split_once(['e', 'E'])?;
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let zeros = usize::from(exponent.parse::<u8>().ok()?).checked_sub(fraction.len())?;
    let digits = format!("{whole}{fraction}{}", "0".repeat(zeros));
    (!whole.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())).then_some(digits)
}

/// The first few of some ids in their own order, for a message.
pub(super) fn examples<'a>(ids: impl IntoIterator<Item = &'a String>) -> String {
    let mut ids: Vec<_> = ids.into_iter().collect();
    ids.sort_unstable_by_key(|id| (id.len(), *id));
    let shown = ids.iter().take(3).map(|id| format!("'{}'", excerpt(id)));
    shown.collect::<Vec<_>>().join(", ")
}
