//! Markdown tables, and the numbers in them.

use crate::shell::Run;

pub fn row(cells: &[&str]) -> String {
    format!("| {} |", cells.join(" | "))
}

pub fn head(cells: &[&str]) -> String {
    format!("\n{}\n{}|", row(cells), "|---".repeat(cells.len()))
}

/// Three significant digits, and all digits before the point.
pub fn number(value: f64) -> String {
    let decimals = if value > 0.0 {
        (2.0 - value.log10().floor()).clamp(0.0, 6.0) as usize
    } else {
        0
    };
    format!("{value:.decimals$}")
}

pub fn time(seconds: f64) -> String {
    if seconds < 1.0 {
        format!("{} ms", number(1e3 * seconds))
    } else {
        format!("{} s", number(seconds))
    }
}

pub fn megabytes(bytes: u64) -> String {
    format!("{} MB", bytes / 1_000_000)
}

/// Prints the head of a table whose rows come from [`slower`] and [`faster`].
pub fn start_comparisons() {
    let columns = ["case", "time", "memory", "against", "its time", "ratio"];
    println!("{}", head(&columns));
}

pub fn slower(case: &str, run: &Run, other: &str, against: &Run) {
    let ratio = format!("{} times as long", number(run.seconds / against.seconds));
    let [own, others] = [run, against].map(|run| time(run.seconds));
    let memory = megabytes(run.memory);
    println!("{}", row(&[case, &own, &memory, other, &others, &ratio]));
}

pub fn faster(case: &str, seconds: f64, other: &str, against: f64) {
    let ratio = format!("{} times as fast", number(against / seconds));
    let [own, others] = [seconds, against].map(time);
    println!("{}", row(&[case, &own, "", other, &others, &ratio]));
}
