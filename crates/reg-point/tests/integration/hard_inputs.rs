//! Inputs that break other libraries.

use nalgebra::Vector3;
use rand::RngExt;
use reg_point::{Motion, Options, PointRegistration, Problem, Status, Strategy, Termination};
use test_scenes::points::*;
use test_scenes::{every_method, gaussian, rng};

#[test]
fn clean_data_or_a_huge_bound_gives_least_squares_at_once() {
    for (sigma, bound) in [(0.0, BOUND), (0.001, BOUND), (SIGMA, 1e3)] {
        for strategy in [Strategy::Auto, Strategy::Plain] {
            let scene = scene(1, 50, 50, sigma, Motion::Rigid);
            let report = scene.solve(&Options::new(bound).with_strategy(strategy));
            assert_eq!(
                report.estimate,
                scene.problem(Motion::Rigid).solve_weighted(&[1.0; 50], None).unwrap()
            );
            assert_eq!((report.status, report.iterations), (Status::Ok, 1));
            assert!(report.certificate.unwrap().certified);
        }
    }
}

#[test]
fn three_right_matches_are_enough() {
    assert_eq!(scene(2, 3, 3, 0.002, Motion::Rigid).solve(&Options::new(BOUND)).status, Status::Ok);
}

#[test]
fn one_outlier_at_a_billion_changes_nothing() {
    for (options, row) in every_method(BOUND).zip([0, 0, 7, 7]) {
        let mut scene = scene(2, 20, 20, 0.0, Motion::Rigid);
        scene.target[row] = [1e9, -1e9, 1e9];
        let report = scene.solve(&options);
        assert_eq!((report.status, report.inliers.len()), (Status::Ok, 19));
        assert!(report.weights.iter().all(|weight| (0.0..=1.0).contains(weight)));
        assert!(report.trace.iter().all(|step| step.mu.is_none_or(f64::is_finite)));
        assert!(scene.degrees_off(&report.estimate) < 1e-6);
    }
}

#[test]
fn unrelated_data_or_a_tiny_bound_is_no_consensus_with_a_hint() {
    for (inliers, bound) in [(0, BOUND), (200, 1e-6), (0, 1e3)] {
        for options in every_method(bound) {
            let report = rigid(3, 200, inliers).solve(&options);
            assert_ne!(report.status, Status::Ok);
            assert!(
                bound > 1.0
                    || (report.status == Status::NoConsensus
                        && report.warnings[0].contains("noise bound"))
            );
        }
    }
}

#[test]
fn units_origin_and_order_change_nothing() {
    for seed in 0..10 {
        let scene = rigid(seed, 400, 40);
        let reference = scene.solve(&Options::new(BOUND));
        assert_eq!(reference.status, Status::Ok);
        for (unit, origin) in [(1e-9, 0.0), (1e9, 0.0), (1.0, 5e6)] {
            let change = |points: &[[f64; 3]]| {
                points.iter().rev().map(|p| p.map(|x| x * unit + origin)).collect()
            };
            let changed =
                Scene { source: change(&scene.source), target: change(&scene.target), ..scene };
            let report = changed.solve(&Options::new(BOUND * unit));
            assert_eq!(
                report.inliers.iter().rev().map(|i| 399 - i).collect::<Vec<_>>(),
                reference.inliers
            );
            assert!((report.estimate.rotation - reference.estimate.rotation).norm() < 1e-7);
            assert!(report.status == Status::Ok && report.certificate.unwrap().certified);
        }
    }
}

#[test]
fn bad_input_names_the_row_or_the_cause() {
    let error =
        |a: &[[f64; 3]], b: &[[f64; 3]]| PointRegistration::new(a, b).unwrap_err().to_string();
    let scene = rigid(4, 10, 10);
    for bad in [f64::NAN, f64::INFINITY, 1e200] {
        let mut target = scene.target.clone();
        target[6][1] = bad;
        assert!(error(&scene.source, &target).starts_with("measurement 6"));
    }
    assert!(error(&scene.source[..2], &scene.target[..2]).contains("at least 3"));
    assert!(error(&[], &[]).contains("0 given"));
    assert!(error(&scene.source, &scene.target[..9]).contains("`align`"));
    assert!(scene.problem(Motion::Rigid).solve_weighted(&[0.0; 10], None).is_err());
}

#[test]
fn noisy_rows_count_under_their_own_bounds() {
    let (mut scene, rng) = (scene(5, 100, 40, 0.001, Motion::Rigid), &mut rng(5));
    for point in &mut scene.target[..20] {
        *point = (Vector3::from(*point) + gaussian(rng) * 0.05).into();
    }
    let mut options = Options::default();
    options.bounds = Some((0..100).map(|row| if row < 20 { 0.25 } else { 0.005 }).collect());
    let report = scene.solve(&options);
    assert_eq!((report.status, report.inliers), (Status::Ok, (0..40).collect()));
    assert!(scene.degrees_off(&report.estimate) < 0.15);
}

#[test]
fn noise_that_sits_at_the_bound_is_still_noise() {
    let (mut scene, rng) = (scene(6, 300, 30, 0.0, Motion::Rigid), &mut rng(6));
    for point in &mut scene.target[..30] {
        *point = (Vector3::from(*point) + gaussian(rng).normalize() * 0.8 * BOUND).into();
    }
    let report = scene.solve(&Options::new(BOUND));
    assert!(report.status == Status::Ok && scene.degrees_off(&report.estimate) < 3.0);
}

