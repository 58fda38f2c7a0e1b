//! Measures how often a wrong pose is called `ok`, and how often a right one is refused.

#[path = "../tests/common/mod.rs"]
mod common;

use rayon::prelude::*;
use reg_point::{Motion, Options, Status, Strategy};

fn main() {
    println!(
        "| Motion | Strategy | Matches | Inliers | Right and ok | Right, refused | Wrong, refused | Wrong and ok |"
    );
    println!("|---|---|---|---|---|---|---|---|");
    let rigid = [
        (5, 0),
        (20, 0),
        (100, 0),
        (1000, 0),
        (20, 4),
        (20, 6),
        (100, 4),
        (100, 6),
        (100, 10),
        (1000, 8),
        (1000, 12),
        (1000, 20),
    ];
    let rows = (rigid.map(|size| (Motion::Rigid, Strategy::Auto, size)).into_iter())
        .chain([(100, 5), (100, 10), (1000, 10)].map(|size| (Motion::Rigid, Strategy::Plain, size)))
        .chain(
            [(100, 0), (100, 5), (100, 10)].map(|size| (Motion::Similarity, Strategy::Auto, size)),
        )
        .chain([(100, 0), (100, 4), (100, 8)].map(|size| (Motion::Rotation, Strategy::Auto, size)));
    for (motion, strategy, (count, inliers)) in rows {
        let outcome = |seed: u64| {
            let scene = common::scene(seed, count, inliers, common::SIGMA, motion);
            let options = Options::new(common::BOUND).with_strategy(strategy);
            let report =
                reg_point::solve(&mut scene.problem(motion), &options).expect("valid input");
            (inliers > 0 && scene.degrees_off(&report.estimate) < 10.0, report.status == Status::Ok)
        };
        let outcomes: Vec<_> = (0..500).into_par_iter().map(outcome).collect();
        let counts = [(true, true), (true, false), (false, false), (false, true)]
            .map(|kind| outcomes.iter().filter(|&&outcome| outcome == kind).count().to_string());
        println!("| {motion:?} | {strategy:?} | {count} | {inliers} | {} |", counts.join(" | "));
    }
}
