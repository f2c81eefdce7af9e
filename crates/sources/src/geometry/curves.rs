//! The curved types of WKT, which its parser lacks, as the simple types of the same vertices.

/// What an open bracket holds.
#[derive(Clone, Copy, PartialEq)]
enum Bracket {
    Plain,
    /// Members that may name their own types, which those of a simple type do not.
    TypedMembers,
    /// The stretches of a compound curve, which become one line.
    Stretches,
    /// One of those stretches.
    Stretch,
}

const CURVED: [(&str, &str, Bracket); 5] = [
    ("CIRCULARSTRING", "LINESTRING", Bracket::Plain),
    ("COMPOUNDCURVE", "LINESTRING", Bracket::Stretches),
    ("CURVEPOLYGON", "POLYGON", Bracket::TypedMembers),
    ("MULTICURVE", "MULTILINESTRING", Bracket::TypedMembers),
    ("MULTISURFACE", "MULTIPOLYGON", Bracket::TypedMembers),
];

/// `text`, with each arc as the two chords through its three points.
pub(super) fn as_chords(text: &str) -> String {
    let text = text.to_ascii_uppercase();
    let (mut simple, mut open) = (String::new(), Vec::new());
    let mut last_vertex = "";
    for piece in text.split_inclusive(['(', ')', ',']).map(str::trim) {
        let curved = CURVED.iter().find(|curved| piece.starts_with(curved.0));
        let renamed = || curved.map_or(piece.to_owned(), |own| piece.replacen(own.0, own.1, 1));
        let around = open.last().copied();
        if piece.ends_with('(') {
            open.push(match around {
                Some(Bracket::Stretches) => Bracket::Stretch,
                _ => curved.map_or(Bracket::Plain, |curved| curved.2),
            });
            match around {
                Some(Bracket::Stretches) => {}
                Some(Bracket::TypedMembers) => simple.push('('),
                _ => simple += &renamed(),
            }
        } else if let Some(vertex) = piece.strip_suffix(')') {
            open.pop();
            let goes_on = around == Some(Bracket::Stretch);
            last_vertex = if goes_on { vertex.trim_end() } else { "" };
            simple += &if goes_on {
                vertex.to_owned()
            } else {
                renamed()
            };
        } else if around == Some(Bracket::Stretch) {
            // Each stretch starts where the one before it has ended.
            if piece.trim_end_matches([',', ' ']) != std::mem::take(&mut last_vertex) {
                simple += piece;
            }
        } else {
            simple += &renamed();
        }
    }
    simple
}

#[cfg(test)]
mod tests {
    use super::as_chords;

    const CASES: [(&str, &str); 6] = [
        (
            "CircularString Z (0 0 5, 1 1 5, 2 0 5)",
            "LINESTRING Z (0 0 5,1 1 5,2 0 5)",
        ),
        ("CIRCULARSTRING EMPTY", "LINESTRING EMPTY"),
        (
            "COMPOUNDCURVE ((0 0, 1 0), CIRCULARSTRING (1 0, 2 1, 3 0))",
            "LINESTRING (0 0,1 0,2 1,3 0)",
        ),
        (
            "MULTICURVE (COMPOUNDCURVE ((0 0, 1 0)), COMPOUNDCURVE ((1 0, 2 0), (2 0, 3 0)))",
            "MULTILINESTRING ((0 0,1 0),(1 0,2 0,3 0))",
        ),
        (
            "MULTISURFACE (CURVEPOLYGON (CIRCULARSTRING (0 0, 1 1, 2 0, 1 -1, 0 0)), ((5 5, 6 5, 6 6, 5 5)))",
            "MULTIPOLYGON (((0 0,1 1,2 0,1 -1,0 0)),((5 5,6 5,6 6,5 5)))",
        ),
        (
            "GEOMETRYCOLLECTION (POINT (1 2), CIRCULARSTRING (0 0, 1 1, 2 0))",
            "GEOMETRYCOLLECTION (POINT (1 2),LINESTRING (0 0,1 1,2 0))",
        ),
    ];

    #[test]
    fn a_curve_keeps_each_of_its_vertices_once() {
        for (curved, simple) in CASES {
            assert_eq!(as_chords(curved), simple);
        }
    }
}
