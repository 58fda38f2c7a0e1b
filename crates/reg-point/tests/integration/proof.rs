//! The proof against exhaustive search and planted rivals.

use std::ops::ControlFlow;

use nalgebra::{Rotation2, Rotation3, Vector2, Vector3};
use rand::RngExt;
use reg_point::proof::{Outcome, Proof, Settings, prove, prove_with_observer};
use reg_point::{
    Motion, Options, PointRegistration, Report, Solver, Start, Status, Strategy, Transform,
};
use test_scenes::points::{self, BOUND};
use test_scenes::{gaussian, rng, rotation};

fn patient() -> Settings {
    let mut settings = Settings::default();
    settings.seconds = 100.0;
    settings
}

/// The proof of the fit nearest to `start`, so that the search cannot do the proof's work.
fn proved_from<const D: usize>(
    problem: &mut PointRegistration<D>,
    options: &Options,
    start: Transform<D>,
) -> (Report<Transform<D>>, Proof<D>) {
    let options = options.clone().with_strategy(Strategy::Plain);
    let mut report = Solver::new(&options).start(Start::Near(start, 1.0)).solve(problem).unwrap();
    let proof = prove(problem, &options, &mut report, &patient()).unwrap();
    (report, proof)
}

/// `own` exact inliers of one pose, then `planted` at 0.98 of their bounds under another.
fn planted(
    seed: u64,
    motion: Motion,
    own: usize,
    planted: usize,
    [unit, origin]: [f64; 2],
) -> (Report<Transform<3>>, Proof<3>) {
    let rng = &mut rng(seed);
    let poses = [0.5, 2.5].map(|heading| Transform {
        rotation: if motion == Motion::Yaw {
            *Rotation3::new(Vector3::z() * heading).matrix()
        } else {
            rotation(rng)
        },
        translation: gaussian(rng) * unit * f64::from(motion != Motion::Rotation),
        scale: 1.0,
    });
    let (mut source, mut target, mut bounds) = (Vec::new(), Vec::new(), Vec::new());
    for index in 0..own + planted + 10 {
        let (point, bound) = (gaussian(rng) * unit, unit * rng.random_range(0.01..0.02));
        let seen = match index {
            _ if index < own => poses[0].apply(point.into()).into(),
            _ if index < own + planted => {
                Vector3::from(poses[1].apply(point.into()))
                    + gaussian(rng).normalize() * 0.98 * bound
            }
            _ => gaussian(rng) * unit,
        };
        source.push(point.add_scalar(origin).into());
        target.push(seen.add_scalar(origin).into());
        bounds.push(bound);
    }
    let (mut options, mut start) = (Options::default(), poses[0]);
    options.bounds = Some(bounds);
    start.translation += Vector3::repeat(origin) - start.rotation * Vector3::repeat(origin);
    proved_from(
        &mut PointRegistration::with_motion(&source, &target, motion).unwrap(),
        &options,
        start,
    )
}

#[test]
fn a_rival_at_the_edge_of_its_bounds_is_found_in_any_unit_and_at_any_origin() {
    let (near, far) = ([1.0, 0.0], [1e3, 5e9]);
    let cases = [
        (Motion::Rigid, near),
        (Motion::Rigid, far),
        (Motion::Yaw, far),
        (Motion::Rotation, [1e-6, 0.0]),
    ];
    for (seed, own) in (0..).zip([8, 12, 70]) {
        for (motion, frame) in cases {
            assert_eq!(planted(seed, motion, own, own - 1, frame).1.outcome, Outcome::Proved);
            let (report, proof) = planted(seed, motion, own, own, frame);
            assert!(proof.outcome == Outcome::Rival && proof.rival.is_some(), "{motion:?} {own}");
            assert_eq!(report.status, Status::NoConsensus);
            let (report, proof) = planted(seed, motion, own, own + 1, frame);
            assert_eq!(
                (proof.outcome, report.inliers),
                (Outcome::Proved, (own..=2 * own).collect())
            );
            assert_eq!(report.status, Status::NoConsensus, "the displaced pose is a near tie");
        }
    }
}

/// So many inliers take the other way of covering the poses, which has no pivots.
#[test]
fn a_rival_to_thousands_of_inliers_is_found() {
    let outcome = |rival| planted(3, Motion::Yaw, 2100, rival, [1.0, 0.0]).1.outcome;
    assert_eq!([outcome(2000), outcome(2100)], [Outcome::Proved, Outcome::Rival]);
}

#[test]
fn sources_that_pile_on_a_few_targets_do_not_displace_the_answer() {
    let (mut scene, rng) = (points::rigid(4, 120, 30), &mut rng(4));
    let wrong = rotation(rng);
    for heap in 0..5 {
        let place = gaussian(rng) * 0.3;
        for index in 30 + 10 * heap..40 + 10 * heap {
            scene.source[index] = (place + gaussian(rng) * 0.1 * BOUND).into();
            scene.target[index] = (wrong * place).into();
        }
    }
    let (mut problem, options) = (scene.problem(Motion::Rigid), Options::new(BOUND));
    let mut report = scene.solve(&options);
    let proof = prove(&mut problem, &options, &mut report, &patient()).unwrap();
    assert_eq!((proof.outcome, report.status), (Outcome::Proved, Status::Ok));
    assert!(report.inliers.iter().filter(|&&index| index < 30).count() >= 28);
}

