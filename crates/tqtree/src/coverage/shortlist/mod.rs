//! The default method among so many overlapping routes that their classes would not fit in memory.
//!
//! It is column generation. A sample of the items, with the classes of all routes, proposes a
//! shortlist. The search then runs on all items and the shortlist alone, so its service is exact.
//! Pricing every route against the shortlist's dual solution proves a bound for all of them, and
//! names those that the next round should add.

mod bound;
mod crowding;
mod items;
mod pricing;
mod question;
mod rounds;

pub use crowding::wants_items;
pub use question::ItemQuestion;
pub use rounds::solve_items;
#[cfg(test)]
pub(crate) use rounds::{ShortlistSizes, solve_sized};
