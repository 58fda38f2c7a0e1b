//! The fast path beside Clarabel: one certified solve, and a whole run at 70% outliers.
#![allow(missing_docs)]

use criterion::{Criterion, criterion_group, criterion_main};
use shape_sos::{Options, Problem, Strategy, solve};
use test_scenes::shapes::{BOUND, SIGMA, SOLID, scene};

fn align_shape(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("shape");
    group.sample_size(20);
    // Several scenes, since the work depends on the draw.
    let scenes = |inliers: usize| {
        (0..8).map(|seed| scene(seed, 100, inliers, SIGMA, SOLID)).collect::<Vec<_>>()
    };
    let (clean, spoiled, weights) = (scenes(100), scenes(30), vec![1.0; 100]);
    for (route, strategy, always_relax) in
        [("fast", Strategy::Auto, false), ("Clarabel", Strategy::Plain, true)]
    {
        let mut problems: Vec<_> =
            clean.iter().map(|s| s.problem().with_full_relaxation(always_relax)).collect();
        group.bench_function(format!("8 certified solves/{route}"), |bencher| {
            bencher.iter(|| {
                problems.iter_mut().map(|p| p.solve_weighted(&weights, None)).collect::<Vec<_>>()
            });
        });
        let options = Options::new(BOUND).with_strategy(strategy);
        let mut problems: Vec<_> =
            spoiled.iter().map(|s| s.problem().with_full_relaxation(always_relax)).collect();
        group.bench_function(format!("8 runs/{strategy:?}, {route}"), |bencher| {
            bencher.iter(|| problems.iter_mut().map(|p| solve(p, &options)).collect::<Vec<_>>());
        });
    }
}

criterion_group!(benches, align_shape);
criterion_main!(benches);
