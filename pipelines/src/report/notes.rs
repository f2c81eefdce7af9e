//! The report's small print: what the plan assumes, and what it was made from.

use datafusion::scalar::ScalarValue;
use trajcover_sources::notice::{TableCounts, WarningKind};
use trajcover_sources::store::without_secrets;
use trajcover_udfs::internal::Function;

use crate::findings::{Findings, OSM_CREDIT};
use crate::plan_request::PlanInputs;
use crate::words::{amount, counted, name, percent};

/// Warnings in the report. The manifest has them all.
const SHOWN_WARNINGS: usize = 10;

impl Findings<'_> {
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

    pub(super) fn assumptions(&self) -> Vec<(&'static str, String)> {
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
                format!(
                    "At most one, between stops up to {walk} m apart {}.",
                    self.walk()
                )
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
        let unseen = match self.is_on_streets() {
            true => ", hills, and the wait to cross a street",
            false => " and barriers to walking",
        };
        let rows = [
            (
                "Reach",
                Some(format!(
                    "{} m from a stop, {}.",
                    amount(self.plan.radius),
                    self.walk()
                )),
            ),
            (
                "Walks",
                self.is_on_streets().then(|| {
                    "Straight to the nearest street, the shortest way along the streets, and \
                     straight to the stop."
                        .to_owned()
                }),
            ),
            ("Served", Some(model.to_owned())),
            (
                "Weight",
                self.option("weight")
                    .map(|column| format!("Each trip counts by its “{column}”.")),
            ),
            (
                "Short trips",
                (self.number("min_distance").filter(|&metres| metres > 0.0)).map(|metres| {
                    format!(
                        "Left out if they end less than {} m from their start.",
                        amount(metres)
                    )
                }),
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
                Some(format!("Timetables, capacity, fares{unseen}.")),
            ),
        ];
        rows.into_iter()
            .filter_map(|(term, text)| Some((term, text?)))
            .collect()
    }

    pub(super) fn data_notes(&self) -> Vec<(&'static str, String)> {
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
        let streets = self.counts.table("streets").map(|read| {
            let source = match self.plan.options.get("streets") {
                Some(path) => short(&path.to_string(), "streets_crs"),
                None => "Made-up streets, with a river that has five bridges".to_owned(),
            };
            let credit = if self.on_osm { OSM_CREDIT } else { "" };
            let note = format!("{source}: {} read. {credit}", counted(read.usable, "line"));
            ("Streets", note.trim_end().to_owned())
        });
        let streets_skipped = (self.counts.table("streets"))
            .map(|read| format!(" In the streets, {}.", skips(read)))
            .unwrap_or_default();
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
        ];
        notes.extend(streets);
        notes.push((
            "Skipped",
            format!(
                "In the trips, {}. In the routes, {}.{streets_skipped}",
                skips(&trips_read),
                skips(&routes_read)
            ),
        ));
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
        let streets = self.plan.options.get("streets");
        folders.extend(streets.map(|path| folder_above(&path.to_string())));
        // One may lie inside the other.
        folders.sort_by_key(|folder| std::cmp::Reverse(folder.len()));
        let shorten =
            |message: String, folder: &String| message.replace(&format!("'{folder}"), "'");
        // Each of a plan's queries counts the same points off the streets.
        let mut is_counted = false;
        let warnings = self.warnings.iter().filter(|warning| match warning.kind {
            WarningKind::OffStreets => !std::mem::replace(&mut is_counted, true),
            kind => kind != WarningKind::Skipped,
        });
        let mut notes: Vec<_> = warnings
            .map(|warning| name(&folders.iter().fold(warning.message.clone(), shorten), 500))
            .collect();
        if notes.len() > SHOWN_WARNINGS {
            let more = notes.split_off(SHOWN_WARNINGS).len();
            notes.push(format!("manifest.json has {more} more."));
        }
        notes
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
        "too_short" => "too short".to_owned(),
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
