//! Streets as they stream past, of which only those in an area are kept.

use std::sync::{Arc, Mutex, PoisonError};

use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::physical_plan::{ExecutionPlan, execute_stream};
use futures::TryStreamExt;
use geo_types::Coord;
use tqtree::Point;
use trajcover_sources::NodeFilter;
use trajcover_streets::{Area, Footprint, StreetLines};

use crate::cpu;
use crate::input::{ReadTally, StreetDecoder, StreetTable, point, slice_bytes};
use crate::memory::{reservation, reserve_at_least};
use crate::progress::ProgressTask;
use crate::task::reconfigured;

/// The nodes that an OpenStreetMap file was told to leave out. Any of them may be a street's.
#[derive(Default)]
struct LeftOutNodes {
    footprint: Footprint,
    first: Option<Point>,
}

fn node_filter(area: Arc<Area>, left_out: Arc<Mutex<LeftOutNodes>>) -> NodeFilter {
    NodeFilter::new(move |nodes: &[Coord]| {
        let mut footprint = Footprint::default();
        let mut first = None;
        let select = |node: Point| {
            let is_in = area.has(node);
            if !is_in {
                footprint.add(node);
                first.get_or_insert(node);
            }
            is_in
        };
        let selected = nodes.iter().copied().map(point).map(select).collect();
        let mut left_out = left_out.lock().unwrap_or_else(PoisonError::into_inner);
        left_out.footprint.merge(&footprint);
        left_out.first = left_out.first.or(first);
        selected
    })
}

/// The lines that `plan` gives in `area`, and the memory that they take.
pub(crate) async fn read_streets(
    decoder: &StreetDecoder,
    plan: Arc<dyn ExecutionPlan>,
    area: Arc<Area>,
    context: &Arc<TaskContext>,
) -> Result<(StreetTable, MemoryReservation)> {
    let left_out = Arc::<Mutex<LeftOutNodes>>::default();
    let filter = (decoder.passes_lines_on(&plan)?)
        .then(|| node_filter(Arc::clone(&area), Arc::clone(&left_out)));
    let scan = reconfigured(context, |config| {
        (filter.into_iter()).for_each(|filter| config.set_extension(Arc::new(filter)));
    });
    let mut batches = execute_stream(plan, scan)?.map_err(|error| decoder.locate(error));
    let reservation = reservation(context, "the streets");
    let mut table = StreetTable {
        lines: StreetLines::new(area),
        tally: ReadTally::default(),
        somewhere: None,
    };
    let mut task = None;
    while let Some(batch) = batches.try_next().await? {
        // A reader that works long before its first row shows its own progress.
        let start =
            || ProgressTask::of_bytes(context, &format!("reading {}", decoder.place().name));
        task.get_or_insert_with(start)
            .advance(slice_bytes(&batch) as u64);
        let decoder = decoder.clone();
        let add = move |_: &_| decoder.add(&batch, &mut table).map(|()| table);
        table = cpu::run(context, add).await?;
        reserve_at_least(context, &reservation, table.lines.bytes())?;
    }
    let left_out = left_out.lock().unwrap_or_else(PoisonError::into_inner);
    table.lines.add_elsewhere(&left_out.footprint);
    table.somewhere = table.somewhere.or(left_out.first);
    Ok((table, reservation))
}
