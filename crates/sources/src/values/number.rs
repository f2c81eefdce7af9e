//! Numbers as people and spreadsheets write them.

use crate::error::{ValueError, excerpt};

/// What is known about the decimal mark. It matters only for the likes of `1,234` and `1.234`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum DecimalMark {
    /// A point marks decimals, and `1,234` is refused.
    Unknown,
    /// The column suggests that a point groups thousands, so `1.234` is refused too.
    Doubtful,
    /// A point marks decimals.
    Point,
    /// A comma marks decimals.
    Comma,
    /// A lone point or comma marks decimals, as it must in a coordinate.
    Either,
}

/// Whether trimmed text stands for a missing value.
pub(crate) fn is_missing(text: &str) -> bool {
    const MARKERS: [&str; 9] = ["", "na", "n/a", "null", "none", "nat", "\\N", "-", "#N/A"];
    const SPREADSHEET_ERRORS: [&str; 6] =
        ["#VALUE!", "#DIV/0!", "#REF!", "#NUM!", "#NAME?", "#NULL!"];
    MARKERS
        .iter()
        .chain(&SPREADSHEET_ERRORS)
        .any(|marker| marker.eq_ignore_ascii_case(text))
}

/// Reads trimmed text as a number, or as missing.
#[inline]
pub(crate) fn parse(text: &str, mark: DecimalMark) -> Result<Option<f64>, ValueError> {
    match text.parse() {
        Ok(_) if mark == DecimalMark::Doubtful && may_be_grouped(text) => {
            Err(ValueError::Point(excerpt(text)))
        }
        Ok(number) if mark != DecimalMark::Comma => Ok(Some(number)),
        _ if is_missing(text) => Ok(None),
        _ => parse_styled(text, mark).map(Some),
    }
}

fn parse_styled(text: &str, mark: DecimalMark) -> Result<f64, ValueError> {
    let invalid = || ValueError::Number(excerpt(text));
    let (sign, digits) = split_sign(text.trim_end_matches('°'));
    let decimal = match (shown_mark(digits), mark) {
        (Some(DecimalMark::Comma), _) | (None, DecimalMark::Comma) => ',',
        (None, DecimalMark::Either) if digits.contains(',') => ',',
        (None, DecimalMark::Unknown | DecimalMark::Doubtful) if digits.contains(',') => {
            return Err(ValueError::Comma(excerpt(text)));
        }
        _ => '.',
    };
    let (whole, fraction) = digits.split_once(decimal).unwrap_or((digits, ""));
    let mut groups = whole.split([',', '.', ' ', '\u{a0}', '\u{202f}', '\'', '’']);
    let mut plain = groups.next().unwrap_or_default().to_owned();
    let leads = (1..=3).contains(&plain.len());
    for group in groups {
        if !leads || group.len() != 3 {
            return Err(invalid());
        }
        plain.push_str(group);
    }
    if !fraction.is_empty() {
        plain = format!("{plain}.{fraction}");
    }
    if plain.starts_with(['-', '+']) {
        return Err(invalid());
    }
    plain
        .parse::<f64>()
        .map(|number| sign * number)
        .map_err(|_| invalid())
}

fn split_sign(text: &str) -> (f64, &str) {
    let negative = (text.strip_prefix(['-', '−', '–']))
        .or_else(|| text.strip_suffix('-'))
        .or_else(|| text.strip_prefix('(')?.strip_suffix(')'));
    negative.map_or((1.0, text.strip_prefix('+').unwrap_or(text)), |digits| {
        (-1.0, digits)
    })
}

/// Whether a number such as `1.040` could have a point for its thousands.
pub(crate) fn may_be_grouped(text: &str) -> bool {
    text.contains('.') && text.parse::<f64>().is_ok() && shown_mark(text).is_none()
}

/// The decimal mark that a number proves, if it proves one.
pub(crate) fn shown_mark(text: &str) -> Option<DecimalMark> {
    let digits = split_sign(text).1;
    let (whole, fraction) = digits.rsplit_once(['.', ','])?;
    let (last, other) = match digits.as_bytes()[whole.len()] {
        b',' => ((',', DecimalMark::Comma), DecimalMark::Point),
        _ => (('.', DecimalMark::Point), DecimalMark::Comma),
    };
    if whole.contains(last.0) {
        return Some(other);
    }
    let could_group =
        (1..=3).contains(&whole.len()) && !whole.starts_with('0') && fraction.len() == 3;
    (!could_group || !fraction.bytes().all(|byte| byte.is_ascii_digit())).then_some(last.1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn styled_numbers_keep_their_value() {
        let cases = [
            ("-73,8288", DecimalMark::Unknown, -73.8288),
            ("40,702", DecimalMark::Either, 40.702),
            ("40,702", DecimalMark::Comma, 40.702),
            ("1,234", DecimalMark::Point, 1234.0),
            ("1.234", DecimalMark::Comma, 1234.0),
            ("1.234", DecimalMark::Unknown, 1.234),
            ("0,125", DecimalMark::Unknown, 0.125),
            ("1.234.567,5", DecimalMark::Unknown, 1_234_567.5),
            ("1,234,567", DecimalMark::Either, 1_234_567.0),
            ("1\u{a0}234,5", DecimalMark::Unknown, 1234.5),
            ("−73.5°", DecimalMark::Either, -73.5),
            ("(73.5)", DecimalMark::Either, -73.5),
            ("73.5-", DecimalMark::Either, -73.5),
            ("-7,35E+01", DecimalMark::Comma, -73.5),
        ];
        for (text, mark, value) in cases {
            assert_eq!(parse(text, mark), Ok(Some(value)), "{text}");
        }
        assert_eq!(parse("#N/A", DecimalMark::Either), Ok(None));
    }

    #[test]
    fn doubtful_numbers_are_refused() {
        assert_eq!(
            parse("1,234", DecimalMark::Unknown),
            Err(ValueError::Comma("1,234".into()))
        );
        for text in [
            "about 5",
            "40.7,-73.9",
            "1,2,3",
            "--5",
            "40 42 30",
            "1.2.3",
            ",",
            "5 kg",
        ] {
            assert_eq!(
                parse(text, DecimalMark::Either),
                Err(ValueError::Number(text.into()))
            );
        }
    }
}
