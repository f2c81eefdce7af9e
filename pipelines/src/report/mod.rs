//! The report: one HTML file with its style, script and data inside.
//!
//! Tables and the curve are rendered here, so they print and read without a script. Only the map
//! needs one.

mod curve;
mod looks;
mod map;
mod notes;
mod tables;

use minijinja::{Environment, UndefinedBehavior, Value, context};
use serde::Serialize;
use trajcover_udfs::internal::KAnonymityCounter;
use trajcover_udfs::internal::tqtree::Point;

use self::looks::{Drawn, Look};
use self::map::{Line, NamedStop, Pen, to_json};
use self::tables::{MAX_LISTED, Tables};
use crate::basemap::Basemap;
use crate::demand::{DemandMap, Frame, Lattice, Pockets};
use crate::error::Result;
use crate::findings::{Area, Findings, RouteNames};
use crate::words::{distance, name, percent};

// With the map's own budgets, these keep the file under its limit whatever the data.
const MAX_AREAS: usize = 12;
const MAX_DRAWN: usize = 2000;
/// The streets get what the rest leaves of it.
const MAX_BYTES: usize = 4_800_000;
const MAX_STREET_BYTES: usize = 2_500_000;
/// Under the headline.
const MAX_BADGES: usize = 24;
const MAX_DOUBTS: usize = 4;
/// The share of the demand from which the map itself says that it is hidden.
const MUCH_HIDDEN: f64 = 0.1;

/// In the order in which they build on one another.
const SCRIPTS: [&str; 4] = [
    include_str!("places.js"),
    include_str!("layers.js"),
    include_str!("labels.js"),
    include_str!("map.js"),
];

#[derive(Serialize)]
struct MapData<'a> {
    origin: [f64; 2],
    /// As in a [`Frame`].
    frame: [[f64; 2]; 2],
    demand: &'a DemandMap,
    network: Vec<Line>,
    routes: Vec<MapRoute<'a>>,
    stops: Vec<NamedStop>,
    pockets: Vec<[i32; 2]>,
    pocket_metres: f64,
    basemap: &'a Option<Basemap>,
}

#[derive(Serialize)]
struct MapRoute<'a> {
    /// Only for the routes that the page lists.
    name: Option<String>,
    #[serde(flatten)]
    look: &'a Look,
    /// Through its stops.
    lines: Vec<Line>,
    /// Along its streets, if those are known.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    path: Vec<Line>,
}

/// The demand, with the frame around the chosen routes and the demand near them.
fn demand(findings: &Findings, chosen: &[u32]) -> (Frame, DemandMap, Pockets) {
    let routes = &findings.seen.routes;
    let stops = chosen
        .iter()
        .flat_map(|&route| routes.patterns(route))
        .flatten();
    let stops: Vec<Point> = stops.map(|&stop| routes.stops()[stop as usize]).collect();
    let frame = Frame::around(if stops.is_empty() {
        routes.stops()
    } else {
        &stops
    });
    let lattice = Lattice::new(&findings.grid, frame.origin);
    // What a route adds in its region is not what it adds to the routes of all.
    let listed = chosen
        .iter()
        .take(MAX_LISTED)
        .filter(|_| !findings.per_region);
    let step = |route| {
        (0..)
            .zip(&findings.steps)
            .find(|own| own.1 == route)
            .map(|own| own.0)
    };
    let map = DemandMap::new(
        &lattice,
        &frame,
        &listed.filter_map(step).collect::<Vec<_>>(),
    );
    let frame = frame.with(&map.places);
    let pockets = Pockets::find(&lattice, &frame, findings.plan.radius);
    (frame, map, pockets)
}

