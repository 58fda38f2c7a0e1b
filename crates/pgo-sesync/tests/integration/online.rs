//! The online graph, against the batch solve of the same edges.

use std::collections::BTreeSet;
use std::f64::consts::TAU;
use std::ops::ControlFlow;

use pgo_sesync::nalgebra::{DMatrix, DVector, Matrix2, Vector2, Vector3};
use pgo_sesync::{
    Edge, LossKind, OnlineGraph, OnlineSettings, Options, Pose, Role, Status, Update,
};
use test_scenes::graphs::{Drive, largest_distance, solve};
use test_scenes::{gaussian, rng};

/// The edges in the order of their later poses, each with whether it is true.
fn in_time<const D: usize>(drive: &Drive<D>) -> Vec<(Edge<D>, bool)> {
    let labelled = |(index, edge): (usize, &Edge<D>)| (edge.clone(), index < drive.true_edges);
    let mut edges: Vec<_> = drive.edges.iter().enumerate().map(labelled).collect();
    edges.sort_by_key(|(edge, _)| edge.from.max(edge.to));
    edges
}

fn feed<const D: usize>(graph: &mut OnlineGraph<D>, edges: &[Edge<D>]) -> Update {
    edges.iter().for_each(|edge| _ = graph.add(edge.clone()).unwrap());
    graph.update().unwrap()
}

fn follows_the_batch<const D: usize>(drive: Drive<D>) {
    let (edges, is_true): (Vec<_>, Vec<_>) = in_time(&drive).into_iter().unzip();
    let (mut graph, mut kept, mut refusals) = (OnlineGraph::default(), BTreeSet::new(), 0);
    let least_squares = Options::default().with_loss(LossKind::None);
    for (number, batch) in edges.chunks(15).enumerate() {
        let update = feed(&mut graph, batch);
        kept.extend(&update.accepted);
        kept.retain(|index| !update.rejected.contains(index));
        assert!(kept.iter().eq(&graph.inliers()));
        refusals += usize::from(update.status != Status::Ok);
        if update.status == Status::Ok && number % 4 == 3 {
            let so_far = (0..15 * number + batch.len()).filter(|&index| is_true[index]);
            let clean: Vec<_> = so_far.map(|index| edges[index].clone()).collect();
            let error = largest_distance(&graph.poses(), &solve(&clean, &least_squares).estimate);
            assert!(error < 0.7, "update {number} is {error} off");
        }
    }
    assert!(refusals <= 2, "{refusals}");
    graph.search_afresh();
    let (update, batch) = (graph.update().unwrap(), solve(&edges, &Options::default()));
    assert_eq!((update.status, graph.inliers()), (batch.status, batch.inliers));
    let (poses, certificate) = graph.certify().unwrap();
    assert!(certificate.certified && largest_distance(&poses, &batch.estimate) < 1e-4);
}

#[test]
fn each_map_is_near_the_optimum_of_the_true_edges_so_far_and_the_last_is_the_batch_one() {
    follows_the_batch(Drive::<2>::through_streets(1, 600).spoiled(200, 1));
    follows_the_batch(Drive::<2>::through_streets(2, 600).spoiled(20, 5).misstated(0.01));
    follows_the_batch(Drive::<3>::through_streets(3, 300).spoiled(60, 1));
}

/// Round a circle of 200 poses, and on for as many as `count` leaves.
fn circle(seed: u64, count: usize) -> Drive<2> {
    let place = |id: usize| {
        let angle = id as f64 * TAU / 200.0;
        Pose::planar(30.0 * angle.sin(), -30.0 * angle.cos(), angle)
    };
    Drive::along(seed, (0..count).map(place).collect())
}

fn closure(drive: &mut Drive<2>, from: usize, to: usize) -> Edge<2> {
    drive.measure(from, to);
    drive.edges.pop().unwrap()
}

#[test]
fn odometry_and_rejected_closures_move_nothing_and_call_for_no_search() {
    let mut drive = circle(1, 260);
    let closures: Vec<_> = (0..30).map(|from| closure(&mut drive, from, from + 200)).collect();
    let mut graph = OnlineGraph::default();
    feed(&mut graph, &[&drive.edges[..230], &closures].concat());
    let before = graph.poses();
    let false_closure =
        Edge::with_information(100, 220, closures[0].pose, &closures[0].information);
    for edge in drive.edges[230..].iter().chain([&false_closure]) {
        let number = graph.add(edge.clone()).unwrap();
        let update = graph.update_with_observer(|_| panic!("it searched")).unwrap();
        let listed = if *edge == false_closure { update.rejected } else { update.accepted };
        assert_eq!((update.status, listed), (Status::Ok, vec![number]));
    }
    assert!(before.iter().all(|(id, pose)| graph.pose(id) == Some(pose)));
}

