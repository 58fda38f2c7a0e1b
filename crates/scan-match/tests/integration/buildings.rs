//! Lidar scans of halls, whose walls fit one another in many ways.

use std::ops::ControlFlow;

use nalgebra::{Matrix6, Rotation3, Vector3, Vector6};
use scan_match::{Settings, Shape, Status, Transform, align, align_shapes};
use test_scenes::buildings::{Hall, apart, in_frame, pose};

fn level(heading: f64, shift: [f64; 3]) -> Transform<3> {
    let rotation = Rotation3::new(Vector3::z() * heading).into_inner();
    Transform { rotation, translation: shift.into(), scale: 1.0 }
}

/// The scans are taken at opposite ends, so they look most alike when one is turned by 180 degrees.
#[test]
fn a_square_hall_is_not_turned() {
    for seed in 0..4 {
        let (hall, truth) = (Hall::new(seed, [24.0, 24.0], 14), pose(seed));
        let source = in_frame(&hall.scan(1, -4.0), &truth);
        let found = align(&source, &hall.scan(2, 4.0), &Settings::default()).unwrap();
        assert_eq!(found.report.status, Status::Ok, "{seed}: {:?}", found.report.warnings);
        assert!(apart(&found.transform, &truth, &source) < 0.05, "{seed}");
    }
}

#[test]
fn an_empty_hall_has_a_twin() {
    for (seed, x) in (0..).zip([-5.0, 0.0, 2.0, 4.5]) {
        let hall = Hall::new(0, [20.0, 12.0], 0);
        let source = in_frame(&hall.scan(seed, x), &pose(seed));
        let found = align(&source, &hall.scan(9, 4.0), &Settings::default()).unwrap();
        assert!(
            found.report.status == Status::Degenerate && found.twin.is_some(),
            "{x}: {:?}",
            found.report.warnings
        );
    }
}

#[test]
fn halls_of_nearly_one_size_are_told_apart() {
    for seed in 0..2 {
        let first = Hall::new(seed, [24.0, 16.0], 14).scan(seed, 1.0);
        let second = Hall::new(seed + 50, [21.0, 18.0], 14).scan(seed, 1.0);
        let found = align(&in_frame(&first, &pose(seed)), &second, &Settings::default()).unwrap();
        assert_ne!(found.report.status, Status::Ok, "{seed}");
    }
}

/// Turned by 180 degrees, the walls of one scan fit the other's, and only the furniture differs.
#[test]
fn the_far_end_of_a_hall_is_not_taken_for_the_near_end() {
    for seed in 0..12 {
        let (hall, truth) = (Hall::new(seed, [50.0, 16.0], 30), pose(seed));
        let source = in_frame(&hall.scan(1, -12.0), &truth);
        let found = align(&source, &hall.scan(2, 12.0), &Settings::default()).unwrap();
        let is_right = apart(&found.transform, &truth, &source) < 0.1;
        assert!(is_right || found.report.status != Status::Ok, "{seed}");
    }
}

/// From below the ground hardly a point hides another, and nothing above it would be contradicted.
#[test]
fn boxes_in_the_open_are_not_taken_for_other_boxes() {
    for seed in 0..4 {
        let street = Hall::new(seed, [140.0, 28.0], 110);
        let [first, second] = [-30.0, 30.0].map(|x| street.scan_in_the_open(seed, x));
        let found = align(&in_frame(&first, &pose(seed)), &second, &Settings::default()).unwrap();
        assert_ne!(found.report.status, Status::Ok, "{seed}");
    }
}

#[test]
fn planar_scans_are_aligned_in_their_plane() {
    let hall = Hall::new(3, [24.0, 16.0], 14);
    let target = hall.slice(1, 1.0);
    let cases = [
        (target.clone(), level(2.0, [5.0, -3.0, 0.0])),
        (hall.slice(2, -2.0), level(-1.0, [1.0, 9.0, 4.0])),
    ];
    let tilted = (0..3).map(|seed| (hall.slice(3, 3.0), pose(seed)));
    for (source, truth) in cases.into_iter().chain(tilted) {
        let source = in_frame(&source, &truth);
        let found = align(&source, &target, &Settings::default()).unwrap();
        assert_eq!(found.report.status, Status::Ok, "{:?}", found.report.warnings);
        assert!(apart(&found.transform, &truth, &source) < 0.05);
        assert!((found.transform.apply(source[0])[2] - 0.5).abs() < 1e-6);
    }
}

