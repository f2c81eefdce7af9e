//! From the tables of `spread_trips` to all that its trips are computed from.

use datafusion::common::exec_datafusion_err;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::execute_stream;
use futures::{StreamExt, TryStreamExt};
use rayon::prelude::*;
use tqtree::zones::{Anchor, Flow, Polygon, Spread, ZoneAtlas, ZoneSampler};
use tqtree::{CancelToken, Error};
use trajcover_sources::error::excerpt;
use trajcover_sources::notice::{Notifier, WarningKind};

use crate::cpu;
use crate::functions::prelude::*;
use crate::input::{
    FlowDecoder, FlowReadings, InputPlace, OntoDecoder, OntoPart, ZoneDecoder, ZonedFlows,
    collect_whole,
};
use crate::memory::{reservation, reserve, reserve_at_least};
use crate::operator::ChildTable;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct SpreadTables {
    pub flows: ChildTable<FlowDecoder>,
    pub zones: Option<ChildTable<ZoneDecoder>>,
    pub onto: Option<ChildTable<OntoDecoder>>,
}

pub(super) struct ReadySpread {
    pub spread: Spread,
    /// The id of each zone.
    pub ids: Vec<String>,
    _reservation: MemoryReservation,
}

impl SpreadTables {
    pub(super) async fn read(
        &self,
        children: &Children,
        seed: u64,
        context: &Arc<TaskContext>,
    ) -> Result<ReadySpread> {
        let notifier = Notifier::of(context.session_config());
        let held = reservation(context, "the flows and their zones");
        let mut zoned = self.read_zoned(children, &held, context).await?;
        let mut anchors = std::mem::take(&mut zoned.points);
        if let Some(ChildTable {
            decoder: onto,
            child,
        }) = &self.onto
        {
            let build = move |_: &_| Ok((ZoneAtlas::new(&zoned.zones), zoned));
            let atlas;
            (atlas, zoned) = cpu::run(context, build).await?;
            reserve(context, &held, atlas.bytes())?;
            let all = read_onto(
                (onto, &children[*child]),
                atlas,
                &mut anchors,
                &held,
                context,
            )
            .await?;
            zoned.counts.push(onto.conclude(&all, &notifier)?);
        }
        let ZonedFlows {
            flows,
            ids,
            zones,
            counts,
            ..
        } = zoned;
        let place = self.flows.decoder.place.clone();
        let place_ends = move |cancel: &_| {
            let each = zones.into_par_iter().zip(anchors).zip(&ids);
            let each =
                each.map(|((parts, anchors), id)| spots(&parts, &anchors, (id, &place), cancel));
            Ok((each.collect::<Result<(Vec<_>, Vec<_>)>>()?, ids))
        };
        let ((spots, is_anchored), ids) = cpu::run(context, place_ends).await?;
        if let Some(onto) = &self.onto {
            warn_of_bare_zones(&flows, &is_anchored, (&ids, &onto.decoder.place), &notifier);
        }
        let bytes =
            spots.iter().map(ZoneSampler::bytes).sum::<usize>() + 2 * size_of_val(&flows[..]);
        held.resize(held.size().min(bytes));
        reserve_at_least(context, &held, bytes)?;
        notifier.counts(&self.flows.decoder.place.function, counts);
        Ok(ReadySpread {
            spread: Spread::new(flows, spots, seed),
            ids,
            _reservation: held,
        })
    }

    async fn read_zoned(
        &self,
        children: &Children,
        held: &MemoryReservation,
        context: &Arc<TaskContext>,
    ) -> Result<ZonedFlows> {
        let of_rows = held.new_empty();
        let zones = async {
            let Some(zones) = &self.zones else {
                return Ok(Vec::new());
            };
            let batches =
                collect_whole(Arc::clone(&children[zones.child]), context, &of_rows).await;
            batches.map_err(|error| zones.decoder.place.locate(error))
        };
        let (table, batches) = futures::try_join!(
            self.read_flows(&children[self.flows.child], held, context),
            zones
        )?;
        let this = self.clone();
        let notifier = Notifier::of(context.session_config());
        let join = move |_: &_| {
            let zones = this
                .zones
                .as_ref()
                .map(|zones| (&zones.decoder, &batches[..]));
            ZonedFlows::new((&this.flows.decoder, table), zones, &notifier)
        };
        let zoned = cpu::run(context, join).await?;
        reserve(
            context,
            held,
            zoned.zones.iter().flatten().map(Polygon::bytes).sum(),
        )?;
        Ok(zoned)
    }

