//! Inputs that break other libraries.

use nalgebra::Vector3;
use pgo_sesync::{Edge, LossKind, Options, Pose, PoseGraph, Problem, Status, Strategy};
use test_scenes::graphs::*;

fn step(from: u64, to: u64, x: f64) -> Edge<2> {
    Edge::new(from, to, Pose::planar(x, 0.0, 0.0), 100.0, 100.0)
}

#[test]
fn a_triangle_shares_its_error_evenly() {
    let report = solve(&[step(0, 1, 1.0), step(1, 2, 1.0), step(0, 2, 2.3)], &Options::default());
    assert!((report.estimate.get(2).unwrap().translation.x - 2.2).abs() < 1e-9);
    assert!((report.cost - 3.0).abs() < 1e-9 && report.certificate.unwrap().certified);
}

#[test]
fn exact_edges_and_one_outlier_at_a_billion() {
    for strategy in [Strategy::Auto, Strategy::Plain] {
        let edges =
            [step(0, 1, 1.0), step(1, 2, 1.0), step(2, 3, 1.0), step(0, 3, 3.0), step(0, 2, 1e9)];
        let report = solve(&edges, &Options::default().with_strategy(strategy));
        assert_eq!((report.status, report.inliers), (Status::Ok, vec![0, 1, 2, 3]));
        assert!((report.estimate.get(3).unwrap().translation.x - 3.0).abs() < 1e-6);
        assert!(report.certificate.unwrap().certified);
    }
}

#[test]
fn weight_two_is_a_duplicate_and_weight_zero_a_deletion() {
    let mut edges = Drive::<3>::through_streets(1, 150).edges;
    let (last, mut weights) = (edges.len() - 1, vec![1.0; edges.len()]);
    (weights[last - 1], weights[last]) = (2.0, 0.0);
    let weighted = PoseGraph::new(&edges).unwrap().solve_weighted(&weights, None).unwrap();
    edges[last] = edges[last - 1].clone();
    let edited = solve(&edges, &Options::default().with_loss(LossKind::None));
    assert!(largest_distance(&weighted, &edited.estimate) < 1e-7);
}

#[test]
fn order_units_origin_threads_and_reuse_change_nothing() {
    let drive = Drive::<2>::through_streets(2, 1500).spoiled(1500, 1);
    let mut graph = PoseGraph::new(&drive.edges).unwrap();
    let [reference, again] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| pgo_sesync::solve(&mut graph, &Options::default()).unwrap())
    });
    assert!(reference == again);

    let mut edges: Vec<_> = drive.edges.iter().rev().cloned().collect();
    for edge in &mut edges {
        edge.pose.translation *= 1e3;
        [0, 3].into_iter().for_each(|entry| edge.information[entry] *= 1e-6);
    }
    let mut graph =
        PoseGraph::with_vertices(&edges, &[(0, Pose::planar(5e9, -4e9, 1.0))], &[]).unwrap();
    let report = pgo_sesync::solve(&mut graph, &Options::default()).unwrap();
    assert_eq!(
        report.inliers.iter().rev().map(|i| edges.len() - 1 - i).collect::<Vec<_>>(),
        reference.inliers
    );
    assert!((report.cost / reference.cost - 1.0).abs() < 1e-6);
    assert!(report.status == Status::Ok && report.certificate.unwrap().certified);
}

#[test]
fn reversed_edges_and_two_robots_with_huge_ids_are_solved() {
    let drive = Drive::<3>::through_streets(3, 400).spoiled(50, 1);
    let relabel = |id: u64| if id < 200 { (97 << 56) + id } else { (98 << 56) + id };
    let reversed = |e: &Edge<3>| {
        Edge::with_information(relabel(e.to), relabel(e.from), e.pose.inverse(), &e.information)
    };
    let report = solve(&drive.edges.iter().map(reversed).collect::<Vec<_>>(), &Options::default());
    assert!(report.estimate.iter().map(|(id, _)| id).eq((0..400).map(relabel)));
    assert!(report.status == Status::Ok && drive.mistakes(&report).0 == 0);
    assert!(largest_distance(&report.estimate, &drive.solve(&Options::default()).estimate) < 0.2);
}

#[test]
fn disconnected_parts_are_solved_in_their_own_frames_and_listed() {
    let mut edges = vec![step(0, 1, 1.0), step(1, 2, 1.0), step(10, 11, 2.0), step(11, 12, 2.0)];
    for contradicting_links in
        [vec![], vec![step(0, 10, 5.0), step(1, 12, -40.0), step(0, 11, 90.0)]]
    {
        edges.extend(contradicting_links);
        let mut graph =
            PoseGraph::with_vertices(&edges, &[(50, Pose::planar(7.0, 0.0, 0.0))], &[]).unwrap();
        let report = pgo_sesync::solve(&mut graph, &Options::default()).unwrap();
        let xs: Vec<_> =
            report.estimate.iter().map(|(_, pose)| pose.translation.x.round()).collect();
        assert_eq!(xs, [0.0, 1.0, 2.0, 0.0, 2.0, 4.0, 7.0]);
        assert!(
            report
                .warnings
                .concat()
                .contains("3 poses from id 0, 3 poses from id 10, 1 pose from id 50")
        );
        assert_eq!(report.status, if edges.len() == 4 { Status::Ok } else { Status::Degenerate });
    }
}

#[test]
fn the_fixed_pose_or_else_the_first_stays() {
    let vertices = [(0, Pose::planar(1.0, 2.0, 0.3)), (2, Pose::planar(-8.0, 5.0, 2.0))];
    for (fixed, stays) in [(&[][..], 0), (&[2], 1)] {
        let mut graph =
            PoseGraph::with_vertices(&[step(0, 1, 1.0), step(1, 2, 1.0)], &vertices, fixed)
                .unwrap();
        let report = pgo_sesync::solve(&mut graph, &Options::default()).unwrap();
        assert_eq!(report.estimate.get(vertices[stays].0), Some(&vertices[stays].1));
        assert!(report.cost < 1e-20 && report.warnings.is_empty());
    }
}

#[test]
fn indefinite_information_with_sound_diagonal_blocks_is_accepted() {
    let edge =
        Edge::with_information(0, 1, Pose::planar(1.0, 0.0, 0.0), &[1.0, 0.0, 50.0, 1.0, 0.0, 1.0]);
    let mut graph = PoseGraph::new(&[edge]).unwrap();
    let poses = graph.solve_weighted(&[1.0], None).unwrap();
    assert!(
        (graph.refine(&[1.0], &poses).unwrap().get(1).unwrap().translation.x - 1.0).abs() < 1e-9
    );
}

#[test]
fn bad_edges_are_named() {
    let error = |edge: Edge<2>| PoseGraph::new(&[step(0, 1, 1.0), edge]).unwrap_err().to_string();

    assert!(error(step(1, 2, f64::NAN)).contains("not a finite number"));
    assert!(error(Edge::new(1, 2, Pose::identity(), -1.0, 1.0)).contains("information"));
    assert!(error(Edge::with_information(1, 2, Pose::identity(), &[1.0])).contains("needs 6"));
    let mut mirror = pose(Vector3::zeros(), Vector3::zeros());
    mirror.rotation[(0, 0)] = -1.0;
    assert!(error(Edge::new(1, 2, mirror, 1.0, 1.0)).contains("not a rotation"));
    assert!(PoseGraph::<2>::new(&[]).is_err());
}
