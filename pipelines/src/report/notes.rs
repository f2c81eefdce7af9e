//! The report's small print: what the plan assumes, and what it was made from.

use datafusion::scalar::ScalarValue;
use trajcover_sources::notice::TableCounts;
use trajcover_sources::store::without_secrets;

use crate::findings::{Findings, OSM_CREDIT, Source};
use crate::given::{GivenKind, IN_MEMORY};
use crate::plan_request::PlanInputs;
use crate::words::{amount, counted, name, percent, sentence};

/// Warnings in the report. The manifest has them all.
const SHOWN_WARNINGS: usize = 10;

impl Findings<'_> {
    pub(super) fn assumptions(&self) -> Vec<(&'static str, String)> {
        let model = match self.option("model").as_deref() {
            _ if self.grid.is_of_places => "A place counts if it is within reach.",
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
            (self.option("keep").is_some() || !self.plan.existing.is_empty())
                .then(|| "kept routes aside".to_owned()),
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
                    .map(|column| format!("Each row counts by its “{column}”.")),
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
            ("Zones", self.plan.is_of_flows().then(|| self.spreading())),
            ("Drawing", self.drawing_rules()),
            ("Timetable", self.timetable()),
            (
                "Transfers",
                Some(transfers).filter(|_| !self.grid.is_of_places),
            ),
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
                Some(format!("Frequency, travel time, capacity, fares{unseen}.")),
            ),
        ];
        rows.into_iter()
            .filter_map(|(term, text)| Some((term, text?)))
            .collect()
    }

    fn spreading(&self) -> String {
        let onto = match self.plan.tables.get("onto") {
            Some(_) => "onto the given lines or points in",
            None if self.is_on_streets() => "along the streets of",
            None => "evenly over",
        };
        format!(
            "Each flow is spread {onto} its two zones. Where in a zone people really are is not \
             known, so the figures are estimates."
        )
    }

    fn drawing_rules(&self) -> Option<String> {
        Some(format!(
            "Routes of up to {} m, with stops at least {} m apart, and at most {} times the shortest \
             way between their ends. They are drawn for riders who do not change, and take no \
             account of one-way streets, banned turns, road widths or places to turn round.",
            amount(self.plan.draw_length?),
            amount(self.setting("stop_spacing").parse().unwrap_or_default()),
            self.setting("max_detour")
        ))
    }

    fn timetable(&self) -> Option<String> {
        let parts = [("date", "on"), ("from_time", "from"), ("to_time", "before")];
        let parts = parts.map(|(option, word)| Some(format!(" {word} {}", self.option(option)?)));
        let when: String = parts.into_iter().flatten().collect();
        (!when.is_empty()).then(|| format!("Only the runs that leave{when}."))
    }

    /// The tables that were given as `argument`. A board needs the files' names, and not the folders
    /// of whoever ran the plan.
    fn given(&self, argument: &str) -> Option<String> {
        let file = |path: &String| {
            let path = without_secrets(path);
            name(
                path.trim_end_matches('/')
                    .rsplit('/')
                    .next()
                    .unwrap_or_default(),
                200,
            )
        };
        let table = |source: &Source| {
            let files = source.paths.iter().map(file).collect::<Vec<_>>().join(", ");
            match source.kind {
                GivenKind::Subquery if files.is_empty() => "a query".to_owned(),
                GivenKind::Subquery => format!("a query on {files}"),
                GivenKind::Rows => IN_MEMORY.to_owned(),
                GivenKind::Files | GivenKind::Index => files,
            }
        };
        let tables = self
            .sources
            .iter()
            .filter(|source| source.argument == argument);
        let tables = tables
            .map(table)
            .reduce(|all, next| format!("{all} and {next}"))?;
        let crs = self
            .option(&format!("{argument}_crs"))
            .map(|crs| format!(" ({crs})"));
        Some(name(&tables, 600) + &crs.unwrap_or_default())
    }

    pub(super) fn data_notes(&self) -> Vec<(&'static str, String)> {
        let total = |argument, count: fn(&TableCounts) -> u64| self.read(argument).map(count).sum();
        let given = |argument, sample: &str| self.given(argument).unwrap_or(sample.to_owned());
        let trips = given("trips", "A made-up sample city");
        let (term, argument, noun) = match self.plan.tables.get("zones") {
            Some(_) => ("Flows", "flows", "usable flow"),
            None if self.grid.is_of_places => ("Places", "trips", "usable place"),
            None => ("Trips", "trips", "usable trip"),
        };
        let usable = counted(total(argument, |read| read.usable), noun);
        let rows = counted(total(argument, |read| read.rows), "row");
        let mut notes = vec![(term, format!("{trips}: {usable} in {rows}."))];
        notes.extend(
            self.given("zones")
                .map(|zones| ("Zones", format!("{zones}."))),
        );
        notes.extend(
            self.given("onto")
                .map(|onto| ("Spread onto", format!("{onto}."))),
        );
        let routes = counted(self.seen.routes.len() as u64, self.noun());
        let stops = counted(self.seen.routes.stops().len() as u64, "stop");
        let is_sample = matches!(self.plan.inputs, PlanInputs::Sample);
        let drawn = self
            .drawing
            .as_ref()
            .map(|own| counted(own.km.len() as u64, "drawn route"));
        let candidates = [
            is_sample.then(|| "Made-up candidates".to_owned()),
            self.given("routes"),
            self.given("existing")
                .map(|tables| format!("{tables} (kept)")),
            drawn,
        ];
        let candidates = Vec::from_iter(candidates.into_iter().flatten()).join(" and ");
        notes.push(("Routes", format!("{candidates}: {routes} with {stops}.")));
        if self.is_on_streets() {
            let source = given(
                "streets",
                "Made-up streets, with a river that has five bridges",
            );
            let lines = counted(total("streets", |read| read.usable), "line");
            let credit = if self.seen.on_osm { OSM_CREDIT } else { "" };
            let note = format!("{source}: {lines} read. {credit}");
            notes.push(("Streets", note.trim_end().to_owned()));
        }
        let tables = self.counts.iter().flat_map(|call| &call.tables);
        let skipped = tables.filter(|read| !read.skipped.is_empty());
        let skipped = skipped.map(|read| format!("In the {}, {}.", read.argument, skips(read)));
        let skipped = skipped.reduce(|all, next| format!("{all} {next}"));
        notes.push(("Skipped", skipped.unwrap_or("Nothing.".to_owned())));
        let doubts = self.doubts();
        let more = doubts.len().saturating_sub(SHOWN_WARNINGS);
        notes.extend(
            doubts
                .into_iter()
                .take(SHOWN_WARNINGS)
                .map(|doubt| ("Warning", doubt)),
        );
        notes.extend((more > 0).then(|| ("Warning", format!("manifest.json has {more} more."))));
        notes
    }
}

fn skips(table: &TableCounts) -> String {
    let phrase = |cause: &str| match cause {
        "null" => "with no coordinates".to_owned(),
        "nan" => "with coordinates that are not numbers".to_owned(),
        "zero" => "at (0, 0), which means no position".to_owned(),
        "out_of_range" => "out of range".to_owned(),
        "unknown_zone" => "with an unknown zone".to_owned(),
        "too_short" => "too short".to_owned(),
        other => format!("with {}", other.replace('_', " ")),
    };
    let skips = table
        .skipped
        .iter()
        .map(|(cause, count)| format!("{} {}", amount(*count as f64), phrase(cause)));
    skips.collect::<Vec<_>>().join("; ")
}
