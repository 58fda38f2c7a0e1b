//! `gnc pgo`, as a user runs it.

use crate::common::*;

const INFORMATION: &str = "100 0 0 100 0 100";

fn edge(from: u64, to: u64, x: f64) -> String {
    format!("EDGE_SE2 {from} {to} {x} 0 0 {INFORMATION}\n")
}

#[test]
fn the_sample_loses_its_false_closures_and_lists_them() {
    let run = gnc(&["pgo", &sample("graph.g2o"), "--json"]);
    let (result, count) = (run.json(), numbers(&run.json()["weights"]).len());
    assert_eq!((run.code, &result["certificate"]["certified"]), (0, &true.into()));
    assert_eq!(
        numbers(&result["inliers"]),
        (0..count - 172).map(|index| index as f64).collect::<Vec<_>>()
    );
    assert_eq!(result["rejected"][171]["line"], count + 1);
    let residuals = numbers(&result["residuals"]);
    let worst = (0..count).max_by(|&a, &b| residuals[a].total_cmp(&residuals[b])).unwrap();
    let summary = gnc(&["pgo", &sample("graph.g2o")]).stdout;
    assert!(summary.contains("172, of which") && summary.matches(" on line ").count() == 5);
    assert!(summary.contains(&format!(" on line {} (", worst + 2)));
}

#[test]
fn writing_over_the_input_loses_nothing_and_huge_ids_come_back_exactly() {
    let (folder, id) = (tempfile::tempdir().unwrap(), u64::MAX - 3);
    let edges = [
        edge(id, id + 1, 1.0),
        edge(id + 2, id + 1, -1.0),
        edge(id, id + 2, 2.0),
        edge(id, id + 2, 77.0),
    ]
    .concat();
    let path = write_file(
        &folder,
        "graph.g2o",
        &format!("# my robot\nVERTEX_XY 9 1 2\nVERTEX_SE2 {} 5 0 0\nFIX {0}\n{edges}", id + 1),
    );
    let result = gnc(&["pgo", &path, "-o", &path, "--json"]).json();
    assert_eq!(result["poses"][2]["id"], (id + 2).to_string());
    assert_close(&numbers(&result["poses"][2]["translation"]), &[6.0, 0.0], 1e-9);
    assert!(result["warnings"][0].as_str().unwrap().contains("1 `VERTEX_XY`"));
    let written = std::fs::read_to_string(&path).unwrap();
    assert!(
        ["# my robot", "VERTEX_XY 9 1 2", "FIX", "77.0"].iter().all(|kept| written.contains(kept))
    );
    assert_eq!(numbers(&gnc(&["pgo", &path, "--json"]).json()["weights"]), [1.0; 3]);
    gnc(&["pgo", &path, "--tum", &path]).assert_refused("is an input");
}

#[test]
fn trust_can_be_turned_off_or_listed() {
    let folder = tempfile::tempdir().unwrap();
    let graph = [
        edge(0, 1, 1.0),
        edge(1, 2, 30.0),
        edge(2, 3, 1.0),
        edge(0, 2, 2.0),
        edge(1, 3, 2.0),
        edge(0, 3, 3.0),
    ]
    .concat();
    let inliers = |flags: &[&str]| {
        numbers(
            &gnc_with_input(&[&["pgo", "-", "--json"], flags].concat(), &graph).json()["inliers"],
        )
    };
    assert_eq!(inliers(&["--trust-odometry"]), [0.0, 1.0, 2.0]);
    assert_eq!(inliers(&["--no-trust-odometry"]), [0.0, 2.0, 3.0, 4.0, 5.0]);
    assert!(
        inliers(&["--no-trust-odometry", "--trusted", &write_file(&folder, "sure.txt", "2 1\n")])
            .contains(&1.0)
    );
    gnc_with_input(&["pgo", "-", "--trusted", &write_file(&folder, "odd.txt", "\n7 8\n")], &graph)
        .assert_refused("odd.txt, line 2");
}

#[test]
fn refining_says_whom_the_certificate_belongs_to() {
    assert!(
        gnc(&["pgo", &sample("graph.g2o"), "--refine"])
            .stdout
            .contains("certificate belong to the poses before")
    );
}

#[test]
fn bad_edges_are_named_by_line() {
    for (bad, cause) in [
        ("EDGE_SE2 1 2 1 0".into(), "needs 3"),
        (edge(1, 2, 1.0).replace("100", "-1"), "information"),
    ] {
        let run = gnc_with_input(&["pgo", "-"], &format!("{}\n{bad}", edge(0, 1, 1.0)));
        run.assert_refused("line 3");
        run.assert_refused(cause);
    }
}

