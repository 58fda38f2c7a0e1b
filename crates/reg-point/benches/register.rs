//! Time of a whole solve, by size and share of outliers.
#![allow(missing_docs)]

use criterion::{Criterion, criterion_group, criterion_main};
use reg_point::{Motion, Options, Problem, Strategy, proof};
use test_scenes::points;

fn register(criterion: &mut Criterion) {
    let auto = Options::new(points::BOUND);
    for (count, inliers) in [(100, 20), (2000, 1800), (1000, 50), (5000, 50), (100_000, 5000)] {
        let scene = points::rigid(1, count, inliers);
        let name = format!("auto/{inliers} of {count}");
        criterion.bench_function(&name, |bencher| bencher.iter(|| scene.solve(&auto)));
    }
    let (scene, plain) = (points::rigid(1, 1000, 300), auto.with_strategy(Strategy::Plain));
    criterion.bench_function("plain/300 of 1000", |bencher| bencher.iter(|| scene.solve(&plain)));
    let (mut problem, weights) = (scene.problem(Motion::Rigid), vec![1.0; 1000]);
    criterion.bench_function("weighted solve/1000", |bencher| {
        bencher.iter(|| problem.solve_weighted(&weights, None));
    });
}

fn prove(criterion: &mut Criterion) {
    let options = Options::new(points::BOUND);
    for (count, inliers) in [(100, 20), (2000, 1800), (1000, 50)] {
        let scene = points::rigid(1, count, inliers);
        let (mut problem, mut report) = (scene.problem(Motion::Rigid), scene.solve(&options));
        criterion.bench_function(&format!("proof/{inliers} of {count}"), |bencher| {
            bencher.iter(|| proof::prove(&mut problem, &options, &mut report, &Default::default()));
        });
    }
}

criterion_group!(benches, register, prove);
criterion_main!(benches);
