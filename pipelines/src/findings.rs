//! What a plan found, and how it is put into words for the summary and the report.

use std::fmt::Write;
use std::sync::Arc;

use trajcover_sources::notice::{CallCounts, Warning};
use trajcover_udfs::internal::MANY_SHORT;
use trajcover_udfs::internal::tqtree::Routes;

use crate::demand_map::DemandMap;
use crate::plan_request::PlanRequest;
use crate::words::{amount, counted, name, percent};

/// Rows of the summary's table.
const SUMMARY_ROWS: usize = 30;

pub(crate) const OSM_CREDIT: &str =
    "© OpenStreetMap contributors, ODbL (openstreetmap.org/copyright).";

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
    /// Whether the streets are OpenStreetMap's.
    pub on_osm: bool,
    /// What the chosen routes would serve together if no walk followed the streets.
    pub straight: Option<f64>,
    /// What they serve together of the trips that end within the radius of their start, and of all.
    pub short: (f64, f64),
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
    pub fn option(&self, name: &str) -> Option<String> {
        self.plan
            .options
            .get(name)
            .map(|value| crate::words::name(&value.to_string(), 200))
    }

    pub fn number(&self, name: &str) -> Option<f64> {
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

    pub fn is_on_streets(&self) -> bool {
        self.counts.table("streets").is_some()
    }

    /// How a walk is measured. It follows a distance.
    pub fn walk(&self) -> &'static str {
        match self.is_on_streets() {
            true => "along streets",
            false => "in a straight line",
        }
    }

    /// The difference that the streets make. Under `per_region`, the routes do not run together.
    pub fn contrast(&self) -> Option<String> {
        let straight = self.straight.filter(|_| !self.per_region)?;
        Some(format!(
            "Measured in straight lines, the same routes would seem to serve {}.",
            percent(self.share(straight))
        ))
    }

    /// Says so if many of the served trips are too short for anybody to ride.
    pub fn short_trips(&self) -> Option<String> {
        let is_by_ends = self
            .option("model")
            .is_none_or(|model| model == "endpoints");
        let (short, served) = self.short;
        let radius = self.plan.radius;
        (is_by_ends && served > 0.0 && short >= MANY_SHORT * served).then(|| {
            format!(
                "Of the served trips, {} end less than {} m from where they start, and nobody \
                 would ride those. --min-distance {} leaves them out.",
                percent(short / served),
                amount(radius),
                2.0 * radius
            )
        })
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

    /// A few lines for a terminal.
    pub fn summary(&self) -> String {
        let service = amount(self.service());
        let total = amount(self.total);
        let radius = amount(self.plan.radius);
        let walk = match self.is_on_streets() {
            true => " along streets",
            false => "",
        };
        let mut text = format!(
            "{} ({service} of {total}) within {radius} m{walk}.\n{}\n",
            self.headline(),
            self.standing()
        );
        let credit = self.on_osm.then(|| format!("Streets: {OSM_CREDIT}"));
        let lines = [self.contrast(), self.short_trips(), credit];
        text.extend(lines.into_iter().flatten().map(|line| line + "\n"));
        text.push('\n');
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
