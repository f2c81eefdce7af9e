//! The table functions' SQL side: from a call in `FROM` to a table that DataFusion can scan.

mod call;
mod catalog;
mod error;
mod planner;
mod settle;
mod table;
mod value;

pub use call::Call;
pub(crate) use catalog::Function;
pub use catalog::{Argument, Kind, arguments};
pub(crate) use error::suggest;
pub(crate) use planner::{Lookup, Planner};
pub use settle::settle;
pub use table::CallTable;
