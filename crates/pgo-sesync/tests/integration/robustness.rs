//! False closures of every kind.

use nalgebra::Vector3;
use pgo_sesync::{
    Edge, LossKind, Options, PoseGraph, Poses, Problem, Solver, Start, Status, Strategy,
};
use test_scenes::graphs::*;

fn assert_solved<const D: usize>(drive: &Drive<D>, options: &Options) {
    let report = drive.solve(options);
    let (kept_false, lost) = drive.mistakes(&report);
    assert!(
        kept_false == 0 && lost < 0.05,
        "{kept_false} false closures kept, {lost} of the true lost"
    );
    assert_eq!(report.status, Status::Ok, "{:?}", report.warnings);
    assert!(report.certificate.unwrap().certified);
}

#[test]
fn auto_survives_95_percent_false_closures_and_runs_of_them() {
    fn check<const D: usize>(seed: u64) {
        let closures = Drive::<D>::through_streets(seed, 300).true_closures();
        assert_solved(
            &Drive::<D>::through_streets(seed, 300).spoiled(19 * closures, 1),
            &Options::default(),
        );
        assert_solved(
            &Drive::<D>::through_streets(seed, 300).spoiled(closures / 5, 5),
            &Options::default(),
        );
    }
    for seed in 0..3 {
        check::<2>(seed);
        check::<3>(seed);
    }
}

#[test]
fn every_loss_and_strategy_survives_a_few() {
    for loss in [LossKind::Tls, LossKind::Gm] {
        for strategy in [Strategy::Auto, Strategy::Plain] {
            let options = Options::default().with_loss(loss).with_strategy(strategy);
            assert_solved(&Drive::<2>::through_streets(4, 200).spoiled(15, 1), &options);
            assert_solved(&Drive::<3>::through_streets(4, 200).spoiled(15, 1), &options);
        }
    }
}

fn circuit(seed: u64) -> Drive<2> {
    let at = |k: usize| k as f64 * std::f64::consts::TAU / 500.0;
    let on_circle =
        |k| pose(Vector3::new(at(k).sin(), -at(k).cos(), 0.0) * 80.0, Vector3::z() * at(k));
    Drive::along(seed, (0..500).map(on_circle).collect())
}

#[test]
fn a_lone_true_closure_survives() {
    for (seed, false_closures) in (0..12).zip([0, 3, 30].into_iter().cycle()) {
        let mut drive = circuit(seed);
        drive.measure(0, 499);
        assert_solved(&drive.spoiled(false_closures, 1), &Options::default());
    }
}

#[test]
fn a_run_of_near_misses_beside_true_closures_does_not_support_itself() {
    let at = |k: usize| k as f64 * std::f64::consts::TAU / 200.0;
    let on_circle =
        |k| pose::<3>(Vector3::new(at(k).sin(), -at(k).cos(), 0.0) * 30.0, Vector3::z() * at(k));
    for seed in 0..4 {
        let mut drive = Drive::along(seed, (0..300).map(on_circle).collect());
        (0..100).for_each(|from| drive.measure(from, from + 200));
        for from in 42..48 {
            let mut slid = drive.edges[299 + from].clone();
            slid.pose.translation.x += 0.75;
            drive.edges.push(slid);
        }
        assert_solved(&drive, &Options::default());
    }
}

#[test]
fn only_false_closures_or_a_tiny_bound_is_no_consensus() {
    let report = circuit(1).spoiled(30, 1).solve(&Options::default());
    assert!(report.status == Status::NoConsensus && report.warnings[0].contains("noise bound"));
    assert_eq!(
        Drive::<2>::through_streets(1, 200).solve(&Options::new(1e-4)).status,
        Status::NoConsensus
    );
}

/// A long chain can bend to fit any one of them, and each way to bend it brings some others nearer.
#[test]
fn thousands_of_false_closures_do_not_vouch_for_one_of_them() {
    for seed in 0..6 {
        let truth = Drive::<2>::through_streets(seed, 4000).truth;
        let report = Drive::along(seed, truth).spoiled(4000, 1).solve(&Options::default());
        assert_eq!(report.status, Status::NoConsensus, "{seed}");
    }
}

#[test]
fn false_odometry_is_rejected_once_it_is_not_trusted() {
    let mut drive = Drive::<2>::through_streets(2, 400).spoiled(20, 1);
    let closure =
        drive.edges[399..drive.true_edges].iter().max_by_key(|edge| edge.to - edge.from).unwrap();
    let broken = (closure.from + 3) as usize;
    drive.edges[broken].pose = pose(Vector3::new(4.0, -3.0, 0.0), Vector3::z());
    let mut options = Options::default();
    options.trusted = Some(Vec::new());
    let report = drive.solve(&options);
    assert!(drive.mistakes(&report).0 == 0 && drive.mistakes(&report).1 < 0.05);
    assert!(!report.inliers.contains(&broken));
    options.trusted = Some((0..399).collect());
    assert!(drive.solve(&options).inliers.contains(&broken));
}

