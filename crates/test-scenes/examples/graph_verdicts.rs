//! Measures how often a wrong map is called `ok`, and how often a right one is refused.

use gnc::{Options, Status};
use rayon::prelude::*;
use test_scenes::graphs::Drive;

const TRIALS: u64 = 100;
/// A map is right if no pose is further than this from the optimum of the true edges. Steps are 1 long.
const TOLERANCE: f64 = 0.5;

fn main() {
    println!(
        "| Information | Recordings | False closures | Right, ok | Right, refused | Wrong, refused | Wrong, ok | Left apart, ok |"
    );
    println!("{}|", "|---".repeat(8));
    for (information, factor) in
        [("as the noise", 1.0), ("10,000 times too small", 1e-4), ("10,000 times too large", 1e4)]
    {
        for (recordings, percent) in [(1, 0), (1, 50), (1, 90), (3, 50), (8, 80)] {
            let judged = |seed: u64| {
                let clean = Drive::<2>::through_streets(seed, 400);
                let wrong = clean.true_closures() * percent / (100 - percent);
                let drive = clean.spoiled(wrong, 1).in_recordings(recordings).misstated(factor);
                let report = drive.solve(&Options::default());
                let is_apart = report.warnings.concat().contains("disconnected")
                    && drive.mistakes(&report).0 == 0;
                match (drive.map_error(&report.estimate) < TOLERANCE, report.status == Status::Ok) {
                    (true, true) => 0,
                    (true, false) => 1,
                    (false, false) => 2,
                    (false, true) => 3 + usize::from(is_apart),
                }
            };
            let columns: Vec<usize> = (0..TRIALS).into_par_iter().map(judged).collect();
            let counts = [0, 1, 2, 3, 4]
                .map(|column| columns.iter().filter(|&&own| own == column).count().to_string());
            println!("| {information} | {recordings} | {percent}% | {} |", counts.join(" | "));
        }
    }
}
