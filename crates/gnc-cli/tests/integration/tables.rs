//! Control points, trajectories and camera matches, through the command.

use serde_json::json;

use crate::common::*;

const MARKS: [[f64; 3]; 7] = [
    [0.0, 0.0, 10.0],
    [400.0, 30.0, 14.0],
    [380.0, 520.0, 31.0],
    [-20.0, 470.0, 5.0],
    [190.0, 260.0, 48.0],
    [90.0, 120.0, 12.0],
    [310.0, 150.0, 22.0],
];

fn in_grid([x, y, z]: [f64; 3]) -> [f64; 3] {
    let (scale, (sin, cos)) = (1.0 + 40e-6, 0.3_f64.sin_cos());
    [5e5 + scale * (cos * x - sin * y), 54e5 + scale * (sin * x + cos * y), 100.0 + scale * z]
}

fn table(header: &str, rows: impl Iterator<Item = (String, [f64; 3])>) -> String {
    rows.fold(format!("{header}\n"), |text, (name, [x, y, z])| {
        text + &format!("{name},{x:.4},{y:.4},{z:.4}\n")
    })
}

#[test]
fn control_points_are_joined_by_name_and_the_printed_figures_reproduce_the_fit() {
    let folder = tempfile::tempdir().unwrap();
    let names = ["101", "102", "103", "=1+1", "105", "106", "107"].map(String::from);
    let site = table("Point,E,N,H", names.iter().cloned().zip(MARKS));
    let mut moved = MARKS.map(in_grid);
    moved[1][2] += 0.4;
    let grid =
        table("name,Easting,Northing,Height", names.iter().cloned().zip(moved).take(6).rev());
    let [site, grid, out] = [("a.csv", site), ("b.csv", grid), ("r.csv", String::new())]
        .map(|(name, text)| write_file(&folder, name, &text));
    let found =
        gnc(&["register", &site, &grid, "--estimate-scale", "--json", "--residuals", &out]).json();
    assert_eq!((&found["status"], &found["unmatched"]), (&json!("ok"), &json!(["107"])));
    assert_eq!((&found["names"], &found["inliers"]), (&json!(names[..6]), &json!([0, 2, 3, 4, 5])));
    assert_close(&numbers(&found["residuals"][1]), &[0.4], 1e-3);
    assert_close(&numbers(&found["helmert"]["scale_ppm"]), &[40.0], 0.3);
    assert_close(
        &numbers(&found["helmert"]["rotation_arcseconds"]),
        &[0.0, 0.0, 0.3_f64.to_degrees() * 3600.0],
        0.1,
    );
    assert!(std::fs::read_to_string(&out).unwrap().contains("'=1+1"));

    let summary = gnc(&["register", &grid, &site, "--estimate-scale"]).stdout;
    let printed: Vec<f64> = summary
        .split("transform")
        .nth(1)
        .unwrap()
        .split_whitespace()
        .take(12)
        .map(|word| word.parse().unwrap())
        .collect();
    let [x, y, z] = in_grid(MARKS[6]);
    let landed: Vec<f64> =
        printed.chunks(4).map(|row| row[0] * x + row[1] * y + row[2] * z + row[3]).collect();
    assert_close(&landed, &MARKS[6], 1e-3);
}

#[test]
fn swapped_north_and_east_are_called_a_mirror_image() {
    let folder = tempfile::tempdir().unwrap();
    let side = |name: &str, place: fn([f64; 3]) -> [f64; 3]| {
        write_file(
            &folder,
            name,
            &table("name,x,y,z", (0..).map(|at| format!("P{at}")).zip(MARKS.map(place))),
        )
    };
    let run = gnc(&[
        "register",
        &side("a.csv", |at| at),
        &side("b.csv", |[x, y, z]| [y, x, z]),
        "--sigma",
        "0.005",
    ]);
    assert!(run.stdout.contains("mirror"), "{}", run.stdout);
}

#[test]
fn a_trajectory_is_paired_by_time_and_gaps_are_not_bridged() {
    let folder = tempfile::tempdir().unwrap();
    let place = |time: f64| [3.0 * time, 20.0 * (time / 9.0).sin(), 0.1 * time];
    let pose = |time: f64| {
        format!("{:.2} {} 0 0 0 1\n", 1.7e9 + time, place(time).map(|x| x.to_string()).join(" "))
    };
    let slam: String = (0..600)
        .filter(|at| !(200..300).contains(at))
        .map(|at| pose(f64::from(at) / 10.0))
        .collect();
    let fix = |at: u32| {
        let ([x, y, z], error) =
            (place(f64::from(at) + 0.05), 9.0 * f64::from(at.is_multiple_of(5)));
        (format!("{:.2}", 1.7e9 + f64::from(at) + 0.05), [5e5 - y + error, 54e5 + x, z])
    };
    let [slam, gps] = [("a.tum", slam), ("b.csv", table("timestamp,x,y,z", (0..59).map(fix)))]
        .map(|(name, text)| write_file(&folder, name, &text));
    let out = folder.path().join("moved.tum").display().to_string();
    let found = gnc(&[
        "register",
        &slam,
        &gps,
        "--yaw-only",
        "--noise-bound",
        "0.01",
        "--json",
        "-o",
        &out,
    ])
    .json();
    assert_close(
        &numbers(&found["transform"])[..12],
        &[0., -1., 0., 5e5, 1., 0., 0., 54e5, 0., 0., 1., 0.],
        1e-3,
    );
    assert_eq!((numbers(&found["times"]).len(), numbers(&found["inliers"]).len()), (49, 39));
    let (written, half) = (numbers_in_file(&out), 0.5_f64.sqrt());
    assert_eq!(written.len(), 500 * 8);
    assert_close(&written[..8], &[1.7e9, 5e5, 54e5, 0.0, 0.0, 0.0, half, half], 1e-3);
    gnc(&["register", &slam, &gps, "-o", &slam]).assert_refused("input");
    let piped = gnc(&["register", &slam, &gps, "-o", "-"]);
    assert!(piped.stdout.lines().count() >= 500 && piped.stderr.contains("status"));
}

#[test]
fn pnp_and_the_proof_report_under_their_keys() {
    let camera = sample("camera.csv");
    let found =
        gnc(&["pnp", &camera, "--focal-length", "500", "--principal-point", "320,240", "--json"])
            .json();
    assert_close(
        &numbers(&found["transform"])[..12],
        &[0., -1., 0., 2., 1., 0., 0., 0.5, 0., 0., 1., 0.],
        0.02,
    );
    assert!(found["status"] == "ok" && numbers(&found["covariance"]).len() == 36);
    assert_eq!(found["certified_cost"], "rays");
    gnc(&["pnp", &camera]).assert_refused("--focal-length");
    let found =
        gnc(&["register", &sample("matches.csv"), "--noise-bound", "0.03", "--prove", "--json"])
            .json();
    assert_eq!(found["certified_cost"], "residuals");
    assert_eq!(found["proof"], json!({"outcome": "proved", "radius": 0.18, "rival": null}));
    gnc(&["register", &sample("matches.csv"), "--estimate-scale", "--prove"])
        .assert_refused("no proof");
}
