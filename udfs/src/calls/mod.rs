//! What a table function is, and how a call of one becomes a table. SQL, the typed API and Python
//! all make their calls here.

mod call;
mod columns;
pub(crate) mod constant;
mod function;
mod parameters;
mod table;
mod value;

pub(crate) use call::Call;
pub(crate) use columns::{Columns, FilesRequest, IdSource};
pub use function::Function;
pub(crate) use function::{
    Arguments, Declaration, DirectInput, Scan, TableFunction, WriteTarget, first_conflict,
    unknown_argument,
};
pub(crate) use parameters::{
    BindCallsRule, Parameterised, plan_call, wait_for_values, waiting_for_values,
};
pub(crate) use table::{CallTable, WriteId, direct_input, scanned};
pub use value::{Argument, ArgumentKind, text_list};
pub(crate) use value::{ArgumentValue, ArgumentValues};
