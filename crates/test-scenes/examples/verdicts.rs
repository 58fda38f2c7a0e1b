//! Measures how often a wrong pose is called `ok`, and how often a right one is refused.

use gnc::{Options, Status, Strategy};
use rayon::prelude::*;
use reg_point::Motion;
use test_scenes::{meshes, points, shapes};

/// Prints one row. `trial` gives the error in degrees and the status.
fn row(
    name: &str,
    (count, inliers): (usize, usize),
    trials: u64,
    trial: impl Fn(u64) -> (f64, Status) + Sync,
) {
    let judged = |(degrees, status)| (inliers > 0 && degrees < 10.0, status == Status::Ok);
    let outcomes: Vec<_> = (0..trials).into_par_iter().map(|seed| judged(trial(seed))).collect();
    let counts = [(true, true), (true, false), (false, false), (false, true)]
        .map(|kind| outcomes.iter().filter(|&&outcome| outcome == kind).count().to_string());
    println!("| {name} | {inliers} of {count} | {} |", counts.join(" | "));
}

fn main() {
    println!(
        "| Problem | Inliers | Right, ok | Right, refused | Wrong, refused | Wrong, ok |\n|---|---|---|---|---|---|"
    );
    let rigid = [
        (20, 0),
        (100, 0),
        (1000, 0),
        (20, 6),
        (100, 3),
        (100, 6),
        (100, 10),
        (1000, 4),
        (1000, 12),
        (1000, 20),
    ];
    for (name, motion, strategy, sizes) in [
        ("points", Motion::Rigid, Strategy::Auto, &rigid[..]),
        ("points, `plain`", Motion::Rigid, Strategy::Plain, &[(100, 10), (1000, 10)]),
        ("points, with scale", Motion::Similarity, Strategy::Auto, &[(100, 0), (100, 10)]),
        ("points, rotation only", Motion::Rotation, Strategy::Auto, &[(100, 0), (100, 8)]),
    ] {
        let options = Options::new(points::BOUND).with_strategy(strategy);
        for &size in sizes {
            row(name, size, 500, |seed| {
                let scene = points::scene(seed, size.0, size.1, points::SIGMA, motion);
                let report = gnc::solve(&mut scene.problem(motion), &options).expect("valid input");
                (scene.degrees_off(&report.estimate), report.status)
            });
        }
    }
    for (name, kinds, sizes) in [
        ("mesh", meshes::MIXED, &[(200, 0), (200, 10), (200, 20)][..]),
        ("mesh, lines only", meshes::LINES, &[(100, 0), (100, 20)]),
        ("mesh, planes only", meshes::PLANES, &[(100, 0), (100, 30), (100, 50)]),
    ] {
        for &size in sizes {
            row(name, size, 200, |seed| {
                let scene = meshes::scene(seed, size.0, size.1, meshes::SIGMA, kinds);
                let report = scene.solve(&Options::new(meshes::BOUND));
                (scene.degrees_off(&report.estimate), report.status)
            });
        }
    }
    for size in [(8, 0), (12, 0), (100, 0), (8, 6), (12, 6), (12, 8), (100, 10), (100, 20)] {
        row("shape", size, 200, |seed| {
            let scene = shapes::scene(seed, size.0, size.1, shapes::SIGMA, shapes::SOLID);
            let report = scene.solve(&Options::new(shapes::BOUND));
            (scene.degrees_off(&report.estimate), report.status)
        });
    }
}
