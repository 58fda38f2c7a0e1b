//! `gnc register` and `gnc calibrate` on two clocks.

use gnc_perception::nalgebra::Isometry3;
use test_scenes::rng;
use test_scenes::tracks::{Journey, jolt, times};

use crate::common::{assert_close, gnc, numbers, sample, write_file};

fn tum(moments: &[f64], ahead: f64, mut pose: impl FnMut(usize, f64) -> Isometry3<f64>) -> String {
    let row = |(row, &time): (usize, &f64)| {
        let pose = pose(row, time);
        let values = [time + ahead]
            .into_iter()
            .chain(pose.translation.vector.iter().chain(&pose.rotation.coords).copied());
        values.map(|value| value.to_string()).collect::<Vec<_>>().join(" ") + "\n"
    };
    moments.iter().enumerate().map(row).collect()
}

#[test]
fn gps_time_is_found_or_given_and_a_wrong_one_is_refused() {
    let (folder, fixes) =
        (tempfile::tempdir().unwrap(), std::fs::read_to_string(sample("gps.csv")).unwrap());
    let later =
        |row: &str| match row.split_once(',').map(|(time, rest)| (time.parse::<f64>(), rest)) {
            Some((Ok(time), rest)) => format!("{},{rest}\n", time + 18.0),
            _ => format!("{row}\n"),
        };
    let late = write_file(&folder, "late.csv", &fixes.lines().map(later).collect::<String>());
    let run = |fixes: &str, more: &[&str]| {
        gnc(&[&["register", &sample("slam.tum"), fixes, "--yaw-only", "--json"], more].concat())
    };
    let stated = run(&sample("gps.csv"), &[]).json();
    assert_eq!(stated["time_offset"], 0.0);
    for found in [run(&late, &[]).json(), run(&late, &["--time-offset", "18"]).json()] {
        assert_eq!(found["status"], "ok");
        assert_close(&numbers(&found["time_offset"]), &[18.0], 0.05);
        assert_close(&numbers(&found["rotation"]), &numbers(&stated["rotation"]), 2e-3);
    }
    assert_eq!(run(&late, &["--time-offset", "0"]).code, 3);
    run(&late, &["--time-offset", "nan"]).assert_refused("--time-offset must be finite");
    gnc(&[
        "register",
        &sample("control_site.csv"),
        &sample("control_grid.csv"),
        "--time-offset",
        "1",
    ])
    .assert_refused("paired by time");
}

#[test]
fn laps_that_repeat_leave_the_offset_in_doubt() {
    let (folder, journey, rng) = (tempfile::tempdir().unwrap(), Journey::new(1), &mut rng(1));
    let mut lap = |_, time: f64| {
        journey.pose(8.0 * (time * 0.3).sin() + 3.0 * (time * 0.6).cos()) * jolt(rng, 0.0, 0.002)
    };
    let first = write_file(&folder, "a.tum", &tum(&times(0.0, 0.05, 2000), 0.0, &mut lap));
    let second = write_file(&folder, "b.tum", &tum(&times(0.01, 0.1, 1000), 5000.0, &mut lap));
    let found = gnc(&["register", &first, &second, "--json"]).json();
    assert_eq!(found["status"], "no_consensus");
    assert!(
        found["warnings"].to_string().contains("give the time offset"),
        "{}",
        found["warnings"]
    );
}

#[test]
fn a_rig_is_calibrated_across_clocks_and_its_wrong_poses_are_named() {
    let (folder, journey, rng) = (tempfile::tempdir().unwrap(), Journey::new(2), &mut rng(2));
    let (mount, world) = (jolt(rng, 2.0, 0.1), jolt(rng, 2.0, 5.0));
    let marker = |row: usize, time: f64| {
        let error = if row % 100 == 50 { jolt(rng, 0.5, 0.1) } else { jolt(rng, 0.001, 0.001) };
        (world * journey.pose(time) * mount * error).inverse()
    };
    let hand = write_file(
        &folder,
        "hand.tum",
        &tum(&times(0.0, 0.01, 4000), 0.0, |_, time| journey.pose(time)),
    );
    let marker = write_file(&folder, "marker.tum", &tum(&times(1.003, 0.04, 900), -33.3, marker));
    let picture = folder.path().join("rig.svg").display().to_string();
    let found =
        gnc(&["calibrate", &hand, &marker, "--invert-second", "--json", "--plot", &picture]).json();
    assert_eq!(found["status"], "ok");
    assert_close(&numbers(&found["time_offset"]), &[-33.3], 0.002);
    assert_close(&numbers(&found["translation"]), mount.translation.vector.as_slice(), 0.002);
    let row = |station: f64| found["stations"][station as usize][1].as_u64().unwrap();
    assert!(numbers(&found["rejected_stations"]).into_iter().map(row).eq((50..900).step_by(100)));
    assert!(std::fs::read_to_string(picture).unwrap().contains("Motions of the second sensor"));

    let inverted = gnc(&["calibrate", &hand, &marker]);
    assert!(inverted.code == 3 && inverted.stdout.contains("inverted"), "{}", inverted.stdout);
    gnc(&["calibrate", &hand, &sample("gps.csv")])
        .assert_refused("an orientation for each position");
}
