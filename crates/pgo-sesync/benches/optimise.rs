//! Time of a certified solve, and of `auto` with half the closures false.
#![allow(missing_docs)]

use criterion::{Criterion, criterion_group, criterion_main};
use pgo_sesync::{LossKind, Options};
use test_scenes::graphs;

fn optimise<const D: usize>(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group(format!("{D}D"));
    group.sample_size(10);
    for count in [1000, 10_000] {
        let (clean, none) = (
            graphs::Drive::<D>::through_streets(1, count),
            Options::default().with_loss(LossKind::None),
        );
        group.bench_function(format!("clean/{count}"), |bencher| {
            bencher.iter(|| clean.solve(&none))
        });
        let closures = clean.true_closures();
        let spoiled = clean.spoiled(closures, 1);
        group.bench_function(format!("auto/{count}"), |bencher| {
            bencher.iter(|| spoiled.solve(&Options::default()))
        });
    }
}

criterion_group!(benches, optimise::<2>, optimise::<3>);
criterion_main!(benches);