/// The optima are those of Rosen, Carlone, Bandeira and Leonard (IJRR 2019).
#[test]
fn public_graphs_reach_their_published_optima() {
    for (name, optimum) in [
        ("CSAIL", 31.70),
        ("intel", 52.35),
        ("manhattan", 6432.0),
        ("sphere2500", 1687.0),
        ("cubicle", 717.1),
    ] {
        let Some(path) = public(&format!("pgo/sesync/{name}.g2o")) else { return };
        let result = gnc(&["pgo", &path, "--loss", "none", "--json"]).json();
        assert_close(&[numbers(&result["cost"])[0] / optimum], &[1.0], 3e-4);
        assert_eq!(result["certificate"]["certified"], true);
    }
}

/// The heading of MIT's odometry drifts by over a radian, so a false closure can fit it better than
/// the true ones that close the same loop.
#[test]
fn a_false_closure_that_drift_lets_fit_gives_way_to_the_true_ones() {
    let Some(path) = public("pgo/sesync/MIT.g2o") else { return };
    let graph = std::fs::read_to_string(path).unwrap();
    let closure =
        |from: i32, to: i32, pose: String| format!("EDGE_SE2 {from} {to} {pose} 2 0 0 16 0 300\n");
    for draw in [7, 16, 20] {
        let wild = |k: i32| {
            let pose = format!("{} {} {}", k % 7 - 3, k % 5 - 2, f64::from((k + draw) % 6) - 2.5);
            closure((37 * k * k + 11 * draw) % 400, 400 + (91 * k + 53 * draw) % 400, pose)
        };
        let wild: String = (0..20).map(wild).collect();
        let spoiled = [graph.clone(), wild, closure(63, 294, "3.4 2.4 1.2".into())].concat();
        let result = gnc_with_input(&["pgo", "-", "--json"], &spoiled).json();
        assert_eq!(result["status"], "ok");
        assert_eq!(numbers(&result["inliers"]), (0..827).map(f64::from).collect::<Vec<_>>());
    }
}

#[test]
fn every_public_graph_loads() {
    let Some(root) = public("pgo/gtsam").map(|folder| std::path::Path::new(&folder).join(".."))
    else {
        return;
    };
    for entry in root.read_dir().unwrap().flat_map(|set| set.unwrap().path().read_dir().unwrap()) {
        let path = entry.unwrap().path();
        let loaded = gnc_io::read_graph(&gnc_io::Source::open(&path).unwrap());
        assert_eq!(
            loaded.is_ok(),
            !["GT_LC.txt", "_truth.txt", "_truth.xml", "_reference.txt"]
                .iter()
                .any(|end| path.to_string_lossy().ends_with(end)),
            "{}",
            path.display()
        );
    }
}

#[test]
fn a_real_drive_keeps_its_true_closures() {
    let Some(folder) = public("pgo/kitti_latif") else { return };
    let result = gnc(&["pgo", &format!("{folder}/kitti_05_alpha_0.00.g2o"), "--json"]).json();
    let listed =
        std::fs::read_to_string(format!("{folder}/kitti_05_alpha_0.00_GT_LC.txt")).unwrap();
    let is_true = |edge: &&serde_json::Value| {
        let ends = ["from", "to"].map(|end| edge[end].as_str().unwrap());
        listed
            .lines()
            .any(|line| ends.iter().all(|end| line.split_whitespace().any(|id| id == *end)))
    };
    let rejected = result["rejected"].as_array().unwrap();
    assert!(
        result["status"] == "ok"
            && rejected.len() >= 255
            && rejected.iter().filter(is_true).count() <= 2
    );
}

#[test]
fn a_replay_lists_its_updates_and_ends_at_the_batch_answer() {
    let mut lines = String::new();
    for id in 1..25 {
        lines += &edge(id - 1, id, 1.0);
        if id >= 3 {
            lines += &edge(id - 3, id, if id % 7 == 0 { 40.0 } else { 3.0 });
        }
    }
    let batch = gnc_with_input(&["pgo", "-", "--json"], &lines).json();
    let online = gnc_with_input(&["pgo", "-", "--json", "--online", "10"], &lines).json();
    let updates = online["updates"].as_array().unwrap();
    assert_eq!(updates.iter().map(|update| &update["poses"]).collect::<Vec<_>>(), [10, 20, 25]);
    assert!(updates.iter().all(|update| update["status"] == "ok"));
    let seconds: f64 = updates.iter().map(|update| update["seconds"].as_f64().unwrap()).sum();
    assert_close(&[seconds], &[online["solve_seconds"].as_f64().unwrap()], 1e-9);
    assert!(batch.get("updates").is_none());
    for key in ["status", "poses", "inliers", "certificate"] {
        assert_eq!(online[key], batch[key]);
    }
    gnc_with_input(&["pgo", "-", "--online", "0"], &lines).assert_refused("at least 1");
    gnc_with_input(&["pgo", "-", "--online", "5", "--loss", "gm"], &lines).assert_refused("loss");
}
