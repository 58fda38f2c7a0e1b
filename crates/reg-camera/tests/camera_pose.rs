//! Camera poses against their truth.

use nalgebra::Vector3;
use reg_camera::{
    Camera, CameraRegistration, LossKind, Options, Solver, Start, Status, Strategy, solve,
};
use test_scenes::cameras::{BOUND, camera, scene};
use test_scenes::{every_method, gaussian, rng, weighted_cost};

fn lens() -> Camera {
    camera().with_distortion(&[-0.25, 0.08, 1e-3, -2e-3, -0.01])
}

#[test]
fn solid_and_flat_scenes_are_solved_with_and_without_distortion() {
    for seed in 0..12 {
        let scene =
            scene(seed, 400, 50, if seed % 2 == 0 { camera() } else { lens() }, seed % 3 == 0);
        let report = scene.solve(&Options::new(BOUND));
        assert_eq!(report.status, Status::Ok, "{:?}", report.warnings);
        assert!(report.certificate.unwrap().certified && scene.degrees_off(&report.estimate) < 0.5);
        for &index in &report.inliers {
            let [u, v] = scene.camera.project(report.estimate.apply(scene.model[index])).unwrap();
            let miss = (u - scene.pixels[index][0]).hypot(v - scene.pixels[index][1]);
            assert!((miss - report.residuals[index]).abs() < 0.02);
        }
    }
}

#[test]
fn every_loss_and_strategy_survives_a_few_outliers() {
    let scene = scene(1, 100, 85, camera(), false);
    for options in every_method(BOUND) {
        assert!(scene.degrees_off(&scene.solve(&options).estimate) < 0.3, "{options:?}");
    }
}

#[test]
fn the_finish_is_a_minimum_of_the_reprojection_error_and_both_routes_agree() {
    let (scene, options) =
        (scene(2, 40, 40, camera(), false), Options::default().with_loss(LossKind::None));
    let (report, rng) = (scene.solve(&options), &mut rng(2));
    for _ in 0..50 {
        let mut nudged = report.estimate;
        let turn = nalgebra::Rotation3::new(gaussian(rng) * 1e-5);
        (nudged.rotation, nudged.translation) =
            (turn * nudged.rotation, turn * nudged.translation + gaussian(rng) * 1e-4);
        assert!(weighted_cost(&scene.problem(), &report.weights, &nudged) > report.cost);
    }
    let relaxed = solve(&mut scene.problem().with_full_relaxation(true), &options).unwrap();
    assert!((relaxed.estimate.rotation - report.estimate.rotation).norm() < 1e-5);
}

#[test]
fn a_point_behind_the_camera_is_no_inlier_though_it_projects_to_its_pixel() {
    let mut scene = scene(3, 60, 60, camera(), false);
    let centre = scene.truth.camera_position();
    scene.model[..20]
        .iter_mut()
        .for_each(|point| *point = (2.0 * centre - Vector3::from(*point)).into());
    let report = scene.solve(&Options::new(BOUND));
    assert!(report.status == Status::Ok && report.inliers[0] >= 20 && report.inliers.len() > 35);
}

#[test]
fn bearings_work_all_round_the_camera() {
    let (truth, rng) = (scene(4, 4, 4, camera(), false).truth, &mut rng(4));
    let model: Vec<[f64; 3]> =
        (0..200).map(|_| (truth.camera_position() + gaussian(rng) * 5.0).into()).collect();
    let bearing = |at: usize| if at < 40 { truth.apply(model[at]) } else { gaussian(rng).into() };
    let bearings: Vec<_> = (0..200).map(bearing).collect();
    let mut problem = CameraRegistration::from_bearings(&model, &bearings, 500.0).unwrap();
    let report = solve(&mut problem, &Options::new(1.0)).unwrap();
    assert!(report.status == Status::Ok && report.inliers == Vec::from_iter(0..40));
    assert!((report.estimate.rotation - truth.rotation).norm() < 1e-7);
}

#[test]
fn units_and_a_far_origin_change_nothing() {
    let mut scene = scene(5, 200, 40, camera(), false);
    let expected = scene.solve(&Options::new(BOUND));
    scene.model.iter_mut().for_each(|point| *point = point.map(|x| 1e3 * x + 5e9));
    let moved = scene.solve(&Options::new(BOUND));
    assert_eq!((moved.status, moved.inliers), (Status::Ok, expected.inliers));
}

