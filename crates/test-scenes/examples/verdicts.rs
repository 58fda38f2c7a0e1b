//! Measures how often a wrong pose is called `ok`, and how often a right one is refused.

use gnc::{Options, Problem, Status, Strategy};
use rayon::prelude::*;
use reg_point::Motion;
use test_scenes::{cameras, meshes, points, shapes, weighted_cost};

/// Prints one row. A pose is right if it puts the right matches, which come first, within the noise
/// bound as a root mean square. The true pose puts them at about half of that.
fn row<P: Problem>(
    name: &str,
    (count, inliers): (usize, usize),
    trials: u64,
    options: &Options,
    problem: impl Fn(u64) -> P + Sync,
) {
    let weights: Vec<f64> = (0..count).map(|index| f64::from(index < inliers)).collect();
    let allowed = inliers as f64 * options.noise_bound.unwrap_or(points::BOUND).powi(2);
    let judged = |seed: u64| {
        let mut problem = problem(seed);
        let report = gnc::solve(&mut problem, options).expect("valid input");
        (weighted_cost(&problem, &weights, &report.estimate) < allowed, report.status == Status::Ok)
    };
    let outcomes: Vec<_> = (0..trials).into_par_iter().map(judged).collect();
    let counts = [(true, true), (true, false), (false, false), (false, true)]
        .map(|kind| outcomes.iter().filter(|&&outcome| outcome == kind).count().to_string());
    println!("| {name} | {inliers} of {count} | {} |", counts.join(" | "));
}

fn main() {
    println!(
        "| Problem | Inliers | Right, ok | Right, refused | Wrong, refused | Wrong, ok |\n|---|---|---|---|---|---|"
    );
    let rigid = [
        (5, 0),
        (10, 0),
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
            row(name, size, 500, &options, |seed| {
                points::scene(seed, size.0, size.1, points::SIGMA, motion).problem(motion)
            });
        }
    }
    for (name, extent) in
        [("survey, 20 m", 20.0), ("survey, 800 m", 800.0), ("survey, 100 km", 1e5)]
    {
        for size in [(6, 5), (6, 4), (6, 0)] {
            row(name, size, 500, &Options::new(0.02), |seed| {
                points::survey(seed, size.0, size.1, extent).problem(Motion::Rigid)
            });
        }
    }
    for (name, kinds, sizes) in [
        ("mesh", meshes::MIXED, &[(200, 0), (200, 10), (200, 20)][..]),
        ("mesh, lines only", meshes::LINES, &[(100, 0), (100, 20)]),
        ("mesh, planes only", meshes::PLANES, &[(100, 0), (100, 30), (100, 50)]),
    ] {
        for &size in sizes {
            row(name, size, 200, &Options::new(meshes::BOUND), |seed| {
                meshes::scene(seed, size.0, size.1, meshes::SIGMA, kinds).problem()
            });
        }
    }
    for size in [(8, 0), (12, 0), (100, 0), (8, 6), (12, 6), (12, 8), (100, 10), (100, 20)] {
        row("shape", size, 200, &Options::new(shapes::BOUND), |seed| {
            shapes::scene(seed, size.0, size.1, shapes::SIGMA, shapes::SOLID).problem()
        });
    }
    for size in [(6, 0), (20, 0), (200, 0), (12, 8), (200, 10), (200, 20)] {
        row("camera", size, 200, &Options::new(cameras::BOUND), |seed| {
            cameras::scene(seed, size.0, size.1, cameras::camera(), false).problem()
        });
    }
    for size in [(10, 0), (100, 0), (10, 7), (100, 10), (1000, 30)] {
        let problem = |seed| points::rigid(seed, size.0, size.1).problem(Motion::Rigid);
        row("points, no bound given", size, 200, &Options::default(), problem);
    }
}
