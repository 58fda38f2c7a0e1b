//! Many scans into one frame.

use std::ops::ControlFlow;

use scan_match::{MergeSettings, Merged, Shape, Status, Termination, Transform, merge};
use test_scenes::buildings::{Hall, apart, in_frame, pose};

fn merged(scans: &[Vec<[f64; 3]>]) -> Merged {
    let shapes: Vec<Shape<'_>> = scans.iter().map(|scan| Shape::cloud(scan)).collect();
    merge(&shapes, &MergeSettings::default(), |_| ControlFlow::Continue(())).unwrap()
}

/// Scans of one hall from these places. The first is in the hall's frame.
fn tour(places: &[f64]) -> (Vec<Vec<[f64; 3]>>, Vec<Transform<3>>) {
    let hall = Hall::new(4, [50.0, 16.0], 30);
    let scan = |(seed, &x): (u64, &f64)| {
        let still = Transform {
            rotation: nalgebra::Matrix3::identity(),
            translation: [0.0; 3].into(),
            scale: 1.0,
        };
        let truth = if seed == 0 { still } else { pose(seed) };
        (in_frame(&hall.scan(seed, x), &truth), truth)
    };
    (0..).zip(places).map(scan).unzip()
}

#[test]
fn scans_in_any_order_are_placed_whatever_the_threads() {
    let (scans, truths) = tour(&[3.0, -15.0, 15.0, -3.0, 9.0, -9.0]);
    let [one, three] = [1, 3].map(|threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| merged(&scans))
    });
    assert_eq!(
        (one.report.status, &one.parts),
        (Status::Ok, &vec![0; 6]),
        "{:?}",
        one.report.warnings
    );
    assert_eq!((&one.poses, one.poses[0]), (&three.poses, truths[0]));
    for ((found, truth), scan) in one.poses.iter().zip(&truths).zip(&scans) {
        assert!(apart(found, truth, scan) < 0.05, "{}", apart(found, truth, scan));
    }
}

#[test]
fn a_scan_of_another_place_is_named_and_the_rest_are_placed() {
    let (mut scans, truths) = tour(&[0.0, 5.0, -5.0]);
    scans.insert(1, Hall::new(77, [13.0, 9.0], 8).scan(1, 0.0));
    let found = merged(&scans);
    assert_eq!((found.report.status, &found.parts), (Status::NoConsensus, &vec![0, 1, 0, 0]));
    assert!(found.report.warnings[0].contains("largest: 1;"), "{:?}", found.report.warnings);
    assert!(apart(&found.poses[3], &truths[2], &scans[3]) < 0.05);
    assert_eq!(merged(&scans[..2]).parts, [0, 1]);
}

#[test]
fn bad_input_names_the_scan_and_a_cancelled_merge_is_not_ok() {
    let (scans, _) = tour(&[0.0, 3.0]);
    let (shapes, settings) =
        ([&scans[0], &scans[1]].map(|scan| Shape::cloud(scan)), MergeSettings::default());
    let stop = |_: &_| ControlFlow::Break(());
    let report = merge(&shapes, &settings, stop).unwrap().report;
    assert_eq!((report.status, report.termination), (Status::NoConsensus, Termination::Cancelled));
    let error = |shapes: &[Shape<'_>]| merge(shapes, &settings, stop).unwrap_err().to_string();
    assert!(error(&shapes[..1]).contains("at least 2"));
    assert!(error(&[shapes[0], Shape::cloud(&[])]).contains("scan 1 has too few"));
}
