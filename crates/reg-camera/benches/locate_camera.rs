//! Time of a whole solve, by size and share of outliers.
#![allow(missing_docs)]

use criterion::{Criterion, criterion_group, criterion_main};
use reg_camera::Options;
use test_scenes::cameras::{BOUND, camera, scene};

fn locate(criterion: &mut Criterion) {
    for (count, inliers) in [(200, 100), (1000, 100), (2000, 100), (100_000, 20_000)] {
        let (scene, name) =
            (scene(1, count, inliers, camera(), false), format!("camera/{inliers} of {count}"));
        criterion
            .bench_function(&name, |bencher| bencher.iter(|| scene.solve(&Options::new(BOUND))));
    }
}

criterion_group!(benches, locate);
criterion_main!(benches);
