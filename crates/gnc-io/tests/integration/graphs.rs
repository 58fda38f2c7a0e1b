//! g2o and TORO.

use gnc_io::{GraphFile, Source, read_graph};
use pgo_sesync::{Edge, Pose};

use crate::common::*;

fn read(bytes: impl Into<Vec<u8>>) -> Result<GraphFile, String> {
    read_graph(&Source::new("graph.g2o", bytes)).map_err(|error| error.to_string())
}

#[test]
fn both_planar_formats_and_their_variations_give_one_graph() {
    let edge = Edge::with_information(
        0,
        1,
        Pose::planar(1.5, 2.0, 0.25),
        &[11.0, 1.0, 2.0, 12.0, 3.0, 13.0],
    );
    let localised = G2O_2D.replace('.', ",").replace(' ', ";").into_bytes();
    for bytes in [variations(G2O_2D), variations(TORO_2D), vec![localised]].concat() {
        let Ok(GraphFile::Planar(graph)) = read(bytes) else { panic!("not a planar graph") };
        assert_eq!((graph.edges, graph.fixed), (vec![edge.clone()], vec![0, 1]));
        assert_eq!(graph.vertices, [(0, Pose::planar(1.0, 2.0, 0.5))]);
    }
}

#[test]
fn toro_angles_are_roll_pitch_and_yaw_and_quaternions_end_in_w() {
    let quarter = std::f64::consts::FRAC_PI_2;
    for line in
        [format!("EDGE3 5 6 1 2 3 {quarter} 0 {quarter}"), "EDGE_SE3:QUAT 5 6 1 2 3 1 1 1 1".into()]
    {
        let Ok(GraphFile::Spatial(graph)) = read(format!("{line} {INFORMATION_3D}")) else {
            panic!("not a 3D graph")
        };
        let Edge { pose, information, .. } = &graph.edges[0];
        assert!(
            (pose.rotation - nalgebra::matrix![0.0, 0.0, 1.0; 1.0, 0.0, 0.0; 0.0, 1.0, 0.0]).norm()
                < 1e-12
        );
        assert_eq!((pose.translation.z, information[5]), (3.0, 1.0));
    }
}

#[test]
fn bad_lines_are_named() {
    for (line, cause) in [
        ("EDGE_SE2 1 2 1 0 0", "has 3 numbers"),
        ("EDGE_SE2 1 2 1 0 0 1 0 0 1 0 1 1", "has 10 numbers"),
        ("EDGE_SE2 1 -2 1 0 0 1 0 0 1 0 1", "not an id"),
        ("EDGE_SE2 1 2 nan 0 0 1 0 0 1 0 1", "not a finite number"),
        ("EDGE_SE2,1,2,1,0,0,1,0,0,1,0,1", "commas"),
        ("VERTEX_SE3:QUAT 1 0 0 0 0 0 0 1", "this line is 3D"),
    ] {
        let error = read(format!("{G2O_2D}{line}")).unwrap_err();
        assert!(error.starts_with("graph.g2o, line 4: ") && error.contains(cause), "{error}");
    }
}