#[test]
fn gaps_in_the_odometry_or_none_at_all_are_solved() {
    let drive = Drive::<2>::through_streets(5, 300).spoiled(10, 1);
    let reference = drive.solve(&Options::default());
    let closure = &drive.edges[299 + drive.true_closures() / 2];
    let gapped: Vec<_> = drive
        .edges
        .iter()
        .filter(|e| (e.from, e.to) != (closure.to - 1, closure.to))
        .cloned()
        .collect();
    let report = solve(&gapped, &Options::default());
    assert!(
        report.status == Status::Ok
            && largest_distance(&report.estimate, &reference.estimate) < 0.5
    );

    let scramble = |id: u64| id * 7 % 307;
    let relabel = |e: &Edge<2>| {
        Edge::with_information(scramble(e.from), scramble(e.to), e.pose, &e.information)
    };
    let report = solve(&drive.edges.iter().map(relabel).collect::<Vec<_>>(), &Options::default());
    assert_eq!(drive.mistakes(&report).0, 0);
    assert!(drive.mistakes(&report).1 < 0.1);
}

#[test]
fn earlier_poses_start_a_graph_that_has_grown() {
    let drive = Drive::<2>::through_streets(6, 400).spoiled(100, 1);
    let early: Vec<_> =
        drive.edges.iter().filter(|edge| edge.from.max(edge.to) < 300).cloned().collect();
    let earlier = solve(&early, &Options::default()).estimate;
    let from = |start: &Poses<2>, options: &Options| {
        let mut graph = PoseGraph::new(&drive.edges).unwrap();
        Solver::new(options).start(Start::Near(start.clone(), 2.0)).solve(&mut graph).unwrap()
    };
    let reference = drive.solve(&Options::default()).estimate;
    assert!(largest_distance(&from(&earlier, &Options::default()).estimate, &reference) < 0.1);

    // One solve from the start has already rejected the false closures; one without it has not.
    let mut once = Options::default().with_strategy(Strategy::Plain);
    once.max_iterations = 1;
    let is_early = |edge: &Edge<2>| edge.from.max(edge.to) < 300;
    let weights = from(&earlier, &once).weights;
    for (index, edge) in drive.edges.iter().enumerate().skip(drive.true_edges) {
        assert!(!is_early(edge) || weights[index] == 0.0);
    }
    let kept = (399..drive.true_edges).filter(|&index| weights[index] == 1.0).count();
    assert!(kept > (early.len() - 299) / 4 && drive.solve(&once).weights.iter().all(|&w| w == 1.0));
}

#[test]
fn refining_changes_little_unless_the_information_is_anisotropic() {
    let mut drive = Drive::<3>::through_streets(7, 150);
    let (weights, mut graph) =
        (vec![1.0; drive.edges.len()], PoseGraph::new(&drive.edges).unwrap());
    let poses = graph.solve_weighted(&weights, None).unwrap();
    assert!(largest_distance(&graph.refine(&weights, &poses).unwrap(), &poses) < 1e-4);

    // A repeated edge that is far off along x, and says that it knows nothing about x.
    let mut vague = drive.edges[0].clone();
    vague.pose = vague.pose * pose(Vector3::x() * 5.0, Vector3::zeros());
    vague.information[0] = 1e-9;
    drive.edges.push(vague);
    let (weights, mut graph) =
        (vec![1.0; drive.edges.len()], PoseGraph::new(&drive.edges).unwrap());
    assert!(largest_distance(&graph.refine(&weights, &poses).unwrap(), &poses) < 0.02);
}

/// It has too many edges for the search to start from every pose.
#[test]
fn a_large_graph_loses_its_false_closures() {
    const LAP: usize = 3800;
    let on_circle = |at: usize| {
        let angle = std::f64::consts::TAU * at as f64 / LAP as f64;
        let place = Vector3::new(angle.sin(), -angle.cos(), 0.0) * 0.1 * LAP as f64;
        pose(place, Vector3::z() * angle)
    };
    let mut drive = Drive::<3>::along(1, (0..2 * LAP).map(on_circle).collect());
    (0..LAP).filter(|from| from % 50 < 6).for_each(|from| drive.measure(from, from + LAP));
    assert_solved(&drive.spoiled(300, 1), &Options::default());
}