#[test]
fn a_map_with_only_false_closures_so_far_is_not_refused() {
    let drive = circle(2, 150).spoiled(30, 1);
    let edges: Vec<_> = in_time(&drive).into_iter().map(|(edge, _)| edge).collect();
    let mut graph = OnlineGraph::default();
    let last = edges.chunks(10).map(|batch| feed(&mut graph, batch)).last().unwrap();
    assert_eq!((last.status, graph.inliers().len()), (Status::Ok, 149));
    assert_eq!(solve(&edges, &Options::default()).status, Status::NoConsensus);
}

#[test]
fn later_closures_bring_back_a_true_one_and_overturn_a_false_one() {
    let mut drive = circle(3, 240);
    let mut graph = OnlineGraph::default();
    feed(&mut graph, &drive.edges[..201]);
    // It is within the drift of a lap, but not where the lap ends.
    let mut lure = closure(&mut drive, 0, 200);
    lure.pose = lure.pose * Pose::planar(0.0, 2.0, 0.0);
    assert_eq!(feed(&mut graph, &[lure]).accepted, [201]);
    let first_true = [drive.edges[201].clone(), closure(&mut drive, 2, 202)];
    assert_eq!(feed(&mut graph, &first_true).rejected, [203]);
    let (mut accepted, mut rejected) = (Vec::new(), Vec::new());
    for to in 203..240 {
        let edges = [drive.edges[to - 1].clone(), closure(&mut drive, to - 200, to)];
        let update = feed(&mut graph, &edges);
        accepted.extend(update.accepted);
        rejected.extend(update.rejected);
    }
    assert!(accepted.contains(&203) && rejected.contains(&201));
    assert!(graph.is_inlier(203) && !graph.is_inlier(201));
}

#[test]
fn fixes_and_landmarks_arrive_in_map_coordinates() {
    let (drive, rng) = (circle(4, 400), &mut rng(4));
    let world = Pose::planar(5e5, 4e6, 1.0);
    let (mut graph, mut false_fixes, mut statuses) =
        (OnlineGraph::default(), Vec::new(), Vec::new());
    for id in 1..400 {
        graph.add(drive.edges[id - 1].clone()).unwrap();
        let (truth, landmark) = (drive.truth[id], id % 200 / 20);
        let place = drive.truth[20 * landmark + 10].translation * 1.1;
        let seen = truth.rotation.tr_mul(&(place - truth.translation)) + gaussian(rng).xy() * 0.05;
        let information = Matrix2::identity() * 400.0;
        graph.add(Edge::sighting(id as u64, landmark as u64, seen, &information)).unwrap();
        if id % 5 == 0 {
            let is_false = id % 35 == 0;
            let error = gaussian(rng).xy() * 0.3 + Vector2::repeat(20.0 * f64::from(is_false));
            let fix = (world * truth).translation + error;
            let number = graph.add(Edge::position_prior(id as u64, fix, &(information / 36.0)));
            false_fixes.extend(number.ok().filter(|_| is_false));
            statuses.push(graph.update().unwrap().status);
        }
    }
    // One fix leaves the heading free.
    assert_eq!(statuses[0], Status::Degenerate);
    assert!(statuses[10..].iter().all(|&status| status == Status::Ok));
    assert!(false_fixes.iter().all(|&number| !graph.is_inlier(number)));
    let poses = graph.poses();
    assert_eq!(poses.landmarks().len(), 10);
    for (id, pose) in poses.iter() {
        assert!((pose.translation - (world * drive.truth[id as usize]).translation).norm() < 0.4);
    }
}

