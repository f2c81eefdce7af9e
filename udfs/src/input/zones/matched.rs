//! Flows with their zones.

use std::collections::BTreeSet;

use arrow::array::RecordBatch;
use datafusion::error::Result;
use tqtree::Amount;
use tqtree::zones::{Anchor, Flow, MAX_TOTAL_FLOW, Polygon};
use trajcover_sources::error::excerpt;
use trajcover_sources::notice::{Notifier, TableCounts, WarningKind};
use trajcover_sources::text;

use super::flows::{FlowDecoder, FlowReadings};
use super::ids::examples;
use super::known::KnownZones;
use super::shapes::{ZoneDecoder, ZoneShapes};
use super::table::FlowTable;
use crate::input::error::{InputError, spreading};
use crate::input::tally::SkipCause;

/// The flows whose zones are known. Zones are numbered in the order of their ids, so that nothing
/// depends on the order of rows.
pub(crate) struct ZonedFlows {
    pub flows: Vec<Flow>,
    /// As the zones spell them.
    pub ids: Vec<String>,
    pub zones: Vec<Vec<Polygon>>,
    /// The points of each zone that has no area.
    pub points: Vec<Vec<Anchor>>,
    /// Of the flows, and of any table of zones.
    pub counts: Vec<TableCounts>,
}

impl ZonedFlows {
    /// Finds the flows' zones in a table, or else takes their ids for H3 cells. Warns of the rest.
    pub(crate) fn new(
        (decoder, readings): (&FlowDecoder, FlowReadings),
        zones: Option<(&ZoneDecoder, &[RecordBatch])>,
        notifier: &Notifier,
    ) -> Result<Self> {
        let place = &decoder.place;
        let known =
            || zones.map_or_else(KnownZones::default, |(zones, batches)| zones.known(batches));
        let table = decoder.settle(readings, known, notifier)?;
        let FlowTable {
            ids: wanted,
            pairs,
            mut tally,
            ..
        } = table;
        let mut counts = Vec::new();
        let shapes = match zones.filter(|_| !pairs.is_empty()) {
            Some((decoder, batches)) => {
                let (shapes, tally) = decoder.decode(batches, &wanted, notifier)?;
                counts.push(tally.published(&decoder.place.argument));
                shapes
            }
            None => ZoneShapes::of_cells(&wanted),
        };
        if shapes.parts.is_empty() && !pairs.is_empty() {
            let ids = examples(&wanted.texts);
            return Err(place.fail(InputError::new(
                format!("ids such as {ids} are no H3 cells, and no zones are given."),
                text!("Give the zones' polygons too, as in {}.", spreading()),
            )));
        }
        let parts = shapes
            .parts
            .into_iter()
            .map(|(id, shape)| (id, (shape.polygons, shape.points)));
        let (ids, (zones, points)): (Vec<_>, (Vec<_>, Vec<_>)) = parts.unzip();
        let number = |id: &Option<String>| Some(ids.binary_search(id.as_ref()?).ok()? as u32);
        let numbers: Vec<_> = shapes.ids.iter().map(number).collect();

        let mut sums = Vec::with_capacity(pairs.len());
        let mut unknown = BTreeSet::new();
        let mut lost = Amount::ZERO;
        for (pair, sum) in pairs {
            if let [Some(origin), Some(destination)] = pair.map(|id| numbers[id as usize]) {
                tally.trips += sum.rows;
                sums.push(([origin, destination], sum.weight));
                continue;
            }
            let own = pair.iter().filter(|&&id| numbers[id as usize].is_none());
            unknown.extend(own.map(|&id| &wanted.texts[id as usize]));
            lost += sum.weight;
            tally.skip_rows(SkipCause::UnknownZone, sum.rows);
        }
        if let Some(id) = unknown.first().filter(|_| decoder.strict) {
            let row = format!("a flow of zone '{}'", excerpt(id));
            return Err(place.fail(InputError::invalid(&row, "an unknown zone")));
        }
        tally.check_usable(place)?;
        let total = sums.iter().map(|sum| sum.1).sum::<Amount>().to_f64();
        if total > MAX_TOTAL_FLOW {
            return Err(place.fail(InputError::TooMuchFlow));
        }
        if let Some(mut skips) = tally.skips(place) {
            if !unknown.is_empty() {
                let lost = lost.to_f64();
                let unknown = format!(
                    "Unknown zones, such as {}, have {:.1}% of the flow.",
                    examples(unknown),
                    100.0 * lost / (lost + total).max(f64::MIN_POSITIVE)
                );
                skips = skips.map_cause(|cause| text!("{} {}", cause, unknown));
            }
            notifier.warn(WarningKind::Skipped, skips.of(&place.function));
        }
        counts.insert(0, tally.published(&place.argument));
        Ok(Self {
            flows: merged(sums),
            ids,
            zones,
            points,
            counts,
        })
    }
}

/// One flow for each pair of zones that has any. Several spellings may mean one zone.
fn merged(mut sums: Vec<([u32; 2], Amount)>) -> Vec<Flow> {
    sums.sort_unstable_by_key(|sum| sum.0);
    let flow = |own: &[([u32; 2], Amount)]| Flow {
        zones: own[0].0,
        weight: own.iter().map(|sum| sum.1).sum::<Amount>().to_f64(),
    };
    let flows = sums.chunk_by(|one, next| one.0 == next.0).map(flow);
    flows.filter(|flow| flow.weight > 0.0).collect()
}