pub(crate) fn render(findings: &Findings, date: &str) -> Result<String> {
    let plan = findings.plan;
    let names = &RouteNames::new(findings);
    let mut areas: Vec<&Area> = findings.areas.iter().collect();
    areas.sort_by(|a, b| b.service().total_cmp(&a.service()));
    let drawn = &Drawn::new(&areas, names);
    let chosen = &drawn.routes[..drawn.routes.len().min(MAX_DRAWN)];
    let (frame, demand, pockets) = &demand(findings, chosen);
    let streets = &findings.seen.streets;

    let mut pen = Pen::new(&findings.seen.routes, *frame);
    let routes = (0..)
        .zip(
            pen.chosen(chosen)
                .into_iter()
                .zip(pen.paths(chosen, &findings.seen)),
        )
        .map(|(place, (lines, path))| MapRoute {
            path,
            name: (place < MAX_LISTED).then(|| name(&names.short(chosen[place]), 20)),
            look: &drawn.looks[place],
            lines,
        });
    let has_background = !streets.is_empty() || plan.basemap.is_some();
    let data = MapData {
        origin: [frame.origin.lon, frame.origin.lat],
        frame: frame.sides,
        demand,
        network: if has_background {
            Vec::new()
        } else {
            pen.network()
        },
        routes: routes.collect(),
        stops: pen.stops(chosen, names),
        pockets: pockets
            .list
            .iter()
            .map(|pocket| pen.steps(pocket.centre))
            .collect(),
        pocket_metres: pockets.metres,
        basemap: &plan.basemap,
    };

    let tables = Tables {
        findings,
        names,
        drawn,
    };
    let doubts = findings.doubt_causes();
    let hidden = demand.hidden_share();
    let new_routes = findings.chosen() as usize;
    let credits = [
        findings
            .seen
            .on_osm
            .then(|| "Streets © OpenStreetMap contributors".to_owned()),
        (plan.basemap.as_ref()).and_then(|tiles| Some(name(tiles.credit.as_ref()?, 200))),
    ];
    let page = context! {
        title => plan.heading().map(|title| name(title, 200)),
        date,
        version => env!("CARGO_PKG_VERSION"),
        headline => findings.headline(),
        badges => Value::from_iter(chosen.iter().take(new_routes.min(MAX_BADGES)).map(|&route| tables.route(route))),
        more_badges => new_routes.saturating_sub(MAX_BADGES),
        standing => findings.standing(),
        cautions => findings.cautions(names),
        doubts => Value::from_iter(doubts.iter().take(MAX_DOUBTS).map(String::as_str)),
        more_doubts => doubts.len().saturating_sub(MAX_DOUBTS),
        unit => findings.unit(),
        noun => findings.noun(),
        figures => tables.figures(),
        areas => Value::from_iter(areas.iter().take(MAX_AREAS).map(|area| tables.area(area))),
        more_areas => areas.len().saturating_sub(MAX_AREAS),
        per_region => findings.per_region,
        pockets => Value::from_iter(pockets.list.iter().map(|pocket| tables.pocket(pocket, pockets))),
        pocket_size => distance(pockets.metres),
        assumptions => findings.assumptions(),
        data_notes => findings.data_notes(),
        is_of_places => findings.grid.is_of_places,
        is_of_cells => findings.grid.is_of_cells,
        is_by_ends => findings.setting("model") == "endpoints",
        has_demand => !demand.is_empty(),
        has_network => !data.network.is_empty(),
        has_paths => data.routes.iter().any(|route| !route.path.is_empty()),
        has_files => plan.out.is_some(),
        is_drawn => findings.drawing.is_some(),
        rival => tables.rival(),
        has_streets => !streets.is_empty(),
        cell_size => distance(demand.metres),
        hidden => (hidden > 0.0).then(|| percent(hidden)),
        hides_much => hidden >= MUCH_HIDDEN,
        min_trips => KAnonymityCounter::TRIPS,
        simplified => pen.thinned || drawn.routes.len() > MAX_DRAWN,
        tiles_from => plan.basemap.as_ref().map(|tiles| &tiles.origin),
        credits => Value::from_iter(credits.into_iter().flatten()),
        data => Value::from_safe_string(to_json(&data)),
        style => Value::from_safe_string(include_str!("report.css").to_owned()),
        script => Value::from_safe_string(SCRIPTS.concat()),
    };

    let mut environment = Environment::new();
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    // The name's ending turns on escaping for every value that is not marked safe.
    environment.add_template("report.html", include_str!("report.html"))?;
    let template = environment.get_template("report.html")?;
    let render = |lines: &[Line]| {
        let streets_cut = lines.len() < streets.len();
        let streets = Value::from_safe_string(to_json(&lines));
        template.render(context! { streets, streets_cut, ..page.clone() })
    };
    let bare = render(&[])?;
    Ok(match streets.is_empty() {
        true => bare,
        false => render(&pen.streets(
            streets,
            MAX_BYTES.saturating_sub(bare.len()).min(MAX_STREET_BYTES),
        ))?,
    })
}
