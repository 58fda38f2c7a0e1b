//! Whole alignments of generated scans.

use gnc_kernels::rotation::degrees_between;
use nalgebra::Vector3;
use scan_match::{Settings, Status, Transform, align};
use test_scenes::{gaussian, rng, rotation};

/// The part of a bumpy closed surface that faces `view`. `world` chooses the bumps.
fn scan(world: u64, seed: u64, view: Vector3<f64>) -> Vec<[f64; 3]> {
    let (shape, rng) = (&mut rng(world), &mut rng(!seed));
    let bumps: Vec<_> =
        (0..60).map(|_| (gaussian(shape).normalize(), 0.14 * gaussian(shape).x)).collect();
    let directions: Vec<_> =
        (0..60_000).map(|_| gaussian(rng).normalize()).filter(|u| u.dot(&view) > 0.0).collect();
    let radius = |u: &Vector3<f64>| {
        1.0 + bumps
            .iter()
            .map(|(at, height)| height * (-25.0 * (u - at).norm_squared()).exp())
            .sum::<f64>()
    };
    directions.iter().map(|u| (u * radius(u) + gaussian(rng) * 0.002).into()).collect()
}

fn pair(seed: u64) -> (Vec<[f64; 3]>, Vec<[f64; 3]>, Transform<3>) {
    let truth = Transform {
        rotation: rotation(&mut rng(seed)),
        translation: Vector3::new(4.0, -9.0, 2.0),
        scale: 1.0,
    };
    let target = scan(seed, 1, Vector3::new(1.0, 0.0, 0.2))
        .into_iter()
        .map(|point| truth.apply(point))
        .collect();
    (scan(seed, 2, Vector3::z()), target, truth)
}

#[test]
fn half_overlapping_scans_align_and_report_their_overlap() {
    for seed in 0..4 {
        let (source, target, truth) = pair(seed);
        let found = align(&source, &target, &Settings::default()).unwrap();
        assert_eq!(found.report.status, Status::Ok, "{:?}", found.report.warnings);
        assert!(degrees_between(&found.transform.rotation, &truth.rotation) < 0.2);
        assert!((found.transform.translation - truth.translation).norm() < 0.003);
        assert!((0.5..0.7).contains(&found.overlap) && found.rmse < 0.01);
    }
}

#[test]
fn units_a_far_origin_holes_a_stray_point_and_threads_do_not_matter() {
    let (mut source, mut target, truth) = pair(5);
    source.iter_mut().chain(&mut target).for_each(|point| *point = point.map(|x| 1e3 * x + 6e9));
    source.iter_mut().step_by(7).for_each(|point| *point = [f64::NAN; 3]);
    target[0] = [1e30, -1e30, 0.0];
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| align(&source, &target, &Settings::default()).unwrap())
    });
    assert!(one == three && one.report.status == Status::Ok);
    assert!(degrees_between(&one.transform.rotation, &truth.rotation) < 0.2);
}

#[test]
fn unrelated_scans_and_bare_planes_are_not_ok() {
    for world in 0..4 {
        let found = align(
            &scan(world, 1, Vector3::z()),
            &scan(world + 9, 2, Vector3::z()),
            &Settings::default(),
        )
        .unwrap();
        // The worlds share their underlying sphere, so `degenerate` is as true as `no_consensus`.
        assert_ne!(found.report.status, Status::Ok);
    }
    let plane = |seed| {
        let mut rng = rng(seed);
        (0..20_000)
            .map(|_| gaussian(&mut rng).component_mul(&Vector3::new(1.0, 1.0, 0.002)).into())
            .collect::<Vec<_>>()
    };
    assert_ne!(
        align(&plane(1), &plane(2), &Settings::default()).unwrap().report.status,
        Status::Ok
    );
}

#[test]
fn bad_input_names_the_cause() {
    let (source, target, _) = pair(6);
    let error = |source: &[[f64; 3]], voxel: Option<f64>| {
        let mut settings = Settings::default();
        settings.voxel = voxel;
        align(source, &target, &settings).unwrap_err().to_string()
    };
    assert!(error(&[], None).contains("source has too few"));
    assert!(error(&[[1.0; 3]; 500], None).contains("source has too few"));
    assert!(error(&source, Some(-1.0)).contains("must be positive"));
    assert!(
        error(&source, Some(50.0)).contains("too few points")
            && error(&source, Some(1e-7)).contains("too few points")
    );
}