#[test]
fn a_level_pose_has_no_tilt() {
    let (hall, truth) = (Hall::new(1, [24.0, 16.0], 14), level(2.5, [7.0, -3.0, 1.0]));
    let (source, mut settings) = (in_frame(&hall.scan(1, -3.0), &truth), Settings::default());
    settings.yaw_only = true;
    let found = align(&source, &hall.scan(2, 2.0), &settings).unwrap();
    assert!(found.report.status == Status::Ok && apart(&found.transform, &truth, &source) < 0.05);
    assert!((found.transform.rotation * Vector3::z() - Vector3::z()).norm() < 1e-12);
    assert_eq!(found.covariance.unwrap()[0][0], 0.0);
}

#[test]
fn a_guess_is_judged_like_any_other_pose() {
    let (truth, mut settings) = (level(0.3, [1.0, 2.0, 0.0]), Settings::default());
    let hall = Hall::new(1, [24.0, 16.0], 14);
    let source = in_frame(&hall.scan(1, -3.0), &truth);
    for guess in
        [level(0.35, [1.5, 2.0, 0.0]), level(0.3 + std::f64::consts::PI, [-1.0, -2.0, 0.0])]
    {
        settings.initial = Some(guess);
        let found = align(&source, &hall.scan(2, 2.0), &settings).unwrap();
        assert!(
            found.report.status == Status::Ok && apart(&found.transform, &truth, &source) < 0.05
        );
    }
    let empty = Hall::new(0, [20.0, 12.0], 0);
    settings.initial = Some(truth);
    let found =
        align(&in_frame(&empty.scan(1, 1.0), &truth), &empty.scan(2, 2.0), &settings).unwrap();
    assert_eq!(found.report.status, Status::Degenerate);
    settings.initial = Some(Transform { scale: 2.0, ..truth });
    assert!(align(&source, &source, &settings).unwrap_err().to_string().contains("no scale"));
}

#[test]
fn a_stated_viewpoint_that_could_not_have_seen_the_scan_is_set_aside() {
    let hall = Hall::new(2, [24.0, 16.0], 14);
    let (source, target) = (hall.scan(1, -3.0), hall.scan(2, 2.0));
    for viewpoint in [[-3.0, 0.3, 1.5], [40.0, 20.0, -9.0]] {
        let source_shape = Shape::cloud(&source).seen_from(Some(viewpoint));
        let go_on = |_: &_| ControlFlow::Continue(());
        let found =
            align_shapes(source_shape, Shape::cloud(&target), &Settings::default(), go_on).unwrap();
        assert_eq!(found.report.status, Status::Ok, "{viewpoint:?}");
        assert!(apart(&found.transform, &level(0.0, [0.0; 3]), &source) < 0.05);
    }
}

/// The median of chi-square with six degrees of freedom is 5.3. Within a factor of two in the
/// standard deviation, it is from 1.3 to 21.
#[test]
fn the_covariance_is_that_of_the_returned_pose() {
    let squared_error = |seed: u64| {
        let (hall, truth) = (Hall::new(seed, [24.0, 16.0], 14), pose(seed));
        let found = align(
            &in_frame(&hall.scan(seed, -1.0), &truth),
            &hall.scan(99, 1.0),
            &Settings::default(),
        )
        .unwrap();
        let turn =
            Rotation3::from_matrix_unchecked(truth.rotation * found.transform.rotation.transpose());
        let shift = truth.translation - found.transform.translation;
        let error = Vector6::from_iterator(turn.scaled_axis().iter().chain(&shift).copied());
        let rows = found.covariance.unwrap();
        error.dot(&Matrix6::from_fn(|r, c| rows[r][c]).cholesky().unwrap().solve(&error))
    };
    let mut errors: Vec<f64> = (0..9).map(squared_error).collect();
    assert!((1.3..21.0).contains(&gnc_kernels::median(&mut errors)), "{errors:?}");
}

#[test]
fn a_scan_is_placed_in_the_model_of_its_hall_and_not_in_that_of_another() {
    for seed in 0..3 {
        let (hall, truth) = (Hall::new(seed, [24.0, 24.0], 14), pose(seed));
        let scan = in_frame(&hall.scan(seed, -3.0), &truth);
        let in_model_of = |hall: &Hall| {
            let (points, faces) = hall.mesh();
            let (model, go_on) = (Shape::mesh(&points, &faces), |_: &_| ControlFlow::Continue(()));
            align_shapes(Shape::cloud(&scan), model, &Settings::default(), go_on).unwrap()
        };
        let found = in_model_of(&hall);
        assert_eq!(found.report.status, Status::Ok, "{seed}: {:?}", found.report.warnings);
        assert!(apart(&found.transform, &truth, &scan) < 0.05, "{seed}");
        let other = in_model_of(&Hall::new(seed + 50, [21.0, 27.0], 14));
        assert_ne!(other.report.status, Status::Ok, "{seed}");
    }
}
