//! The report: one HTML file with its style, script and data inside.
//!
//! Tables and the curve are rendered here, so they print and read without a script. Only the map
//! needs one.

mod curve;
mod map;
mod notes;

use std::collections::BTreeMap;

use minijinja::{Environment, UndefinedBehavior, Value, context};
use serde::Serialize;

use crate::demand_map::{DemandMap, MIN_ENDS};
use crate::error::Result;
use crate::findings::{Area, Findings, SelectedRoute};
use crate::words::{amount, counted, name, percent};
use curve::Curve;
use map::{Line, Pen};

// With the map's own budgets, these keep the file under 5 MB whatever the data.
const MAX_AREAS: usize = 12;
const MAX_LISTED: usize = 100;
const MAX_DRAWN: usize = 2000;
const MAX_NAME: usize = 48;
const RANKED: usize = 10;

/// Dark enough to stand on the demand's tints, and apart from their orange and teal.
const COLOURS: [&str; 10] = [
    "#1d3f8f", "#b3123f", "#6a2c91", "#1f6b2d", "#111827", "#d6269b", "#2b7de9", "#7a4a12",
    "#7c7a00", "#8b5cf6",
];
const KEPT_COLOUR: &str = "#5b6472";

#[derive(Serialize)]
struct MapData<'a> {
    origin: [f64; 2],
    demand: &'a DemandMap,
    network: Vec<Line>,
    routes: Vec<MapRoute>,
}

#[derive(Serialize)]
struct MapRoute {
    /// Only for the routes that the page lists.
    name: Option<String>,
    colour: &'static str,
    lines: Vec<Line>,
}

/// The chosen routes in the order that the map holds them. Regions that choose the same route share
/// its entry.
struct Drawn<'a> {
    picks: Vec<&'a SelectedRoute>,
    places: BTreeMap<u32, usize>,
    colours: Vec<&'static str>,
}

impl<'a> Drawn<'a> {
    fn new(areas: &[&'a Area]) -> Self {
        let mut drawn = Self {
            picks: Vec::new(),
            places: BTreeMap::new(),
            colours: Vec::new(),
        };
        let mut palette = COLOURS.into_iter().cycle();
        let mut picks: Vec<&SelectedRoute> = areas.iter().flat_map(|area| &area.picks).collect();
        picks.sort_by_key(|pick| pick.is_kept());
        for pick in picks {
            if !drawn.places.contains_key(&pick.route) {
                drawn.places.insert(pick.route, drawn.picks.len());
                drawn.picks.push(pick);
                drawn.colours.push(
                    palette
                        .next()
                        .filter(|_| !pick.is_kept())
                        .unwrap_or(KEPT_COLOUR),
                );
            }
        }
        drawn
    }

    fn colour(&self, route: u32) -> Option<&'static str> {
        self.places.get(&route).map(|&place| self.colours[place])
    }
}

pub(crate) fn render(findings: &Findings, title: Option<&str>, date: &str) -> Result<String> {
    let mut areas: Vec<&Area> = findings.areas.iter().collect();
    areas.sort_by(|a, b| b.service().total_cmp(&a.service()));
    let drawn = Drawn::new(&areas);
    let numbers: Vec<u32> = drawn
        .picks
        .iter()
        .take(MAX_DRAWN)
        .map(|pick| pick.route)
        .collect();
    let mut pen = Pen::new(&findings.routes, &numbers);
    let routes = pen
        .chosen(&numbers)
        .into_iter()
        .enumerate()
        .map(|(place, lines)| MapRoute {
            name: (place < MAX_LISTED)
                .then(|| name(&findings.routes.ids()[numbers[place] as usize], 20)),
            colour: drawn.colours[place],
            lines,
        });
    let routes = routes.collect();
    let origin = [pen.origin.lon, pen.origin.lat];
    let data = MapData {
        origin,
        demand: &findings.demand,
        network: pen.network(),
        routes,
    };
    // In a script element only `<` can end the text, and JSON has another spelling for it.
    let json = serde_json::to_string(&data)
        .unwrap_or_default()
        .replace('<', "\\u003c");

    let mut environment = Environment::new();
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    // The name's ending turns on escaping for every value that is not marked safe.
    environment.add_template("report.html", include_str!("report.html"))?;
    let demand = &findings.demand;
    Ok(environment.get_template("report.html")?.render(context! {
        title => title.map(|title| name(title, 200)),
        date,
        version => env!("CARGO_PKG_VERSION"),
        headline => findings.headline(),
        standing => findings.standing(),
        contrast => findings.contrast(),
        short_trips => findings.short_trips(),
        unit => findings.unit(),
        figures => figures(findings),
        areas => Value::from_iter(areas.iter().take(MAX_AREAS).map(|area| describe(findings, area, &drawn))),
        more_areas => areas.len().saturating_sub(MAX_AREAS),
        per_region => findings.per_region,
        assumptions => findings.assumptions(),
        data_notes => findings.data_notes(),
        has_demand => !demand.is_empty(),
        has_network => !data.network.is_empty(),
        cell_metres => amount(demand.metres().round()),
        hidden => (demand.hidden_share > 0.0).then(|| percent(demand.hidden_share)),
        min_ends => MIN_ENDS,
        simplified => pen.thinned || drawn.picks.len() > MAX_DRAWN,
        data => Value::from_safe_string(json),
        style => Value::from_safe_string(include_str!("report.css").to_owned()),
        script => Value::from_safe_string(include_str!("map.js").to_owned()),
    })?)
}

