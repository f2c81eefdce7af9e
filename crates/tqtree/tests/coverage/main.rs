//! The coverage solver against enumeration, and at its edges.

mod case;
mod edges;
mod properties;
