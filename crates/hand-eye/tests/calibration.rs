//! Calibrations against their truth.

use hand_eye::{HandEye, LossKind, Options, Pose, Problem, Report, Status, Transform, solve};
use nalgebra::{DMatrix, DVector, Isometry3, Matrix3, Rotation3, Vector3};
use test_scenes::tracks::{Journey, Rig, jolt};
use test_scenes::{every_method, gaussian, multi_start_minimum, rng, weighted_cost};

fn solved(mut problem: HandEye) -> (HandEye, Report<Transform>) {
    let report = solve(&mut problem, &Options::default()).unwrap();
    (problem, report)
}

fn assert_right(rig: &Rig, report: &Report<Transform>) {
    let (degrees, length) = rig.errors(&report.estimate);
    assert_eq!(report.status, Status::Ok, "{:?}", report.warnings);
    assert!(degrees < 0.4 && length < 0.006, "{degrees} {length}");
    assert!(report.certificate.unwrap().certified);
}

#[test]
fn flipped_markers_are_named_even_if_they_are_most() {
    for (seed, (count, wrong)) in (0..).zip([(10, 0), (15, 3), (40, 26), (100, 50)].repeat(2)) {
        let rig = Rig::stations(seed, count, wrong);
        let (problem, report) = solved(rig.problem());
        assert_right(&rig, &report);
        assert_eq!(problem.rejected_stations(&report), Vec::from_iter(0..wrong), "{seed}");
    }
}

/// Between two such stations, the flip cancels.
#[test]
fn markers_that_are_flipped_alike_are_named() {
    let mut rig = Rig::stations(3, 16, 0);
    let flip = Rotation3::new(Vector3::x() * 0.7);
    for pose in &mut rig.second[..4] {
        *pose = Pose { rotation: flip * pose.rotation, translation: flip * pose.translation };
    }
    let (problem, report) = solved(rig.problem());
    assert_right(&rig, &report);
    assert_eq!(problem.rejected_stations(&report), [0, 1, 2, 3]);
}

#[test]
fn a_track_with_wrong_poses_drift_and_a_jump_is_calibrated() {
    for seed in 0..3 {
        let mut rig = Rig::along(seed, &Journey::new(seed), 1500, |station| station % 7 == 3);
        let (rng, mut world) = (&mut rng(seed), Isometry3::identity());
        for (station, pose) in rig.second.iter_mut().enumerate() {
            world *= if station == 700 { jolt(rng, 1.0, 2.0) } else { jolt(rng, 2e-5, 1e-4) };
            let Pose { rotation, translation } = world.into();
            *pose = Pose {
                rotation: rotation * pose.rotation,
                translation: rotation * pose.translation + translation,
            };
        }
        let (problem, report) = solved(rig.problem());
        assert_right(&rig, &report);
        assert_eq!(problem.rejected_stations(&report), Vec::from_iter((3..1500).step_by(7)));
    }
}

#[test]
fn every_loss_and_strategy_survives_a_wrong_pose() {
    let rig = Rig::stations(1, 20, 1);
    for options in every_method(0.01) {
        assert!(
            rig.errors(&solve(&mut rig.problem(), &options).unwrap().estimate).0 < 0.3,
            "{options:?}"
        );
    }
}

#[test]
fn the_scale_is_found_and_units_and_origins_change_nothing() {
    let rig = Rig::stations(2, 20, 4);
    let (_, plain) = solved(HandEye::with_unknown_scale(&rig.first, &rig.second).unwrap());
    assert_right(&rig, &plain);
    assert!((plain.estimate.scale - 1.0).abs() < 0.005);
    let changed = |poses: &[Pose], unit: f64| -> Vec<Pose> {
        let far = |pose: &Pose| Pose {
            translation: (pose.translation + Vector3::repeat(4e5)) * unit,
            ..*pose
        };
        poses.iter().map(far).collect()
    };
    let (_, report) = solved(
        HandEye::with_unknown_scale(&changed(&rig.first, 1e3), &changed(&rig.second, 0.01))
            .unwrap(),
    );
    assert_eq!((report.status, &report.inliers), (Status::Ok, &plain.inliers));
    assert!((report.estimate.scale / plain.estimate.scale / 1e5 - 1.0).abs() < 1e-6);
    assert!((report.estimate.translation / 1e3 - plain.estimate.translation).norm() < 1e-6);
}

