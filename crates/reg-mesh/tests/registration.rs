//! The solver against oracles, and inputs that break other libraries.

use nalgebra::{Matrix3, Rotation3, Vector3};
use rayon::prelude::*;
use reg_mesh::{Match, MeshRegistration, Options, Primitive, Problem, Status, Transform};
use test_scenes::meshes::*;
use test_scenes::{every_method, gaussian, rng, rotation};

#[test]
fn both_routes_agree_with_each_other_and_with_a_dense_search() {
    let all: Vec<_> = (0..1000).into_par_iter().map(compare_routes).collect();
    assert!(all.iter().all(|one| one.agrees()), "{:?}", all.iter().find(|one| !one.agrees()));
    assert!(all.iter().filter(|one| one.certificate.certified).count() >= 990);
}

#[test]
fn any_start_leads_to_the_global_minimum_and_is_not_itself_certified() {
    for seed in 0..200 {
        let (mut problem, weights) = (scene(seed, 9, 9, SIGMA, PLANES).problem(), [1.0; 9]);
        let start =
            Transform { rotation: rotation(&mut rng(!seed)), translation: Vector3::zeros() };
        assert!(!problem.certify(&weights, &start).unwrap().certified);
        let [warm, cold] =
            [Some(&start), None].map(|start| problem.solve_weighted(&weights, start).unwrap());
        assert!((warm.rotation - cold.rotation).norm() < 1e-5);
    }
}

#[test]
fn anisotropic_residuals_are_the_least_weighted_distance_to_the_primitive() {
    let (mut scene, rng) = (scene(1, 5, 0, 0.0, MIXED), &mut rng(1));
    let root = Matrix3::from_columns(&[0; 3].map(|_| gaussian(rng)));
    let weights = root * root.transpose() + Matrix3::identity();
    scene.matches.iter_mut().for_each(|found| *found = found.with_information(weights.into()));
    let mut residuals = [0.0; 5];
    scene.problem().squared_residuals(&scene.truth, &mut residuals);
    for (found, residual) in scene.matches.iter().zip(residuals) {
        let point = Vector3::from(scene.truth.apply(found.point));
        // Projected gradient descent over the primitive.
        let closer = |foot: Vector3<f64>| {
            found.primitive.nearest((foot - weights * (foot - point) / weights.trace()).into())
        };
        let offset = (0..2000).fold(point, |foot, _| closer(foot).into()) - point;
        assert!((offset.dot(&(weights * offset)) - residual).abs() < 1e-9);
    }
}

#[test]
fn exact_data_gives_the_exact_pose_at_once_even_at_a_half_turn() {
    let mut scene = scene(1, 12, 12, 0.0, MIXED);
    let half_turn = Rotation3::new(Vector3::x() * std::f64::consts::PI).into_inner();
    scene
        .matches
        .iter_mut()
        .for_each(|m| m.point = (half_turn * Vector3::from(scene.truth.apply(m.point))).into());
    let report = scene.solve(&Options::new(1e3));
    assert_eq!((report.status, report.iterations), (Status::Ok, 1));
    assert!(
        (report.estimate.rotation - half_turn).norm() < 1e-9
            && report.certificate.unwrap().certified
    );
}

#[test]
fn auto_serves_mixed_matches_only_lines_and_only_planes() {
    for (kinds, inliers) in [(MIXED, 25), (LINES, 40), (PLANES, 80)] {
        for seed in 0..4 {
            let scene = scene(seed, 200, inliers, SIGMA, kinds);
            let report = scene.solve(&Options::new(BOUND));
            assert!(
                report.status == Status::Ok && scene.degrees_off(&report.estimate) < 4.0,
                "{kinds}, {seed}"
            );
        }
    }
}

#[test]
fn every_method_survives_half_outliers_and_one_at_a_billion() {
    for options in every_method(BOUND) {
        let mut exact = scene(2, 30, 30, 0.0, MIXED);
        exact.matches[0].primitive = Primitive::Point([1e9, -1e9, 1e9]);
        for (scene, degrees) in [(exact, 1e-4), (scene(2, 100, 50, SIGMA, MIXED), 3.0)] {
            let report = scene.solve(&options);
            assert!(
                report.status == Status::Ok && report.certificate.unwrap().certified,
                "{options:?} {degrees} {:?} {:?} {}",
                report.certificate,
                report.warnings,
                report.cost
            );
            assert!(scene.degrees_off(&report.estimate) < degrees);
        }
    }
}

