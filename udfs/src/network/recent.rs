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
use crate::input::{DecodedRoutes, RouteDecoder};
use crate::memory;

/// Larger tables are not kept.
const MOST_ROWS: usize = 1 << 18;

struct KnownRoutes {
    decoder: RouteDecoder,
    batches: Vec<RecordBatch>,
    decoded: DecodedRoutes,
}

/// A `SessionConfig` extension.
#[derive(Default)]
pub(crate) struct RecentRoutes(Mutex<Option<Arc<KnownRoutes>>>);

impl RecentRoutes {
    /// Gives a session the extension, unless it has it.
    pub(crate) fn install(config: &mut SessionConfig) {
        if config.get_extension::<Self>().is_none() {
            config.set_extension(Arc::new(Self::default()));
        }
    }

    /// What `batches` decode to. Nothing is kept under a memory limit, which would have to count it.
    pub(super) fn decode(
        context: &TaskContext,
        decoder: RouteDecoder,
        batches: Vec<RecordBatch>,
    ) -> Result<DecodedRoutes> {
        let is_small = batches.iter().map(RecordBatch::num_rows).sum::<usize>() <= MOST_ROWS;
        let recent = context.session_config().get_extension::<Self>();
        let Some(recent) = recent.filter(|_| is_small && memory::limit(context).is_none()) else {
            return decoder.decode(&batches);
        };
        let slot = || recent.0.lock().unwrap_or_else(PoisonError::into_inner);
        let last = slot().clone();
        if let Some(known) = last
            && to_bytes(&known.decoder)? == to_bytes(&decoder)?
            && known.batches == batches
        {
            return Ok(known.decoded.clone());
        }
        let decoded = decoder.decode(&batches)?;
        *slot() = Some(Arc::new(KnownRoutes {
            decoder,
            batches,
            decoded: decoded.clone(),
        }));
        Ok(decoded)
    }
}
