//! One service day of a feed, and some of its hours.

use std::collections::BTreeMap;

use chrono::{Datelike, Days, NaiveDate};
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::gtfs::zip;
use super::{Desk, assert_says};
use crate::support::{batches, cases, test_data};

const WEEK: &str =
    "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n";
const CALLS: &str = "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n";
const STOPS: &str = "stop_id,stop_lon,stop_lat\na,-9.1,38.7\nb,-9.12,38.7\nc,-9.14,38.7\n";

/// A weekday line with a run past midnight, and a Saturday line. The 3rd of March 2026, a Tuesday,
/// runs as a Saturday.
fn feed(changes: &[(&'static str, &str)]) -> Vec<u8> {
    let mut tables = BTreeMap::from([
        ("stops.txt", STOPS.to_owned()),
        (
            "routes.txt",
            "route_id,route_long_name,route_color\nday,Cais - Sé,00FF7f\n".to_owned(),
        ),
        (
            "trips.txt",
            "route_id,trip_id,service_id\nday,early,wk\nday,late,wk\nsat,s,07\n".to_owned(),
        ),
        (
            "calendar.txt",
            format!(
                "{WEEK}wk,1,1,1,1,1,0,0,20260301,20260331\n07,0,0,0,0,0,1,0,20260301,20260331\n"
            ),
        ),
        (
            "calendar_dates.txt",
            "service_id,date,exception_type\nwk,20260303,2\n07,20260303,1\n".to_owned(),
        ),
        (
            "stop_times.txt",
            format!(
                "{CALLS}early,6:50:00,7:00:00,a,1\nearly,,,b,2\nearly,7:30:00,7:40:00,c,3\n\
                 late,24:30:00,24:30:00,a,1\nlate,25:30:00,,c,2\ns,,9:00:00,a,1\ns,9:15:00,,b,2\n"
            ),
        ),
    ]);
    tables.extend(changes.iter().map(|&(name, text)| (name, text.to_owned())));
    zip(tables.into_iter().filter(|table| !table.1.is_empty()))
}

fn service(feed: &str, more: &str) -> String {
    format!(
        "SELECT route_id, sum(trip_count), max(route_hours) FROM read_gtfs({feed}{more})
         WHERE stop_sequence = 1 GROUP BY route_id ORDER BY route_id"
    )
}

#[tokio::test]
async fn a_date_and_times_keep_the_runs_that_leave_then() {
    let desk = Desk::new();
    let feed = desk.write("feed.zip", feed(&[]));
    for (more, expected) in [
        ("", &["day,2,1.5", "sat,1,0.25"][..]),
        (", date => '2026-03-02'", &["day,2,1.5"]),
        (", date => DATE '2026-03-03'", &["sat,1,0.25"]),
        (", date => 20260307", &["sat,1,0.25"]),
        (", date => '20260331', from_time => '24:00'", &["day,1,1.0"]),
        (
            ", from_time => TIME '07:00:00', to_time => '9:00'",
            &["day,1,0.5"],
        ),
        (
            ", from_time => '07:00:01', to_time => '24:30'",
            &["sat,1,0.25"],
        ),
    ] {
        let (rows, warnings) = desk.heard(&service(&feed, more)).await;
        assert_eq!(rows, expected, "{more}");
        assert_says(&warnings, &[]);
    }
    let names =
        format!("SELECT DISTINCT route_long_name, route_color FROM read_gtfs({feed}) ORDER BY 1");
    assert_eq!(desk.rows(&names).await, ["Cais - Sé,00FF7f", ","]);
    let plan = format!(
        "SELECT route_id FROM max_k_coverage({}, {feed}, radius => 100, cost => 'route_hours', budget => 1)",
        desk.trips
    );
    assert_eq!(desk.rows(&plan).await, ["sat"]);
}

#[tokio::test]
async fn a_day_or_time_without_service_is_refused_with_those_that_have_it() {
    let desk = Desk::new();
    let whole = desk.write("feed.zip", feed(&[]));
    let days = "first day is 2026-03-02, and its last 2026-03-31";
    for (more, words) in [
        (
            ", date => '2026-03-08'",
            &["no service on Sunday 2026-03-08", days][..],
        ),
        (", date => '2027-03-02'", &[days]),
        (
            ", date => '2026-03-02', to_time => '06:00'",
            &["at 07:00", "last at 24:30"],
        ),
        (", date => '03/02/2026'", &["date", "such as '2026-03-31'"]),
        (", date => '2026-02-30'", &["such as '2026-03-31'"]),
        (", from_time => 7", &["from_time", "such as '07:00'"]),
        (", from_time => '23:00', to_time => '02:00'", &["'26:00'"]),
    ] {
        desk.refuses(&service(&whole, more), words).await;
    }
    let bare = desk.write(
        "bare.zip",
        feed(&[("calendar.txt", ""), ("calendar_dates.txt", "")]),
    );
    let monday = ", date => '2026-03-02'";
    desk.refuses(&service(&bare, monday), &["neither calendar.txt nor"])
        .await;
    let broken = format!("{WEEK}wk,1,1,1,1,1,0,0,1/3/26,20260331\n");
    let broken = desk.write("broken.zip", feed(&[("calendar.txt", &broken)]));
    desk.refuses(
        &service(&broken, monday),
        &["line 2", "start_date is '1/3/26'"],
    )
    .await;
    assert_eq!(desk.rows(&service(&broken, "")).await.len(), 2);

    desk.write("two/new.zip", feed(&[]));
    let old = format!("{WEEK}wk,1,1,1,1,1,0,0,20250301,20250331\n");
    desk.write("two/old.zip", feed(&[("calendar.txt", &old)]));
    let (rows, warnings) = desk.heard(&service(&desk.path("two"), monday)).await;
    assert_eq!(rows, ["new:day,2,1.5"]);
    assert_says(
        &warnings,
        &["'old' has no service", "first day is 2025-03-03"],
    );
}

#[tokio::test]
async fn slips_in_calendars_and_times_are_settled_or_named() {
    let desk = Desk::new();
    let ask = async |name: &str, changes: &[_], more: &str, expected: &[&str], words: &[&str]| {
        let feed = desk.write(name, feed(changes));
        let (rows, warnings) = desk.heard(&service(&feed, more)).await;
        assert_eq!(rows, expected, "{name}");
        assert_says(&warnings, words);
    };
    let tuesday = ", date => '2026-03-03'";
    let dates = "service_id,date,exception_type\nwk,20260304,1\n7,20260303,1\n";
    let only_dates = [("calendar.txt", ""), ("calendar_dates.txt", dates)];
    ask("a.zip", &only_dates, tuesday, &["sat,1,0.25"], &[]).await;
    let trips = "route_id,trip_id,service_id\nday,early,x\nday,late,wk\nsat,s,07\n";
    let words = ["1 trips", "in no calendar, such as 'x'"];
    ask(
        "b.zip",
        &[("trips.txt", trips)],
        tuesday,
        &["sat,1,0.25"],
        &words,
    )
    .await;
    let calls = format!(
        "{CALLS}early,,,a,1\nearly,,,c,2\nlate,23:45:00,,a,1\nlate,0:15:00,,c,2\ns,,,a,1\n"
    );
    let calls = [("stop_times.txt", &*calls)];
    ask(
        "c.zip",
        &calls,
        "",
        &["day,2,0.5", "sat,1,"],
        &["route_hours lacks 1 trips"],
    )
    .await;
    let words = ["left out 2 trips", "'early'"];
    ask(
        "d.zip",
        &calls,
        ", from_time => '1:00'",
        &["day,1,0.5"],
        &words,
    )
    .await;
}

#[tokio::test]
async fn inspect_says_when_days_are_mixed() {
    let desk = Desk::new();
    let mixed = desk.write("feed.zip", feed(&[]));
    let words = [
        "days,",
        "Monday 2026-03-02 has 2",
        "none of route 'sat'",
        "date => '2026-03-02'",
    ];
    desk.doubts(&format!("routes => {mixed}"), &words).await;
    desk.doubts(
        &format!("routes => read_gtfs({mixed}, to_time => '12:00')"),
        &words,
    )
    .await;
    let days = async |routes: &str| {
        let sql = format!("SELECT doubt FROM inspect(routes => {routes}) WHERE topic = 'days'");
        desk.rows(&sql).await
    };
    assert!(
        days(&format!("read_gtfs({mixed}, date => '2026-03-02')"))
            .await
            .is_empty()
    );
    let trips = |services: [&str; 2]| {
        let [late, other] = services;
        let trips =
            format!("route_id,trip_id,service_id\nday,early,wk\nday,late,{late}\nsat,s,{other}\n");
        desk.write(&format!("{late}.zip"), feed(&[("trips.txt", &trips)]))
    };
    assert_eq!(days(&trips(["07", "wk"])).await, ["false"]);
    assert!(days(&trips(["wk", "wk"])).await.is_empty());
}

fn clock(seconds: u32) -> String {
    format!("{}:{:02}:00", seconds / 3600, seconds / 60 % 60)
}

#[tokio::test]
async fn random_timetables_match_a_list_of_every_run() {
    let desk = Desk::new();
    let first = NaiveDate::from_ymd_opt(2026, 2, 20).unwrap();
    let date = |day: u64| first + Days::new(day);
    let mut served = 0;
    for seed in 0..cases(30) {
        let random = &mut Pcg64::seed_from_u64(seed);
        let day = random.random_range(0..20);
        let from = 900 * random.random_range(0..80);
        let to = from + 900 * random.random_range(1..60);
        let mut weeks = WEEK.to_owned();
        let mut dates = "service_id,date,exception_type\n".to_owned();
        let mut runs_today = Vec::new();
        for service in 0..4 {
            let on: [bool; 7] = random.random();
            let span = [random.random_range(0..8), random.random_range(10..20)];
            let [start, end] = span.map(|day| date(day).format("%Y%m%d"));
            weeks += &format!(
                "s{service},{},{start},{end}\n",
                on.map(|on| u8::from(on).to_string()).join(",")
            );
            let mut runs = on[date(day).weekday() as usize] && (span[0]..=span[1]).contains(&day);
            let odd = day + random.random_range(0..2);
            let kind = random.random_range(1..=2);
            dates += &format!("s{service},{},{kind}\n", date(odd).format("%Y%m%d"));
            if odd == day {
                runs = kind == 1;
            }
            runs_today.push(runs);
        }
        let mut trips = "route_id,trip_id,service_id\n".to_owned();
        let mut repeats = "trip_id,start_time,end_time,headway_secs\n".to_owned();
        let mut calls = Vec::new();
        let mut expected = BTreeMap::<_, (u32, u32)>::new();
        for trip in 0..20 {
            let [route, service] = [(); 2].map(|()| random.random_range(0..4));
            let leaves = 900 * random.random_range(0..110);
            let takes = 900 * random.random_range(1..8);
            trips += &format!("r{route},t{trip},s{service}\n");
            calls.push(format!("t{trip},0:00:00,{},a,2\n", clock(leaves)));
            calls.push(format!("t{trip},,,b,9\n"));
            calls.push(format!("t{trip},{},47:00:00,c,10\n", clock(leaves + takes)));
            let mut departures = Vec::new();
            for _ in 0..random.random_range(0..3) {
                let start = 900 * random.random_range(0..100);
                let end = start + 900 * random.random_range(1..20);
                let headway = 300 * random.random_range(1..9);
                repeats += &format!("t{trip},{},{},{headway}\n", clock(start), clock(end));
                departures.extend((start..end).step_by(headway));
            }
            departures.extend(departures.is_empty().then_some(leaves));
            for _ in departures
                .iter()
                .filter(|&time| runs_today[service] && (from..to).contains(time))
            {
                let sums = expected.entry(route).or_default();
                *sums = (sums.0 + 1, sums.1 + takes);
            }
        }
        calls.shuffle(random);
        let tables = [
            ("calendar.txt", &*weeks),
            ("calendar_dates.txt", &dates),
            ("trips.txt", &trips),
            ("frequencies.txt", &repeats),
            ("stop_times.txt", &(CALLS.to_owned() + &calls.concat())),
        ];
        let feed = desk.write(&format!("{seed}.zip"), feed(&tables));
        let [from, to] = [from, to].map(clock);
        let sql = service(
            &feed,
            &format!(
                ", date => '{}', from_time => '{from}', to_time => '{to}'",
                date(day)
            ),
        );
        if expected.is_empty() {
            assert!(batches(&desk.context, &sql).await.is_err(), "{seed}");
            continue;
        }
        let row =
            |(route, (runs, seconds))| format!("r{route},{runs},{:?}", f64::from(seconds) / 3600.0);
        assert_eq!(
            desk.rows(&sql).await,
            Vec::from_iter(expected.into_iter().map(row)),
            "{seed}"
        );
        served += 1;
    }
    assert!(served > cases(30) / 2);
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(test_data), ignore = "needs TRAJCOVER_TEST_DATA")]
async fn the_subway_has_the_runs_and_hours_of_an_independent_count() {
    let desk = Desk::new();
    let expected =
        std::fs::read_to_string(test_data().join("expected/subway2018_service.csv")).unwrap();
    let rounded = |row: &str| {
        let (start, hours) = row.rsplit_once(',').unwrap();
        format!("{start},{:.6}", hours.parse::<f64>().unwrap())
    };
    let mut windows = BTreeMap::<_, Vec<_>>::new();
    for line in expected.lines().skip(1) {
        let cells: Vec<_> = line.split(',').collect();
        let more = format!(
            ", date => '{}', from_time => '{}', to_time => '{}'",
            cells[3], cells[4], cells[5]
        );
        windows
            .entry(more)
            .or_default()
            .push(rounded(&cells[..3].join(",")));
    }
    assert_eq!(windows.len(), 3);
    let feed = format!(
        "'{}'",
        test_data().join("data/gtfs/mta_subway_2018.zip").display()
    );
    for (more, expected) in windows {
        let found = desk.rows(&service(&feed, &more)).await;
        assert_eq!(
            Vec::from_iter(found.iter().map(|row| rounded(row))),
            expected,
            "{more}"
        );
    }
}

#[tokio::test]
async fn each_run_counts_once_however_the_feed_repeats_it() {
    let desk = Desk::new();
    let periods = |rows| {
        (
            "frequencies.txt",
            format!("trip_id,start_time,end_time,headway_secs\n{rows}"),
        )
    };
    let twice = "route_id,trip_id,service_id\nday,early,07\nday,early,wk\nday,early,wk\nday,late,wk\nsat,s,07\n";
    let one_id = "early,7:00:00,7:00:00,a,1\nearly,7:30:00,7:30:00,c,2\n\
                  early,8:00:00,8:00:00,a,1\nearly,8:30:00,8:30:00,c,2\n";
    // The run of the trip `late` adds 1 to the count and to the hours.
    let cases: [(_, _, &[&str]); 6] = [
        (("trips.txt", twice.to_owned()), "day,2,1.5", &[]),
        (
            periods("early,7:00:00,8:00:00,1800\nearly,7:00:00,8:00:00,1800\n"),
            "day,3,2.0",
            &[],
        ),
        (periods("early,23:00:00,1:00:00,1800\n"), "day,5,3.0", &[]),
        (
            periods("early,7:00:00,8:00:00,1800\nearly,7:10:00,8:10:00,1800\n"),
            "day,5,3.0",
            &["overlap"],
        ),
        (
            periods("early,7:00:00,8:00:00,0\n"),
            "day,1,1.0",
            &["frequencies.txt"],
        ),
        (
            ("stop_times.txt", format!("{CALLS}{one_id}")),
            "day,2,1.0",
            &[],
        ),
    ];
    for (number, ((table, text), expected, words)) in cases.into_iter().enumerate() {
        let feed = desk.write(&format!("{number}.zip"), feed(&[(table, &text)]));
        let (rows, warnings) = desk
            .heard(&service(
                &feed,
                ", date => '2026-03-02', from_time => '5:00'",
            ))
            .await;
        assert_eq!(rows, [expected], "{text}");
        assert!(
            words.iter().all(|word| warnings.contains(word)),
            "{warnings}"
        );
    }
}

#[tokio::test]
async fn a_route_that_stops_anywhere_is_a_doubt() {
    let desk = Desk::new();
    for (code, words) in [(1, &[][..]), (0, &["'day'", "continuous_pickup"])] {
        let routes = format!("route_id,continuous_pickup\nday,{code}\nsat,\n");
        let feed = desk.write(&format!("{code}.zip"), feed(&[("routes.txt", &routes)]));
        assert_says(&desk.heard(&service(&feed, "")).await.1, words);
    }
}
