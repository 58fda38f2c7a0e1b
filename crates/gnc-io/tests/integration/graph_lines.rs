//! Priors, landmarks, and the edges of other solvers.

use gnc_io::{Graph, GraphFile, Source};
use nalgebra::{Vector2, Vector3};
use pgo_sesync::{LossKind, Options, PoseGraph, Poses};

const IDENTITY: &str = "1 0 0 0 0 0 1 0 0 0 0 1 0 0 0 1 0 0 1 0 1";

fn read(text: &str) -> GraphFile {
    gnc_io::read_graph(&Source::new("a.g2o", text)).unwrap()
}

/// The optimum of measurements that agree exactly, and the file that is written for it.
fn solved<const D: usize>(graph: &Graph<D>) -> (Poses<D>, String) {
    let mut problem =
        PoseGraph::with_vertices(&graph.edges, &graph.vertices, &graph.fixed).unwrap();
    let report =
        pgo_sesync::solve(&mut problem, &Options::default().with_loss(LossKind::None)).unwrap();
    assert!(report.cost < 1e-9, "{}", report.cost);
    let file = tempfile::tempdir().unwrap();
    gnc_io::write_g2o(file.path().join("out"), graph, &report.estimate, &report.inliers).unwrap();
    (report.estimate, std::fs::read_to_string(file.path().join("out")).unwrap())
}

#[test]
fn planar_priors_and_sightings_follow_the_edges_and_are_written_back() {
    let text = "EDGE_PRIOR_SE2 0 10 20 1.5707963267948966 1 0 0 1 0 1\nEDGE_PRIOR_SE2_XY 1 10 21 1 0 1\n\
                VERTEX_XY 7 0 0\nEDGE_SE2_XY 1 7 2 3 1 0 1\nEDGE_SE2 0 1 1 0 0 1 0 0 1 0 1\n\
                ODOMETRY 1 2 1 0 0 0.1 0 0 0.1 0 0.1\nLANDMARK 2 7 1 3 0.4 0 0.4\n";
    let GraphFile::Planar(graph) = read(text) else { panic!() };
    assert_eq!(graph.lines, [5, 1, 2, 4, 6, 7]);
    assert!((graph.edges[4].information[0] - 10.0).abs() < 1e-9);
    let (poses, written) = solved(&graph);
    assert!((poses.landmark(7).unwrap() - Vector2::new(7.0, 23.0)).norm() < 1e-6);
    let GraphFile::Planar(again) = read(&written) else { panic!() };
    assert_eq!(again.edges.len(), 6);
    assert!(
        (solved(&again).0.get(2).unwrap().translation - Vector2::new(10.0, 22.0)).norm() < 1e-6
    );
}

#[test]
fn spatial_priors_and_sightings_use_the_sensors_offset_as_g2o_does() {
    let text = format!(
        "PARAMS_SE3OFFSET 4 0 0 2 0 0 1 0\nEDGE_SE3:QUAT 0 1 1 0 0 0 0 0 1 {IDENTITY}\n\
         EDGE_SE3_PRIOR 0 4 10 20 32 0 0 1 0 {IDENTITY}\nEDGE_SE3_XYZ_PRIOR 1 4 11 20 30 1 0 0 1 0 1\n\
         EDGE_SE3_PRIORXYZ 1 11 20 30 1 0 0 1 0 1\nEDGE_SE3_PRIORXY 1 11 20 1 0 1\n\
         EDGE_SE3_TRACKXYZ 1 9 4 1 2 3 1 0 0 1 0 1\n"
    );
    let GraphFile::Spatial(graph) = read(&text) else { panic!() };
    assert!(graph.warnings.concat().contains("offset was ignored on 1 EDGE_SE3_XYZ_PRIOR"));
    let (poses, written) = solved(&graph);
    assert!((poses.landmark(9).unwrap() - Vector3::new(10.0, 18.0, 35.0)).norm() < 1e-5);
    let GraphFile::Spatial(again) = read(&written) else { panic!() };
    assert_eq!(again.edges, graph.edges);
}

