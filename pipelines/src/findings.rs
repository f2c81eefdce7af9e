//! What a plan found, and how it is put into words for the summary and the report.

use std::fmt::Write;
use std::sync::Arc;

use datafusion::scalar::ScalarValue;
use trajcover_sources::notice::{CallCounts, TableCounts, Warning, WarningKind};
use trajcover_udfs::internal::Function;
use trajcover_udfs::internal::tqtree::Routes;

use crate::demand_map::DemandMap;
use crate::plan_request::{PlanInputs, PlanRequest};
use crate::words::{amount, counted, name, percent};
use trajcover_sources::store::without_secrets;

/// Rows of the summary's table.
const SUMMARY_ROWS: usize = 30;
/// Warnings in the report. The manifest has them all.
const SHOWN_WARNINGS: usize = 10;

/// A row of the selection.
pub(crate) struct SelectedRoute {
    pub rank: u64,
    pub route: u32,
    pub gain: f64,
    pub service: f64,
    pub share: f64,
}

/// A row of the ranking.
pub(crate) struct RankedRoute {
    pub route: u32,
    pub service: f64,
    pub share: f64,
}

/// One answer: the whole city's, or under `per_region` one region's.
#[derive(Default)]
pub(crate) struct Area {
    pub region: Option<String>,
    pub picks: Vec<SelectedRoute>,
    pub ranking: Vec<RankedRoute>,
    pub upper_bound: f64,
    pub optimal: bool,
}

pub(crate) struct Findings<'a> {
    pub plan: &'a PlanRequest,
    pub per_region: bool,
    pub areas: Vec<Area>,
    pub routes: Arc<Routes>,
    pub costs: Option<Vec<f64>>,
    /// The weight of all usable trips.
    pub total: f64,
    pub counts: CallCounts,
    pub warnings: Vec<Warning>,
    pub demand: DemandMap,
}

impl SelectedRoute {
    pub fn is_kept(&self) -> bool {
        self.rank == 0
    }
}

impl Area {
    pub fn service(&self) -> f64 {
        self.picks.last().map_or(0.0, |last| last.service)
    }

    pub fn bound_share(&self) -> f64 {
        let last = self.picks.last().filter(|last| last.service > 0.0);
        last.map_or(0.0, |last| {
            (self.upper_bound * last.share / last.service).min(1.0)
        })
    }

    pub fn name(&self, limit: usize) -> String {
        self.region
            .as_deref()
            .map_or_else(|| "(no region)".to_owned(), |region| name(region, limit))
    }
}

