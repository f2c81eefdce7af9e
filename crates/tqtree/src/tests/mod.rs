//! Seeded comparisons of every fast path with brute force.

mod brute;
mod cases;
mod discs;
mod properties;
mod shortlists;
mod traces;
mod zones;
