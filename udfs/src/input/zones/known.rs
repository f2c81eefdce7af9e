//! The ids that the zones have, against which the columns of the flows are judged.

use arrow::array::RecordBatch;
use h3o::CellIndex;
use rustc_hash::FxHashSet;
use trajcover_sources::names;
use trajcover_sources::values::{self, bare_id};

use super::id_column::IdCandidate;
use super::ids::without_exponent;

/// The H3 cell that an id names, in hexadecimal or as an integer.
pub(super) fn h3_cell(id: &str) -> Option<CellIndex> {
    let whole = || CellIndex::try_from(id.parse::<u64>().ok()?).ok();
    id.parse().ok().or_else(whole)
}

/// Ids that match whatever their padding.
#[derive(Default)]
pub(super) struct IdSet(FxHashSet<Vec<u8>>);

impl IdSet {
    pub(super) fn of<'a>(ids: impl IntoIterator<Item = &'a str>) -> Self {
        let mut set = Self::default();
        set.extend(ids);
        set
    }

    fn extend<'a>(&mut self, ids: impl IntoIterator<Item = &'a str>) {
        let bare = |id: &str| bare_id(id.as_bytes()).to_vec();
        self.0.extend(ids.into_iter().map(bare));
    }

    pub(super) fn has(&self, id: &str) -> bool {
        self.0.contains(bare_id(id.as_bytes()))
    }

    pub(super) fn count(&self) -> usize {
        self.0.len()
    }
}

/// Every value of every column that may be the zones' id. Without a table, the zones are H3 cells.
#[derive(Default)]
pub(super) struct KnownZones {
    ids: IdSet,
    /// The letters of those columns' names.
    names: Vec<String>,
}

impl KnownZones {
    pub(super) fn of(candidates: &[IdCandidate], batches: &[RecordBatch]) -> Self {
        let mut known = Self::default();
        for IdCandidate { column, .. } in candidates {
            known.names.push(names::letters(&column.name));
            for texts in batches
                .iter()
                .filter_map(|batch| values::texts(column.of(batch)).ok())
            {
                known.ids.extend(texts.iter().flatten().map(str::trim));
            }
        }
        known
    }

    pub(super) fn has(&self, id: &str) -> bool {
        match self.names.is_empty() {
            true => h3_cell(id).is_some(),
            false => self.ids.has(id) || without_exponent(id).is_some_and(|id| self.ids.has(&id)),
        }
    }

    /// Whether a column of the flows is named after one of the zones', as `origin_taz` after `TAZ`.
    pub(super) fn lends_name_to(&self, column: &str) -> bool {
        let column = names::letters(column);
        let is_telling = |name: &&String| names::ZoneIdName::of(name) == names::ZoneIdName::Usual;
        (self.names.iter().filter(is_telling)).any(|name| column.contains(name.as_str()))
    }
}
