//! Delimited text as people save it.

use super::{ANSWER, Desk, ROUTES, TRIPS, gzip};

fn each_line(text: &str, change: impl Fn(&str) -> String) -> String {
    text.lines().map(|line| change(line) + "\n").collect()
}

/// Ways to save a table that must not change what it says.
fn variants(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let utf16 = |text: String, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<_>>()
    };
    let quoted = |line: &str| format!("\"{}\"", line.replace(',', "\",\""));
    let (header, body) = text.split_once('\n').unwrap();
    let texts = [
        ("bom.csv", format!("\u{feff}{text}")),
        ("crlf.CSV", text.replace('\n', "\r\n")),
        ("cr.csv", text.replace('\n', "\r")),
        ("unended.csv", text.trim_end().to_owned()),
        ("blanks.csv", text.replace('\n', "\n\n  \n,,,\n")),
        ("tabs.tsv", text.replace(',', "\t")),
        ("bars.txt", text.replace(',', "|")),
        ("comma.csv", text.replace(',', ";").replace('.', ",")),
        (
            "quoted_comma.csv",
            each_line(text, quoted).replace('.', ","),
        ),
        (
            "padded.csv",
            each_line(text, quoted).replace("\",\"", "\", \""),
        ),
        ("sep.csv", format!("sep=;\n{}", text.replace(',', ";"))),
        (
            "title.csv",
            format!("Export of May, all days,,\nDate,2024-05-31\n\n{text}"),
        ),
        ("groups.csv", format!("key,from,from,to\n{text}")),
        (
            "remarks.csv",
            format!("# lon, lat in degrees\n{text}# end\n"),
        ),
        ("total.csv", format!("{text}Total,,-63.9,271.1\n")),
        ("trailing.csv", text.replace('\n', ",\n")),
        (
            "joined.csv",
            format!(
                "{header}\n{}",
                body.replacen('\n', &format!("\n{header}\n"), 1)
            ),
        ),
        (
            "upper.csv",
            format!("{}\n{body}", header.to_uppercase().replace('_', " ")),
        ),
        ("minus.csv", text.replace('-', "−")),
        ("no_extension", text.to_owned()),
    ];
    let binaries = [
        (
            "utf16.txt",
            utf16(
                format!("\u{feff}{}", text.replace(',', "\t")),
                u16::to_le_bytes,
            ),
        ),
        ("utf16be.csv", utf16(text.to_owned(), u16::to_be_bytes)),
        ("packed.csv.gz", gzip(text.as_bytes())),
        (
            "latin.csv",
            text.lines()
                .flat_map(|line| [line.as_bytes(), b",Esta\xe7\xe3o\n"].concat())
                .collect(),
        ),
    ];
    texts
        .map(|(name, text)| (name, text.into_bytes()))
        .into_iter()
        .chain(binaries)
        .collect()
}

#[tokio::test]
async fn every_way_of_saving_gives_the_same_answer() {
    let desk = Desk::new();
    for ((name, trips), (_, routes)) in variants(TRIPS).into_iter().zip(variants(ROUTES)) {
        let trips = desk.write(&format!("t/{name}"), trips);
        let routes = desk.write(&format!("r/{name}"), routes);
        assert_eq!(desk.rank(&trips, &routes, "").await, ANSWER, "{name}");
    }
}

#[tokio::test]
async fn headers_of_taxis_and_bikes_are_known() {
    let desk = Desk::new();
    for header in [
        "ride_id,start_lng,start_lat,end_lng,end_lat",
        "n,start station longitude,start station latitude,end station longitude,end station \
         latitude",
        "Trip ID,Pickup Centroid Longitude,Pickup Centroid Latitude,Dropoff Centroid \
         Longitude,Dropoff Centroid Latitude",
        ",fromX,fromY,toX,toY",
    ] {
        desk.same_trips(&desk.write(
            "t.csv",
            format!("{header}\n{}", TRIPS.split_once('\n').unwrap().1),
        ))
        .await;
    }
}

