//! What travels between the stages.

use super::Cluster;

#[test]
fn top_k_shuffles_no_more_for_more_trips() {
    let cluster = Cluster::start(&[1, 1]);
    let shuffled = |function: &str, trips: u32| -> u64 {
        let sql = format!(
            "SELECT * FROM {function}(sample_trips({trips}), sample_routes(50), radius => 400)"
        );
        let stages = cluster.stages(&sql);
        assert_eq!(stages[0].executors, 2, "{stages:#?}");
        stages.iter().map(|stage| stage.bytes).sum()
    };
    let few = shuffled("top_k_routes", 140_000);
    let many = shuffled("top_k_routes", 1_120_000);
    // Larger sums take a few more bytes to write.
    assert!(
        few > 0 && many < few + few / 50,
        "{few} bytes for few trips, and {many} for eight times as many"
    );
    // The count does see rows where they travel.
    assert!(shuffled("served_trips", 140_000) > 10 * many);
}
