//! Checks that the columns which were taken for a route's id and stops really are those.

use std::collections::HashSet;

use arrow::array::RecordBatch;
use tqtree::Routes;
use trajcover_sources::error::excerpt;
use trajcover_sources::values;

use super::layout::RouteColumns;
use crate::input::checks::census::{Cell, CellCensus};
use crate::input::checks::counts::{Check, CheckCounts, Diagnostic};
use crate::input::error::InputError;

/// Runs every check on the routes, whose stops `census` has counted.
pub(super) fn run(
    routes: &Routes,
    census: &CellCensus,
    layout: &RouteColumns,
    batches: &[RecordBatch],
) -> Result<CheckCounts, InputError> {
    let mut found = CheckCounts::default();
    found.population = routes.len() as u64;
    if layout.id_is_vague {
        lone_stops(routes, layout, batches, &mut found)?;
    }
    // A table with patterns is of routes, and not a list of stations.
    if layout.pattern.is_empty() {
        listed_lines(routes, &layout.id.name, &mut found);
    }
    for id in routes.ids() {
        if let Some(plain) = id
            .strip_suffix(".0")
            .filter(|plain| routes.find(plain).is_some())
        {
            found.note(Check::Respelled, || {
                let plain = excerpt(plain);
                Diagnostic::warn(format!(
                    "have another's id with .0 added, such as '{plain}.0' beside '{plain}', and \
                     count as routes of their own."
                ), "If they are one, spell them alike.")
            });
        }
    }
    lookalike_ids(routes, &mut found);
    swapped_stops(routes, census, &mut found);
    Ok(found)
}

/// Ids that differ only in letter case, a final full stop or the encoding of an accent split a route.
fn lookalike_ids(routes: &Routes, found: &mut CheckCounts) {
    let composer = icu_normalizer::ComposingNormalizerBorrowed::new_nfc();
    let mut firsts = std::collections::HashMap::new();
    for id in routes.ids() {
        let folded = composer
            .normalize(id.trim().trim_end_matches('.'))
            .to_lowercase();
        let first = *firsts.entry(folded).or_insert(id);
        if first != id {
            found.note(Check::Lookalike, || {
                let cause = format!(
                    "have an id that looks like another's, such as '{}' beside '{}', and count as \
                     routes of their own.",
                    excerpt(id),
                    excerpt(first)
                );
                Diagnostic::warn(cause, "If they are one, spell them alike.")
            });
        }
    }
}

fn lone_stops(
    routes: &Routes,
    layout: &RouteColumns,
    batches: &[RecordBatch],
    found: &mut CheckCounts,
) -> Result<(), InputError> {
    let is_lone = |&route: &u32| routes.patterns(route).map(<[u32]>::len).sum::<usize>() == 1;
    let lone = (0..routes.len() as u32).filter(is_lone).count();
    if 2 * lone <= routes.len() {
        return Ok(());
    }
    let mut rival = None;
    for column in layout.rivals.iter().rev() {
        let mut runs = Vec::new();
        for batch in batches {
            let texts = values::texts(column.of(batch))?;
            runs.extend(texts.iter().flatten().map(str::to_owned));
        }
        runs.dedup();
        let distinct: HashSet<_> = runs.iter().collect();
        // Counts and codes repeat too, but not in one run each, as a route's number does.
        let is_id = runs.len() <= 2 * distinct.len()
            || runs.iter().any(|text| text.parse::<f64>().is_err());
        if is_id && (2..=routes.len() / 2).contains(&distinct.len()) {
            rival = Some(&*column.name);
        }
    }
    let id = &layout.id.name;
    let are_sites = layout.allows_sites && layout.seq.is_none();
    if are_sites && rival.is_none() {
        return Ok(());
    }
    let fails = !are_sites && (rival.is_some() || layout.seq.is_some() || layout.id_is_last_resort);
    let diagnostic = || {
        Diagnostic::fail_if(
            fails,
            format!("have a single stop, so {id} may number the stops and not the routes."),
            format!(
                "Name the routes' id in a subquery: (SELECT *, {} AS route_id FROM …). If each stop \
                 is a candidate by itself, name {id} AS route_id.",
                rival.unwrap_or("…")
            ),
        )
    };
    (0..lone).for_each(|_| found.note(Check::Lone, diagnostic));
    Ok(())
}

/// What an id has between these marks.
fn pieces<'a>(id: &'a str, marks: &[char]) -> impl Iterator<Item = &'a str> {
    let pieces = id
        .split(marks)
        .map(|piece| piece.trim_matches([' ', '[', ']', '\'', '"']));
    pieces.filter(|piece| !piece.is_empty())
}

/// A list of stations has such ids as `A, C, E` or `4-5-6`.
fn listed_lines(routes: &Routes, column: &str, found: &mut CheckCounts) {
    let parts = |id: &'_ str, marks: &[char]| {
        let mut parts: Vec<_> = pieces(id, marks).map(str::to_owned).collect();
        parts.sort_unstable();
        parts.dedup();
        parts
    };
    const SURE: [char; 4] = [',', ';', '|', '&'];
    const ANY: [char; 8] = [',', ';', '|', '&', '-', '/', '+', ' '];
    let ids = || routes.ids().iter().filter(|id| id.contains(ANY));
    let mut shared = std::collections::HashMap::<String, usize>::new();
    for part in ids()
        .filter(|id| id.contains(SURE))
        .flat_map(|id| parts(id, &SURE))
    {
        *shared.entry(part).or_default() += 1;
    }
    let is_route = |part: &String| routes.find(part).is_some();
    for id in ids() {
        let are_routes = |parts: Vec<String>| parts.len() > 1 && parts.iter().all(is_route);
        let is_list = id.contains(SURE) && {
            let parts = parts(id, &SURE);
            let is_known = |part: &String| is_route(part) || shared[part] > 1;
            let are_short = parts.len() > 1 && parts.iter().all(|part| part.len() <= 6);
            (are_short && parts.iter().any(is_known)) || are_routes(parts)
        };
        // Most ids are cleared by their first part, without a list of all.
        let may_be_routes = pieces(id, &ANY)
            .next()
            .is_some_and(|first| routes.find(first).is_some());
        if is_list || (may_be_routes && are_routes(parts(id, &ANY))) {
            found.note(Check::ListedLines, || {
                Diagnostic::warn(format!(
                    "have an id that lists several lines, such as '{}', and each list counts as a \
                     route of its own.", excerpt(id)), format!(
                    "Give a row for each line of a stop, as in (SELECT \
                     trim(unnest(string_to_array({column}, '{}'))) AS route_id, … FROM …).",
                    (ANY.iter().find(|&&mark| id.contains(mark))).unwrap_or(&',')
                ))
            });
        }
    }
}

fn swapped_stops(routes: &Routes, census: &CellCensus, found: &mut CheckCounts) {
    let swapped = census.swapped();
    if swapped.is_empty() {
        return;
    }
    for (route, id) in (0..).zip(routes.ids()) {
        let mut stops =
            (routes.patterns(route).flatten()).map(|&stop| routes.stops()[stop as usize]);
        let stop = stops.find(|&stop| swapped.iter().any(|cell| cell.0 == Cell::of(stop)));
        if let Some(stop) = stop {
            found.note(Check::SwappedStops, || {
                Diagnostic::warn(
                    format!(
                        "have stops that would lie among the others with longitude and latitude \
                     swapped, such as that of route '{}' at longitude {}, latitude {}.",
                        excerpt(id),
                        stop.lon,
                        stop.lat
                    ),
                    "Exchange the two in those rows.",
                )
            });
        }
    }
}