#[test]
fn threads_and_reuse_change_nothing_on_a_large_input() {
    let scene = rigid(7, 100_000, 700);
    let mut problem = scene.problem(Motion::Rigid);
    let reports = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| reg_point::solve(&mut problem, &Options::new(BOUND)).unwrap())
    });
    assert!(reports[0] == reports[1]);
    assert!(reports[0].status == Status::Ok && scene.degrees_off(&reports[0].estimate) < 0.5);
}

#[test]
fn the_iteration_limit_is_reported() {
    let mut options = Options::new(BOUND).with_strategy(Strategy::Plain);
    options.max_iterations = 3;
    let report = rigid(8, 100, 50).solve(&options);
    assert_eq!((report.termination, report.trace.len()), (Termination::IterationLimit, 3));
}

#[test]
fn collinear_inliers_name_the_free_axis() {
    for (sigma, wrong) in [(0.0, 0), (0.005, 0), (0.0, 20), (0.005, 20)] {
        let (mut scene, rng) = (rigid(9, 30 + wrong, 0), &mut rng(9));
        for row in 0..30 {
            scene.source[row] = (Vector3::x() * row as f64 / 10.0 + gaussian(rng) * sigma).into();
            scene.target[row] = (Vector3::z() * row as f64 / 10.0 + gaussian(rng) * sigma).into();
        }
        let report = scene.solve(&Options::new(BOUND));
        assert_eq!(report.status, Status::Degenerate);
        assert!(report.warnings[0].contains("1.000)"), "{:?}", report.warnings);
    }
}

#[test]
fn collinear_inliers_with_one_lucky_outlier_are_still_degenerate() {
    for seed in 0..20 {
        let mut scene = scene(seed, 400, 0, SIGMA, Motion::Rigid);
        let rng = &mut rng(seed + 100);
        for row in 0..30 {
            scene.source[row] = [row as f64 / 30.0 - 0.5, 0.0, 0.0];
            scene.target[row] = (Vector3::from(scene.truth.apply(scene.source[row]))
                + gaussian(rng) * SIGMA)
                .into();
        }
        assert_ne!(scene.solve(&Options::new(BOUND)).status, Status::Ok, "seed {seed}");
    }
}

#[test]
fn coincident_inliers_are_degenerate() {
    for motion in [Motion::Rigid, Motion::Similarity] {
        let mut problem =
            PointRegistration::with_motion(&[[0.1, 0.2, 0.3]; 8], &[[4.0, 5.0, 6.1]; 8], motion)
                .unwrap();
        let report = reg_point::solve(&mut problem, &Options::new(BOUND)).unwrap();
        assert_eq!(report.status, Status::Degenerate);
        assert!(report.warnings[0].contains("coincide"));
    }
}

#[test]
fn many_sources_on_one_target_neither_collapse_the_scale_nor_convince() {
    for (motion, inliers) in
        [(Motion::Similarity, 25), (Motion::Rigid, 25), (Motion::Similarity, 0), (Motion::Rigid, 0)]
    {
        let (mut scene, rng) = (scene(10, 200, inliers, SIGMA, motion), &mut rng(10));
        for row in 100..200 {
            scene.target[row] = scene.target[199];
            if motion == Motion::Rigid {
                scene.source[row] = scene.source[199].map(|x| x + rng.random_range(-0.015..0.015));
            }
        }
        let report = reg_point::solve(&mut scene.problem(motion), &Options::new(BOUND)).unwrap();
        assert_eq!(report.status == Status::Ok, inliers > 0, "{motion:?}");
        if inliers > 0 {
            assert!(scene.degrees_off(&report.estimate) < 2.0);
            assert!((report.estimate.scale - scene.truth.scale).abs() < 0.03);
        }
    }
}

#[test]
fn two_equally_good_poses_are_not_ok() {
    let (mut scene, other) = (rigid(11, 150, 40), rigid(12, 150, 40));
    scene.source.extend(other.source);
    scene.target.extend(other.target);
    let report = scene.solve(&Options::new(BOUND));
    assert_eq!(report.status, Status::NoConsensus);
    assert!(report.warnings[0].contains("different estimate"));
}

#[test]
fn a_pose_with_as_many_inliers_is_no_rival_if_it_is_far_rougher() {
    let (mut precise, rough) = (scene(11, 60, 30, 1e-4, Motion::Rigid), rigid(12, 60, 30));
    precise.source.extend(rough.source);
    precise.target.extend(rough.target);
    let report = precise.solve(&Options::new(BOUND));
    assert_eq!(report.status, Status::Ok, "{:?}", report.warnings);
    assert!(precise.degrees_off(&report.estimate) < 1.0);
}

#[test]
fn precise_marks_with_a_blunder_pass_on_any_site_and_with_any_bound_that_fits() {
    for (seed, extent) in (0..40).zip([20.0, 800.0, 1e5, 1e6].into_iter().cycle()) {
        let scene = test_scenes::points::survey(seed, 6, 5, extent);
        for bound in [0.025, 0.05] {
            let report = scene.solve(&Options::new(bound));
            assert_eq!(
                (report.status, report.inliers),
                (Status::Ok, vec![0, 1, 2, 3, 4]),
                "{seed}"
            );
            assert!(report.certificate.unwrap().certified);
        }
    }
}

#[test]
fn small_unrelated_sets_are_refused() {
    let is_accepted = |&seed: &u64| {
        let count = 5 + seed as usize % 16;
        let bound = [0.1, 0.0337, 0.003][seed as usize % 3];
        test_scenes::points::rigid(seed, count, 0).solve(&Options::new(bound)).status == Status::Ok
    };
    assert!((0..1000).filter(is_accepted).count() <= 10);
}
