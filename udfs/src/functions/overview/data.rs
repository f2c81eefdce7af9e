//! What an overview holds beside its rows.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tqtree::{Point, Routes};

use crate::input::{NetworkLabels, RouteLabel};

/// The routes and streets that a plan was made from.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ReportData {
    /// The weight of all usable trips.
    pub total: f64,
    /// The candidate routes.
    #[serde(with = "crate::shared")]
    pub routes: Arc<Routes>,
    /// Their costs, by route number.
    pub costs: Option<Vec<f64>>,
    /// What they and their stops are called.
    pub labels: NetworkLabels,
    /// The streets that were walked on, simplified, with those near the chosen routes first.
    pub streets: Vec<Vec<Point>>,
    /// Whether the streets that were walked on are OpenStreetMap's.
    pub on_osm: bool,
}

impl ReportData {
    /// What the route of this number is called.
    pub fn label(&self, route: u32) -> Option<&RouteLabel> {
        self.labels.routes.get(&self.routes.ids()[route as usize])
    }

    /// Its [`RouteLabel::path`].
    pub fn path(&self, route: u32) -> &[Vec<Point>] {
        self.label(route).map_or(&[], |label| &label.path)
    }
}

/// Demand in cells that are about square near the routes. A trip, or each part of a trace, lies half
/// at each of its ends.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct DemandGrid {
    /// A cell's width and height in degrees.
    pub size: (f64, f64),
    /// A cell comes once for each step that serves some of it, and once for the rest.
    pub cells: Vec<DemandCell>,
    /// Whether every trip is a single point.
    pub is_of_places: bool,
    /// Whether those places are the cells of a grid, so that their weights count people.
    pub is_of_cells: bool,
    /// What the plan would serve under other rules.
    pub contrasts: Contrasts,
}

/// The demand of a cell that one step of a plan adds, or that none serves.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct DemandCell {
    /// The cell's middle.
    pub centre: Point,
    /// The place of the route among the chosen ones.
    pub step: Option<u32>,
    /// The weights of all cells add up to the weight of all trips.
    pub weight: f64,
    /// Counts the distinct trips behind it.
    pub witnesses: KAnonymityCounter,
}

/// Counts the distinct trips in an area, up to the number at which a map of it gives none away.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct KAnonymityCounter {
    ends: u8,
    /// The marks of the first distinct trips, and how many there are.
    marks: [u32; Self::TRIPS],
    trips: u8,
}

impl KAnonymityCounter {
    /// The least number of trips behind anything that a map shows. It takes twice as many ends.
    pub const TRIPS: usize = 5;

    /// One end of the trip that has this mark.
    #[inline]
    pub(crate) fn of(mark: u32) -> Self {
        Self {
            ends: 1,
            marks: [mark; Self::TRIPS],
            trips: 1,
        }
    }

    /// Adds those of another area.
    #[inline]
    pub fn add(&mut self, other: &Self) {
        if self.are_many() {
            return;
        }
        self.ends = self.ends.saturating_add(other.ends);
        for &mark in &other.marks[..other.trips.into()] {
            let count = usize::from(self.trips);
            if count < Self::TRIPS && !self.marks[..count].contains(&mark) {
                self.marks[count] = mark;
                self.trips += 1;
            }
        }
    }

    /// Whether the area has enough trips to be shown.
    pub fn are_many(&self) -> bool {
        usize::from(self.trips) == Self::TRIPS && usize::from(self.ends) >= 2 * Self::TRIPS
    }
}

/// What the chosen routes serve together, beside what they would under other rules.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Contrasts {
    /// The service under the query's own rules.
    pub served: f64,
    /// On streets, if every walk were a straight line.
    pub straight: Option<f64>,
    /// If nobody changed.
    pub direct: f64,
    /// Where changes are free, if there were only one, between routes that meet.
    pub one_change: Option<f64>,
    /// Where changes are free, the number of pairs of routes that do not meet, and the places of two
    /// such among the chosen ones.
    pub apart: Option<(u64, [u32; 2])>,
    /// The part of `served` whose ends are less than the radius apart.
    pub short: f64,
}