/// For one rotation, the cost is quadratic in the rest. So its minimum follows from a few values.
fn least_cost(problem: &HandEye, weights: &[f64], rotation: &Matrix3<f64>, unknowns: usize) -> f64 {
    let cost = |step: DVector<f64>| {
        let scale = 1.0 / (1.0 + step.get(3).map_or(0.0, |change| change / 4.0));
        let translation = Vector3::new(step[0], step[1], step[2]) * scale;
        weighted_cost(problem, weights, &Transform { rotation: *rotation, translation, scale })
    };
    let (unit, here) = (
        |at| DVector::from_fn(unknowns, |row, _| f64::from(row == at)),
        cost(DVector::zeros(unknowns)),
    );
    let slope = DVector::from_fn(unknowns, |at, _| (cost(unit(at)) - cost(-unit(at))) / 2.0);
    let bend = DMatrix::from_fn(unknowns, unknowns, |a, b| {
        cost(unit(a) + unit(b)) - cost(unit(a)) - cost(unit(b)) + here
    });
    here - slope.dot(&bend.cholesky().unwrap().solve(&slope)) / 2.0
}

#[test]
fn no_transform_of_a_dense_search_beats_the_solve_or_its_bound() {
    for seed in 0..8 {
        let (rig, rng) = (Rig::stations(seed, 4, seed as usize / 2), &mut rng(seed));
        let (mut problem, unknowns) = match seed % 2 {
            0 => (rig.problem(), 3),
            _ => (HandEye::with_unknown_scale(&rig.first, &rig.second).unwrap(), 4),
        };
        let weights: Vec<f64> = (0..6).map(|_| 0.1 + gaussian(rng).x.abs()).collect();
        let found = problem.solve_weighted(&weights, None).unwrap();
        let (cost, certificate) =
            (weighted_cost(&problem, &weights, &found), problem.certify(&weights, &found).unwrap());
        let searched = multi_start_minimum(rng, 3, |rotation| {
            least_cost(&problem, &weights, rotation, unknowns)
        });
        assert!(
            certificate.certified
                && certificate.lower_bound <= cost
                && cost <= searched * (1.0 + 1e-6),
            "{seed}"
        );
        let off =
            Transform { rotation: Rotation3::new(Vector3::x() * 0.2) * found.rotation, ..found };
        let certificate = problem.certify(&weights, &off).unwrap();
        assert!(!certificate.certified && certificate.lower_bound <= cost, "{seed}");
    }
}

/// The median of chi-square with six degrees of freedom is 5.3, and its 99% quantile 16.8.
#[test]
fn errors_are_as_large_as_the_covariance_says() {
    let squared_error = |rig: Rig| {
        let (Pose { rotation, translation }, (_, report)) =
            (rig.mount.into(), solved(rig.problem()));
        let turn =
            Rotation3::from_matrix_unchecked(rotation * report.estimate.rotation.transpose());
        let shift = translation - report.estimate.translation;
        let error = DVector::from_iterator(6, turn.scaled_axis().iter().chain(&shift).copied());
        let rows = report.covariance.unwrap();
        error.dot(&DMatrix::from_fn(6, 6, |r, c| rows[r][c]).cholesky().unwrap().solve(&error))
    };
    let stations = (0..30).map(|seed| Rig::stations(seed, 12, 0));
    let tracks = (0..10).map(|seed| Rig::along(seed, &Journey::new(seed), 600, |_| false));
    for mut errors in
        [Vec::from_iter(stations.map(squared_error)), tracks.map(squared_error).collect()]
    {
        let beyond = errors.iter().filter(|&&error| error > 16.8).count();
        assert!(
            beyond <= 1 && (1.3..8.0).contains(&gnc_kernels::median(&mut errors)),
            "{errors:?}"
        );
    }
}

