//! What a plan found, and how it is put into words for the summary and the report.

mod cautions;
mod drawn;
mod facts;
mod names;
mod summary;

pub(crate) use drawn::{DrawnPlan, RivalRoute};
pub(crate) use facts::{Area, Findings, OSM_CREDIT, RankedRoute, SelectedRoute, Source};
pub(crate) use names::{Rgb, RouteNames};