    async fn read_flows(
        &self,
        plan: &Arc<dyn ExecutionPlan>,
        held: &MemoryReservation,
        context: &Arc<TaskContext>,
    ) -> Result<FlowReadings> {
        let decoder = Arc::new(self.flows.decoder.clone());
        let batches = execute_stream(Arc::clone(plan), Arc::clone(context))?;
        let mut batches = batches.map_err(|error| self.flows.decoder.place.locate(error));
        let mut table = FlowReadings::default();
        while let Some(batch) = batches.try_next().await? {
            let decoder = Arc::clone(&decoder);
            let add = move |_: &_| decoder.add(&batch, &mut table).map(|()| table);
            table = cpu::run(context, add).await?;
            reserve_at_least(context, held, table.bytes())?;
        }
        Ok(table)
    }
}

/// Adds to each zone's `anchors`, and gives the counts of all rows.
async fn read_onto(
    (decoder, plan): (&OntoDecoder, &Arc<dyn ExecutionPlan>),
    atlas: ZoneAtlas,
    anchors: &mut [Vec<Anchor>],
    held: &MemoryReservation,
    context: &Arc<TaskContext>,
) -> Result<OntoPart> {
    let shared = Arc::new((decoder.clone(), atlas));
    let decode = |batch: Result<_>| {
        let shared = Arc::clone(&shared);
        let batch = batch.map_err(|error| decoder.place.locate(error));
        cpu::run(context, move |_| shared.0.decode(&batch?, &shared.1))
    };
    let batches = execute_stream(Arc::clone(plan), Arc::clone(context))?;
    let mut parts = batches.map(decode).buffered(2 * cpu::threads(context));
    let mut all = OntoPart::default();
    while let Some(part) = parts.try_next().await? {
        // A list that has just grown is half empty.
        reserve(context, held, 2 * size_of::<Anchor>() * part.anchors.len())?;
        for (zone, anchor) in all.count(part) {
            anchors[zone as usize].push(anchor);
        }
    }
    Ok(all)
}

/// A zone's spots, and whether they are on its anchors.
fn spots(
    parts: &[Polygon],
    anchors: &[Anchor],
    (id, place): (&str, &InputPlace),
    cancel: &CancelToken,
) -> Result<(ZoneSampler, bool)> {
    if let Some(spots) = ZoneSampler::of_anchors(anchors) {
        return Ok((spots, true));
    }
    let fault = match ZoneSampler::of_area(parts, cancel) {
        Ok(Some(spots)) => return Ok((spots, false)),
        Ok(None) => {
            "it has no area.\nMend it, or leave it out of the zones in a subquery.".to_owned()
        }
        Err(error @ Error::IntricateZone) => {
            format!("{error}.\nSimplify it, or cut it into parts.")
        }
        Err(error) => error.to_string(),
    };
    let function = &place.function;
    Err(exec_datafusion_err!(
        "{function}: cannot use zone '{}': {fault}",
        excerpt(id)
    ))
}

/// A few zones without a street are parks and islands. More mean that `onto` is of too small an
/// area, or of another.
fn warn_of_bare_zones(
    flows: &[Flow],
    is_anchored: &[bool],
    (ids, onto): (&[String], &InputPlace),
    notifier: &Notifier,
) {
    const MUCH: f64 = 0.05;
    let mut ends = vec![0.0; ids.len()];
    for flow in flows {
        flow.zones
            .iter()
            .for_each(|&zone| ends[zone as usize] += flow.weight);
    }
    let bare = || (0..ids.len()).filter(|&zone| !is_anchored[zone] && ends[zone] > 0.0);
    let share = bare().map(|zone| ends[zone]).sum::<f64>() / ends.iter().sum::<f64>();
    let busiest = bare().max_by(|&one, &other| ends[one].total_cmp(&ends[other]));
    if let Some(zone) = busiest.filter(|_| share > MUCH) {
        let cause = format!(
            "{} has nothing in {} zones, such as '{}', so {:.0}% of the trips' ends are spread over \
             their areas.",
            onto.name,
            bare().count(),
            excerpt(&ids[zone]),
            100.0 * share
        );
        let remedy = "Check that it covers the zones, and its CRS.";
        let message = Message::new(cause).remedy(remedy).of(&onto.function);
        notifier.warn(WarningKind::Doubt, message);
    }
}
