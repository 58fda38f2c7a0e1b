//! Figure 2: point registration on the Bunny.

use anyhow::Result;
use gnc_kernels::rotation::degrees_between;
use gnc_plot::Figure;
use nalgebra::Vector3;
use rand::RngExt;
use reg_point::{PointRegistration, Transform};
use test_scenes::points::{BOUND, SIGMA};
use test_scenes::{gaussian, rotation};

use super::chart::{self, ITERATIONS, ROTATION, TIME};
use super::trials::{Case, Score, run_all};
use super::{Drawn, Plan, general_method, outlier_labels, statistics_note};
use crate::baselines::{ransac, teaser};

const METHODS: [&str; 6] = ["RANSAC", "ADAPT", "TEASER", "GNC-GM", "GNC-TLS", "auto"];
const MATCHES: usize = 100;

/// Scales points so that the longest side of their box is `length`, and centres that box.
pub fn normalised(points: &[[f64; 3]], length: f64) -> Vec<Vector3<f64>> {
    let points = || points.iter().map(|&point| Vector3::from(point));
    let (low, high) = points()
        .fold((Vector3::repeat(f64::MAX), Vector3::repeat(f64::MIN)), |(low, high), p| {
            (low.inf(&p), high.sup(&p))
        });
    points().map(|point| (point - (low + high) / 2.0) * length / (high - low).max()).collect()
}

fn trial(bunny: &[Vector3<f64>], case: &Case) -> Result<Score> {
    let rng = &mut case.rng();
    let truth = Transform {
        rotation: rotation(rng),
        translation: Vector3::from_fn(|_, _| rng.random_range(-1.0..1.0)),
        scale: 1.0,
    };
    let source: Vec<[f64; 3]> = rand::seq::index::sample(rng, bunny.len(), MATCHES)
        .iter()
        .map(|at| bunny[at].into())
        .collect();
    let labels = outlier_labels(rng, MATCHES, case.outlier_percent);
    let seen = |(&point, is_outlier)| match is_outlier {
        true => (gaussian(rng).normalize() * 5.0 * rng.random::<f64>().cbrt()).into(),
        false => (Vector3::from(truth.apply(point)) + gaussian(rng) * SIGMA).into(),
    };
    let target: Vec<[f64; 3]> = source.iter().zip(labels).map(seen).collect();
    let mut problem = PointRegistration::new(&source, &target)?;
    let solve = || match case.method.as_str() {
        "RANSAC" => ransac::ransac(
            &mut problem,
            BOUND,
            ransac::POINTS,
            rng,
            ransac::own_solver((&source, &target), PointRegistration::new),
        ),
        "TEASER" => teaser::teaser(&source, &target, BOUND),
        method => general_method(method, &mut problem, BOUND, 3),
    };
    Score::of(solve, |found| {
        (
            Some(degrees_between(&found.rotation, &truth.rotation)),
            (found.translation - truth.translation).norm(),
        )
    })
}

pub fn draw(plan: &Plan<'_>) -> Result<Drawn> {
    let source = gnc_io::Source::open(plan.data("bunny/reconstruction/bun_zipper.ply")?)?;
    let bunny = normalised(&gnc_io::read_geometry(&source)?.points, 1.0);
    let runs = plan.runs(20, 5);
    let series = plan.series("bunny", &METHODS, &[0, 20, 40, 60, 70, 80, 90, 95], runs, 0);
    let trials = run_all(&plan.csv, &series, |case| trial(&bunny, case))?;
    let measures = [
        ("(a) Rotation", ROTATION),
        ("(b) Translation", chart::translation("translation error")),
        ("(c) Iterations", ITERATIONS),
        ("Time", TIME),
    ];
    let protocol = "100 matches on the Stanford Bunny in a unit cube, with noise 0.01. Outliers fall in a ball of radius 5. \
                    Substitution: TEASER's rotation step is GNC, not an SDP.";
    let panels =
        measures.map(|(title, measure)| chart::panel(title, &trials, &METHODS, measure)).into();
    let figure = Figure {
        title: "Figure 2. Point registration".into(),
        notes: vec![protocol.into(), statistics_note(runs)],
        columns: 2,
        panels,
    };
    Ok(Drawn {
        figure,
        tables: measures
            .map(|(_, measure)| chart::table("Bunny", &trials, &METHODS, measure))
            .into(),
    })
}