#[test]
fn one_loose_row_does_not_set_the_radius() {
    let (scene, mut options) = (points::rigid(5, 40, 20), Options::default());
    options.bounds = Some((0..40).map(|row| if row == 7 { 30.0 * BOUND } else { BOUND }).collect());
    let (_, proof) = proved_from(&mut scene.problem(Motion::Rigid), &options, scene.truth);
    assert_eq!(proof.radius, 6.0 * BOUND);
}

/// For each of many headings, the best shift is where two of the matches' discs cross.
#[test]
fn no_pose_of_an_exhaustive_search_in_the_plane_contradicts_a_proof() {
    let mut outcomes = [0; 2];
    for seed in 0..60 {
        let (rng, bound) = (&mut rng(seed), 0.25);
        let mut source: Vec<[f64; 2]> = (0..9).map(|_| gaussian(rng).xy().into()).collect();
        let seen = |at: usize| {
            let place =
                if at < 3 + seed as usize % 3 / 2 { source[at].into() } else { gaussian(rng).xy() };
            (place + gaussian(rng).xy() * 0.03).into()
        };
        let mut target: Vec<[f64; 2]> = (0..9).map(seen).collect();
        if seed % 2 == 1 {
            // A second source beside another, with the same target, adds nothing to a pose.
            for (copy, of) in [(8, 5), (7, seed as usize % 5)] {
                source[copy] = (Vector2::from(source[of]) + gaussian(rng).xy() * 0.1).into();
                target[copy] = target[of];
            }
        }
        let count_targets = |rows: Vec<usize>| {
            let is_first =
                |at: &usize| rows[..*at].iter().all(|&row| target[row] != target[rows[*at]]);
            (0..rows.len()).filter(is_first).count()
        };
        let start = Transform {
            rotation: *Rotation2::identity().matrix(),
            translation: Vector2::zeros(),
            scale: 1.0,
        };
        let (report, proof) = proved_from(
            &mut PointRegistration::new(&source, &target).unwrap(),
            &Options::new(bound),
            start,
        );
        let is_rival = |pose: &Transform<2>| {
            let apart = |at: usize, other: [f64; 2]| {
                (Vector2::from(pose.apply(source[at])) - Vector2::from(other)).norm_squared()
            };
            let moved: f64 =
                report.inliers.iter().map(|&at| apart(at, report.estimate.apply(source[at]))).sum();
            moved > proof.radius.powi(2) * report.inliers.len() as f64
                && count_targets(
                    (0..9).filter(|&at| apart(at, target[at]) <= bound * bound).collect(),
                ) >= count_targets(report.inliers.clone())
        };
        let has_rival = (0..2000).any(|step| {
            let rotation =
                *Rotation2::new(f64::from(step) * std::f64::consts::TAU / 2000.0).matrix();
            let centre =
                |at: usize| Vector2::from(target[at]) - rotation * Vector2::from(source[at]);
            (0..81).any(|pair| {
                let (a, step) = (centre(pair / 9), centre(pair % 9) - centre(pair / 9));
                let height = ((0.9999 * bound).powi(2) / step.norm_squared() - 0.25).sqrt();
                let translation = a + step / 2.0 + Vector2::new(-step.y, step.x) * height;
                height.is_finite() && is_rival(&Transform { rotation, translation, scale: 1.0 })
            })
        });
        match proof.outcome {
            Outcome::Proved => assert!(!has_rival, "seed {seed}"),
            _ => assert!(is_rival(&proof.rival.unwrap()), "seed {seed}"),
        }
        outcomes[usize::from(has_rival)] += 1;
    }
    assert!(outcomes.iter().all(|&count| count >= 5), "{outcomes:?}");
}

#[test]
fn precise_marks_on_a_large_site_are_proved() {
    let scene = points::survey(1, 8, 7, 1e5);
    let (_, proof) =
        proved_from(&mut scene.problem(Motion::Rigid), &Options::new(0.02), scene.truth);
    assert_eq!(proof.outcome, Outcome::Proved);
}

#[test]
fn a_stopped_proof_changes_nothing_and_a_similarity_has_none() {
    let (scene, options) = (points::rigid(1, 500, 30), Options::new(BOUND));
    let (expected, mut report) = (scene.solve(&options), scene.solve(&options));
    let stop = |_| ControlFlow::Break(());
    let proof = prove_with_observer(
        &mut scene.problem(Motion::Rigid),
        &options,
        &mut report,
        &patient(),
        stop,
    );
    assert!(proof.unwrap().outcome == Outcome::Undecided && report == expected);
    let error = prove(&mut scene.problem(Motion::Similarity), &options, &mut report, &patient());
    assert!(error.unwrap_err().to_string().contains("no proof"));
}
