//! Indexes on the S3 server and on the web, and the requests that a query sends.

use hyper::Method;

use super::{ranking, sample, shards, stored, write};
use crate::s3::{BUCKET, PUBLIC_BUCKET, S3};
use crate::support::{error, session, stdout, test_data, trajcover};

/// What a new process prints for `sql`.
fn csv(server: &S3, sql: &str) -> String {
    stdout(
        server
            .configure(&mut trajcover())
            .args(["-q", "--format", "csv", "-c", sql])
            .output()
            .unwrap(),
    )
}

#[test]
#[cfg_attr(not(test_data), ignore = "needs TRAJCOVER_TEST_DATA")]
fn the_taxi_index_gives_the_expected_answers_built_whole_or_by_appending() {
    let data = test_data();
    let server = S3::start();
    let data = data.display();
    let taxi = format!("{data}/data/nyc_taxi");
    csv(
        &server,
        &format!("SELECT * FROM tq_build('{taxi}/', 's3://city/whole')"),
    );
    csv(
        &server,
        &format!("SELECT * FROM tq_build('{taxi}/2015-12-01.parquet', 's3://city/parts')"),
    );
    csv(
        &server,
        &format!("SELECT * FROM tq_append('{taxi}/2016-02-mornings.parquet', 's3://city/parts')"),
    );
    let numbers = |csv: &str| -> Vec<(String, f64)> {
        let rows = csv.lines().skip(1).map(|row| row.rsplit_once(',').unwrap());
        rows.map(|(route, service)| (route.to_owned(), service.parse().unwrap()))
            .collect()
    };
    let expected = numbers(
        &std::fs::read_to_string(format!("{data}/expected/taxi_patterns_400m_endpoints.csv"))
            .unwrap(),
    );
    for index in ["whole", "parts"].map(|name| stored(&server.url(name))) {
        let routes = format!("'{data}/data/nyc_bus_stops.parquet'");
        let sql =
            format!("SELECT route_id, service FROM top_k_routes({index}, {routes}, radius => 400)");
        assert_eq!(numbers(&csv(&server, &sql)), expected, "{index}");
    }
}

#[tokio::test]
async fn a_query_on_one_city_fetches_nothing_of_another_and_then_nothing_at_all() {
    let server = S3::start();
    let context = session();
    server.register(&context);
    // Some of the far city's trips end at wild places, on all sides of the near city.
    let trips = "(SELECT origin_lon, origin_lat, dest_lon, dest_lat FROM sample_trips(2000) UNION \
         ALL SELECT origin_lon + 40, origin_lat + 10, CASE WHEN trip_id % 400 = 0 THEN -60 - \
         trip_id / 100 ELSE dest_lon + 40 END, CASE WHEN trip_id % 400 = 0 THEN trip_id / 30 ELSE \
         dest_lat + 10 END FROM sample_trips(2000))";
    write(&context, &format!("tq_build({trips}, 's3://city/two')")).await;
    let (near, far): (Vec<_>, Vec<_>) = shards(server.folder(BUCKET).join("two"))
        .into_iter()
        .partition(|shard| shard["extent"]["max"]["lon"].as_f64().unwrap() < 0.0);
    assert_eq!((near.len(), far.len()), (1, 2));
    let expected = ranking(&context, trips).await;

    server.take_requests();
    assert_eq!(ranking(&context, &stored("s3://city/two")).await, expected);
    let fetched: Vec<_> = server
        .take_requests()
        .into_iter()
        .filter(|request| request.method != Method::HEAD)
        .collect();
    let file = format!("/city/two/data/{}", near[0]["file"].as_str().unwrap());
    assert_eq!(
        fetched
            .iter()
            .map(|request| &request.path)
            .collect::<Vec<_>>(),
        [&file]
    );

    assert_eq!(ranking(&context, &stored("s3://city/two")).await, expected);
    let warm = server.take_requests();
    assert!(
        warm.len() == 2 && warm.iter().all(|request| request.method == Method::HEAD),
        "{warm:?}"
    );
}

#[tokio::test]
async fn an_index_is_read_from_the_web_without_listing_and_not_written_there() {
    let server = S3::start();
    let context = session();
    let folder = server.folder(PUBLIC_BUCKET).join("web");
    let address = format!("{}/{PUBLIC_BUCKET}/web", server.endpoint());
    for end in [100, 200, 300] {
        write(
            &session(),
            &format!(
                "tq_append({}, '{}')",
                sample(end - 100, end),
                folder.display()
            ),
        )
        .await;
        assert_eq!(
            ranking(&context, &stored(&address)).await,
            ranking(&context, &sample(0, end)).await
        );
    }
    assert!(
        error(
            &context,
            &format!("SELECT * FROM tq_append(sample_trips(1), '{address}')")
        )
        .await
        .contains("read-only")
    );
    assert!(
        server
            .take_requests()
            .iter()
            .all(|request| !request.is_write() && request.query.is_empty())
    );
}

#[test]
fn a_public_bucket_is_read_unsigned_and_a_private_one_says_what_it_needs() {
    let server = S3::start();
    let build = |bucket| format!("SELECT * FROM tq_build(sample_trips(10), 's3://{bucket}/index')");
    csv(
        &server,
        &format!("{}; {}", build(PUBLIC_BUCKET), build(BUCKET)),
    );
    server.take_requests();
    let count = |bucket| {
        let sql = format!("SELECT count(*) AS n FROM tq_index('s3://{bucket}/index')");
        let mut command = trajcover();
        server
            .configure(&mut command)
            .env("AWS_SKIP_SIGNATURE", "true");
        command
            .args(["-q", "--format", "csv", "-c", &sql])
            .output()
            .unwrap()
    };
    assert_eq!(stdout(count(PUBLIC_BUCKET)), "n\n10\n");
    let message = crate::shell::failure(&count(BUCKET), 1);
    assert!(
        message.contains("s3://city/index") && message.contains("Set AWS_ACCESS_KEY_ID"),
        "{message}"
    );
    assert!(server.take_requests().iter().all(|request| !request.signed));
}