#[test]
fn weight_two_is_a_duplicate_and_weight_zero_a_deletion() {
    let mut scene = scene(3, 7, 5, SIGMA, MIXED);
    let weighted =
        scene.problem().solve_weighted(&[0.0, 2.0, 1.0, 1.0, 1.0, 1.0, 1.0], None).unwrap();
    scene.matches[0] = scene.matches[1];
    let edited = scene.problem().solve_weighted(&[1.0; 7], None).unwrap();
    assert!(
        (weighted.rotation - edited.rotation).norm()
            + (weighted.translation - edited.translation).norm()
            < 1e-7
    );
}

#[test]
fn units_origin_order_lengths_of_directions_and_reuse_change_nothing() {
    let mut scene = scene(4, 200, 60, SIGMA, MIXED);
    let mut problem = scene.problem();
    let [reference, again] =
        [0; 2].map(|_| reg_mesh::solve(&mut problem, &Options::new(BOUND)).unwrap());
    assert!(reference == again);
    let (moved, stretched) =
        (|p: [f64; 3]| p.map(|x| 1e3 * x + 5e8), |d: [f64; 3]| d.map(|x| -1e-7 * x));
    let change = |found: &Match| {
        Match::new(
            moved(found.point),
            match found.primitive {
                Primitive::Line { through, along } => {
                    Primitive::Line { through: moved(through), along: stretched(along) }
                }
                Primitive::Plane { through, normal } => {
                    Primitive::Plane { through: moved(through), normal: stretched(normal) }
                }
                point => Primitive::Point(moved(point.nearest([0.0; 3]))),
            },
        )
    };
    scene.matches = scene.matches.iter().rev().map(change).collect();
    let report = scene.solve(&Options::new(BOUND * 1e3));
    assert_eq!(report.inliers.iter().rev().map(|i| 199 - i).collect::<Vec<_>>(), reference.inliers);
    assert!((report.estimate.rotation - reference.estimate.rotation).norm() < 1e-6);
    assert!(report.status == Status::Ok && report.certificate.unwrap().certified);
}

/// Points on planes across these axes, in turn, with `wrong` unrelated planes after them.
fn on_planes(axes: &[usize], levels: usize, wrong: usize) -> Scene {
    let (mut scene, rng) = (scene(5, 60 + wrong, 0, SIGMA, PLANES), &mut rng(5));
    for index in 0..60 {
        let (mut point, axis) = (gaussian(rng), axes[index % axes.len()]);
        point[axis] = ((index / axes.len() % levels) as f64).powi(2) / 4.0;
        let plane =
            Primitive::Plane { through: point.into(), normal: Vector3::ith(axis, 1.0).into() };
        scene.matches[index] = Match::new((point + gaussian(rng) * 0.01).into(), plane);
    }
    scene
}

#[test]
fn free_motions_and_twins_are_named() {
    for (scene, cause) in [
        (on_planes(&[2], 3, 0), "is free"),
        (on_planes(&[2], 3, 20), "is free"),
        (on_planes(&[0, 1], 3, 0), "translation along the model's direction (0.000, 0.000, 1.000)"),
        (on_planes(&[0, 1, 2], 1, 0), "twin pose, turned by 180"),
    ] {
        let report = scene.solve(&Options::new(0.04));
        assert!(
            report.status == Status::Degenerate && report.warnings[0].contains(cause),
            "{:?}",
            report.warnings
        );
    }
    assert_eq!(on_planes(&[0, 1, 2], 3, 0).solve(&Options::new(0.04)).status, Status::Ok);
}

#[test]
fn unrelated_data_or_a_tiny_bound_is_no_consensus() {
    assert_eq!(
        scene(6, 60, 0, SIGMA, MIXED).solve(&Options::new(BOUND)).status,
        Status::NoConsensus
    );
    assert_eq!(
        scene(6, 60, 60, SIGMA, MIXED).solve(&Options::new(1e-7)).status,
        Status::NoConsensus
    );
}

#[test]
fn bad_input_names_the_row_or_the_cause() {
    let matches = scene(7, 8, 8, 0.0, PLANES).matches;
    let error = |last: Match| {
        MeshRegistration::new(&[&matches[..], &[last]].concat()).unwrap_err().to_string()
    };
    let line = |along| Match::new([0.0; 3], Primitive::Line { through: [0.0; 3], along });
    assert_eq!(error(line([0.0; 3])), "measurement 8: its direction has zero length");
    assert!(error(line([f64::NAN; 3])).contains("not a finite number"));
    assert!(error(line([1.0; 3]).with_information([[1.0; 3]; 3])).contains("positive definite"));
    assert!(MeshRegistration::new(&matches[..5]).unwrap_err().to_string().contains("5 equations"));
}