#[test]
fn a_level_drive_leaves_the_height_free_and_still_gives_the_rest() {
    for out_of_plane in [0.0, 0.02, 0.05] {
        let mut journey = Journey::new(4);
        journey.out_of_plane = out_of_plane;
        let rig = Rig::along(4, &journey, 1500, |_| false);
        let (_, report) = solved(rig.problem());
        let error = report.estimate.translation - rig.mount.translation.vector;
        assert_eq!(report.status, Status::Degenerate, "{out_of_plane}");
        assert!(
            report.warnings[0].contains("position along") && report.warnings[0].contains("1.000)"),
            "{:?}",
            report.warnings
        );
        assert!(rig.errors(&report.estimate).0 < 0.3 && error.xy().norm() < 0.005);
    }
}

#[test]
fn motion_with_no_turn_or_no_travel_names_what_is_free() {
    let rng = &mut rng(5);
    let sliding = Rig::new(5, &[(); 12].map(|()| jolt(rng, 0.0, 0.3)), |_| false);
    let (_, report) = solved(sliding.problem());
    assert!(
        report.status == Status::Degenerate && report.warnings[0].contains("hardly turn"),
        "{:?}",
        report.warnings
    );
    let turning = Rig::new(5, &[(); 12].map(|()| jolt(rng, 0.4, 0.0)), |_| false);
    assert_right(&turning, &solved(turning.problem()).1);
    let (_, report) = solved(HandEye::with_unknown_scale(&turning.first, &turning.second).unwrap());
    assert!(
        report.status == Status::Degenerate && report.warnings[0].contains("scale is free"),
        "{:?}",
        report.warnings
    );
}

#[test]
fn unrelated_poses_are_refused() {
    for (seed, count) in (0..24).zip([3, 4, 6, 12, 30, 80].into_iter().cycle()) {
        let [one, other] = [seed, seed + 99].map(|seed| Rig::stations(seed, count, 0));
        let (_, report) = solved(HandEye::new(&one.first, &other.second).unwrap());
        assert_ne!(report.status, Status::Ok, "{seed}");
    }
    for seed in 0..3 {
        let [one, other] =
            [seed, seed + 99].map(|seed| Rig::along(seed, &Journey::new(seed), 600, |_| false));
        assert_eq!(
            solved(HandEye::new(&one.first, &other.second).unwrap()).1.status,
            Status::NoConsensus
        );
    }
}

#[test]
fn a_list_that_is_inverted_is_refused_and_named() {
    let inverted = |poses: &[Pose]| poses.iter().map(Pose::inverse).collect::<Vec<_>>();
    for rig in [Rig::stations(6, 12, 2), Rig::along(6, &Journey::new(6), 600, |_| false)] {
        for (first, second) in
            [(&inverted(&rig.first), &rig.second), (&rig.first, &inverted(&rig.second))]
        {
            let (_, report) = solved(HandEye::new(first, second).unwrap());
            assert!(
                report.status != Status::Ok && report.warnings.concat().contains("inverted"),
                "{:?}",
                report.warnings
            );
        }
    }
}

#[test]
fn bad_input_names_the_cause_and_a_rig_at_rest_is_refused() {
    let rig = Rig::stations(7, 5, 0);
    let error =
        |first: &[Pose], second: &[Pose]| HandEye::new(first, second).unwrap_err().to_string();
    assert!(error(&rig.first[..4], &rig.second).contains("4 poses and the second 5"));
    assert!(error(&rig.first[..2], &rig.second[..2]).contains("at least 3"));
    let mut bad = rig.second.clone();
    bad[3].rotation *= -1.0;
    assert!(error(&rig.first, &bad).contains("measurement 3: its orientation"));
    bad[1].translation.x = f64::NAN;
    assert!(error(&rig.first, &bad).contains("measurement 1: NaN"));
    for options in [Options::default(), Options::default().with_loss(LossKind::None)] {
        let mut problem =
            HandEye::with_unknown_scale(&[rig.first[0]; 100], &[rig.second[0]; 100]).unwrap();
        assert_ne!(solve(&mut problem, &options).unwrap().status, Status::Ok);
    }
}
