//! Numbers and names as the summary and the report print them.

/// With thousands separated, and with decimals only where the number is small and has any.
pub(crate) fn amount(value: f64) -> String {
    if value >= 1e15 || (value > 0.0 && value < 0.01) {
        return format!("{value:.2e}");
    }
    let text = if value < 100.0 && value.fract() != 0.0 {
        format!("{value:.2}")
    } else {
        format!("{value:.0}")
    };
    let whole = text.find('.').unwrap_or(text.len());
    let mut grouped = String::new();
    for (at, digit) in text.char_indices() {
        if at > 0 && at < whole && (whole - at) % 3 == 0 {
            grouped.push(',');
        }
        grouped.push(digit);
    }
    grouped
}

/// Never rounds a part to nothing, or to the whole.
pub(crate) fn percent(share: f64) -> String {
    match share * 100.0 {
        small if small > 0.0 && small < 0.05 => "<0.1%".to_owned(),
        large if (99.95..100.0 - 1e-9).contains(&large) => ">99.9%".to_owned(),
        other => format!("{other:.1}%"),
    }
}

/// "1 route", "2 routes".
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!(
        "{} {noun}{}",
        amount(count as f64),
        if count == 1 { "" } else { "s" }
    )
}

pub(crate) fn capitalised(text: &str) -> String {
    let mut letters = text.chars();
    let first = letters.next().into_iter().flat_map(char::to_uppercase);
    first.chain(letters).collect()
}

pub(crate) fn sentence(text: &str) -> String {
    capitalised(text) + "."
}

/// A distance that is not known exactly, to two digits.
pub(crate) fn distance(metres: f64) -> String {
    match metres {
        ..995.0 => format!("{} m", amount((metres / 10.0).round() * 10.0)),
        ..9950.0 => format!("{:.1} km", metres / 1000.0),
        _ => format!("{} km", amount((metres / 1000.0).round())),
    }
}

/// A name from the data, on one line and of a bounded length.
pub(crate) fn name(text: &str, limit: usize) -> String {
    let mut name: String = text
        .chars()
        .take(limit)
        .map(|c| if c.is_control() { '\u{fffd}' } else { c })
        .collect();
    name.extend(text.chars().nth(limit).map(|_| '…'));
    name
}