#[test]
fn a_long_drive_with_fixes_keeps_its_rotations_orthogonal() {
    let (mut drive, rng) = (circle(10, 3000), &mut rng(10));
    let information = Matrix2::identity() * 100.0;
    let mut graph = OnlineGraph::default();
    for (id, step) in (1..).zip(&mut drive.edges) {
        // A bias that changes as it goes makes the fixes move the whole map, again and again.
        step.pose = step.pose * Pose::planar(0.02 * (id as f64 / 40.0).sin(), 0.0, 0.0);
        graph.add(step.clone()).unwrap();
        if id % 10 == 0 {
            let fix = drive.truth[id].translation + gaussian(rng).xy() * 0.1;
            feed(&mut graph, &[Edge::position_prior(id as u64, fix, &information)]);
            let rotation = graph.pose(1).unwrap().rotation;
            assert!((rotation.tr_mul(&rotation) - Matrix2::identity()).norm() < 1e-12, "{id}");
        }
    }
}

#[test]
fn two_robots_are_joined_once_they_meet_and_a_fixed_pose_stays() {
    let drive = Drive::<2>::through_streets(5, 400).spoiled(30, 1).in_recordings(2);
    let mut edges = drive.edges.clone();
    edges.sort_by_key(|edge| (edge.from % (1 << 56) % 200).max(edge.to % (1 << 56) % 200));
    let (mut graph, home) = (OnlineGraph::default(), Pose::planar(7.0, -3.0, 0.5));
    graph.fix(50, &home).unwrap();
    let last = edges.chunks(20).map(|batch| feed(&mut graph, batch)).last().unwrap();
    assert_eq!(last.status, Status::Ok);
    let fixed = graph.pose(50).unwrap();
    assert!(
        (fixed.translation - home.translation).norm() + (fixed.rotation - home.rotation).norm()
            < 1e-9
    );
    let into_first = graph.pose(0).unwrap().inverse();
    let moved: Vec<_> = graph.poses().iter().map(|(id, pose)| (id, into_first * *pose)).collect();
    assert!(drive.map_error(&moved.into()) < 0.3);
}

/// The mean of chi-square with six degrees of freedom is 6.
#[test]
fn errors_between_two_poses_are_as_large_as_their_covariance_says() {
    let squared_error = |seed: u64| {
        let drive = Drive::<3>::through_streets(seed, 120);
        let edges: Vec<_> = in_time(&drive).into_iter().map(|(edge, _)| edge).collect();
        let mut graph = OnlineGraph::default();
        edges.chunks(40).for_each(|batch| _ = feed(&mut graph, batch));
        let found = graph.pose(30).unwrap().inverse() * *graph.pose(119).unwrap();
        let error = found.inverse() * drive.truth[30].inverse() * drive.truth[119];
        let turn = error.rotation - error.rotation.transpose();
        let turn = Vector3::new(turn.m32, turn.m13, turn.m21) / 2.0;
        let error = DVector::from_iterator(6, error.translation.iter().chain(&turn).copied());
        let rows = graph.covariance(119, Some(30)).unwrap();
        error.dot(&DMatrix::from_fn(6, 6, |r, c| rows[r][c]).cholesky().unwrap().solve(&error))
    };
    let mean = (0..30).map(squared_error).sum::<f64>() / 30.0;
    assert!((4.0..9.0).contains(&mean), "{mean}");
}

#[test]
fn a_trusted_edge_is_kept_and_its_contradiction_is_reported() {
    let mut drive = circle(6, 240);
    (0..40).for_each(|from| drive.measure(from, from + 200));
    let mut settings = OnlineSettings::default();
    settings.trust_odometry = Some(true);
    let mut graph = OnlineGraph::new(settings).unwrap();
    assert_eq!(feed(&mut graph, &drive.edges).status, Status::Ok);
    let number = graph.add_trusted(Edge::new(5, 215, Pose::identity(), 2e4, 2500.0)).unwrap();
    let update = graph.update().unwrap();
    assert_eq!((update.status, update.accepted), (Status::NoConsensus, vec![number]));
    assert!(update.warnings[0].contains("5-215"), "{:?}", update.warnings);
    let number = graph.add_trusted(Edge::new(90, 150, Pose::identity(), 2e4, 2500.0)).unwrap();
    assert_eq!(graph.update().unwrap().accepted, [number]);
}

