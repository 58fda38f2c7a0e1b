//! Matches in the order of time, whose errors are drift.

use nalgebra::{DMatrix, DVector, Rotation3, Vector3};
use reg_point::{LossKind, Motion, Options, PointRegistration, Report, Status, Transform};
use test_scenes::points::Scene;
use test_scenes::tracks::{Journey, add_drift, times};
use test_scenes::{gaussian, rng, rotation};

const ROWS: usize = 1000;

/// A track about 1 across, and the same in another frame with drift of this size.
fn drifting(seed: u64, out_of_plane: f64, drift: f64) -> Scene {
    let (mut journey, rng) = (Journey::new(seed), &mut rng(seed));
    journey.out_of_plane = out_of_plane;
    let source = journey.positions(&times(0.0, 0.1, ROWS));
    let rotation =
        if out_of_plane < 1.0 { Rotation3::new(Vector3::z()).into_inner() } else { rotation(rng) };
    let truth = Transform { rotation, translation: gaussian(rng), scale: 1.0 };
    let mut target: Vec<_> = source.iter().map(|&point| truth.apply(point)).collect();
    add_drift(rng, &mut target, drift);
    Scene { source, target, truth }
}

/// Shifts `length` rows out of every fifty, each run its own way.
fn add_multipath(scene: &mut Scene, length: usize, size: f64) {
    let rng = &mut rng(7);
    for run in scene.target.chunks_mut(50) {
        let shift = gaussian(rng).normalize() * size;
        run[..length].iter_mut().for_each(|point| *point = (Vector3::from(*point) + shift).into());
    }
}

fn rms(scene: &Scene, report: &Report<Transform<3>>) -> f64 {
    let miss = |(&a, &b): (&[f64; 3], &[f64; 3])| {
        (Vector3::from(report.estimate.apply(a)) - Vector3::from(b)).norm_squared()
    };
    (scene.source.iter().zip(&scene.target).map(miss).sum::<f64>() / ROWS as f64).sqrt()
}

fn least_rms(scene: &Scene) -> f64 {
    rms(scene, &scene.solve(&Options::default().with_loss(LossKind::None)))
}

#[test]
fn drift_is_fitted_and_runs_of_multipath_are_rejected() {
    for (seed, run) in (0..12).zip([0, 15, 30].into_iter().cycle()) {
        let (clean, mut scene) = (drifting(seed, 1.0, 0.02), drifting(seed, 1.0, 0.02));
        add_multipath(&mut scene, run, 0.3);
        let report = scene.solve(&Options::default());
        assert_eq!(report.status, Status::Ok, "{seed}: {:?}", report.warnings);
        assert!(rms(&clean, &report) < 1.15 * least_rms(&clean), "{seed}");
        assert!(report.inliers.iter().all(|row| row % 50 >= run), "{seed}");
        assert!(report.inliers.len() > (50 - run) * 18, "{seed}: {}", report.inliers.len());
    }
}

#[test]
fn a_long_stop_does_not_set_the_bound() {
    let (moving, mut scene, rng) = (drifting(1, 1.0, 0.02), drifting(1, 1.0, 0.02), &mut rng(1));
    for side in [&mut scene.source, &mut scene.target] {
        let last = Vector3::from(side[ROWS - 1]);
        side.extend((0..3 * ROWS).map(|_| <[f64; 3]>::from(last + gaussian(rng) * 1e-4)));
    }
    let report = reg_point::solve(
        &mut scene.problem(Motion::Rigid).with_time_order(true),
        &Options::default(),
    )
    .unwrap();
    assert_eq!(report.status, Status::Ok, "{:?}", report.warnings);
    assert!(
        report.inliers.len() > 39 * ROWS / 10 && rms(&moving, &report) < 2.5 * least_rms(&moving)
    );
}