#[tokio::test]
async fn faults_name_their_line() {
    let desk = Desk::new();
    let cases: [(String, &[&str]); 7] = [
        (
            TRIPS.replace("4,-9.1001", "4,about -9"),
            &["line 5", "origin_lon", "'about -9' is not a number"],
        ),
        (
            TRIPS.replace("4,-9.1001", "4,x").replace('\n', "\r\n"),
            &["line 5", "'x'"],
        ),
        (
            TRIPS.replace("4,-9.1001", "4,-9,1001"),
            &["line 5", "6 fields", "quotes"],
        ),
        (
            TRIPS.replace("4,-9.1001", "4,\"-9.1001"),
            &["line 5", "quote is never closed"],
        ),
        (
            format!("{TRIPS}Source: a survey\n"),
            &["line 9", "Source: a survey"],
        ),
        (
            TRIPS.replace("trip_id", "origin_lon"),
            &["several columns could be origin_lon"],
        ),
        (String::new(), &["t.csv", "empty"]),
    ];
    for (text, words) in cases {
        desk.refuses_trips(&desk.write("t.csv", text), "", words)
            .await;
    }
    let packed = gzip(TRIPS.as_bytes());
    desk.refuses_trips(
        &desk.write("t.csv.gz", &packed[..packed.len() - 12]),
        "",
        &["t.csv.gz", "cut off"],
    )
    .await;
    desk.refuses_trips(
        &desk.write("t.xlsx", b"PK\x03\x04"),
        "",
        &["t.xlsx", "cut off"],
    )
    .await;
}

#[tokio::test]
async fn missing_values_are_skips() {
    let desk = Desk::new();
    let trips = desk.write(
        "t.csv",
        format!("{TRIPS}8,NA,38.7,-9.1,38.7\n9,#N/A,,,\n10,-9.1,38.7\n"),
    );
    desk.same_trips(&trips).await;
    desk.refuses_trips(
        &trips,
        ", on_invalid => 'error'",
        &["trip 8", "null coordinates"],
    )
    .await;
}

#[tokio::test]
async fn the_other_numbers_of_a_file_tell_what_a_comma_means() {
    let desk = Desk::new();
    let weighted = async |row: &str| {
        let trips = desk.write("t.csv", format!("lon1;lat1;lon2;lat2;n\n{row}\n"));
        desk.rank(&trips, &desk.routes, ", k => 1, weight => 'n'")
            .await
    };
    assert_eq!(weighted("-9.1;38.7;-9.12;38.7;1,500").await, ["007,1500.0"]);
    assert_eq!(weighted("-9,1;38,7;-9,12;38,7;1,500").await, ["007,1.5"]);
    assert_eq!(weighted("-9,1;38,7;-9,12;38,7;1.500").await, ["007,1500.0"]);
    // No latitude is 38700.
    let degrees = "-9,100;38,700;-9,120;38,700";
    assert_eq!(weighted(&format!("{degrees};1,500")).await, ["007,1.5"]);
    let unclear = desk.write("t.csv", "lon1;lat1;lon2;lat2;n\n-9;38;-9;39;1,500\n");
    desk.refuses_trips(
        &unclear,
        ", weight => 'n'",
        &["line 2", "'1,500'", "thousands"],
    )
    .await;
}

#[tokio::test]
async fn a_table_gets_types_and_keeps_its_ids() {
    let desk = Desk::new();
    let text = "route_id;zip;n;fare;day;at;ok\n12;01234;3;2,5;31.05.2024;13/05/2024 \
         08:00;TRUE\n1;99999;NA;3;01.06.2024;01/06/2024 09:30;false\n";
    desk.open("t", &desk.write("t.csv", text)).await;
    assert_eq!(
        desk.rows(
            "SELECT route_id || '', zip, n + 1, fare, day, at, NOT ok FROM t ORDER BY route_id"
        )
        .await,
        [
            "1,99999,,3.0,2024-06-01,2024-06-01T09:30:00,true",
            "12,01234,4,2.5,2024-05-31,2024-05-13T08:00:00,false"
        ]
    );
    assert_eq!(desk.rows("SELECT count(*) FROM t").await, ["2"]);
}

#[tokio::test]
async fn a_late_change_of_type_does_not_touch_a_query() {
    let desk = Desk::new();
    let rows: String = (0..12_000)
        .map(|id| format!("{id},-9.1,38.7,-9.12,38.7,1\n"))
        .collect();
    let trips = desk.write(
        "t.csv",
        format!("trip_id,lon1,lat1,lon2,lat2,n\n{rows}A1,-9.1,38.7,-9.12,38.7,0.5\n"),
    );
    assert_eq!(
        desk.rank(&trips, &desk.routes, ", k => 1, weight => 'n'")
            .await,
        ["007,12000.5"]
    );
}
