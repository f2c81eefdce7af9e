//! Inputs past a stated limit are refused by its name, and those at the limit work.

use crate::jobs::Town;
use crate::shell::failure;

#[test]
fn a_file_past_a_limit_is_refused() {
    let town = Town::new();
    let names = Vec::from_iter((0..20_001).map(|number| format!("c{number}")));
    for (name, text, words) in [
        (
            "commas.csv",
            format!("a,b\n1,2\n{}\n", ",".repeat(4_000_000)),
            "columns, the limit",
        ),
        ("header.csv", ",".repeat(17 << 20), "the limit"),
        (
            "wide.csv",
            names.join(",") + "\n",
            "past the limit of 20000",
        ),
        (
            "zeros.geojson",
            format!("[{}0]", "0,".repeat(100_000)),
            "object",
        ),
    ] {
        town.write(name, text);
        let message = failure(
            &town.attempt_sql(&format!("SELECT count(*) FROM '{name}'")),
            1,
        );
        assert!(
            message.contains(name) && message.contains(words),
            "{message}"
        );
    }
}

#[test]
fn an_expression_past_the_limit_is_refused() {
    let town = Town::new();
    let sum = |terms| format!("SELECT {} AS total", vec!["1"; terms].join("+"));
    assert_eq!(town.rows(&sum(500)), ["500"]);
    let message = failure(&town.attempt_sql(&sum(10_000)), 1);
    assert!(message.contains("more than 3000 operators"), "{message}");
}
