//! The fast path beside Clarabel.
#![allow(missing_docs)]

use criterion::{Criterion, criterion_group, criterion_main};
use test_scenes::shapes::{BOUND, SIGMA, SOLID, scene};

const MATCHES: usize = 100;

fn align_shape(criterion: &mut Criterion) {
    test_scenes::routes::benchmark(criterion, "shape", MATCHES, BOUND, |seed, inliers| {
        scene(seed, MATCHES, inliers, SIGMA, SOLID).problem()
    });
}

criterion_group!(benches, align_shape);
criterion_main!(benches);
