//! Time of a whole calibration, from stations and from tracks.
#![allow(missing_docs)]

use criterion::{Criterion, criterion_group, criterion_main};
use hand_eye::{Options, solve};
use test_scenes::tracks::{Journey, Rig};

fn calibrate(criterion: &mut Criterion) {
    let track = |count| Rig::along(1, &Journey::new(1), count, |station| station % 5 == 0);
    let rigs = [
        ("15 stations", Rig::stations(1, 15, 3)),
        ("1,200 poses", track(1200)),
        ("60,000 poses", track(60_000)),
    ];
    for (name, rig) in rigs {
        let whole = || solve(&mut rig.problem(), &Options::default()).unwrap();
        criterion.bench_function(&format!("hand-eye/{name}"), |bencher| bencher.iter(whole));
    }
}

criterion_group!(benches, calibrate);
criterion_main!(benches);
