//! `gnc align`, as a user runs it.

mod common;

use common::*;

#[test]
fn the_sample_aligns_and_its_outputs_feed_the_other_commands() {
    let folder = tempfile::tempdir().unwrap();
    let [moved, matches, plot] =
        ["moved.xyz", "matches.csv", "plot.svg"].map(|name| write_file(&folder, name, ""));
    let source = sample("scan_a.xyz");
    let run = gnc(&[
        "align",
        &source,
        &sample("scan_b.xyz"),
        "-o",
        &moved,
        "--matches",
        &matches,
        "--plot",
        &plot,
        "--json",
    ]);
    assert_eq!(run.code, 0);
    assert_close(&numbers(&run.json()["translation"]), &[2.0, 0.5, 0.0], 0.02);
    assert_close(&numbers(&run.json()["overlap"]), &[0.75], 0.1);
    let bound = (1.5 * numbers(&run.json()["voxel"])[0]).to_string();
    assert_eq!(
        gnc(&["register", &matches, "--noise-bound", &bound, "--json"]).json()["inliers"],
        run.json()["inliers"]
    );
    let motion = gnc(&["register", &source, &moved, "--loss", "none", "--json"]).json();
    assert_close(&numbers(&motion["rotation"]), &numbers(&run.json()["rotation"]), 1e-9);
    assert!(std::fs::read_to_string(plot).unwrap().contains("After"));
    gnc(&["align", &moved, &source, "-o", &moved]).assert_refused("is an input");
}

#[test]
fn a_moved_ply_has_the_single_precision_that_pcl_reads() {
    let folder = tempfile::tempdir().unwrap();
    let (source, moved) = (sample("scan_a.xyz"), write_file(&folder, "moved.ply", ""));
    let found = gnc(&["align", &source, &sample("scan_b.xyz"), "-o", &moved, "--json"]).json();
    assert!(String::from_utf8_lossy(&std::fs::read(&moved).unwrap()).contains("property float x"));
    let motion = gnc(&["register", &source, &moved, "--loss", "none", "--json"]).json();
    assert_close(&numbers(&motion["transform"]), &numbers(&found["transform"]), 1e-7);
}

#[test]
fn columns_name_those_of_both_scans_unless_the_target_has_too_few() {
    let folder = tempfile::tempdir().unwrap();
    let numbered = |name: &str| {
        let text = std::fs::read_to_string(sample(name)).unwrap();
        let rows: String =
            text.lines().enumerate().map(|(at, row)| format!("{at} {row}\n")).collect();
        write_file(&folder, name, &rows)
    };
    let source = numbered("scan_a.xyz");
    for target in [numbered("scan_b.xyz"), sample("scan_b.xyz")] {
        let run = gnc(&["align", &source, &target, "--columns", "_,x,y,z", "--json"]);
        assert_close(&numbers(&run.json()["translation"]), &[2.0, 0.5, 0.0], 0.02);
    }
}

/// The poses are those of `bun.conf` and of 3DMatch's `gt.log`, by their translations.
#[test]
fn real_scans_give_their_published_poses_and_unrelated_ones_no_consensus() {
    let (Some(bunny), Some(kitchen)) = (public("bunny/data"), public("3dmatch/teaser_fpfh")) else {
        return;
    };
    let [bun000, bun045] = ["000", "045"].map(|scan| format!("{bunny}/bun{scan}.ply"));
    let [room0, room4] = [0, 4].map(|scan| format!("{kitchen}/cloud_bin_{scan}.ply"));
    for (source, target, translation, tolerance) in [
        (&bun045, &bun000, [-0.05202, -0.00038, -0.01092], 0.0005),
        (&room4, &room0, [-0.0865, -0.4583, 0.5076], 0.06),
    ] {
        let run = gnc(&["align", source, target, "--json"]);
        assert_eq!(run.code, 0);
        assert_close(&numbers(&run.json()["translation"]), &translation, tolerance);
    }
    assert_eq!(gnc(&["align", &bun000, &room0, "--json"]).json()["status"], "no_consensus");
}
