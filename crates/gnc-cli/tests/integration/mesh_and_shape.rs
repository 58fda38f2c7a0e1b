//! `gnc register-mesh` and `gnc shape`, as a user runs them.

use crate::common::*;

#[test]
fn the_mesh_sample_gives_its_pose_by_either_route() {
    for route in [&[][..], &["--full-relaxation", "--strategy", "plain"]] {
        let run = gnc(&[
            &["register-mesh", &sample("primitives.csv"), "--sigma", "0.003", "--json"],
            route,
        ]
        .concat());
        assert_eq!((run.code, &run.json()["certificate"]["certified"]), (0, &true.into()));
        assert_close(
            &numbers(&run.json()["rotation"]),
            &[0., -1., 0., 1., 0., 0., 0., 0., 1.],
            0.01,
        );
    }
}

#[test]
fn matches_can_name_the_elements_of_a_mesh() {
    let folder = tempfile::tempdir().unwrap();
    let mesh =
        write_file(&folder, "wedge.obj", "v 0 0 0\nv 4 0 0\nv 0 3 0\nv 0 0 2\nf 1 2 3\nf 1 2 4\n");
    let table = "kind,x,y,z,i,j\nvertex,1,0,0,0\nvertex,5,0,0,1\nedge,1,1,0,0,2\nedge,1,0,1,0,3\nface,2,1,0,0\nface,2,0,1,1\n";
    let run = |table: &str| {
        gnc_with_input(
            &["register-mesh", "-", "--mesh", &mesh, "--noise-bound", "0.01", "--json"],
            table,
        )
    };
    assert_close(&numbers(&run(table).json()["translation"]), &[-1.0, 0.0, 0.0], 1e-9);
    run(&format!("{table}face,0,0,0,2\n"))
        .assert_refused("line 8: 2 names none of the mesh's 2 faces");
}

#[test]
fn a_zero_normal_is_named_by_line() {
    let table = "plane,1,2,3,4,5,6,0,0,1\n".repeat(6) + "plane,1,2,3,4,5,6,0,0,0\n";
    gnc_with_input(&["register-mesh", "-", "--sigma", "1"], &table)
        .assert_refused("line 7: its normal has zero length");
}

#[test]
fn the_matches_of_briales_give_the_best_known_costs_certified() {
    for (name, cost) in [("SpaceStation", 0.01473912), ("RubikCube", 0.004535535)] {
        let Some(path) = public(&format!("briales/{name}.csv")) else { return };
        for route in [&[][..], &["--full-relaxation"]] {
            let result =
                gnc(&[&["register-mesh", &path, "--loss", "none", "--json"], route].concat())
                    .json();
            assert_close(&numbers(&result["cost"]), &[cost], 1e-8);
            assert_eq!(result["certificate"]["certified"], true);
        }
    }
}

#[test]
fn the_shape_sample_gives_its_pose_and_its_place_before_the_camera() {
    let camera = ["--focal-length", "800", "--principal-point", "300,240"];
    let run = gnc(
        &[&["shape", &sample("landmarks.csv"), "--sigma", "1", "--json"][..], &camera].concat()
    );
    assert_eq!(run.code, 0);
    assert_close(&numbers(&run.json()["rotation"]), &[1., 0., 0., 0., 0., 1., 0., -1., 0.], 0.02);
    assert_close(&numbers(&run.json()["camera_translation"]), &[0.2, 0.0, 8.0], 0.05);
}
