//! Prints a planar g2o graph with this many poses, in which half the closures are false.

use test_scenes::graphs;
fn main() {
    let count = std::env::args().nth(1).and_then(|count| count.parse().ok()).unwrap_or(1000);
    let drive = graphs::Drive::<2>::through_streets(1, count);
    let closures = drive.true_closures();
    println!("# {count} poses; the last {closures} edges are false");
    for edge in drive.spoiled(closures, 1).edges {
        let (t, r) = (edge.pose.translation, edge.pose.rotation);
        let information: Vec<_> =
            edge.information.iter().map(|entry| format!("{entry:.0}")).collect();
        let pose = format!("{:.4} {:.4} {:.4}", t.x, t.y, r.m21.atan2(r.m11));
        println!("EDGE_SE2 {} {} {pose} {}", edge.from, edge.to, information.join(" "));
    }
}
