//! Every table function and argument, declared once.
//!
//! The planner, help, `plan`'s flags and a job's list of inputs all read this, and keep no list of
//! their own.

mod arguments;
mod functions;
mod help;
mod value;

pub(crate) use arguments::is_argument;
pub use arguments::{Argument, arguments};
pub use functions::Function;
pub use help::{describe, overview};
pub use value::ArgumentKind;
pub(crate) use value::{ArgumentValue, received};
