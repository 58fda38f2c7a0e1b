//! The flags and JSON keys of every release so far. Add to these after a release, and never change
//! what they have.

use serde_json::Value;

use crate::common::*;

const SHARED_KEYS: &str = "status:s inliers/0:n weights/0:n cost:n robust_cost:n iterations:n \
    certificate/certified:b certificate/lower_bound:n certificate/relative_gap:n termination:s \
    trace/0/cost:n trace/0/weight_sum:n warnings:a solve_seconds:n";
const POSE_KEYS: &str = "rotation/2/2:n translation/1:n scale:n";

/// Runs a command line with each set of shared flags. In it, `@` begins a sample and `%` an output.
/// Each key is a path and the first letter of its type.
fn check(line: &str, bound: &str, keys: &str) {
    let folder = tempfile::tempdir().unwrap();
    write_file(&folder, "trusted.txt", "0 1\n");
    let shared = [
        format!("--noise-bound {bound} --loss tls --strategy auto --threads 1 --plot %plot.svg"),
        format!("--sigma {bound} --confidence 0.2 --loss gm --strategy plain --max-iterations 2"),
        "--loss none".into(),
    ];
    for (flags, is_first) in shared.iter().zip([true, false, false]) {
        let expand = |word: &str| match word.split_at(1) {
            ("@", name) => sample(name),
            ("%", name) => folder.path().join(name).display().to_string(),
            _ => word.into(),
        };
        let words: Vec<String> = format!("{line} {flags} --json").split(' ').map(expand).collect();
        let run = gnc(&words.iter().map(String::as_str).collect::<Vec<_>>());
        assert!(run.code == 0 || run.code == 3, "{words:?}: {}", run.stderr);
        let result = run.json();
        for key in SHARED_KEYS.split(' ').chain(keys.split(' ')).filter(|_| is_first) {
            let (path, kind) = key.split_once(':').unwrap();
            let found = match result.pointer(&format!("/{path}")) {
                Some(Value::String(_)) => "s",
                Some(Value::Number(_)) => "n",
                Some(Value::Bool(_)) => "b",
                Some(Value::Array(_)) => "a",
                _ => "missing",
            };
            assert_eq!(found, kind, "{line}: {path}");
        }
        assert!(result.pointer("/trace/0/mu").is_some());
    }
}

#[test]
fn register() {
    for line in ["@matches.csv --estimate-scale", "@scan_a.xyz @scan_a.xyz --rotation-only"] {
        check(&format!("register {line}"), "0.03", POSE_KEYS);
    }
}

#[test]
fn register_mesh() {
    check("register-mesh @primitives.csv --full-relaxation", "0.01", POSE_KEYS);
    assert!(gnc(&["register-mesh", "--help"]).stdout.contains("--mesh <"));
}

#[test]
fn shape() {
    let line =
        "shape @landmarks.csv --focal-length 800 --principal-point 320,240 --full-relaxation";
    check(line, "3", &format!("{POSE_KEYS} camera_translation/2:n"));
}

#[test]
fn pgo() {
    let keys = "poses/0/id:s poses/0/rotation/1/1:n poses/0/translation/1:n refined:b \
        rejected/0/index:n rejected/0/from:s rejected/0/to:s rejected/0/line:n";
    check("pgo @graph.g2o -o %a.g2o --tum %a.tum --kitti %a.txt --refine", "3.4", keys);
    check("pgo @graph.g2o --output %a.g2o --no-trust-odometry --trusted %trusted.txt", "3.4", keys);
}

#[test]
fn align() {
    let keys = format!(
        "{POSE_KEYS} voxel:n overlap:n rmse:n before_refinement/rotation/2/2:n \
         before_refinement/translation/2:n before_refinement/scale:n"
    );
    check("align @scan_a.xyz @scan_b.xyz --voxel 0.05 -o %a.ply --matches %a.csv", "0.075", &keys);
    assert!(gnc(&["align", "--help"]).stdout.contains("--output <"));
}

const FIT_KEYS: &str = "residuals/0:n noise_bound:n covariance/3/3:n transform/3/3:n";

#[test]
fn control_points_tracks_and_proofs() {
    let keys = "helmert/translation/2:n helmert/rotation_arcseconds/2:n helmert/scale_ppm:n names/0:s unmatched/0:s rows/0:n";
    let line = "register @control_site.csv @control_grid.csv -o %a.csv --residuals %b.csv";
    check(line, "0.02", &format!("{FIT_KEYS} {keys}"));
    check("register @slam.tum @gps.csv --yaw-only --max-gap 5 --output %a.tum", "3", "times/0:n");
    let columns = "--columns x,y,z --target-columns x,y,z";
    check(&format!("register @scan_a.xyz @scan_a.xyz {columns}"), "0.03", POSE_KEYS);
    let proved = ["--prove", "--prove-radius", "0.5", "--prove-seconds", "60", "--json"];
    let proof =
        &gnc(&[&["register", &sample("matches.csv")], &proved[..]].concat()).json()["proof"];
    assert_eq!(*proof, serde_json::json!({"outcome": "proved", "radius": 0.5, "rival": null}));
}

#[test]
fn pnp() {
    let line = "pnp @camera.csv --focal-length 500,500 --principal-point 320,240 --distortion 0,0,0,0 \
        --columns u,v,x,y,z --full-relaxation";
    let keys = "camera_position/2:n before_refinement/rotation/2/2:n";
    check(line, "3", &format!("{POSE_KEYS} {FIT_KEYS} {keys}"));
}

#[test]
fn later_keys_of_the_first_commands() {
    let line = "shape @landmarks.csv --focal-length 800 --principal-point 320,240";
    check(line, "3", "camera_rotation/2/2:n");
    let keys = "landmarks:a rejected/0/role:s noise_scale/odometry_rotation:n residuals/0:n";
    check("pgo @graph.g2o --trust-odometry", "3.4", keys);
    let keys = "deviation/rms:n deviation/p50:n deviation/p95:n deviation/p99:n deviation/max:n";
    check("align @bracket_scan.xyz @bracket.obj", "2", &format!("{FIT_KEYS} {keys}"));
    assert!(gnc(&["completions", "bash"]).stdout.contains("register"));
}
