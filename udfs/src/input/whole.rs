//! Routes, which a query holds whole while its trips stream past them.

use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::physical_plan::{ExecutionPlan, execute_stream};
use futures::TryStreamExt;

use crate::memory::reserve;

/// What a row of routes takes as it is decoded and in each thread's tables, besides its batch.
const ROW_BYTES: usize = 160;

/// The bytes of a batch's own rows, however large the buffers that it shares.
pub(crate) fn slice_bytes(batch: &RecordBatch) -> usize {
    let columns = batch.columns().iter();
    columns
        .filter_map(|column| column.to_data().get_slice_memory_size().ok())
        .sum()
}

/// All batches of the routes, with room reserved for them and for their decoding.
pub(crate) async fn collect_whole(
    plan: Arc<dyn ExecutionPlan>,
    context: &Arc<TaskContext>,
    reservation: &MemoryReservation,
) -> Result<Vec<RecordBatch>> {
    let mut stream = execute_stream(plan, Arc::clone(context))?;
    let mut batches = Vec::new();
    while let Some(batch) = stream.try_next().await? {
        let bytes = slice_bytes(&batch) + ROW_BYTES * batch.num_rows();
        reserve(context, reservation, bytes)?;
        batches.push(batch);
    }
    Ok(batches)
}
