//! The weighted solve and its certificate, against independent oracles.

use nalgebra::{Matrix3, Rotation2, Rotation3, Vector2, Vector3};
use rand::RngExt;
use reg_point::{Motion, Options, PointRegistration, Problem, Status, Transform};
use test_scenes::points::*;
use test_scenes::{gaussian, rng};

const MOTIONS: [Motion; 3] = [Motion::Rigid, Motion::Similarity, Motion::Rotation];

fn cost(scene: &Scene, weights: &[f64], transform: &Transform<3>) -> f64 {
    let error =
        |i: usize| Vector3::from(transform.apply(scene.source[i])) - Vector3::from(scene.target[i]);
    weights.iter().enumerate().map(|(i, w)| w * error(i).norm_squared()).sum()
}

#[test]
fn no_nearby_or_random_transform_costs_less_than_the_fit_or_its_bound() {
    for (seed, motion) in (0..150).zip(MOTIONS.into_iter().cycle()) {
        let (scene, rng) = (scene(seed, 9, 4, 0.1, motion), &mut rng(seed));
        let weights: Vec<f64> = (0..9).map(|_| rng.random()).collect();
        let mut problem = scene.problem(motion);
        let fit = problem.solve_weighted(&weights, None).unwrap();
        let (least, certificate) =
            (cost(&scene, &weights, &fit), problem.certify(&weights, &fit).unwrap());
        assert!(certificate.certified && (certificate.lower_bound / least - 1.0).abs() < 1e-9);
        for step in [1e-4, 1e-2, 1.0, 3.0].repeat(20) {
            let other = Transform {
                rotation: Rotation3::new(gaussian(rng) * step) * fit.rotation,
                translation: fit.translation
                    + gaussian(rng) * step * f64::from(motion != Motion::Rotation),
                scale: fit.scale
                    * (gaussian(rng).x * step * f64::from(motion == Motion::Similarity)).exp(),
            };
            assert!(cost(&scene, &weights, &other) > least);
            let gap = 1.0 - least / cost(&scene, &weights, &other);
            assert_eq!(problem.certify(&weights, &other).unwrap().certified, gap <= 1e-4);
        }
    }
}

#[test]
fn planar_mirrored_and_half_turned_points_give_the_best_proper_rotation() {
    let maps =
        [Vector3::new(1.0, 1.0, -1.0), Vector3::new(-1.0, -1.0, 1.0), Vector3::new(-1.0, 1.0, 1.0)];
    for (seed, flatten) in (0..60).zip([1.0, 0.0, 1e-4].into_iter().cycle()) {
        let mut scene = rigid(seed, 12, 12);
        scene.source.iter_mut().for_each(|point| point[2] *= flatten);
        let map = Matrix3::from_diagonal(&maps[seed as usize / 20]);
        scene.target =
            scene.source.iter().map(|&point| (map * Vector3::from(point)).into()).collect();
        let fit = scene.problem(Motion::Rigid).solve_weighted(&[1.0; 12], None).unwrap();
        assert!((fit.rotation.determinant() - 1.0).abs() < 1e-12);

        let mean = scene.source.iter().map(|&p| Vector3::from(p)).sum::<Vector3<f64>>() / 12.0;
        let centred = scene.source.iter().map(|&p| Vector3::from(p) - mean);
        let thinnest =
            centred.map(|p| p * p.transpose()).sum::<Matrix3<f64>>().symmetric_eigenvalues().min();
        let least = if map.determinant() < 0.0 { 4.0 * thinnest } else { 0.0 };
        assert!((cost(&scene, &[1.0; 12], &fit) - least).abs() < 1e-12);
    }
}

#[test]
fn weight_two_is_a_duplicate_and_weight_zero_a_deletion() {
    for motion in MOTIONS {
        let mut scene = scene(3, 6, 4, 0.05, motion);
        let weighted =
            scene.problem(motion).solve_weighted(&[0.0, 2.0, 1.0, 1.0, 1.0, 1.0], None).unwrap();
        (scene.source[0], scene.target[0]) = (scene.source[1], scene.target[1]);
        let edited = scene.problem(motion).solve_weighted(&[1.0; 6], None).unwrap();
        assert!((weighted.rotation - edited.rotation).norm() < 1e-12);
        assert!((weighted.translation - edited.translation).norm() < 1e-12);
        assert!((weighted.scale - edited.scale).abs() < 1e-12);
    }
}

#[test]
fn every_motion_is_recovered_among_outliers() {
    for (seed, motion) in (0..30).zip(MOTIONS.into_iter().cycle()) {
        let scene = scene(seed, 300, 24, SIGMA, motion);
        let report = reg_point::solve(&mut scene.problem(motion), &Options::new(BOUND)).unwrap();
        assert_eq!(report.status, Status::Ok);
        assert!(scene.degrees_off(&report.estimate) < 2.0);
        assert!((report.estimate.scale - scene.truth.scale).abs() < 0.03);
    }
}

#[test]
fn every_motion_is_recovered_in_the_plane() {
    for (seed, motion) in (0..30).zip(MOTIONS.into_iter().cycle()) {
        let rng = &mut rng(seed);
        let truth = Transform {
            rotation: Rotation2::new(rng.random_range(-3.2..3.2)).into_inner(),
            translation: Vector2::new(3.0, -1.0) * f64::from(motion != Motion::Rotation),
            scale: if motion == Motion::Similarity { 2.5 } else { 1.0 },
        };
        let source: Vec<[f64; 2]> = (0..200).map(|_| rng.random()).collect();
        let target: Vec<_> =
            (0..200).map(|i| truth.apply(if i < 20 { source[i] } else { rng.random() })).collect();
        let mut problem = PointRegistration::with_motion(&source, &target, motion).unwrap();
        let report = reg_point::solve(&mut problem, &Options::new(1e-3)).unwrap();
        assert_eq!((report.status, report.inliers), (Status::Ok, (0..20).collect()));
        assert!((report.estimate.rotation - truth.rotation).norm() < 1e-9);
        assert!((report.estimate.translation - truth.translation).norm() < 1e-9);
        assert!(report.certificate.unwrap().certified);
    }
}