#[test]
fn bad_input_and_a_cancelled_update_lose_nothing() {
    let mut settings = OnlineSettings::default();
    settings.noise_bound = Some(-1.0);
    assert!(OnlineGraph::<2>::new(settings).unwrap_err().to_string().contains("noise bound"));
    let mut graph = OnlineGraph::<2>::default();
    assert_eq!(graph.update().unwrap().status, Status::Degenerate);
    assert!(graph.certify().is_err() && graph.covariance(0, None).is_err());
    let step = Edge::new(0, 1, Pose::planar(1.0, 0.0, 0.0), 1.0, 1.0);
    let not_finite = Edge::new(0, 1, Pose::planar(f64::NAN, 0.0, 0.0), 1.0, 1.0);
    let with_sensor = step.clone().with_sensor(step.pose);
    for edge in [not_finite, with_sensor, step.clone().with_role(Role::Constraint)] {
        assert!(graph.add(edge).is_err());
    }
    let drive = Drive::<2>::through_streets(7, 200).spoiled(40, 1);
    assert_eq!(graph.add(Edge::new(3, 3, step.pose, 1.0, 1.0)).unwrap(), 0);
    graph.update().unwrap();
    drive.edges.iter().for_each(|edge| _ = graph.add(edge.clone()).unwrap());
    let cancelled = graph.update_with_observer(|_| ControlFlow::Break(())).unwrap();
    assert_eq!(cancelled.status, Status::NoConsensus);
    assert_eq!(graph.update().unwrap().status, Status::Ok);
    assert!(drive.map_error(&graph.poses()) < 0.2);
    assert!(graph.covariance(200, None).unwrap_err().to_string().contains("pose 200"));
}

#[test]
fn the_map_follows_the_stated_information_even_if_that_misstates_the_turns() {
    let mut drive = circle(8, 400);
    [0, 60, 120, 180].into_iter().for_each(|start| {
        (start..start + 15).for_each(|from| drive.measure(from, from + 200));
    });
    drive.edges.iter_mut().for_each(|edge| edge.information[5] *= 1e-4);
    let edges: Vec<_> = in_time(&drive).into_iter().map(|(edge, _)| edge).collect();
    let mut graph = OnlineGraph::default();
    edges.chunks(20).for_each(|batch| _ = feed(&mut graph, batch));
    graph.search_afresh();
    graph.update().unwrap();
    let distance = largest_distance(&graph.poses(), &solve(&edges, &Options::default()).estimate);
    assert!(distance < 0.02, "{distance}");
}

/// The number of the closure that has slipped, and the count of the edges before the road.
const SLIPPED: usize = 289;
const BEFORE_ROAD: usize = 291;

/// A lap with a lone closure that has slipped, and then a straight road. The closures state far too
/// little of their turns. So under their information that one swings the road, and under their true
/// noise it hardly does.
fn with_slipped_closure(slip: f64) -> Vec<Edge<2>> {
    let mut truth = circle(9, 260).truth;
    let mut lap = Drive::along(9, truth.clone());
    (0..30).for_each(|from| lap.measure(from, from + 200));
    let mut slipped = closure(&mut lap, 59, 259);
    slipped.pose = slipped.pose * Pose::planar(0.0, slip, 0.0);
    let false_closure = Edge::with_information(100, 259, slipped.pose, &slipped.information);
    let mut edges = [lap.edges, vec![slipped, false_closure]].concat();
    edges[259..].iter_mut().for_each(|closure| closure.information[5] *= 1e-4);
    (0..100).for_each(|_| truth.push(truth[truth.len() - 1] * Pose::planar(1.0, 0.0, 0.0)));
    [&edges, &Drive::along(9, truth).edges[259..]].concat()
}

#[test]
fn a_map_that_is_ok_does_not_jump_as_one_closure_slips() {
    let label_if_ok = |step: u8| {
        let report = solve(&with_slipped_closure(0.2 * f64::from(step)), &Options::default());
        (report.status == Status::Ok).then(|| report.inliers.contains(&SLIPPED))
    };
    let mut labels: Vec<_> = (7..15).map(label_if_ok).collect();
    labels.dedup();
    assert_eq!(labels, [Some(true), None, Some(false)]);
}

#[test]
fn a_tie_that_did_not_matter_is_refused_once_the_maps_have_drifted_apart() {
    let edges = with_slipped_closure(2.1);
    let mut graph = OnlineGraph::default();
    assert_eq!(feed(&mut graph, &edges[..BEFORE_ROAD]).status, Status::Ok);
    assert_eq!(feed(&mut graph, &edges[BEFORE_ROAD..]).status, Status::Ok);
    // Any closure makes it look again.
    assert_eq!(feed(&mut graph, &edges[260..261]).status, Status::NoConsensus);
}
