//! False edges that agree with one another, and would fold the map if they were believed.

use std::f64::consts::{PI, TAU};

use nalgebra::{Matrix3, Vector3};
use pgo_sesync::{Edge, Options, Pose, PoseGraph, Poses, Report, Status};
use rand::RngExt;
use test_scenes::graphs::{Drive, pose, solve};
use test_scenes::{gaussian, rng};

fn trusting(edges: Vec<usize>) -> Options {
    let mut options = Options::default();
    options.trusted = Some(edges);
    options
}

fn rejected<const D: usize>(report: &Report<Poses<D>>) -> Vec<usize> {
    (0..report.weights.len()).filter(|index| !report.inliers.contains(index)).collect()
}

#[test]
fn closures_between_look_alike_stretches_of_a_straight_road_are_all_rejected() {
    for seed in 0..5 {
        let road = (0..400).map(|at| Pose::planar(f64::from(at), 0.0, 0.0)).collect();
        let (mut drive, rng) = (Drive::along(seed, road), &mut rng(seed));
        let information = drive.edges[0].information.clone();
        for late in (280..380).step_by(5) {
            let early = rng.random_range(110..140);
            drive.edges.push(Edge::with_information(late, early, Pose::identity(), &information));
        }
        assert_eq!(drive.solve(&Options::default()).inliers.len(), 399, "seed {seed}");
    }
}

/// Fragments twice round a square room. Those that face the same wall are registered, and so are
/// many that face opposite walls, as if the room were turned by half.
fn symmetric_room(seed: u64) -> Drive<3> {
    const PER_TURN: usize = 26;
    let place = |at: usize| {
        let angle = at as f64 * TAU / PER_TURN as f64;
        let radius = 2.0 + 0.3 * (at / PER_TURN) as f64;
        pose(Vector3::new(angle.cos(), angle.sin(), 0.0) * radius, Vector3::z() * angle)
    };
    let (mut drive, rng) =
        (Drive::along(seed, (0..2 * PER_TURN).map(place).collect()), &mut rng(seed));
    let pairs =
        || (0..2 * PER_TURN).flat_map(|to| (0..to.saturating_sub(1)).map(move |from| (from, to)));
    let is_near = |gap: usize, offset: usize| (gap + PER_TURN + 2 - offset) % PER_TURN <= 4;
    for (from, to) in pairs().filter(|(from, to)| is_near(to - from, 0) && (from + to) % 3 != 0) {
        drive.measure(from, to);
    }
    let (half_turn, information) =
        (pose(Vector3::zeros(), Vector3::z() * PI), drive.edges[0].information.clone());
    for (from, to) in pairs().filter(|(from, to)| is_near(to - from, PER_TURN / 2) && from % 13 < 9)
    {
        let noise = pose(gaussian(rng) * 0.05, gaussian(rng) * 0.015);
        let claim = drive.truth[from].inverse() * half_turn * drive.truth[to] * noise;
        drive.edges.push(Edge::with_information(from as u64, to as u64, claim, &information));
    }
    drive
}

#[test]
fn a_symmetric_room_is_not_folded_by_more_false_registrations_than_true_ones() {
    for seed in 0..3 {
        let drive = symmetric_room(seed);
        assert!(drive.edges.len() - drive.true_edges > drive.true_closures());
        let report = drive.solve(&Options::default());
        assert_eq!(report.status, Status::Ok, "{:?}", report.warnings);
        assert!(drive.mistakes(&report).0 == 0 && drive.map_error(&report.estimate) < 0.1);
    }
}

#[test]
fn the_rotations_of_a_symmetric_room_are_not_turned_in_blocks() {
    let mut drive = symmetric_room(1);
    for edge in &mut drive.edges {
        edge.pose.translation = Vector3::zeros();
    }
    let report = drive.solve(&Options::default());
    assert_eq!(
        (report.status, drive.mistakes(&report).0),
        (Status::Ok, 0),
        "{:?}",
        report.warnings
    );
    assert!(drive.mistakes(&report).1 < 0.1);
}

/// A gently winding drive on level ground, with a fix of 1 m at every fifth pose.
fn level_drive(seed: u64, count: usize) -> Drive<3> {
    let step = |at: usize| pose(Vector3::x(), Vector3::z() * 0.03 * (at as f64 / 40.0).cos());
    let truth = (0..count).scan(Pose::identity(), |place, at| {
        *place = *place * step(at);
        Some(*place)
    });
    let (mut drive, rng) = (Drive::along(seed, truth.collect()), &mut rng(seed));
    for id in (0..count).step_by(5) {
        let seen = drive.truth[id].translation + gaussian(rng);
        drive.edges.push(Edge::position_prior(id as u64, seen, &Matrix3::identity()));
    }
    drive
}