#[test]
fn edges_of_other_solvers_and_with_odd_columns_are_read() {
    for closure in [
        // One such line among regular ones is damage, and is refused.
        "EDGE_SE2 0 2 2 0 0 1 0 0 1 0 1 7\nEDGE_SE2 0 2 2 0 0 1 0 0 1 0 1 8",
        "EDGE2 0 2 2 0 0 1 0 0 1 0 1",
        "VERTEX_SWITCH 9 1\nEDGE_SWITCH_PRIOR 9 1 1\nEDGE_SE2_SWITCHABLE 0 2 9 2 0 0 1 0 0 1 0 1",
        "EDGE_SE2_MAXMIX 0 2 0.01 2 0 0 1 0 0 1 0 1",
    ] {
        let text =
            format!("EDGE_SE2 0 1 1 0 0 1 0 0 1 0 1\nEDGE_SE2 1 2 1 0 0 1 0 0 1 0 1\n{closure}\n");
        let GraphFile::Planar(graph) = read(&text) else { panic!() };
        assert_eq!(graph.edges[2].information, graph.edges[0].information, "{closure}");
        assert!((solved(&graph).0.get(2).unwrap().translation.x - 2.0).abs() < 1e-9);
    }
}

#[test]
fn a_file_with_no_information_gets_the_identity_and_a_warning() {
    let GraphFile::Planar(graph) = read("EDGE_SE2 0 1 1 0 0\nEDGE_SE2 1 2 1 0 0\n") else {
        panic!()
    };
    assert!(
        graph.edges[1].information == [1.0, 0.0, 0.0, 1.0, 0.0, 1.0] && graph.warnings.len() == 1
    );
}

#[test]
fn a_fix_with_an_antenna_keeps_its_offset_in_files_that_we_write_and_wrote() {
    let earlier =
        "PARAMS_SE3OFFSET 1000001 0 0 2 0 0 0 1\nEDGE_SE3_XYZ_PRIOR 0 1000001 5 6 7 1 0 0 1 0 1\n";
    let GraphFile::Spatial(read_back) = read(earlier) else { panic!() };
    assert_eq!(read_back.edges[0].sensor.unwrap().translation, Vector3::new(0.0, 0.0, 2.0));

    let mut graph = Graph::default();
    graph.edges = read_back.edges;
    let written = solved(&graph).1;
    assert!(written.contains("EDGE_SE3_PRIOR ") && !written.contains("XYZ_PRIOR"), "{written}");
    let GraphFile::Spatial(again) = read(&written) else { panic!() };
    assert_eq!(again.edges, graph.edges);
}

#[test]
fn covariance_lines_are_written_as_g2o_with_ids_of_their_own() {
    let text = "ODOMETRY 0 1 1 0 0 0.25 0 0 0.25 0 0.25\nLANDMARK 0 1 2 3 0.25 0 0.25\n";
    let GraphFile::Planar(graph) = read(text) else { panic!() };
    let written = solved(&graph).1;
    for line in [
        "EDGE_SE2 0 1 1.0 0.0 0.0 4.0 0.0 0.0 4.0 0.0 4.0",
        "EDGE_SE2_XY 0 3 2.0 3.0 4.0 0.0 4.0",
        "VERTEX_XY 3 ",
    ] {
        assert!(written.contains(line), "{written}");
    }
}

#[test]
fn fixed_landmarks_stay_and_place_the_poses() {
    let text = "VERTEX_XY 7 100 200\nVERTEX_XY 8 100 204\nFIX 7 8\nEDGE_SE2 0 1 1 0 0 1 0 0 1 0 1\n\
                EDGE_SE2_XY 0 7 0 1 1 0 1\nEDGE_SE2_XY 1 8 3 1 1 0 1\n";
    let GraphFile::Planar(graph) = read(text) else { panic!() };
    let (poses, written) = solved(&graph);
    assert!(graph.warnings.is_empty() && poses.iter().len() == 2);
    assert_eq!(poses.landmark(8), Some(&Vector2::new(100.0, 204.0)));
    assert!((poses.get(1).unwrap().translation - Vector2::new(101.0, 201.0)).norm() < 1e-6);
    let GraphFile::Planar(again) = read(&written) else { panic!() };
    assert_eq!(again.fixed, [7, 8]);
}

#[test]
fn unread_lines_that_may_hold_the_only_loops_withdraw_the_ok() {
    for (line, is_ok) in [
        ("SIGHT2 0 9 3 1 100 0 100", false),
        ("EDGE_ODD 0", false),
        ("VERTEX_ODD 3 4 5 6", true),
        ("made by hand", true),
    ] {
        let GraphFile::Planar(graph) = read(&format!("EDGE_SE2 0 1 1 0 0 1 0 0 1 0 1\n{line}\n"))
        else {
            panic!()
        };
        let mut problem = PoseGraph::new(&graph.edges).unwrap();
        let mut report = pgo_sesync::solve(&mut problem, &Options::default()).unwrap();
        graph.qualify(&problem, &mut report);
        assert_eq!(report.status == pgo_sesync::Status::Ok, is_ok, "{line}");
    }
}