#[test]
fn a_bound_that_fits_a_part_of_the_drift_is_refused_with_one_that_covers_it() {
    let report = drifting(2, 1.0, 0.05).solve(&Options::new(0.008));
    assert_eq!(report.status, Status::NoConsensus);
    assert!(report.warnings[0].contains("covers the drift"), "{:?}", report.warnings);
}

#[test]
fn unrelated_tracks_and_tracks_out_of_step_are_refused() {
    for seed in 0..10 {
        let mut scene = drifting(seed, 1.0, 0.01);
        match seed % 2 {
            0 => scene.target = drifting(seed + 50, 1.0, 0.01).target,
            _ => scene.target.rotate_left(180),
        }
        for motion in [Motion::Rigid, Motion::Similarity] {
            let report = reg_point::solve(&mut scene.problem(motion), &Options::default()).unwrap();
            assert_ne!(report.status, Status::Ok, "{seed}");
        }
    }
}

#[test]
fn a_left_handed_frame_is_named() {
    for (out_of_plane, motion, is_ok) in
        [(0.0, Motion::Rigid, true), (0.1, Motion::Rigid, false), (0.0, Motion::Yaw, false)]
    {
        let mut scene = drifting(3, out_of_plane, 0.005);
        scene.target.iter_mut().for_each(|point| point.swap(0, 1));
        let report = reg_point::solve(&mut scene.problem(motion), &Options::default()).unwrap();
        assert_eq!(report.status == Status::Ok, is_ok, "{out_of_plane}: {:?}", report.warnings);
        assert!(
            report.warnings.concat().contains("mirror image"),
            "{out_of_plane}: {:?}",
            report.warnings
        );
    }
}

/// Errors that fade over 30 rows, or over half the track. The median of chi-square with six degrees of freedom is 5.3.
#[test]
fn the_covariance_allows_for_errors_that_rows_share() {
    let squared_error = |seed: u64, memory: f64| {
        let (mut scene, rng, mut error) =
            (drifting(seed, 1.0, 0.0), &mut rng(seed + 99), Vector3::zeros());
        for point in &mut scene.target {
            error = error * memory + gaussian(rng) * 0.001;
            *point = (Vector3::from(*point) + error).into();
        }
        let report = scene.solve(&Options::default());
        let turn = Rotation3::from_matrix_unchecked(
            scene.truth.rotation * report.estimate.rotation.transpose(),
        );
        let shift = scene.truth.translation - report.estimate.translation;
        let error = DVector::from_iterator(6, turn.scaled_axis().iter().chain(&shift).copied());
        let rows = report.covariance.unwrap();
        error.dot(&DMatrix::from_fn(6, 6, |r, c| rows[r][c]).cholesky().unwrap().solve(&error))
    };
    // Two independent errors say little about their size, so that covariance errs on the safe side.
    for (memory, least) in [(0.97, 2.0), (0.998, 1.0)] {
        let mut errors: Vec<f64> = (0..41).map(|seed| squared_error(seed, memory)).collect();
        let median = gnc_kernels::median(&mut errors);
        assert!((least..9.0).contains(&median), "{memory}: {median}");
    }
}

/// Neighbouring features of a scan often have neighbouring matches, right or wrong.
#[test]
fn feature_matches_in_the_order_of_a_scan_are_not_taken_for_a_track() {
    let (scene, other) = (drifting(4, 1.0, 0.0), drifting(5, 1.0, 0.0));
    let rng = &mut rng(4);
    let matched = |row: usize| match row / 5 % 5 {
        0 => (Vector3::from(scene.target[row]) + gaussian(rng) * 0.002).into(),
        _ => other.target[(row / 5 * 337 + row % 5) % ROWS],
    };
    let target: Vec<[f64; 3]> = (0..ROWS).map(matched).collect();
    let mut problem = PointRegistration::new(&scene.source, &target).unwrap();
    let report = reg_point::solve(&mut problem, &Options::default()).unwrap();
    assert!(report.status == Status::Ok && scene.degrees_off(&report.estimate) < 0.2);
}
