//! The table functions' SQL side: from a call in `FROM` to a table that DataFusion can scan.

mod call;
mod catalog;
mod error;
mod ids;
mod planner;
mod table;
mod value;

pub use call::Call;
pub(crate) use catalog::Function;
pub use catalog::{Argument, Kind, arguments};
pub(crate) use ids::IdTypeRequest;
pub use ids::{sql, statement_to_plan};
pub(crate) use planner::{Lookup, Planner};
pub use table::CallTable;
