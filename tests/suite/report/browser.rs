//! The report in Chromium.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::Command;
use std::sync::mpsc;

use serde_json::{Value, json};

use super::{HEADER, PLAN, between};
use crate::jobs::Town;
use crate::shell::failure;

fn chromium() -> PathBuf {
    let folders = std::env::var_os("PATH").unwrap_or_default();
    let names = ["chromium", "chromium-browser", "google-chrome"];
    let found = std::env::split_paths(&folders)
        .flat_map(|folder| names.map(|name| folder.join(name)))
        .find(|file| file.is_file());
    found.expect("Chromium must be on PATH")
}

/// Opens the report with no network but the loopback, and gives what `probe.js` saw in it.
fn browse(town: &Town) -> Value {
    let mut browser = Command::new(chromium());
    let listener = "<head><script>var errors = []; onerror = (message) => \
         errors.push(message);addEventListener('securitypolicyviolation', (event) => \
         errors.push(event.blockedURI))</script>";
    let probe = format!("<script>{}</script></body>", include_str!("probe.js"));
    town.write(
        "probed.html",
        town.read("out/report.html")
            .replacen("<head>", listener, 1)
            .replace("</body>", &probe),
    );
    browser.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
    ]);
    browser.args([
        "--disable-component-update",
        "--disable-sync",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]);
    // Chromium refuses to start its sandbox as root. A file that this process made has its owner.
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::uid(&town.path("probed.html").metadata().unwrap()) == 0 {
        browser.arg("--no-sandbox");
    }
    browser.arg(format!(
        "--user-data-dir={}",
        town.path("profile").display()
    ));
    let page = url::Url::from_file_path(town.path("probed.html")).unwrap();
    let dom = crate::support::stdout(
        browser
            .args(["--window-size=1280,900", "--dump-dom", page.as_str()])
            .output()
            .unwrap(),
    );
    let escaped = between(&dom, "<output>", "</output>");
    let json = url::form_urlencoded::parse(escaped.as_bytes())
        .next()
        .unwrap()
        .0;
    let seen: Value = serde_json::from_str(&json).unwrap();
    assert_eq!(seen["errors"], json!([]));
    seen
}

#[test]
#[cfg_attr(not(test_tools), ignore = "needs Chromium")]
fn the_map_draws_and_moves_and_names_stay_text() {
    let town = Town::new();
    let names = [
        "</script><img src=x onerror=alert(1)>",
        "=1+1",
        "<!--<script>{{ 7 }}&amp;",
    ];
    let routes = town
        .read("routes.csv")
        .replace("harbour", names[0])
        .replace("campus", names[1])
        .replace("hospital", names[2])
        .replace("Ferry Quay", "</script><b>");
    town.write("routes.csv", routes);
    let unserved = "0,9.98,54.02,10.05,54.025,1,west\n".repeat(60);
    town.write(
        "trips.csv",
        town.read("trips.csv") + &unserved + &"0,10.001,54.002,10.045,54.002,1,west\n".repeat(60),
    );
    town.succeed(&format!("{PLAN} -k 3 --title </title><b>Ours"));
    let seen = browse(&town);

    assert_eq!(seen["routes"], json!(names));
    assert_eq!(seen["fetched"], json!([]));
    let effect = format!(
        "Route {} serves 67 (49.3% of trips) on its own. Squares show what it adds.",
        names[0]
    );
    assert_eq!(
        seen["picked"],
        json!({"effect": effect, "pressed": "true", "unserved": 0, "served": true})
    );
    assert_eq!(seen["pocketInMiddle"], true);
    assert_eq!(
        (&seen["title"], &seen["intruders"]),
        (&json!("</title><b>Ours"), &json!(0))
    );
    for part in ["served", "unserved", "route"] {
        assert!(seen["pixels"][part].as_u64().unwrap() > 100, "{seen}");
    }
    let number = |key: &str| seen[key].as_f64().unwrap();
    // The first route runs 0.06° east at 54° N, which is 3,922 m, and its end stops add a little.
    // The scale bar must agree.
    assert!(
        (number("routeMetres") / 3922.0 - 1.0).abs() < 0.05,
        "{seen}"
    );
    assert!(number("lineLeftByLabels") > 0.95, "{seen}");
    // Stops keep their size, so the drawn route does not shrink by quite half.
    assert!(
        (number("zoomedBy") - 2.0).abs() < 0.15 && (number("draggedBy") + 40.0).abs() < 2.0,
        "{seen}"
    );
    assert_eq!(
        (&seen["curveDots"], &seen["restored"]),
        (&json!(3), &json!(true))
    );
}

