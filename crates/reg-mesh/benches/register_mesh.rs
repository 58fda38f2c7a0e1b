//! The fast path beside Clarabel.
#![allow(missing_docs)]

use criterion::{Criterion, criterion_group, criterion_main};
use test_scenes::meshes::{BOUND, MIXED, SIGMA, scene};

const MATCHES: usize = 200;

fn register_mesh(criterion: &mut Criterion) {
    test_scenes::routes::benchmark(criterion, "mesh", MATCHES, BOUND, |seed, inliers| {
        scene(seed, MATCHES, inliers, SIGMA, MIXED).problem()
    });
}

criterion_group!(benches, register_mesh);
criterion_main!(benches);
