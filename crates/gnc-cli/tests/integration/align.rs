//! `gnc align`, as a user runs it.

use crate::common::*;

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

#[test]
fn a_guess_is_read_from_a_matrix_or_from_a_result() {
    let (folder, scans) =
        (tempfile::tempdir().unwrap(), [sample("scan_a.xyz"), sample("scan_b.xyz")]);
    let guessed = |text: &str| {
        let file = write_file(&folder, "guess.txt", text);
        gnc(&["align", &scans[0], &scans[1], "--initial", &file, "--json"])
    };
    let first = guessed("# rough\n1 0 0 2\n0 1 0 0\n0 0 1 0\n").json();
    for found in
        [guessed(&first.to_string()).json(), guessed(&first["transform"].to_string()).json()]
    {
        assert_close(&numbers(&found["translation"]), &[2.0, 0.5, 0.0], 0.02);
    }
    guessed("1 0 0 0\n0 1 0 0\n0 0 1 0\n2 0.5 0 1\n").assert_refused("transposed");
    guessed("1 0 0").assert_refused("3 numbers");
    guessed("1 0 0 0 0 1 0 0 0 0 -1 0").assert_refused("mirror");
    guessed("{\"poses\": []}").assert_refused("transform");
}

#[test]
fn merged_scans_keep_the_attributes_that_they_share() {
    let folder = tempfile::tempdir().unwrap();
    let table = |name: &str, header: &str, cells: &str| {
        let text = std::fs::read_to_string(sample(name)).unwrap();
        let rows: String = text.lines().map(|row| format!("{} {cells}\n", row.trim())).collect();
        (
            write_file(
                &folder,
                &format!("{name}.csv"),
                &format!("{header}\n{rows}").replace(' ', ","),
            ),
            text.lines().count(),
        )
    };
    let (first, count) = table("scan_b.xyz", "x y z intensity ring", "7 1");
    let (second, more) = table("scan_a.xyz", "x y z intensity", "9");
    let [cloud, plot] = ["all.csv", "all.svg"].map(|name| write_file(&folder, name, ""));
    let found = gnc(&["merge", &first, &second, "-o", &cloud, "--plot", &plot, "--json"]).json();
    assert_eq!((&found["status"], &found["poses"][1]["part"]), (&"ok".into(), &0.into()));
    assert_eq!(found["poses"][1]["file"], second);
    assert_close(&numbers(&found["poses"][1]["translation"]), &[2.0, 0.5, 0.0], 0.02);
    assert!(found["warnings"].to_string().contains("alike: ring"), "{}", found["warnings"]);
    let written = std::fs::read_to_string(cloud).unwrap();
    let rows: Vec<&str> = written.lines().collect();
    assert_eq!((rows[0], rows.len()), ("x,y,z,intensity,scan", 1 + count + more));
    assert!(rows[count].ends_with(",7,0") && rows[count + 1].ends_with(",9,1"));
    assert!(std::fs::read_to_string(plot).unwrap().contains("scan_a.xyz.csv"));
    gnc(&["merge", &first, &second, "-o", &second]).assert_refused("is an input");
}