#[test]
#[cfg_attr(not(test_tools), ignore = "needs Chromium")]
fn a_map_with_nothing_on_it_still_opens() {
    let town = Town::new();
    town.write("trips.csv", format!("{HEADER}10.001,54.001,10.2,54.2\n"));
    town.succeed(&format!("{PLAN} --cost cost --budget 1"));
    assert!(
        town.read("out/report.html")
            .contains("too few trips in any one place")
    );
    let seen = browse(&town);
    assert_eq!(
        (&seen["routes"], &seen["pixels"]["unserved"]),
        (&json!([]), &json!(0))
    );
}

/// Answers with a red tile, and gives the path that was asked for.
fn serve_tile(mut stream: &TcpStream) -> Option<String> {
    let mut lines = BufReader::new(stream).lines().map_while(Result::ok);
    let path = lines.next()?.split(' ').nth(1)?.to_owned();
    lines.find(String::is_empty)?;
    let tile = r#"<svg xmlns="http://www.w3.org/2000/svg" width="256" height="256"><path d="M0 0h256v256H0" fill="red"/></svg>"#;
    let head = "HTTP/1.1 200 OK\r\nContent-Type: image/svg+xml\r\nConnection: close";
    write!(
        stream,
        "{head}\r\nContent-Length: {}\r\n\r\n{tile}",
        tile.len()
    )
    .ok()?;
    Some(path)
}

#[test]
#[cfg_attr(not(test_tools), ignore = "needs Chromium")]
fn tiles_come_only_from_the_basemap_and_lie_under_the_town() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let server = format!("http://{}", listener.local_addr().unwrap());
    let (sender, requests) = mpsc::channel();
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let sender = sender.clone();
            std::thread::spawn(move || serve_tile(&stream).map(|path| sender.send(path)));
        }
    });
    let town = Town::new();
    town.succeed(&format!(
        "{PLAN} -k 2 --basemap {server}/{{z}}/{{x}}/{{y}} --basemap-credit <b>Ours"
    ));
    assert_eq!(
        requests.try_iter().count(),
        0,
        "only the page asks for tiles"
    );
    let seen = browse(&town);
    assert_eq!(
        (&seen["credit"], &seen["tilesDrawn"]),
        (&json!("<b>Ours"), &json!(true))
    );
    let fetched = seen["fetched"].as_array().unwrap();
    assert!(
        !fetched.is_empty()
            && fetched
                .iter()
                .all(|url| url.as_str().unwrap().starts_with(&server))
    );
    // Central, at 10.03° E and 54° N, is on this tile of level 14.
    let paths: Vec<_> = requests.try_iter().collect();
    assert!(
        paths.contains(&"/14/8648/5260".to_owned()) && paths.len() < 80,
        "{paths:?}"
    );

    for address in [
        "tiles.png",
        "https://{s}.example.com/{z}/{x}/{y}",
        "javascript:{z}{x}{y}",
        "http://a;b/{z}/{x}/{y}",
    ] {
        let message = failure(
            &town.attempt(&format!("{PLAN} -k 2 --basemap {address}")),
            2,
        );
        assert!(message.contains("such as https://"), "{message}");
    }
}
