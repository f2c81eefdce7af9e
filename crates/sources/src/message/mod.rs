//! Errors and warnings as data, so that each front end can word them in its own terms.
//!
//! A [`Message`] keeps its function, place, cause and remedy apart, and a [`Text`] keeps the
//! arguments that it mentions apart from its words. A [`Syntax`] turns both into a string.
//!
//! ```
//! use trajcover_sources::message::{Message, Notation, Syntax, setting};
//! use trajcover_sources::text;
//!
//! let message = Message::new("each row counts as one.")
//!     .remedy(text!("Add {}.", setting("onto_weight", "jobs")))
//!     .on_one_line();
//! let word = |notation| Syntax::new(notation).word(&message);
//! assert_eq!(word(Notation::Sql), "each row counts as one. Add onto_weight => 'jobs'.");
//! assert_eq!(word(Notation::Flags), "each row counts as one. Add --onto-weight jobs.");
//! assert_eq!(word(Notation::Python), "each row counts as one. Add onto_weight='jobs'.");
//! ```

mod parts;
mod syntax;
mod text;

pub use parts::Message;
pub use syntax::{Notation, Syntax};
pub use text::{
    Text, Value, argument, memory_limit, renaming, setting, statement_call, table_call,
};
