//! Paths as tables: a file, a folder or a glob, in any format that is read.

mod candidate;
mod choice;
mod discovery;
mod drift;
mod exec;
mod external;
mod file_set;
mod file_table;
mod fixed;
mod lake;
mod listing;
mod markers;
mod naming;
mod published;
mod walk;

pub use exec::FileExec;
pub use external::forget_listings;
pub use file_set::FileSet;
pub use file_table::{FileTable, open_path};
pub use fixed::FixedTable;
pub use listing::list_files;
pub use published::run_sequence;
