//! From a call in `FROM` to a table that DataFusion can scan. Functions are known here only through
//! the catalog.

mod copy;
mod facts;
mod length;
mod lookup;
mod one_crs;
mod parser;
mod planner;
mod statement;
mod web;
mod writes;

pub use copy::{copy_target, execute_statement};
pub use length::{WORKER_STACK_BYTES, parse_statement};
pub(crate) use lookup::{FunctionLookup, LocalFilesLookup, TableLookup};
pub(crate) use one_crs::OneCrsRule;
pub(crate) use planner::CallPlanner;
pub use statement::{sql, statement_to_plan};
pub use writes::runs_in_parts;
pub(crate) use writes::{SummaryScan, WritesFirstRule};
