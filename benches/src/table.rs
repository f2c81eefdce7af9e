//! Markdown tables, and the numbers in them.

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
