//! Which column of the zones holds the ids that the flows use.

use arrow::array::RecordBatch;
use serde::{Deserialize, Serialize};
use trajcover_sources::message::{Message, argument};
use trajcover_sources::names::{self, ZoneIdName};
use trajcover_sources::text;
use trajcover_sources::{ReadAs, values};

use super::ids::{ZoneIds, examples};
use crate::input::error::InputError;
use crate::input::select::{self, BoundColumn, ColumnSelection};

/// The columns that are tried. Those with a usual name come first.
const MOST_CANDIDATES: usize = 40;

/// A column that may be the id.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct IdCandidate {
    pub column: BoundColumn,
    kind: ZoneIdName,
}

/// The column that `zone_id` names, or else all that could hold ids.
pub(super) fn candidates(
    selection: &mut ColumnSelection,
    zone_id: Option<&str>,
) -> Result<Vec<IdCandidate>, InputError> {
    let schema = selection.schema;
    let could_be = |&column: &usize| {
        let values = values::value_type(schema.field(column).data_type());
        (values.is_string() || values.is_numeric()) && !selection.is_picked(column)
    };
    let named = |column| (ZoneIdName::of(schema.field(column).name()), column);
    let mut found: Vec<_> = match zone_id {
        Some(name) => vec![(
            ZoneIdName::Canonical,
            select::named(schema, "zone_id", name)?,
        )],
        None => (0..schema.fields().len())
            .filter(could_be)
            .map(named)
            .collect(),
    };
    found.retain(|&(kind, _)| selection.may_check || kind != ZoneIdName::Other);
    found.sort_unstable();
    let pick = |(kind, column)| {
        let column = selection.label(column, ReadAs::Text)?;
        Ok(IdCandidate { column, kind })
    };
    found.into_iter().take(MOST_CANDIDATES).map(pick).collect()
}

/// A column's ids, held against those of the flows.
pub(super) struct IdColumn<'a> {
    candidate: &'a IdCandidate,
    pub ids: ZoneIds,
    /// The id of each row of each batch.
    pub rows: Vec<Vec<Option<u32>>>,
    /// For each id of the flows, those that it may mean.
    pub meanings: Vec<Vec<u32>>,
    /// The number of the flows' ids that it has.
    known: usize,
}

impl<'a> IdColumn<'a> {
    fn read(
        candidate: &'a IdCandidate,
        batches: &[RecordBatch],
        wanted: &ZoneIds,
    ) -> Result<Self, InputError> {
        let mut ids = ZoneIds::default();
        let rows = (batches.iter()).map(|batch| ids.numbers(candidate.column.of(batch)));
        let rows = rows.collect::<Result<_, _>>()?;
        let meanings = ids.meanings(wanted);
        Ok(Self {
            candidate,
            known: meanings.iter().filter(|own| !own.is_empty()).count(),
            ids,
            rows,
            meanings,
        })
    }

    /// For each row, an id of the flows that means it. Columns that agree in this give one answer.
    fn assignment(&self) -> Vec<Option<usize>> {
        let mut users = vec![None; self.ids.texts.len()];
        for (user, meanings) in self.meanings.iter().enumerate() {
            meanings
                .iter()
                .for_each(|&id| users[id as usize] = Some(user));
        }
        let rows = self.rows.iter().flatten();
        rows.map(|&id| users[id? as usize]).collect()
    }

    /// The column to use, and any doubt about it. Among those that have at least half as many of
    /// the `wanted` ids as any has, the name decides. A vague name does not settle it against a better fit.
    pub(super) fn choose(
        candidates: &'a [IdCandidate],
        batches: &[RecordBatch],
        wanted: &ZoneIds,
    ) -> Result<(Self, Option<Message>), InputError> {
        let mut seen = Vec::new();
        let mut fitting = Vec::<Self>::new();
        for candidate in candidates {
            let own = Self::read(candidate, batches, wanted)?;
            if seen.len() < 6 {
                seen.push(format!(
                    "{} has {}",
                    candidate.column.name,
                    examples(&own.ids.texts)
                ));
            }
            fitting.push(own);
            let most = fitting.iter().map(|own| own.known).max().unwrap_or(0);
            fitting.retain(|own| own.known > 0 && 2 * own.known >= most);
        }
        if fitting.is_empty() {
            return Err(InputError::NoZoneFits {
                wanted: examples(&wanted.texts),
                seen: seen.iter().map(|own| format!(" {own}.")).collect(),
            });
        }
        let first = fitting.remove(0);
        let kind = first.candidate.kind;
        let is_rival = |other: &&Self| {
            (other.candidate.kind == kind
                || (kind >= ZoneIdName::Vague && other.known > first.known))
                && other.assignment() != first.assignment()
        };
        if let Some(rival) = fitting.iter().find(is_rival) {
            let [one, other] = [&first, rival].map(|own| {
                let all = wanted.texts.len();
                format!(
                    "{}, which has {} of their {all}",
                    own.candidate.column.name, own.known
                )
            });
            return Err(InputError::TwoZoneIds { one, other });
        }
        let name = &first.candidate.column.name;
        let numbers_rows = ["objectid", "fid", "ogcfid"].contains(&&*names::letters(name));
        let doubt = numbers_rows.then(|| {
            let cause = format!(
                "only {name} has the flows' ids, and such a column may just number the rows."
            );
            Message::new(cause).remedy(text!("Name it in {} if it is right.", argument("zone_id")))
        });
        Ok((first, doubt.filter(|_| kind == ZoneIdName::Other)))
    }
}
