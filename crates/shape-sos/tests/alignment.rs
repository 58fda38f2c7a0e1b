//! The solver against oracles, and inputs that break other libraries.

use nalgebra::{Rotation3, Vector3};
use rayon::prelude::*;
use shape_sos::{Options, Problem, ShapeAlignment, Status, Transform};
use test_scenes::every_method;
use test_scenes::shapes::*;

#[test]
fn both_routes_agree_with_each_other_and_with_a_dense_search() {
    let all: Vec<_> = (0..1000).into_par_iter().map(compare_routes).collect();
    assert!(all.iter().all(|one| one.agrees()), "{:?}", all.iter().find(|one| !one.agrees()));
    assert!(all.iter().filter(|one| one.certificate.certified).count() >= 990);
}

#[test]
fn the_mirror_minimum_of_a_thin_shape_is_never_certified_and_is_escaped() {
    for seed in 0..100 {
        let (scene, weights) = (scene(seed, 12, 12, 0.5, [4.0, 2.0, 0.3]), [1.0; 12]);
        let flip = nalgebra::Matrix3::from_diagonal(&Vector3::new(1.0, 1.0, -1.0));
        let mirror = Transform { rotation: flip * scene.truth.rotation * flip, ..scene.truth };
        let mut problem = scene.problem();
        assert!(!problem.certify(&weights, &mirror).unwrap().certified);
        let [warm, cold] =
            [Some(&mirror), None].map(|start| problem.solve_weighted(&weights, start).unwrap());
        assert!((warm.rotation - cold.rotation).norm() < 1e-6);
    }
}

#[test]
fn exact_data_gives_the_exact_pose_at_once_even_at_a_half_turn() {
    for axis in 0..3 {
        let mut scene = scene(1, 10, 10, 0.0, SOLID);
        scene.truth.rotation =
            Rotation3::new(Vector3::ith(axis, std::f64::consts::PI)).into_inner();
        scene.pixels = scene.model.iter().map(|&point| scene.truth.apply(point)).collect();
        let report = scene.solve(&Options::new(1e4));
        assert_eq!((report.status, report.iterations), (Status::Ok, 1));
        assert!(
            scene.degrees_off(&report.estimate) < 1e-6 && report.certificate.unwrap().certified
        );
        let position = report.estimate.camera_translation(800.0, [300.0, 200.0]).unwrap();
        assert!((position - Vector3::new(0.2, 0.4, 8.0)).norm() < 1e-9);
    }
}

#[test]
fn auto_serves_90_percent_outliers_and_a_handful_of_landmarks() {
    for (count, inliers) in [(250, 25), (8, 7), (12, 9)] {
        for seed in 0..5 {
            let scene = scene(seed, count, inliers, SIGMA / 2.0, SOLID);
            let report = scene.solve(&Options::new(BOUND));
            assert!(
                report.status == Status::Ok && scene.degrees_off(&report.estimate) < 3.0,
                "{count}, {seed}"
            );
        }
    }
}

#[test]
fn every_method_survives_half_outliers_and_one_at_a_billion() {
    for options in every_method(BOUND) {
        let mut exact = scene(2, 20, 20, 0.0, SOLID);
        exact.pixels[0] = [1e9, -1e9];
        for (scene, degrees) in [(exact, 1e-4), (scene(2, 100, 50, SIGMA, SOLID), 2.0)] {
            let report = scene.solve(&options);
            assert!(report.status == Status::Ok && report.certificate.unwrap().certified);
            assert!(scene.degrees_off(&report.estimate) < degrees);
        }
    }
}

#[test]
fn weight_two_is_a_duplicate_and_weight_zero_a_deletion() {
    let mut scene = scene(3, 7, 5, SIGMA, SOLID);
    let weighted =
        scene.problem().solve_weighted(&[0.0, 2.0, 1.0, 1.0, 1.0, 1.0, 1.0], None).unwrap();
    (scene.model[0], scene.pixels[0]) = (scene.model[1], scene.pixels[1]);
    let edited = scene.problem().solve_weighted(&[1.0; 7], None).unwrap();
    assert!(
        (weighted.rotation - edited.rotation).norm() < 1e-8
            && (weighted.scale - edited.scale).abs() < 1e-6
    );
}

#[test]
fn units_origin_order_and_reuse_change_nothing() {
    let mut scene = scene(4, 100, 30, SIGMA, SOLID);
    let mut problem = scene.problem();
    let [reference, again] =
        [0; 2].map(|_| shape_sos::solve(&mut problem, &Options::new(BOUND)).unwrap());
    assert!(reference == again);
    scene.model = scene.model.iter().rev().map(|point| point.map(|x| 1e6 * x + 1e10)).collect();
    scene.pixels = scene.pixels.iter().rev().map(|pixel| pixel.map(|x| 1e-4 * x - 50.0)).collect();
    let report = scene.solve(&Options::new(BOUND * 1e-4));
    assert_eq!(report.inliers.iter().rev().map(|i| 99 - i).collect::<Vec<_>>(), reference.inliers);
    assert!((report.estimate.rotation - reference.estimate.rotation).norm() < 1e-6);
    assert!(report.status == Status::Ok && report.certificate.unwrap().certified);
}

#[test]
fn flat_and_collinear_shapes_are_degenerate() {
    for (extents, cause) in
        [([4.0, 2.0, 0.0], "twin"), ([4.0, 0.0, 0.0], "axis (1.000, 0.000, 0.000)")]
    {
        for (sigma, inliers) in [(0.0, 40), (SIGMA, 40), (SIGMA, 28)] {
            let report = scene(5, 40, inliers, sigma, extents).solve(&Options::new(BOUND));
            assert!(
                report.status == Status::Degenerate && report.warnings[0].contains(cause),
                "{:?}",
                report.warnings
            );
        }
    }
}

#[test]
fn unrelated_data_a_tiny_bound_or_one_shared_pixel_is_no_consensus() {
    assert_eq!(
        scene(6, 40, 0, SIGMA, SOLID).solve(&Options::new(BOUND)).status,
        Status::NoConsensus
    );
    assert_eq!(
        scene(6, 40, 40, SIGMA, SOLID).solve(&Options::new(1e-5)).status,
        Status::NoConsensus
    );
    for inliers in [0, 15] {
        let mut scene = scene(6, 60, inliers, SIGMA, SOLID);
        scene.pixels[35..].fill([300.0, 250.0]);
        let report = scene.solve(&Options::new(BOUND));
        assert_eq!(report.status == Status::Ok, inliers > 0);
        assert!(inliers == 0 || (report.estimate.scale - 100.0).abs() < 3.0);
    }
}

#[test]
fn bad_input_names_the_row_or_the_cause() {
    let mut scene = scene(7, 6, 6, 0.0, SOLID);
    let error = |model: &[[f64; 3]], pixels: &[[f64; 2]]| {
        ShapeAlignment::new(model, pixels).unwrap_err().to_string()
    };
    assert!(error(&scene.model[..3], &scene.pixels[..3]).contains("at least 4"));
    assert!(error(&scene.model, &scene.pixels[..5]).contains("6 model points"));
    scene.pixels[2][0] = f64::NAN;
    assert!(error(&scene.model, &scene.pixels).starts_with("measurement 2"));
}
