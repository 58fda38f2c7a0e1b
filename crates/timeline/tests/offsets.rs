//! Offsets between tracks whose clocks are known.

use nalgebra::{Matrix3, Vector3};
use test_scenes::tracks::{Journey, add_drift, jolt, times};
use test_scenes::{gaussian, rng};
use timeline::{Offset, Place, Timeline, Track, find_offset};

fn timeline(times: &[f64], ahead: f64) -> Timeline {
    Timeline::new(&times.iter().map(|time| time + ahead).collect::<Vec<_>>(), None).unwrap()
}

/// The second track is sparser, starts later, is in another frame and unit, and has runs of jumps.
fn offset_between(first: &Journey, second: &Journey, ahead: f64, scale: f64) -> Option<Offset> {
    let (dense, sparse, rng) = (times(0.0, 0.05, 2000), times(20.013, 0.2, 450), &mut rng(1));
    let (mut own, frame) = (first.positions(&dense), jolt(rng, 2.0, 50.0));
    add_drift(rng, &mut own, 0.02);
    let seen = |(row, &point): (usize, &[f64; 3])| {
        let jump = Vector3::ith(row / 40 % 3, 0.5) * f64::from(row % 40 < 10);
        ((frame * nalgebra::Point3::from(point)).coords * scale + jump + gaussian(rng) * 0.002)
            .into()
    };
    let other: Vec<[f64; 3]> = second.positions(&sparse).iter().enumerate().map(seen).collect();
    let clocks = [timeline(&dense, 0.0), timeline(&sparse, ahead)];
    let tracks = [
        Track::of_positions(&clocks[0], &own, false),
        Track::of_positions(&clocks[1], &other, false),
    ];
    let found = find_offset(&tracks[0], &tracks[1], scale != 1.0);
    let reversed = find_offset(&tracks[1], &tracks[0], scale != 1.0);
    assert_eq!(found.map(|offset| -offset.seconds), reversed.map(|offset| offset.seconds));
    found
}

#[test]
fn an_offset_of_any_size_is_found_in_any_unit() {
    for (seed, (ahead, scale)) in (0..).zip([(0.7, 1.0), (-18.0, 1.0), (1.7e9, 1.0), (5.0, 3.7)]) {
        let journey = Journey::new(seed);
        let found = offset_between(&journey, &journey, ahead, scale).unwrap();
        assert!(
            (found.seconds - ahead).abs() < 0.03 && found.rival.is_none(),
            "{ahead}: {found:?}"
        );
    }
}

#[test]
fn a_right_clock_is_kept_and_unrelated_tracks_get_no_clear_offset() {
    for seed in 0..4 {
        let journey = Journey::new(seed);
        assert_eq!(offset_between(&journey, &journey, 0.0, 1.0), None);
        let found = offset_between(&journey, &Journey::new(seed + 9), 1e4, 1.0);
        assert!(found.unwrap().rival.is_some(), "{found:?}");
    }
}

#[test]
fn a_right_clock_is_kept_if_most_of_the_overlap_is_a_gap() {
    let (journey, rng) = (Journey::new(5), &mut rng(5));
    let moments =
        [times(30.0, 0.05, 400), [times(0.0, 0.01, 3080), times(50.5, 0.01, 4000)].concat()];
    let [mut own, other] = moments.each_ref().map(|times| journey.positions(times));
    add_drift(rng, &mut own, 0.01);
    let clocks = moments.each_ref().map(|times| timeline(times, 0.0));
    let tracks = [
        Track::of_positions(&clocks[0], &own, false),
        Track::of_positions(&clocks[1], &other, false),
    ];
    assert_eq!(find_offset(&tracks[0], &tracks[1], false), None);
}

#[test]
fn two_sensors_share_their_turns_although_a_third_of_the_poses_are_wrong() {
    let (journey, rng) = (Journey::new(3), &mut rng(3));
    let (mount, moments) =
        (jolt(rng, 2.0, 0.0), [times(0.0, 0.01, 6000), times(3.004, 0.033, 1500)]);
    let matrix = |pose: nalgebra::Isometry3<f64>| Matrix3::from(pose.rotation.to_rotation_matrix());
    let first: Vec<_> = moments[0].iter().map(|&time| matrix(journey.pose(time))).collect();
    let seen = |(row, &time): (usize, &f64)| {
        matrix(journey.pose(time) * mount * jolt(rng, if row % 3 == 0 { 1.0 } else { 0.001 }, 0.0))
    };
    let second: Vec<_> = moments[1].iter().enumerate().map(seen).collect();
    let clocks = [timeline(&moments[0], 0.0), timeline(&moments[1], -41.3)];
    let tracks =
        [Track::of_rotations(&clocks[0], &first), Track::of_rotations(&clocks[1], &second)];
    let found = find_offset(&tracks[0], &tracks[1], false).unwrap();
    assert!((found.seconds + 41.3).abs() < 0.002, "{found:?}");
}

#[test]
fn a_moment_is_placed_among_unordered_rows_but_not_in_a_gap() {
    let timeline = Timeline::new(&[2.0, 0.0, 1.0, 3.0, 10.0], None).unwrap();
    assert_eq!(timeline.place(1.25), Some(Place { before: 2, after: 0, share: 0.25 }));
    assert_eq!(timeline.place(10.0), Some(Place::at(4)));
    assert_eq!([-0.1, 5.0, 10.1].map(|time| timeline.place(time)), [None; 3]);
}
