//! Excel workbooks.

use trajcover_sources::ReadOptions;

use crate::support::{
    Files, Folder, Table, assert_refused, assert_refused_with, assert_survives_damage, layer, read,
    read_with, zip,
};

const RELATION: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
/// The styles are 1 for a date, 2 with a time, 3 for a time, 4 for a duration and 5 for 007.
const STYLES: &str = r#"<styleSheet><numFmts><numFmt numFmtId="164" formatCode="000"/></numFmts>
    <cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="22"/><xf numFmtId="21"/>
    <xf numFmtId="46"/><xf numFmtId="164"/></cellXfs></styleSheet>"#;

/// A cell such as `1.5`, `45413@1` with a style, `#N/A`, `=A1`, `'007` or any other text.
fn cell(place: &str, text: &str) -> String {
    let (value, style) = text.split_once('@').unwrap_or((text, "0"));
    let rest = match text.chars().next() {
        None => return String::new(),
        Some('#') => format!(r#"t="e"><v>{text}</v>"#),
        Some('=') => format!("><f>{}</f><v/>", &text[1..]),
        _ if value.parse::<f64>().is_ok() => format!(r#"s="{style}"><v>{value}</v>"#),
        _ => format!(
            r#"t="inlineStr"><is><t>{}</t></is>"#,
            text.trim_start_matches('\'')
        ),
    };
    format!(r#"<c r="{place}" {rest}</c>"#)
}

/// A sheet of rows whose cells lie between bars.
fn sheet(rows: &[&str]) -> String {
    let row = |(number, row): (u32, &&str)| {
        let cells = ('A'..).zip(row.split('|'));
        let cells = cells.map(|(column, text)| cell(&format!("{column}{number}"), text));
        format!(r#"<row r="{number}">{}</row>"#, cells.collect::<String>())
    };
    let rows: String = (1..).zip(rows).map(row).collect();
    format!(
        r#"<worksheet><dimension ref="A1:XFD1048576"/><sheetData>{rows}</sheetData></worksheet>"#
    )
}

/// A workbook's parts. All sheets but the first are hidden.
fn parts(sheets: &[(&str, String)]) -> Files {
    let relations = |all: String| format!("<Relationships>{all}</Relationships>").into_bytes();
    let relation = |id: usize, kind: &str, target: &str| {
        format!(r#"<Relationship Id="r{id}" Type="{RELATION}/{kind}" Target="{target}"/>"#)
    };
    let mut listed = String::new();
    let mut related = String::new();
    let mut files = Files::new();
    for (id, (name, xml)) in sheets.iter().enumerate() {
        let state = if id == 0 { "visible" } else { "hidden" };
        listed += &format!(r#"<sheet name="{name}" state="{state}" r:id="r{id}"/>"#);
        related += &relation(id, "worksheet", &format!("worksheets/{id}.xml"));
        files.push((format!("xl/worksheets/{id}.xml"), xml.clone().into()));
    }
    let book =
        format!(r#"<workbook><workbookPr date1904="0"/><sheets>{listed}</sheets></workbook>"#);
    let root = relation(0, "officeDocument", "xl/workbook.xml");
    files.extend([
        ("xl/workbook.xml".into(), book.into()),
        ("xl/_rels/workbook.xml.rels".into(), relations(related)),
        ("_rels/.rels".into(), relations(root)),
        ("xl/styles.xml".into(), STYLES.into()),
    ]);
    files
}

fn book(rows: &[&str]) -> Vec<u8> {
    zip(&parts(&[("Data", sheet(rows))]))
}

async fn table(bytes: Vec<u8>) -> Table {
    read(&Folder::new().write("a.xlsx", bytes)).await
}

#[tokio::test]
async fn titles_blank_rows_and_totals_are_no_data() {
    let rows = [
        "|Stops; all, of \"2024\"",
        "",
        "|name|lon||lat|riders",
        "|Pier\nNorth|10.5||54|3",
        "",
        "|Zoo|'-3,25||'55,125|4",
        "|Total||||7",
    ];
    let table = table(book(&rows)).await;
    assert_eq!(
        table.columns(),
        "name Utf8, lon Float64, lat Float64, riders Int64"
    );
    assert_eq!(
        table.rows(),
        ["Pier North|10.5|54.0|3", "Zoo|-3.25|55.125|4"]
    );
    table.assert_warns("line 7");
}

#[tokio::test]
async fn numbers_and_numbers_stored_as_text_keep_their_values() {
    let rows = [
        "trip_id|code|fare|cost",
        "'007|7@5|1.234|'1,250",
        "#N/A|12@5|'2,5|#DIV/0!",
    ];
    let expected = ["007|007|1.234|1.25", "|012|2.5|"];
    assert_eq!(table(book(&rows)).await.clean_rows(), expected);
    // That numbers are stored with a point does not tell how this text is meant.
    let doubtful = book(&["fare|cost", "2.5|'1,250"]);
    let words = "sheet Data', line 2, column cost: in '1,250', the comma could";
    assert_refused(&Folder::new().write("a.xlsx", doubtful), words).await;
    let long = table(book(&["trip_id|lon", "12345678901234567|1.5"])).await;
    long.assert_warns("the id in cell A2");
}

#[tokio::test]
async fn dates_and_times_are_read_in_both_systems() {
    let rows = [
        "day|at|clock|took",
        "45413@1|45413@2|0.334722222222222@3|1.5@4",
        "59@1|45413.999999999@2|1.04861111111111@3|0.25@4",
    ];
    let expected = [
        "2024-05-01|2024-05-01T00:00:00|08:02:00|36:00:00",
        "1900-02-28|2024-05-02T00:00:00|25:10:00|06:00:00",
    ];
    assert_eq!(table(book(&rows)).await.clean_rows(), expected);
    let mut files = parts(&[("Data", sheet(&["day|at", "43951@1|43951.5@2"]))]);
    let listing = String::from_utf8_lossy(&files[1].1).replace("1904=\"0", "1904=\"1");
    files[1].1 = listing.into();
    assert_eq!(
        table(zip(&files)).await.clean_rows(),
        ["2024-05-01|2024-05-01T12:00:00"]
    );
}

#[tokio::test]
async fn notes_beside_the_data_neither_fail_nor_warn() {
    let data = ("Data", sheet(&["name|lon|lat", "Pier|1.5|2.5"]));
    let notes = (
        "Notes",
        sheet(&[
            "Location",
            "Counted in 2024, by hand; see \"Data\"",
            "a|b|c",
        ]),
    );
    let glossary = [
        "column|meaning|example",
        "name|the stop|Pier",
        "lon|degrees east|as 1.5 or so",
    ];
    let glossary = (
        "Columns",
        sheet(&[&glossary[..], &["lat|degrees north|2.5"]].concat()),
    );
    let mut sheets = vec![notes, glossary, ("Blank", sheet(&[])), data.clone()];
    assert_eq!(
        table(zip(&parts(&sheets))).await.clean_rows(),
        ["Pier|1.5|2.5"]
    );
    sheets.push(("More", data.1));
    let folder = Folder::new();
    let path = folder.write("a.xlsm", zip(&parts(&sheets)));
    assert_refused(&path, "several parts of it hold data: 'Data', 'More'").await;
    assert_eq!(
        read_with(&path, &layer("more")).await.clean_rows(),
        ["Pier|1.5|2.5"]
    );
    assert_refused_with(&path, &layer("Less"), "no layer 'Less', but 'Notes'").await;
    assert_refused_with(&path, &layer("Blank"), "has no rows").await;
}

#[tokio::test]
async fn the_user_can_name_the_columns_and_skip_rows() {
    let folder = Folder::new();
    let path = folder.write("a.xlsx", book(&["a|b|c|d|e", "", "|1.5|2.5", "|3.5|4.5"]));
    let mut options = ReadOptions {
        skip_rows: 1,
        ..ReadOptions::default()
    };
    read_with(&path, &options)
        .await
        .assert_warns("looks like data");
    options.columns = Some(vec!["lon".into(), "lat".into()]);
    assert_eq!(
        read_with(&path, &options).await.clean_rows(),
        ["1.5|2.5", "3.5|4.5"]
    );
    options.columns = Some(vec!["id".into(), "lon".into(), "lat".into()]);
    assert_eq!(
        read_with(&path, &options).await.clean_rows(),
        ["|1.5|2.5", "|3.5|4.5"]
    );
}

#[tokio::test]
async fn a_merged_cell_counts_in_each_of_its_rows() {
    let merged = r#"<mergeCells><mergeCell ref="A2:A3"/></mergeCells></worksheet>"#;
    let xml = sheet(&["route|lon", "46|1.5", "|2.5", "|3.5"]).replace("</worksheet>", merged);
    let table = table(zip(&parts(&[("Data", xml)]))).await;
    assert_eq!(table.clean_rows(), ["46|1.5", "46|2.5", "|3.5"]);
}

#[tokio::test]
async fn a_merged_block_counts_in_each_of_its_rows() {
    let merged = r#"<mergeCells><mergeCell ref="A2:B3"/></mergeCells></worksheet>"#;
    let xml = sheet(&["route||lon", "46||1.5", "||2.5"]).replace("</worksheet>", merged);
    let table = table(zip(&parts(&[("Data", xml)]))).await;
    assert_eq!(table.clean_rows(), ["46|1.5", "46|2.5"]);
}

#[tokio::test]
async fn a_zero_that_stands_for_an_uncalculated_formula_is_no_number() {
    let stored = async |result: &str| {
        let xml =
            sheet(&["lon|lat|riders", "1.5|2.5|=A2"]).replace("<v/>", &format!("<v>{result}</v>"));
        let mut files = parts(&[("Data", xml)]);
        let flag = r#"<calcPr fullCalcOnLoad="1"/></workbook>"#;
        files[1].1 = String::from_utf8_lossy(&files[1].1)
            .replace("</workbook>", flag)
            .into();
        table(zip(&files)).await
    };
    assert_eq!(stored("1.5").await.clean_rows(), ["1.5|2.5|1.5"]);
    let placeholder = stored("0").await;
    assert_eq!(placeholder.rows(), ["1.5|2.5|formula never calculated"]);
    placeholder.assert_warns("column C");
}

#[tokio::test]
async fn cells_that_cannot_be_read_are_mentioned() {
    let formulas = table(book(&["lon|lat|weight", "1.5|2.5|=A2"])).await;
    formulas.assert_warns("formula in cell C2");
    let rows = [vec!["lon|lat"], vec!["1.5|2.5"; 10_200]].concat();
    let far = format!("<row>{}</row></sheetData>", cell("XFD1048576", "here"));
    let xml = sheet(&rows).replace("</sheetData>", &far);
    let table = table(zip(&parts(&[("Data", xml)]))).await;
    assert_eq!(table.rows().len(), 10_200);
    table.assert_warns("the cell XFD1048576");
}

#[tokio::test]
async fn workbooks_are_read_in_a_folder_and_in_a_zip_file() {
    let file = |name: &str, row| (name.to_owned(), book(&["lon|lat", row]));
    let files = vec![file("a.xlsx", "1|2"), file("b.xlsx", "3|4")];
    let folder = Folder::new();
    folder.write_all(&files);
    folder.write("~$a.xlsx", "the lock of an open workbook");
    let other = Folder::new();
    for path in [folder.path(), &other.write("all.zip", zip(&files))] {
        assert_eq!(read(path).await.clean_rows(), ["1.0|2.0", "3.0|4.0"]);
    }
}

/// A zip file whose directory states another size for the entry of this name.
fn stating(mut zip: Vec<u8>, name: &str, size: u32) -> Vec<u8> {
    let name_at = zip
        .windows(name.len())
        .rposition(|bytes| bytes == name.as_bytes());
    zip[name_at.unwrap() - 22..][..4].copy_from_slice(&size.to_le_bytes());
    zip
}

#[tokio::test]
async fn limits_and_other_kinds_of_workbook_are_named() {
    let with_sheet = |xml: String| zip(&parts(&[("Data", xml)]));
    let only = |name: &str| zip(&vec![(name.to_owned(), b"x".to_vec())]);
    let plain = sheet(&["lon|lat", "1|2"]);
    let mut texts = parts(&[("Data", plain.clone())]);
    texts.push(("xl/sharedStrings.xml".into(), "<sst/>".into()));
    let cases = [
        (
            stating(zip(&texts), "xl/styles.xml", 1 << 30),
            "2000 times its size",
        ),
        (
            stating(zip(&texts), "xl/styles.xml", u32::MAX - 1),
            "more than 4 GiB",
        ),
        (
            stating(zip(&texts), "xl/sharedStrings.xml", 1 << 30),
            "more than 512 MiB",
        ),
        (stating(zip(&texts), "xl/styles.xml", 10), "xl/styles.xml"),
        (with_sheet("<a>".repeat(100)), "more than 64 deep"),
        (with_sheet(plain.replace("A2", "A9")), "B2 is out of place"),
        (
            zip(&parts(&vec![("Data", String::new()); 1001])),
            "more than 1000 sheets",
        ),
        (
            b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0".to_vec(),
            "(.xls) or has a password",
        ),
        (only("xl/workbook.bin"), "(.xlsb)"),
        (only("META-INF/manifest.xml"), "(.ods)"),
    ];
    for (bytes, words) in cases {
        assert_refused(&Folder::new().write("a.xlsx", bytes), words).await;
    }
}

#[tokio::test]
async fn damage_is_survived() {
    let files = parts(&[(
        "Data",
        sheet(&["id|lon|at", "7@5|1.5|45413.5@2", "a|2.5|#N/A"]),
    )]);
    let pack = |files: Files| vec![("a.xlsx".to_owned(), zip(&files))];
    assert_survives_damage(&files, pack).await;
    assert_survives_damage(&pack(files), |files| files).await;
}
