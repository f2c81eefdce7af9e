//! Timing within this process.

use std::time::Instant;

use crate::error::Result;

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The median seconds of `work`, and its result. It is repeated up to 25 times, until `patience`
/// seconds have passed.
pub fn measure<T>(patience: f64, mut work: impl FnMut() -> Result<T>) -> Result<(f64, T)> {
    let first = Instant::now();
    let mut times = Vec::new();
    loop {
        let start = Instant::now();
        let result = work()?;
        times.push(start.elapsed().as_secs_f64());
        if times.len() == 25 || first.elapsed().as_secs_f64() > patience {
            return Ok((median(times), result));
        }
    }
}
