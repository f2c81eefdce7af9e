//! A plan's figures, and its headline.

use trajcover_sources::notice::{CallCounts, TableCounts, Warning};
use trajcover_udfs::internal::{DemandGrid, ReportData};

use super::drawn::DrawnPlan;
use crate::given::GivenKind;
use crate::plan_request::PlanRequest;
use crate::words::{counted, name, percent};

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

/// A table that the plan was given.
pub(crate) struct Source {
    pub argument: &'static str,
    pub kind: GivenKind,
    /// Of all that it reads.
    pub paths: Vec<String>,
}

pub(crate) struct Findings<'a> {
    pub plan: &'a PlanRequest,
    pub sources: Vec<Source>,
    pub drawing: Option<DrawnPlan>,
    pub per_region: bool,
    pub areas: Vec<Area>,
    pub seen: ReportData,
    pub grid: DemandGrid,
    /// The route of each of the grid's steps.
    pub steps: Vec<u32>,
    /// Of each call that made a table, and last of the coverage query.
    pub counts: Vec<CallCounts>,
    pub warnings: Vec<Warning>,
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

    /// An option's value, or else the catalog's default.
    pub fn setting(&self, name: &str) -> String {
        let default = || {
            let argument = PlanRequest::arguments().find(|argument| argument.name == name)?;
            Some(argument.default.clone()?.to_string())
        };
        self.option(name).or_else(default).unwrap_or_default()
    }

    /// What was read of the tables that were given as `argument`.
    pub fn read(&self, argument: &str) -> impl Iterator<Item = &TableCounts> {
        self.counts
            .iter()
            .filter_map(move |call| call.table(argument))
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
        self.seen.costs.as_ref().map(|costs| {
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
        if self.seen.total > 0.0 {
            service / self.seen.total
        } else {
            0.0
        }
    }

    /// What service counts. It follows "of".
    pub fn unit(&self) -> &'static str {
        const PLURALS: &str = "population people residents inhabitants households jobs workers \
                               students pupils commuters riders passengers trips";
        let weight = self.option("weight").map(|column| column.to_lowercase());
        let named = weight
            .as_deref()
            .and_then(|own| PLURALS.split(' ').find(|word| *word == own));
        match (&*self.setting("model"), named) {
            (_, Some("population")) => "the population",
            (_, Some(plural)) if self.grid.is_of_places => plural,
            _ if self.grid.is_of_places && weight.is_none() => "places",
            _ if self.grid.is_of_places => "demand",
            ("length", _) => "the average trip’s length",
            ("duration", _) => "the average trip’s time",
            ("points", _) => "the average trip’s points",
            (_, Some(plural)) => plural,
            _ if weight.is_none() || self.plan.is_of_flows() => "trips",
            _ => "demand",
        }
    }

    /// What the candidates are: routes, or sites if none has a second stop.
    pub fn noun(&self) -> &'static str {
        let routes = &self.seen.routes;
        let is_site = |route| routes.patterns(route).map(<[u32]>::len).sum::<usize>() <= 1;
        match (0..routes.len() as u32).all(is_site) {
            true => "site",
            false => "route",
        }
    }

    pub fn headline(&self) -> String {
        let chosen = self.chosen();
        let kept = self.distinct(true).len() as u64;
        let routes = match kept {
            0 => counted(chosen, self.noun()),
            _ => format!(
                "{} and {}",
                counted(kept, &format!("kept {}", self.noun())),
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
        self.read("streets").next().is_some()
    }

    /// How a walk is measured. It follows a distance.
    pub fn walk(&self) -> &'static str {
        match self.is_on_streets() {
            true => "along streets",
            false => "in a straight line",
        }
    }

    /// How far from the best the choice can be.
    pub fn standing(&self) -> String {
        let limit = " Better routes may exist than those that were drawn.";
        self.among_candidates() + self.drawing.as_ref().map_or("", |_| limit)
    }

    fn among_candidates(&self) -> String {
        let bound = self
            .share(self.areas.iter().map(|area| area.upper_bound).sum())
            .min(1.0);
        let proved = self.areas.iter().all(|area| area.optimal);
        let candidates = counted(self.seen.routes.len() as u64, "candidate");
        let among = self.drawing.as_ref().map_or("", |_| "among them ");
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
            None if proved => {
                format!("This is proved to be the best possible choice among the {candidates}.")
            }
            None => format!(
                "This is the best choice found among the {candidates}. No choice {among}can serve more than {}.",
                percent(bound)
            ),
        }
    }
}