#[test]
fn unrelated_matches_and_many_points_at_one_pixel_are_refused() {
    for seed in 0..16 {
        let mut scene = scene(seed, [6, 10, 20, 100][seed as usize % 4], 0, camera(), false);
        if seed % 8 == 3 {
            scene.pixels[..50].fill([300.0, 200.0]);
        }
        assert_ne!(scene.solve(&Options::new(BOUND)).status, Status::Ok, "seed {seed}");
    }
}

#[test]
fn a_small_far_flat_target_has_a_twin_and_a_line_a_free_turn() {
    let tilt = nalgebra::Rotation3::new(Vector3::x() * 0.6);
    let grid: Vec<[f64; 3]> =
        (0..25).map(|at| [f64::from(at % 5), f64::from(at / 5), 0.0]).collect();
    let line: Vec<[f64; 3]> = (0..25).map(|at| [f64::from(at) / 5.0, 0.0, 0.0]).collect();
    for (model, distance, status) in [
        (&grid, 8.0, Status::Ok),
        (&grid, 90.0, Status::Degenerate),
        (&line, 8.0, Status::Degenerate),
    ] {
        let rng = &mut rng(6);
        let seen = |&point: &[f64; 3]| {
            let [u, v] = camera()
                .project((tilt * Vector3::from(point) + Vector3::new(-2.0, -2.0, distance)).into())
                .unwrap();
            [u + 0.5 * gaussian(rng).x, v + 0.5 * gaussian(rng).x]
        };
        let pixels: Vec<_> = model.iter().map(seen).collect();
        let report = solve(
            &mut CameraRegistration::new(model, &pixels, &camera()).unwrap(),
            &Options::new(1.6),
        )
        .unwrap();
        assert_eq!(report.status, status, "at {distance}: {:?}", report.warnings);
    }
}

#[test]
fn bad_input_names_the_cause() {
    let scene = scene(7, 10, 10, camera(), false);
    let error = |pixels: &[[f64; 2]], camera: &Camera| {
        CameraRegistration::new(&scene.model, pixels, camera).err().unwrap().to_string()
    };
    assert!(error(&scene.pixels, &Camera::pinhole([0.0; 2], [0.0; 2])).contains("focal"));
    assert!(error(&scene.pixels, &camera().with_distortion(&[0.1; 14])).contains("distortion"));
    assert!(error(&[[f64::NAN; 2]; 10], &camera()).contains("measurement 0"));
    assert!(error(&scene.pixels[..9], &camera()).contains("10"));
}

/// Matches to the next window of a facade fit a pose with the true rotation, and fit it as precisely.
#[test]
fn a_weak_fit_is_refused_if_a_shifted_pose_has_about_as_many_inliers() {
    for seed in 0..20 {
        let mut scene = scene(seed, 120, 21, camera(), true);
        let pitch =
            (Vector3::from(scene.model[0]) - Vector3::from(scene.model[1])).normalize() * 0.4;
        for point in &mut scene.model[10..21] {
            *point = (Vector3::from(*point) + pitch).into();
        }
        let report = scene.solve(&Options::new(4.0));
        assert_eq!(report.status, Status::NoConsensus, "{seed}: {:?}", report.inliers);
    }
}

/// With noise as large as the bound, the truncated cost has many minima around the true pose.
#[test]
fn rough_inliers_end_as_low_as_a_run_from_the_truth() {
    let options = Options::new(BOUND);
    let is_trapped = |&seed: &u64| {
        let (mut scene, rng) = (scene(seed, 600, 80, camera(), true), &mut rng(seed));
        for pixel in &mut scene.pixels[..80] {
            let noise = gaussian(rng) * BOUND;
            *pixel = [pixel[0] + noise.x, pixel[1] + noise.y];
        }
        let from_truth = Solver::new(&options.clone().with_strategy(Strategy::Plain))
            .start(Start::Near(scene.truth, 4.0))
            .solve(&mut scene.problem())
            .unwrap();
        scene.solve(&options).robust_cost > from_truth.robust_cost + 0.1 * BOUND.powi(2)
    };
    let trapped: Vec<u64> = (0..40).filter(is_trapped).collect();
    assert!(trapped.is_empty(), "{trapped:?}");
}
