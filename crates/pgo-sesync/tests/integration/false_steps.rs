//! A false step of the odometry, against the closures that span it.

use std::f64::consts::{PI, TAU};

use pgo_sesync::{Edge, OnlineGraph, Options, Pose, Status};
use rand::RngExt;
use test_scenes::graphs::Drive;
use test_scenes::rng;

const LAP: usize = 150;
const FALSE_STEP: usize = LAP + 50;

/// A lap and a half round a circle, at a speed and a heading that vary by `roughness`. Closures join
/// the laps up to the false step, and at so many poses `beyond` it.
fn laps(seed: u64, roughness: f64, error: Pose<2>, beyond: usize) -> Drive<2> {
    let rng = &mut rng(seed);
    let place = |at: usize| {
        let angle = at as f64 * TAU / LAP as f64;
        let [ahead, turn] = [0; 2].map(|_| roughness * rng.random_range(-1.0..1.0));
        Pose::planar(24.0 * angle.sin(), -24.0 * angle.cos(), angle)
            * Pose::planar(ahead, 0.0, turn)
    };
    let mut drive = Drive::along(seed, (0..2 * LAP + 30).map(place).collect());
    (LAP..=FALSE_STEP + beyond).for_each(|to| drive.measure(to - LAP, to));
    drive.edges[FALSE_STEP].pose = drive.edges[FALSE_STEP].pose * error;
    drive
}

fn rejected(drive: &Drive<2>, inliers: &[usize]) -> Vec<usize> {
    (0..drive.edges.len()).filter(|index| !inliers.contains(index)).collect()
}

#[test]
fn a_false_turn_that_a_long_run_spans_is_rejected() {
    for seed in 0..6 {
        let drive = laps(seed, 0.15, Pose::planar(0.0, 0.0, 0.6), 20);
        let report = drive.solve(&Options::default());
        assert_eq!(report.status, Status::Ok, "{:?}", report.warnings);
        assert_eq!(rejected(&drive, &report.inliers), [FALSE_STEP], "seed {seed}");
    }
}

#[test]
fn a_false_turn_is_rejected_online_once_the_run_is_long() {
    for seed in 0..3 {
        let mut edges = laps(seed, 0.15, Pose::planar(0.0, 0.0, 0.6), 40).edges;
        edges.sort_by_key(|edge| edge.to);
        let false_step = edges.iter().position(|edge| edge.from == FALSE_STEP as u64).unwrap();
        let mut graph = OnlineGraph::default();
        for batch in edges.chunks(10) {
            batch.iter().for_each(|edge| _ = graph.add(edge.clone()).unwrap());
            graph.update().unwrap();
        }
        assert!(!graph.is_inlier(false_step), "seed {seed}");
        assert_eq!(graph.inliers().len(), edges.len() - 1, "seed {seed}");
    }
}

#[test]
fn a_jump_that_one_closure_spans_is_not_kept_under_ok() {
    for seed in 0..6 {
        let drive = laps(seed, 0.0, Pose::planar(1.5, 1.0, 0.0), 1);
        let report = drive.solve(&Options::default());
        assert!(report.status != Status::Ok || !report.inliers.contains(&FALSE_STEP), "{seed}");
    }
}

#[test]
fn an_edge_that_skips_a_lost_step_gives_way_to_a_short_run() {
    for seed in 0..4 {
        let mut drive = laps(seed, 0.15, Pose::identity(), 0);
        drive.edges.truncate(2 * LAP + 29);
        (FALSE_STEP + 20..FALSE_STEP + 30).for_each(|to| drive.measure(to - LAP, to));
        let (from, information) = (FALSE_STEP as u64 - 1, &drive.edges[0].information);
        let about_turn = Pose::planar(2.0, 0.0, PI);
        drive.edges[FALSE_STEP] = Edge::with_information(from, from + 2, about_turn, information);
        let report = drive.solve(&Options::default());
        assert_eq!(report.status, Status::Ok, "{:?}", report.warnings);
        assert_eq!(rejected(&drive, &report.inliers), [FALSE_STEP], "seed {seed}");
    }
}
