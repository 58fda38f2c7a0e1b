//! The jobs, as a Rust program calls them.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use gnc_perception::gnc::{LossKind, Status};
use gnc_perception::gnc_io::{self, Geometry, Source};
use gnc_perception::{
    AlignJob, CameraJob, Error, GraphJob, Input, RegisterJob, Settings, Stage, align, pgo, pnp,
    register,
};

fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../datasets/samples").join(name)
}

fn scan(name: &str) -> Geometry {
    gnc_io::read_geometry(&Source::open(sample(name)).unwrap()).unwrap()
}

fn matches_job() -> RegisterJob {
    RegisterJob::from_matches(Input::file(sample("matches.csv")))
}

#[test]
fn a_file_and_its_values_give_the_same_answer() {
    let rows =
        gnc_io::read_point_matches(&Source::open(sample("matches.csv")).unwrap()).unwrap().rows;
    let of_file = register(matches_job(), &Settings::default()).unwrap();
    let of_values =
        register(RegisterJob::from_matches(Input::Values(rows)), &Settings::default()).unwrap();
    assert!(of_file.is_ok() && of_file.summary().contains("line "));
    assert_eq!((&of_file.answer, &of_file.inliers), (&of_values.answer, &of_values.inliers));
    assert_eq!(of_file.answer.pose.apply(&[0.0; 3]), of_file.answer.pose.translation);
    assert!(of_values.picture().unwrap().contains("Registered"));
}

#[test]
fn a_graph_whose_only_loops_were_not_read_is_not_ok() {
    let text =
        "EDGE_SE2 0 1 1 0 0 1 0 0 1 0 1\nEDGE_SE2 1 2 1 0 0 1 0 0 1 0 1\nEDGE_OTHER 0 2 1 1 1\n";
    let graph = Input::Contents { source: Source::new("a.g2o", text), columns: None };
    assert_eq!(
        pgo(GraphJob::new(graph), &Settings::default()).unwrap().status,
        Status::NoConsensus
    );
}

#[test]
fn a_cancelled_job_writes_no_file() {
    let folder = tempfile::tempdir().unwrap();
    let (mut job, mut settings) = (matches_job(), Settings::default());
    (job.output, settings.plot) =
        (Some(folder.path().join("a.csv")), Some(folder.path().join("a.svg")));
    settings.observer = Some(Arc::new(|stage| match stage {
        Stage::Writing => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    }));
    assert!(register(job, &settings).unwrap().is_ok());
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn a_file_that_cannot_be_written_does_not_lose_the_answer() {
    let (folder, mut job) = (tempfile::tempdir().unwrap(), matches_job());
    job.output = Some(folder.path().join("missing/a.csv"));
    let Err(Error::Unwritten { cause, json, .. }) = register(job, &Settings::default()) else {
        panic!()
    };
    assert!(cause.file.ends_with("a.csv") && json.starts_with(r#"{"status":"ok","rotation":"#));
}

#[test]
fn least_squares_on_mostly_wrong_matches_does_not_say_that_they_coincide() {
    let mut settings = Settings::default();
    settings.options.loss = LossKind::None;
    let warnings = register(matches_job(), &settings).unwrap().warnings.join(" ");
    assert!(warnings.contains("many are wrong") && !warnings.contains("coincide"), "{warnings}");
}

#[test]
fn distortion_takes_the_counts_of_opencv_and_radial_ones_with_a_warning() {
    for count in 0..=15 {
        let mut job = CameraJob::new(Input::file(sample("camera.csv")));
        (job.focal_length, job.principal_point) = (Some([500.0; 2]), Some([320.0, 240.0]));
        job.distortion = Some(vec![0.0; count]);
        match (count, pnp(job, &Settings::default())) {
            (0 | 4 | 5 | 8 | 12 | 14, outcome) => assert!(outcome.unwrap().warnings.is_empty()),
            (1 | 2, outcome) => assert!(outcome.unwrap().warnings[0].contains("radial")),
            (_, outcome) => assert!(matches!(outcome, Err(Error::Usage(_))), "{count}"),
        }
    }
}

#[test]
fn the_precision_of_a_scan_does_not_depend_on_the_origin() {
    let precision = |shift: [f64; 3]| {
        let [source, target] = ["scan_a.xyz", "scan_b.xyz"].map(|name| {
            let moved =
                scan(name).points.into_iter().map(|point| [0, 1, 2].map(|k| point[k] + shift[k]));
            Input::Values(Geometry::new(moved.collect()))
        });
        let summary = align(AlignJob::new(source, target), &Settings::default()).unwrap().summary();
        let line = summary.lines().find(|line| line.contains("position")).unwrap();
        line.split_whitespace().filter_map(|word| word.parse::<f64>().ok()).sum::<f64>()
    };
    let (near, far) = (precision([0.0; 3]), precision([431_000.0, 5_405_000.0, 200.0]));
    assert!(near > 0.0 && (far / near - 1.0).abs() < 0.2, "{near} {far}");
}

#[test]
fn a_coordinate_past_the_limit_is_an_error_and_not_a_hole() {
    let (source, mut target) = (scan("scan_a.xyz"), scan("scan_b.xyz"));
    target.points[17][1] = 1.1e50;
    let job = AlignJob::new(Input::Values(source), Input::Values(target));
    let error = align(job, &Settings::default()).unwrap_err().to_string();
    assert!(error.contains("point 17 of the target") && error.contains("1e50"), "{error}");
}