impl Findings<'_> {
    fn option(&self, name: &str) -> Option<String> {
        self.plan
            .options
            .get(name)
            .map(|value| crate::words::name(&value.to_string(), 200))
    }

    /// An option's value, or else the catalog's default.
    fn setting(&self, name: &str) -> String {
        let default = || {
            Some(
                Function::Coverage
                    .argument(name)?
                    .default_value()?
                    .to_string(),
            )
        };
        self.option(name).or_else(default).unwrap_or_default()
    }

    fn number(&self, name: &str) -> Option<f64> {
        self.option(name)?.parse().ok()
    }

    /// The distinct routes that are kept, or else chosen.
    fn distinct(&self, kept: bool) -> Vec<u32> {
        let picks = self
            .areas
            .iter()
            .flat_map(|area| &area.picks)
            .filter(|pick| pick.is_kept() == kept);
        let mut routes: Vec<u32> = picks.map(|pick| pick.route).collect();
        routes.sort_unstable();
        routes.dedup();
        routes
    }

    pub fn chosen(&self) -> u64 {
        self.distinct(false).len() as u64
    }

    pub fn cost(&self) -> Option<f64> {
        self.costs.as_ref().map(|costs| {
            self.distinct(false)
                .iter()
                .fold(0.0, |sum, &route| sum + costs[route as usize])
        })
    }

    pub fn service(&self) -> f64 {
        self.areas
            .iter()
            .fold(0.0, |sum, area| sum + area.service())
    }

    pub fn share(&self, service: f64) -> f64 {
        if self.total > 0.0 {
            service / self.total
        } else {
            0.0
        }
    }

    /// What service counts: whole trips, or else something that needs the assumptions to explain
    /// it.
    pub fn unit(&self) -> &'static str {
        let whole = self
            .option("model")
            .is_none_or(|model| model == "endpoints");
        if whole && self.option("weight").is_none() {
            "trips"
        } else {
            "demand"
        }
    }

    pub fn headline(&self) -> String {
        let chosen = self.chosen();
        let kept = self.distinct(true).len() as u64;
        let routes = match kept {
            0 => counted(chosen, "route"),
            _ => format!(
                "{} and {}",
                counted(kept, "kept route"),
                counted(chosen, "new one")
            ),
        };
        let regions = if self.per_region {
            format!(" in {}", counted(self.areas.len() as u64, "region"))
        } else {
            String::new()
        };
        let verb = if (chosen, kept) == (1, 0) {
            "serves"
        } else {
            "serve"
        };
        format!(
            "{routes}{regions} {verb} {} of {}",
            percent(self.share(self.service())),
            self.unit()
        )
    }

    /// How far from the best the choice can be.
    pub fn standing(&self) -> String {
        let bound = self
            .share(self.areas.iter().map(|area| area.upper_bound).sum())
            .min(1.0);
        let proved = self.areas.iter().all(|area| area.optimal);
        match self.number("target_share") {
            _ if self.areas.is_empty() => {
                "No route adds anything within the limits given.".to_owned()
            }
            Some(target)
                if self.areas.iter().any(|area| {
                    area.picks
                        .last()
                        .is_none_or(|last| last.share + 1e-9 < target)
                }) =>
            {
                format!("This falls short of the target of {}.", percent(target))
            }
            Some(target) if proved => format!(
                "It is proved that no smaller choice reaches {}.",
                percent(target)
            ),
            Some(target) => format!(
                "This is the smallest choice found that reaches {}.",
                percent(target)
            ),
            None if proved => "It is proved that no allowed choice serves more.".to_owned(),
            None => format!(
                "This is the best choice found. None can serve more than {}.",
                percent(bound)
            ),
        }
    }

    pub fn assumptions(&self) -> Vec<(&'static str, String)> {
        let model = match self.option("model").as_deref() {
            Some("points") => "A trip counts by the share of its points that are within reach.",
            Some("length") => {
                "A trip counts by the share of its length between points that are within reach."
            }
            Some("duration") => {
                "A trip counts by the share of its time between points that are within reach."
            }
            _ => "A trip counts if both its start and its end are within reach.",
        };
        let transfers = match self.option("transfers").as_deref() {
            Some("none") => "None: one route must serve both ends.".to_owned(),
            Some("one") => {
                let walk = amount(self.setting("transfer_radius").parse().unwrap_or_default());
                format!("At most one, between stops up to {walk} m apart.")
            }
            _ => "Free: any chosen route may serve either end, whether or not the routes meet."
                .to_owned(),
        };
        let limits = [
            self.number("k")
                .map(|k| format!("at most {}", counted(k as u64, "route"))),
            self.number("budget")
                .map(|budget| format!("a budget of {}", amount(budget))),
            self.number("target_share")
                .map(|share| format!("a target of {}", percent(share))),
            self.option("cost")
                .map(|column| format!("costs from the column “{column}”")),
            self.option("keep").map(|_| "kept routes aside".to_owned()),
            self.per_region.then(|| "in each region".to_owned()),
        ];
        let limits = limits.into_iter().flatten().collect::<Vec<_>>().join(", ");
        let mut method = self.setting("method").replace('_', "-");
        for option in ["candidates", "seed", "time_limit"] {
            method.extend(
                self.option(option)
                    .map(|value| format!(", {} {value}", option.replace('_', " "))),
            );
        }
        let directed = self.plan.options.get("directed") == Some(&ScalarValue::from(true));
        let rows = [
            (
                "Reach",
                Some(format!(
                    "{} m from a stop, in a straight line.",
                    amount(self.plan.radius)
                )),
            ),
            ("Served", Some(model.to_owned())),
            (
                "Weight",
                self.option("weight")
                    .map(|column| format!("Each trip counts by its “{column}”.")),
            ),
            ("Transfers", Some(transfers)),
            (
                "Direction",
                directed.then(|| "The route must pass the start before the end.".to_owned()),
            ),
            (
                "Regions",
                self.option("region")
                    .filter(|_| self.per_region)
                    .map(|column| format!("By “{column}”.")),
            ),
            ("Limits", Some(sentence(&limits))),
            ("Method", Some(sentence(&method))),
            (
                "Left out",
                Some("Timetables, capacity, fares and barriers to walking.".to_owned()),
            ),
        ];
        rows.into_iter()
            .filter_map(|(term, text)| Some((term, text?)))
            .collect()
    }

    pub fn data_notes(&self) -> Vec<(&'static str, String)> {
        // A board needs the file's name, and not the folders of whoever ran the plan.
        let short = |path: &str, crs: &str| {
            let crs = self
                .option(crs)
                .map(|crs| format!(" ({crs})"))
                .unwrap_or_default();
            name(
                without_secrets(path)
                    .trim_end_matches('/')
                    .rsplit('/')
                    .next()
                    .unwrap_or_default(),
                200,
            ) + &crs
        };
        let (trips, routes) = match &self.plan.inputs {
            PlanInputs::Sample => (
                "A made-up sample city".to_owned(),
                "Made-up candidates".to_owned(),
            ),
            PlanInputs::Paths { trips, routes } => {
                (short(trips, "trips_crs"), short(routes, "routes_crs"))
            }
        };
        let [trips_read, routes_read] =
            ["trips", "routes"].map(|table| self.counts.table(table).cloned().unwrap_or_default());
        let stops = counted(self.routes.stops().len() as u64, "stop");
        let mut notes = vec![
            (
                "Trips",
                format!(
                    "{trips}: {} in {}.",
                    counted(trips_read.usable, "usable trip"),
                    counted(trips_read.rows, "row")
                ),
            ),
            (
                "Routes",
                format!(
                    "{routes}: {} with {stops}.",
                    counted(self.routes.len() as u64, "route")
                ),
            ),
            (
                "Skipped",
                format!(
                    "In the trips, {}. In the routes, {}.",
                    skips(&trips_read),
                    skips(&routes_read)
                ),
            ),
        ];
        notes.extend(
            self.warning_notes()
                .into_iter()
                .map(|note| ("Warning", note)),
        );
        notes
    }

    /// The warnings, but for those that the counts of skipped rows repeat, and without the inputs'
    /// folders.
    fn warning_notes(&self) -> Vec<String> {
        let mut folders = match &self.plan.inputs {
            PlanInputs::Sample => Vec::new(),
            PlanInputs::Paths { trips, routes } => vec![folder_above(trips), folder_above(routes)],
        };
        // One may lie inside the other.
        folders.sort_by_key(|folder| std::cmp::Reverse(folder.len()));
        let shorten =
            |message: String, folder: &String| message.replace(&format!("'{folder}"), "'");
        let warnings = self
            .warnings
            .iter()
            .filter(|warning| warning.kind != WarningKind::Skipped);
        let mut notes: Vec<_> = warnings
            .map(|warning| name(&folders.iter().fold(warning.message.clone(), shorten), 500))
            .collect();
        if notes.len() > SHOWN_WARNINGS {
            let more = notes.split_off(SHOWN_WARNINGS).len();
            notes.push(format!("manifest.json has {more} more."));
        }
        notes
    }

    /// A few lines for a terminal.
    pub fn summary(&self) -> String {
        let service = amount(self.service());
        let total = amount(self.total);
        let radius = amount(self.plan.radius);
        let mut text = format!(
            "{} ({service} of {total}) within {radius} m.\n{}\n\n",
            self.headline(),
            self.standing()
        );
        let mut rows = vec![["region", "rank", "route", "adds", "together"].map(String::from)];
        let picks = self
            .areas
            .iter()
            .flat_map(|area| area.picks.iter().map(move |pick| (area, pick)));
        let kept = picks.clone().filter(|(_, pick)| pick.is_kept()).count();
        let listed = picks
            .clone()
            .filter(|(_, pick)| kept <= SUMMARY_ROWS / 2 || !pick.is_kept());
        rows.extend(listed.take(SUMMARY_ROWS).map(|(area, pick)| {
            let rank = if pick.is_kept() {
                "kept".to_owned()
            } else {
                pick.rank.to_string()
            };
            let route = name(&self.routes.ids()[pick.route as usize], 40);
            [
                area.name(30),
                rank,
                route,
                amount(pick.gain),
                percent(pick.share),
            ]
        }));
        let [w0, w1, w2, w3, w4] = [0, 1, 2, 3, 4].map(|at| {
            rows.iter()
                .map(|row| row[at].chars().count())
                .max()
                .unwrap_or(0)
        });
        for [region, rank, route, gain, share] in &rows {
            let region = if self.per_region {
                format!("{region:w0$}  ")
            } else {
                String::new()
            };
            let _ = writeln!(
                text,
                "  {region}{rank:>w1$}  {route:w2$}  {gain:>w3$}  {share:>w4$}"
            );
        }
        if let more @ 1.. = picks.count() + 1 - rows.len() {
            let _ = writeln!(text, "  and {more} more");
        }
        text
    }
}

/// The start of a path, up to the slash before its last part or before its first pattern.
fn folder_above(path: &str) -> String {
    let path = without_secrets(path);
    let literal = &path[..path
        .find(['*', '?', '['])
        .unwrap_or(path.trim_end_matches('/').len())];
    literal[..literal.rfind('/').map_or(0, |slash| slash + 1)].to_owned()
}

fn sentence(text: &str) -> String {
    let mut letters = text.chars();
    letters
        .next()
        .into_iter()
        .flat_map(char::to_uppercase)
        .chain(letters)
        .chain(['.'])
        .collect()
}

fn skips(table: &TableCounts) -> String {
    let phrase = |cause: &str| match cause {
        "null" => "with no coordinates".to_owned(),
        "nan" => "with coordinates that are not numbers".to_owned(),
        "zero" => "at (0, 0), which means no position".to_owned(),
        "out_of_range" => "out of range".to_owned(),
        other => format!("with {}", other.replace('_', " ")),
    };
    let skips = table
        .skipped
        .iter()
        .map(|(cause, count)| format!("{} {}", amount(*count as f64), phrase(cause)));
    if table.skipped.is_empty() {
        "nothing".to_owned()
    } else {
        skips.collect::<Vec<_>>().join("; ")
    }
}
