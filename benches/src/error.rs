//! A benchmark stops at any error, and prints it.

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;