/// The numbers at the top, each with its caption.
fn figures(findings: &Findings) -> Vec<(String, String)> {
    let unit = findings.unit();
    let mut figures = vec![
        (
            percent(findings.share(findings.service())),
            format!("of {unit} served"),
        ),
        (
            amount(findings.service()),
            format!("served, of {}", amount(findings.total)),
        ),
        (
            amount(findings.chosen() as f64),
            format!(
                "chosen, of {}",
                counted(findings.routes.len() as u64, "route")
            ),
        ),
    ];
    figures.extend(
        findings
            .cost()
            .map(|cost| (amount(cost), "cost of the chosen routes".to_owned())),
    );
    figures.push((
        format!("{} m", amount(findings.plan.radius)),
        format!("to a stop, {}", findings.walk()),
    ));
    figures
}

fn describe(findings: &Findings, area: &Area, drawn: &Drawn) -> Value {
    let id = |route: u32| name(&findings.routes.ids()[route as usize], MAX_NAME);
    let width = |value: f64, most: f64| {
        if most > 0.0 {
            (100.0 * value / most).round()
        } else {
            0.0
        }
    };
    // A long list of kept routes must not push the chosen ones off the page.
    let kept = area.picks.iter().take_while(|pick| pick.is_kept()).count();
    let folded = if kept > RANKED { kept } else { 0 };
    let listed = &area.picks[folded..area.picks.len().min(folded + MAX_LISTED)];
    let most = listed.iter().map(|pick| pick.gain).fold(0.0, f64::max);
    let picks = listed.iter().map(|pick| {
        context! {
            place => drawn.places[&pick.route], colour => drawn.colour(pick.route), id => id(pick.route),
            rank => pick.rank, gain => amount(pick.gain), share => percent(pick.share), width => width(pick.gain, most),
        }
    });
    let best = area.ranking.first().map_or(0.0, |ranked| ranked.service);
    let ranking = area.ranking.iter().take(RANKED).map(|ranked| {
        context! {
            id => id(ranked.route), service => amount(ranked.service), share => percent(ranked.share),
            width => width(ranked.service, best),
            colour => drawn.colour(ranked.route).filter(|_| area.picks.iter().any(|pick| pick.route == ranked.route)),
        }
    });
    let network = area.picks[..folded].last().map(|last| {
        context! { routes => folded, gain => amount(last.service), share => percent(last.share), colour => KEPT_COLOUR }
    });
    let shares: Vec<f64> = area.picks.iter().map(|pick| pick.share).collect();
    context! {
        region => area.name(MAX_NAME),
        network,
        picks => Value::from_iter(picks),
        more_picks => area.picks.len() - folded - listed.len(),
        ranking => Value::from_iter(ranking),
        curve => Curve::new(&shares, area.bound_share()),
        colours => Value::from_iter(area.picks.iter().take(MAX_LISTED).map(|pick| drawn.colour(pick.route))),
        optimal => area.optimal,
    }
}
