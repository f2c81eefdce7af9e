//! Every table function and argument, declared once for parsing, errors and help.

use serde::{Deserialize, Serialize};
use tqtree::coverage::Method;
use tqtree::{IndexKind, Layout, Model, Transfers};

/// A table function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Function {
    TopK,
    Coverage,
    Served,
    Build,
    Append,
    Index,
    Nodes,
    Gtfs,
    SampleTrips,
    SampleRoutes,
    /// The demand map of a report. It has no name in SQL.
    Map,
}

use Function::*;

const NAMES: [(&str, Function); 12] = [
    ("top_k_routes", TopK),
    ("max_k_coverage", Coverage),
    ("served_trips", Served),
    ("tq_build", Build),
    ("tq_append", Append),
    ("tq_index", Index),
    ("tq_nodes", Nodes),
    ("read_gtfs", Gtfs),
    ("sample_trips", SampleTrips),
    ("sample_routes", SampleRoutes),
    ("kmaxrrst", TopK),
    ("maxkcovrst", Coverage),
];

impl Function {
    pub(crate) fn from_name(name: &str) -> Option<Self> {
        NAMES.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
    }

    pub(crate) fn name(self) -> &'static str {
        NAMES.iter().find(|entry| entry.1 == self).map_or("demand map", |entry| entry.0)
    }

    /// The arguments that may be given without their names, in order.
    pub(super) fn positional(self) -> &'static [&'static str] {
        match self {
            TopK | Coverage => &["trips", "routes", "k", "radius"],
            Served | Map => &["trips", "routes", "radius"],
            Build | Append => &["trips", "location"],
            Index | Nodes => &["location"],
            Gtfs => &["path"],
            SampleTrips | SampleRoutes => &["n"],
        }
    }

    /// A call to show in errors.
    pub(super) fn example(self) -> String {
        let arguments = match self {
            TopK | Coverage => "'trips.parquet', 'feed.zip', k => 8, radius => 400",
            Served | Map => "'trips.parquet', 'feed.zip', radius => 400",
            Build | Append => "'trips.parquet', 'city.tq'",
            Index | Nodes => "'city.tq'",
            Gtfs => "'feed.zip'",
            SampleTrips | SampleRoutes => "1000",
        };
        format!("{}({arguments})", self.name())
    }

    pub(super) fn arguments(self) -> impl Iterator<Item = &'static Argument> {
        ARGUMENTS.iter().filter(move |argument| argument.of.contains(&self))
    }
}

/// The values that an argument takes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// A table, view, CTE, subquery, path or call.
    Table,
    /// A whole number between these two.
    Whole(u64, u64),
    /// A finite number above zero.
    Positive,
    /// A finite number, zero or more.
    NotNegative,
    /// True or false.
    Flag,
    /// Any text but the empty one.
    Text,
    /// One of these texts.
    Choice(&'static [&'static str]),
    /// A list of route ids.
    Ids,
}

/// An argument of some table functions.
#[derive(Debug)]
pub struct Argument {
    /// Its name in SQL.
    pub name: &'static str,
    /// The values that it takes.
    pub kind: Kind,
    /// What it means, in a line.
    pub help: &'static str,
    of: &'static [Function],
}

const fn argument(name: &'static str, kind: Kind, of: &'static [Function], help: &'static str) -> Argument {
    Argument { name, kind, help, of }
}

const QUERIES: &[Function] = &[TopK, Coverage, Served, Map];
const JOINT: &[Function] = &[Coverage, Served, Map];
const ON_TRIPS: &[Function] = &[TopK, Coverage, Served, Map, Build, Append];
const ANY: u64 = u64::MAX;

#[rustfmt::skip]
pub(super) static ARGUMENTS: &[Argument] = &[
    argument("trips", Kind::Table, ON_TRIPS, "The trips"),
    argument("routes", Kind::Table, QUERIES, "The candidate routes"),
    argument("location", Kind::Text, &[Build, Append, Index, Nodes], "An index's path, URL or memory://name"),
    argument("path", Kind::Text, &[Gtfs], "A GTFS zip file or folder"),
    argument("k", Kind::Whole(1, ANY), &[TopK, Coverage], "The number of routes"),
    argument("radius", Kind::Positive, QUERIES, "The farthest that a served point is from a stop, in metres"),
    argument("model", Kind::Choice(Model::NAMES), QUERIES, "How much of a trip counts as served"),
    argument("weight", Kind::Text, ON_TRIPS, "The column that holds a trip's weight"),
    argument("region", Kind::Text, ON_TRIPS, "The column that holds a trip's region"),
    argument("per_region", Kind::Flag, &[TopK, Coverage], "Give one answer for each region"),
    argument("on_invalid", Kind::Choice(&["skip", "error"]), ON_TRIPS, "What to do with an unusable point"),
    argument("trips_crs", Kind::Text, ON_TRIPS, "The trips' CRS, such as EPSG:2263, where the data does not say"),
    argument("routes_crs", Kind::Text, QUERIES, "The routes' CRS, where the data does not say"),
    argument("index", Kind::Choice(IndexKind::NAMES), ON_TRIPS, "The kind of index; all give the same answer"),
    argument("layout", Kind::Choice(Layout::NAMES), ON_TRIPS, "How a tree holds trips of many points"),
    argument("directed", Kind::Flag, QUERIES, "Require the origin's stop to come before the destination's"),
    argument("transfers", Kind::Choice(Transfers::NAMES), JOINT, "How routes combine"),
    argument("transfer_radius", Kind::Positive, JOINT, "The farthest walk between two routes, in metres; 200 if not given"),
    argument("method", Kind::Choice(Method::NAMES), &[Coverage], "How routes are chosen"),
    argument("candidates", Kind::Whole(1, ANY), &[Coverage], "How many routes the two_step method chooses among"),
    argument("keep", Kind::Ids, &[Coverage, Map], "Routes that run anyway, outside k and budget"),
    argument("cost", Kind::Text, &[Coverage], "The column that holds a route's cost"),
    argument("budget", Kind::NotNegative, &[Coverage], "The most that the chosen routes may cost together"),
    argument("target_share", Kind::Positive, &[Coverage], "Find the fewest routes that serve this share, up to 1"),
    argument("time_limit", Kind::NotNegative, &[Coverage], "Seconds after which the best set so far is returned"),
    argument("overwrite", Kind::Flag, &[Build], "Replace an index that is there"),
    argument("batch", Kind::Text, &[Append], "A name under which these trips are added only once"),
    argument("n", Kind::Whole(0, 1_000_000_000_000), &[SampleTrips], "The number of trips"),
    argument("n", Kind::Whole(0, 1_000_000), &[SampleRoutes], "The number of routes"),
    argument("points", Kind::Whole(1, 1_000_000), &[SampleTrips], "The points of each trip, given as a row each"),
    argument("stops", Kind::Whole(1, 10_000), &[SampleRoutes], "The stops of each route"),
    argument("seed", Kind::Whole(0, ANY), &[Coverage, SampleTrips, SampleRoutes], "The seed of the random choices"),
];

/// The arguments of the table function with this name, but for its tables.
pub fn arguments(function: &str) -> Vec<&'static Argument> {
    let all = Function::from_name(function).into_iter().flat_map(Function::arguments);
    all.filter(|argument| argument.kind != Kind::Table).collect()
}
