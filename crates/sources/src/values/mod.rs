//! Numbers, text and times, in the types and spellings that files have them in.

mod column;
mod datetime;
pub(crate) mod number;
mod portable;
pub mod time;

pub(crate) use column::is_binary;
pub use column::{bare_id, flags, holds_numbers, numbers, plain, shown, texts, value_type};
pub use number::DecimalMark;
pub use portable::with_parquet_times;
