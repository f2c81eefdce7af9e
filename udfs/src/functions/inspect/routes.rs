//! What the routes look like, alone and beside the trips.

use tqtree::{Extent, Routes};

use super::finding::Findings;
use crate::input::{CellCensus, InputPlace, ReadTally};

/// Stops are hardly ever so few metres apart.
const TRACE_SPACING: f64 = 60.0;

pub(super) fn report(
    routes: &Routes,
    tally: &ReadTally,
    place: &InputPlace,
    findings: &mut Findings,
) {
    let patterns = || (0..routes.len() as u32).flat_map(|route| routes.patterns(route));
    let usable = format!(
        "{} routes with {} patterns and {} distinct stops",
        routes.len(),
        patterns().count(),
        routes.stops().len()
    );
    findings.tally(tally, place, usable);
    findings.extent(Extent::of(routes.stops()), tally);
    let stop = |number: u32| routes.stops()[number as usize];
    let hops = patterns().flat_map(|pattern| pattern.windows(2));
    let mut gaps: Vec<_> = hops
        .map(|hop| stop(hop[0]).distance(stop(hop[1])))
        .collect();
    gaps.retain(|&gap| gap > 0.0);
    if gaps.len() >= 50 {
        let middle = gaps.len() / 2;
        let median = *gaps.select_nth_unstable_by(middle, f64::total_cmp).1;
        if median < TRACE_SPACING {
            findings.doubt("shape", format!(
                "half of the stops are within {median:.0} m of the next, so they may be the bends \
                 of lines that trace the street. Each serves trips as a stop does. Give the stops \
                 themselves, or a GTFS feed."
            ));
        }
    }
}

/// Says so if no trip is within some tens of kilometres of a stop.
pub(super) fn compare(trips: &CellCensus, stops: &CellCensus, findings: &mut Findings) {
    let (Some(trips_at), Some(stops_at)) = (trips.fullest(), stops.fullest()) else {
        return;
    };
    let is_known = trips.is_complete() && stops.is_complete();
    if !is_known || stops.cells().any(|cell| trips.has_near(cell)) {
        return;
    }
    let remedy = match stops.cells().any(|cell| trips.has_near(cell.mirror())) {
        true => "The axes of one of the two are swapped: exchange its columns in a subquery.",
        false => "Check the area and the CRS of each.",
    };
    findings.doubt("extent", format!(
        "no stop is near any trip: the stops lie near {stops_at}, and the trips near {trips_at}. \
         {remedy}"
    ));
}
