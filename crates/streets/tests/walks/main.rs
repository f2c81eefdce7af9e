//! Walks on random street graphs, against a plain Dijkstra from each point.

mod brute;
mod properties;
mod refusals;
mod town;