#[test]
fn a_level_drive_with_clean_fixes_is_ok_with_or_without_a_certificate() {
    for seed in 0..4 {
        let report = level_drive(seed, 150).solve(&Options::default());
        assert_eq!(
            (report.status, rejected(&report)),
            (Status::Ok, vec![]),
            "{:?}",
            report.warnings
        );
    }
}

#[test]
fn a_jump_of_the_odometry_is_rejected_with_a_warning_unless_that_is_forbidden() {
    let mut drive = level_drive(5, 300);
    drive.edges[150].pose = pose(Vector3::new(9.0, 3.0, -6.0), Vector3::new(0.1, 0.2, 0.0));
    for options in [Options::default(), trusting(Vec::new())] {
        let report = drive.solve(&options);
        assert_eq!(
            (report.status, rejected(&report)),
            (Status::Ok, vec![150]),
            "{:?}",
            report.warnings
        );
        assert!(report.warnings.concat().contains("odometry edges were rejected"));
    }
    let mut listed = PoseGraph::new(&drive.edges).unwrap().with_trusted(&[150]);
    let odometry = trusting(listed.odometry());
    for report in
        [pgo_sesync::solve(&mut listed, &Options::default()).unwrap(), drive.solve(&odometry)]
    {
        assert!(report.status == Status::NoConsensus && report.inliers.contains(&150));
        assert!(report.warnings[0].contains("150-151"), "{:?}", report.warnings);
    }
}

#[test]
fn three_true_links_between_dense_clusters_beat_a_false_edge_between_neighbouring_ids() {
    for seed in 0..6 {
        let rng = &mut rng(seed);
        let truth = (0..20).map(|_| pose::<2>(gaussian(rng) * 4.0, gaussian(rng))).collect();
        let mut drive = Drive::along(seed, truth);
        let within = (0..20).flat_map(|from| (from + 2..20).map(move |to| (from, to)));
        let within = within.filter(|(from, to)| from / 10 == to / 10);
        for (from, to) in within.chain([(1, 12), (4, 17), (7, 14)]) {
            drive.measure(from, to);
        }
        drive.edges[9].pose = Pose::planar(3.0, -2.0, 2.0);
        let report = drive.solve(&trusting(Vec::new()));
        assert_eq!((report.status, rejected(&report)), (Status::Ok, vec![9]), "seed {seed}");
    }
}

#[test]
fn closures_that_are_written_the_wrong_way_round_are_said_to_fit_when_inverted() {
    let on_spiral = |at: u32| {
        let (angle, radius) = (f64::from(at) * TAU / 60.0, 10.0 + f64::from(at) / 30.0);
        Pose::planar(radius * angle.sin(), -radius * angle.cos(), angle)
    };
    let mut drive = Drive::along(3, (0..130).map(on_spiral).collect());
    (0..60).step_by(4).for_each(|at| drive.measure(at, at + 58 + at % 5));
    assert!(!drive.solve(&Options::default()).warnings.concat().contains("invert"));
    let mut edges = drive.edges.clone();
    edges[129..].iter_mut().for_each(|edge| edge.pose = edge.pose.inverse());
    let report = solve(&edges, &Options::default());
    assert!(
        report.status != Status::Ok && report.warnings[0].contains("invert"),
        "{:?}",
        report.warnings
    );
}

#[test]
fn edges_that_were_computed_from_the_poses_beat_many_short_and_level_false_ones() {
    const POSES: u64 = 80;
    let place = |id: u64| {
        let angle = id as f64 * 0.12;
        pose::<3>(Vector3::new(6.0 * angle.sin(), 4.0 * angle.cos(), 0.0), Vector3::z() * angle)
    };
    let edge = |from: u64, to: u64, claim: Pose<3>| Edge::new(from, to, claim, 1.0, 1.0);
    let pairs =
        (0..POSES).flat_map(|from| (from + 1..POSES.min(from + 6)).map(move |to| (from, to)));
    let exact: Vec<_> =
        pairs.map(|(from, to)| edge(from, to, place(from).inverse() * place(to))).collect();
    for seed in 0..3 {
        let (mut edges, rng) = (exact.clone(), &mut rng(seed));
        while edges.len() < 3 * exact.len() {
            let (from, to) = (rng.random_range(0..POSES), rng.random_range(0..POSES));
            if from.abs_diff(to) > 10 {
                edges.push(edge(from, to, exact[rng.random_range(0..exact.len())].pose));
            }
        }
        let report = solve(&edges, &Options::default());
        assert_eq!(
            (report.status, report.inliers),
            (Status::Ok, (0..exact.len()).collect()),
            "seed {seed}"
        );
    }
}
