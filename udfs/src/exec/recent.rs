//! The routes that a session last asked a stored index about.
//!
//! On a warm index, decoding the routes is a quarter of a query. They are read anew each time, and
//! their decoded form is used again only if every value is the same.

use std::sync::{Arc, Mutex, PoisonError};

use arrow::array::RecordBatch;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::prelude::SessionConfig;

use crate::codec::to_bytes;
use crate::input::{DecodedTables, TableDecoder};
use crate::memory;

/// Larger tables are not kept.
const MOST_ROWS: usize = 1 << 18;

type Tables = Vec<(TableDecoder, Vec<RecordBatch>)>;

/// A `SessionConfig` extension.
#[derive(Default)]
pub(crate) struct RecentTables(Mutex<Option<Arc<(Tables, DecodedTables)>>>);

impl RecentTables {
    /// Gives a session the extension, unless it has it.
    pub(crate) fn install(config: &mut SessionConfig) {
        if config.get_extension::<Self>().is_none() {
            config.set_extension(Arc::new(Self::default()));
        }
    }

    /// What `tables` decode to. Nothing is kept under a memory limit, which would have to count it.
    pub(super) fn decode(context: &TaskContext, tables: Tables) -> Result<DecodedTables> {
        let batches = tables.iter().flat_map(|table| &table.1);
        let is_small = batches.map(RecordBatch::num_rows).sum::<usize>() <= MOST_ROWS;
        let recent = context.session_config().get_extension::<Self>();
        let Some(recent) = recent.filter(|_| is_small && memory::limit(context).is_none()) else {
            return DecodedTables::new(&tables);
        };
        let slot = || recent.0.lock().unwrap_or_else(PoisonError::into_inner);
        let last = slot().clone();
        if let Some((known, decoded)) = last.as_deref()
            && are_equal(known, &tables)?
        {
            return Ok(decoded.clone());
        }
        let decoded = DecodedTables::new(&tables)?;
        *slot() = Some(Arc::new((tables, decoded.clone())));
        Ok(decoded)
    }
}

fn are_equal(first: &Tables, second: &Tables) -> Result<bool> {
    let decoders = |tables: &Tables| to_bytes(&Vec::from_iter(tables.iter().map(|table| &table.0)));
    let mut pairs = first.iter().zip(second);
    Ok(decoders(first)? == decoders(second)? && pairs.all(|(one, other)| one.1 == other.1))
}
