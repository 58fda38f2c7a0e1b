//! Graphs as real systems write them: misstated noise, several recordings and sparse ids.

use pgo_sesync::{Edge, Options, Pose, Status};
use test_scenes::graphs::{Drive, solve};

fn assert_right<const D: usize>(drive: &Drive<D>) -> pgo_sesync::Report<pgo_sesync::Poses<D>> {
    let report = drive.solve(&Options::default());
    assert_eq!(report.status, Status::Ok, "{:?}", report.warnings);
    assert!(drive.map_error(&report.estimate) < 0.3);
    report
}

#[test]
fn the_scale_of_the_information_changes_only_the_noise_scale() {
    for seed in 0..3 {
        let drive =
            |factor| Drive::<2>::through_streets(seed, 400).spoiled(60, 1).misstated(factor);
        let stated = assert_right(&drive(1.0));
        for factor in [1e-4, 1e4] {
            let report = assert_right(&drive(factor));
            assert!(report.inliers.len().abs_diff(stated.inliers.len()) <= 2);
            assert!(!report.noise_scale.is_empty());
            assert!(
                report
                    .noise_scale
                    .values()
                    .all(|scale| (0.5..2.0).contains(&(scale / factor.sqrt())))
            );
            assert!(report.warnings.concat().contains("does not match the noise"));
        }
    }
}

#[test]
fn identity_information_and_half_angles_are_solved() {
    let mut drive = Drive::<2>::through_streets(4, 400).spoiled(60, 1);
    drive.edges.iter_mut().for_each(|edge| edge.information = vec![1.0, 0.0, 0.0, 1.0, 0.0, 1.0]);
    assert_right(&drive);
    let mut drive = Drive::<3>::through_streets(4, 300).spoiled(40, 1);
    drive
        .edges
        .iter_mut()
        .flat_map(|edge| &mut edge.information[15..])
        .for_each(|entry| *entry *= 4.0);
    let (kept_false, lost) = drive.mistakes(&assert_right(&drive));
    assert!(kept_false == 0 && lost < 0.05);
}

#[test]
fn recordings_that_only_closures_join_are_joined() {
    for seed in 0..4 {
        assert_right(&Drive::<2>::through_streets(seed, 400).spoiled(100, 1).in_recordings(3));
    }
    assert_right(&Drive::<3>::through_streets(1, 300).spoiled(50, 1).in_recordings(2));
}

fn two_rows(seed: u64, links: &[usize]) -> Drive<2> {
    let place = |at: u32| Pose::planar(f64::from(at % 30), f64::from(at / 30) * 3.0, 0.0);
    let mut drive = Drive::along(seed, (0..60).map(place).collect());
    links.iter().for_each(|&at| drive.measure(at, at + 30));
    drive.edges.push(Edge::with_information(
        9,
        52,
        Pose::planar(2.0, -4.0, 2.0),
        &drive.edges[0].information,
    ));
    drive.in_recordings(2)
}

#[test]
fn three_true_links_outvote_a_false_one_and_one_against_one_is_not_ok() {
    for seed in 0..10 {
        let drive = two_rows(seed, &[3, 15, 26]);
        assert!(!assert_right(&drive).inliers.contains(&drive.true_edges));
        assert_ne!(two_rows(seed, &[15]).solve(&Options::default()).status, Status::Ok);
    }
}

#[test]
fn ids_in_steps_of_ten_give_the_same_inliers() {
    let mut drive = Drive::<2>::through_streets(2, 300).spoiled(150, 1);
    let expected = assert_right(&drive).inliers;
    drive.edges.iter_mut().for_each(|edge| (edge.from, edge.to) = (edge.from * 10, edge.to * 10));
    assert_eq!(assert_right(&drive).inliers, expected);
}

#[test]
fn trusted_edges_that_contradict_each_other_are_named_and_not_ok() {
    let mut edges = Drive::<2>::through_streets(3, 200).edges;
    edges.push(Edge::with_information(
        20,
        150,
        Pose::planar(30.0, -4.0, 2.0),
        &edges[0].information,
    ));
    let mut options = Options::default();
    options.trusted = Some((0..edges.len()).collect());
    let report = solve(&edges, &options);
    assert!(
        report.status != Status::Ok && report.warnings.concat().contains("150"),
        "{:?}",
        report.warnings
    );
}

/// Options that never reject the first so many edges.
fn trusting(count: usize) -> Options {
    let mut options = Options::default();
    options.trusted = Some((0..count).collect());
    options
}

#[test]
fn several_false_odometry_edges_are_rejected_or_not_ok() {
    for seed in 0..12 {
        let mut drive = Drive::<2>::through_streets(seed, 400);
        let steps = (0..3 + seed as usize % 4).map(|at| 50 + 55 * at);
        for step in steps.clone() {
            drive.edges[step].pose = Pose::planar(4.0, -3.0, 0.3 * (step % 7) as f64);
        }
        assert_ne!(drive.solve(&trusting(399)).status, Status::Ok, "seed {seed}");
        let report = drive.solve(&Options::default());
        let are_rejected = steps.clone().all(|step| !report.inliers.contains(&step));
        assert!(report.status != Status::Ok || are_rejected, "seed {seed}");
    }
}

#[test]
fn the_false_step_of_a_loop_is_told_from_the_others_by_the_motion() {
    for seed in 0..6 {
        let on_circle = |at: u32| {
            let angle = f64::from(at) * std::f64::consts::TAU / 80.0;
            Pose::planar(13.0 * angle.sin(), -13.0 * angle.cos(), angle)
        };
        let mut drive = Drive::along(seed, (0..100).map(on_circle).collect());
        (0..20).for_each(|at| drive.measure(at, at + 80));
        let step = 25 + 9 * seed as usize;
        drive.edges[step].pose = Pose::planar(6.0, -5.0, 1.0);
        assert_ne!(drive.solve(&trusting(99)).status, Status::Ok, "seed {seed}");

        for options in [trusting(0), Options::default()] {
            let inliers = drive.solve(&options).inliers;
            let rejected: Vec<usize> = (0..99).filter(|index| !inliers.contains(index)).collect();
            assert_eq!(rejected, [step], "seed {seed}");
        }
    }
}
