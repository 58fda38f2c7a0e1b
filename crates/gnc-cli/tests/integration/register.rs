//! `gnc register`, as a user runs it.

use crate::common::*;

const PLANAR: &str = "0,0,5,0\n1,0,5,1\n0,2,3,0\n3,1,4,3\n2,2,9,9\n1,4,1,1\n";

#[test]
fn the_sample_gives_its_pose_and_every_documented_key() {
    let run = gnc(&["register", &sample("matches.csv"), "--noise-bound", "0.03", "--json"]);
    let result = run.json();
    assert_eq!((run.code, result["status"].as_str()), (0, Some("ok")));
    assert_close(&numbers(&result["rotation"]), &[0., -1., 0., 1., 0., 0., 0., 0., 1.], 0.02);
    assert_close(&numbers(&result["translation"]), &[2.0, 0.5, 0.0], 0.01);
    assert_eq!(
        (numbers(&result["weights"]).len(), &result["certificate"]["certified"]),
        (400, &true.into())
    );
    for key in [
        "scale",
        "inliers",
        "cost",
        "robust_cost",
        "iterations",
        "termination",
        "warnings",
        "solve_seconds",
    ] {
        assert!(!result[key].is_null(), "{key}");
    }
}

#[test]
fn the_summary_says_what_the_certificate_does_not_prove() {
    let run = gnc(&["register", &sample("matches.csv"), "--sigma", "0.008"]);
    assert!(run.code == 0 && run.stdout.contains("does not prove that the inliers"));
}

#[test]
fn planar_matches_come_from_standard_input() {
    let result =
        gnc_with_input(&["register", "-", "--noise-bound", "0.01", "--json"], PLANAR).json();
    assert_close(&numbers(&result["rotation"]), &[0., -1., 1., 0.], 1e-9);
    assert_eq!(numbers(&result["inliers"]), [0., 1., 2., 3., 5.]);
}

#[test]
fn an_untrusted_result_is_printed_with_status_three() {
    let run = gnc(&["register", &sample("matches.csv"), "--noise-bound", "1e-7", "--json"]);
    assert_eq!((run.code, run.json()["status"].as_str()), (3, Some("no_consensus")));
}

#[test]
fn bad_input_names_the_file_the_line_and_the_cause() {
    let run = |input: &str, bound: &str| {
        gnc_with_input(&["register", "-", "--noise-bound", bound], input)
    };
    run(&PLANAR.replace("3,1,4", "3,nan,4"), "1")
        .assert_refused("standard input, line 4: column `ay`");
    run("ax,ay,bx,by,bound\n0,0,1,1,1\n\n1,0,2,1,-1\n", "1")
        .assert_refused("line 4: the noise bound");
    run("", "1").assert_refused("empty");
    run("1,2,3,4,5,6\n", "1").assert_refused("too few");
    run(PLANAR, "-1").assert_refused("must be positive");
    gnc(&["register", "missing.csv", "--sigma", "1"]).assert_refused("missing.csv: cannot be read");
}

#[test]
fn clouds_of_different_sizes_point_to_align() {
    let folder = tempfile::tempdir().unwrap();
    let cloud = "1 0 0\n0 1 0\n0 0 1\n";
    let (a, b) =
        (write_file(&folder, "a.xyz", cloud), write_file(&folder, "b.xyz", &cloud.repeat(2)));
    gnc(&["register", &a, &b, "--noise-bound", "1"]).assert_refused("`align`");
}

#[test]
#[cfg(unix)]
fn markup_in_a_file_name_stays_text_in_the_plot() {
    let folder = tempfile::tempdir().unwrap();
    let (input, plot) =
        (write_file(&folder, "<b>&\"'\u{1}.csv", PLANAR), write_file(&folder, "plot.svg", ""));
    assert_eq!(gnc(&["register", &input, "--noise-bound", "0.01", "--plot", &plot]).code, 0);
    let svg = std::fs::read_to_string(plot).unwrap();
    assert!(svg.contains("&lt;b&gt;&amp;") && !svg.contains("<b>") && !svg.contains('\u{1}'));
}

#[test]
fn teasers_benchmark_gives_its_reference_similarities() {
    for (case, bound) in (1..).zip(["0.006736", "1e-4", "1e-5", "1e-5", "1e-5", "0.033682"]) {
        let Some(folder) = public(&format!("teaser_benchmark/benchmark_{case}")) else { return };
        let (source, target) = (format!("{folder}/src.ply"), format!("{folder}/dst.ply"));
        let run = gnc(&[
            "register",
            &source,
            &target,
            "--estimate-scale",
            "--noise-bound",
            bound,
            "--json",
        ]);
        assert_eq!(run.code, 0, "case {case}");
        for (key, file) in [("rotation", "R"), ("translation", "t"), ("scale", "s")] {
            let reference = numbers_in_file(&format!("{folder}/{file}_ref.csv"));
            assert_close(
                &numbers(&run.json()[key]),
                &reference,
                if case == 6 { 0.02 } else { 1e-9 },
            );
        }
    }
}

#[test]
fn real_indoor_matches_give_the_published_pose() {
    let Some(folder) = public("3dmatch/mac") else { return };
    let run =
        gnc(&["register", &format!("{folder}/corr_data.txt"), "--noise-bound", "0.1", "--json"]);
    let truth = numbers_in_file(&format!("{folder}/GTmat.txt"));
    assert_eq!(run.code, 0);
    assert_close(
        &numbers(&run.json()["rotation"]),
        &[&truth[0..3], &truth[4..7], &truth[8..11]].concat(),
        0.1,
    );
}

#[test]
fn real_matches_give_the_same_inliers_in_reverse_order() {
    let Some(path) = public("3dmatch/mac/corr_data.txt") else { return };
    let text = std::fs::read_to_string(path).unwrap();
    let inliers = |text: &str| {
        numbers(
            &gnc_with_input(&["register", "-", "--noise-bound", "0.1", "--json"], text).json()["inliers"],
        )
    };
    let reversed = inliers(&text.lines().rev().collect::<Vec<_>>().join("\n"));
    assert_eq!(
        reversed.iter().rev().map(|index| 5677.0 - index).collect::<Vec<_>>(),
        inliers(&text)
    );
}
