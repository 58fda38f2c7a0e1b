//! The estimated bound and the covariance, in every problem whose answer is one pose.

use gnc::{Options, Problem, Report, Status};
use nalgebra::{DMatrix, DVector, Matrix3, Rotation3, Vector2, Vector3};
use reg_camera::CameraRegistration;
use reg_point::Motion;
use test_scenes::{cameras, gaussian, meshes, points, shapes};

fn assert_estimated<P: Problem>(mut problem: P, bound: f64, inliers: usize) -> Report<P::Estimate> {
    let report = gnc::solve(&mut problem, &Options::default()).unwrap();
    let ratio = report.noise_bound.unwrap() / bound;
    assert!(
        report.status == Status::Ok && (0.5..2.0).contains(&ratio),
        "{ratio}: {:?}",
        report.warnings
    );
    assert!(report.inliers.partition_point(|&index| index < inliers) * 10 >= inliers * 9);
    report
}

#[test]
fn the_estimated_bound_is_near_the_true_one() {
    for seed in 0..4 {
        assert_estimated(points::rigid(seed, 300, 40).problem(Motion::Rigid), points::BOUND, 40);
        assert_estimated(points::rigid(seed, 50, 50).problem(Motion::Rigid), points::BOUND, 50);
        assert_estimated(
            meshes::scene(seed, 150, 60, meshes::SIGMA, meshes::MIXED).problem(),
            meshes::BOUND,
            60,
        );
        assert_estimated(
            shapes::scene(seed, 100, 40, shapes::SIGMA, shapes::SOLID).problem(),
            shapes::BOUND,
            40,
        );
        assert_estimated(
            cameras::scene(seed, 200, 50, cameras::camera(), false).problem(),
            cameras::BOUND,
            50,
        );
    }
}

#[test]
fn the_estimate_is_the_same_in_any_unit_and_unrelated_data_is_refused() {
    let expected =
        assert_estimated(points::rigid(1, 300, 40).problem(Motion::Rigid), points::BOUND, 40);
    for unit in [1e-7, 3.28, 1e6] {
        let mut scene = points::rigid(1, 300, 40);
        scene.source.iter_mut().chain(&mut scene.target).flatten().for_each(|x| *x *= unit);
        let report = scene.solve(&Options::default());
        assert_eq!(report.inliers, expected.inliers);
        assert!(
            (report.noise_bound.unwrap() / expected.noise_bound.unwrap() / unit - 1.0).abs() < 1e-6
        );
    }
    for seed in 0..20 {
        assert_ne!(
            points::rigid(seed, 10 + 10 * seed as usize, 0).solve(&Options::default()).status,
            Status::Ok
        );
    }
}

#[test]
fn a_bound_that_fails_comes_with_one_that_works() {
    let scene = points::rigid(2, 300, 40);
    let report = scene.solve(&Options::new(points::BOUND / 50.0));
    let warnings = report.warnings.concat();
    let numbers = warnings.split([' ', ',', ';']).filter_map(|word| word.parse::<f64>().ok());
    assert_eq!(report.status, Status::NoConsensus);
    assert_eq!(
        numbers.filter(|number| (0.5..2.0).contains(&(number / points::BOUND))).count(),
        1,
        "{warnings}"
    );
}

/// The share of 300 draws whose error lies within `quantile`, the 90% point of chi-square.
fn assert_covers<E>(quantile: f64, draw: impl Fn(u64) -> (Report<E>, Vec<f64>)) {
    let is_covered = |&seed: &u64| {
        let (report, error) = draw(seed);
        let (rows, error) = (report.covariance.unwrap(), DVector::from_vec(error));
        let covariance =
            DMatrix::from_fn(error.len(), error.len(), |row, column| rows[row][column]);
        error.dot(&covariance.cholesky().unwrap().solve(&error)) <= quantile
    };
    let covered = (0..300).filter(is_covered).count();
    assert!((252..=287).contains(&covered), "{covered} of 300");
}

fn error(truth: &Matrix3<f64>, found: &Matrix3<f64>, rest: &[f64]) -> Vec<f64> {
    [Rotation3::from_matrix_unchecked(truth * found.transpose()).scaled_axis().as_slice(), rest]
        .concat()
}

#[test]
fn the_ninety_percent_region_holds_the_truth_that_often() {
    for (motion, quantile, size) in [(Motion::Rigid, 10.645, 6), (Motion::Similarity, 12.017, 7)] {
        assert_covers(quantile, |seed| {
            let scene = points::scene(seed, 80, 60, points::SIGMA, motion);
            let report =
                gnc::solve(&mut scene.problem(motion), &Options::new(points::BOUND)).unwrap();
            let (truth, found) = (scene.truth, report.estimate);
            let rest = (truth.translation - found.translation).push(truth.scale - found.scale);
            (report, error(&truth.rotation, &found.rotation, rest.as_slice())[..size].to_vec())
        });
    }
    assert_covers(10.645, |seed| {
        let scene = cameras::scene(seed, 80, 60, cameras::camera(), false);
        let (truth, report) = (scene.truth, scene.solve(&Options::new(cameras::BOUND)));
        let found = report.estimate;
        (
            report,
            error(
                &truth.rotation,
                &found.rotation,
                (truth.translation - found.translation).as_slice(),
            ),
        )
    });
    assert_covers(10.645, |seed| {
        let scene = meshes::scene(seed, 80, 70, meshes::SIGMA, meshes::MIXED);
        let (truth, report) = (scene.truth, scene.solve(&Options::new(meshes::BOUND)));
        let found = report.estimate;
        (
            report,
            error(
                &truth.rotation,
                &found.rotation,
                (truth.translation - found.translation).as_slice(),
            ),
        )
    });
    assert_covers(10.645, |seed| {
        let scene = shapes::scene(seed, 80, 70, shapes::SIGMA, shapes::SOLID);
        let (truth, report) = (scene.truth, scene.solve(&Options::new(shapes::BOUND)));
        let found = report.estimate;
        let rest = (truth.translation - found.translation).push(truth.scale - found.scale);
        (report, error(&truth.rotation, &found.rotation, rest.as_slice()))
    });
}

/// A camera scene whose true matches have noise of this many pixels, by their depth and a draw.
fn camera_with_noise(
    seed: u64,
    [count, inliers]: [usize; 2],
    sigma: impl Fn(f64, Vector3<f64>) -> f64,
) -> cameras::Scene {
    let mut scene = cameras::scene(seed, count, inliers, cameras::camera(), false);
    let rng = &mut test_scenes::rng(seed + 1000);
    for index in 0..inliers {
        let point = scene.truth.apply(scene.model[index]);
        let noise = gaussian(rng).xy() * sigma(point[2], gaussian(rng));
        scene.pixels[index] = (Vector2::from(scene.camera.project(point).unwrap()) + noise).into();
    }
    scene
}

#[test]
fn heavy_tails_do_not_collapse_the_bound() {
    let student = |_, draw: Vector3<f64>| 0.3 / (draw.xy().norm_squared() / 2.0).sqrt();
    for (seed, count) in (0..24).zip([100, 100, 250].into_iter().cycle()) {
        let report = camera_with_noise(seed, [count, 100], student).solve(&Options::default());
        let kept = report.inliers.partition_point(|&index| index < 100);
        assert!(report.status == Status::Ok && kept >= 75, "{seed}: {kept}, {:?}", report.warnings);
    }
}

/// The precision of these rows spans two orders of magnitude, with no gap between good and bad.
#[test]
fn noise_of_every_size_is_not_taken_for_a_few_precise_rows() {
    let log_normal = |_, draw: Vector3<f64>| 0.1 * (1.2 * draw.x).exp();
    for seed in 0..12 {
        let report = camera_with_noise(seed, [100, 100], log_normal).solve(&Options::default());
        assert!(
            report.status == Status::Ok && report.inliers.len() >= 70,
            "{seed}: {:?}",
            report.inliers.len()
        );
    }
}

/// Near points hold the position, and here they are also the rough ones.
#[test]
fn fits_to_two_halves_agree_within_their_covariances_under_unequal_noise() {
    let disagrees = |&seed: &u64| {
        let scene = camera_with_noise(seed, [160, 160], |depth, _| 6.0 / depth);
        let [first, second] = [0..80, 80..160].map(|half| {
            let (model, pixels) = (&scene.model[half.clone()], &scene.pixels[half]);
            let mut problem = CameraRegistration::new(model, pixels, &scene.camera).unwrap();
            gnc::solve(&mut problem, &Options::new(12.0)).unwrap()
        });
        let shift = first.estimate.translation - second.estimate.translation;
        let error = error(&first.estimate.rotation, &second.estimate.rotation, shift.as_slice());
        let [a, b] = [first, second].map(|report| report.covariance.unwrap());
        let (both, error) =
            (DMatrix::from_fn(6, 6, |r, c| a[r][c] + b[r][c]), DVector::from_vec(error));
        error.dot(&both.cholesky().unwrap().solve(&error)) > 16.81
    };
    let beyond_the_99_percent_limit = (0..200).filter(disagrees).count();
    assert!(beyond_the_99_percent_limit <= 8, "{beyond_the_99_percent_limit} of 200");
}

/// A line `y = a·x + b`, as a user would write it.
struct Line(Vec<[f64; 2]>);

impl Problem for Line {
    type Estimate = nalgebra::Vector2<f64>;

    fn measurement_count(&self) -> usize {
        self.0.len()
    }

    fn solve_weighted(
        &mut self,
        weights: &[f64],
        _: Option<&Self::Estimate>,
    ) -> gnc::Result<Self::Estimate> {
        let rows = || {
            self.0.iter().zip(weights).map(|(&[x, y], &w)| (nalgebra::Vector2::new(x, 1.0), y, w))
        };
        let normal: nalgebra::Matrix2<f64> =
            rows().map(|(row, _, w)| row * row.transpose() * w).sum();
        Ok(normal.try_inverse().unwrap_or_default()
            * rows().map(|(row, y, w)| row * y * w).sum::<Self::Estimate>())
    }

    fn squared_residuals(&self, line: &Self::Estimate, out: &mut [f64]) {
        out.iter_mut()
            .zip(&self.0)
            .for_each(|(out, [x, y])| *out = (line.x * x + line.y - y).powi(2));
    }
}

#[test]
fn a_users_own_problem_needs_no_bound() {
    let rng = &mut test_scenes::rng(3);
    let point = |at: u32| {
        let draw = test_scenes::gaussian(rng);
        [draw.x, 2.0 * draw.x + 1.0 + draw.y * if at < 60 { 0.01 } else { 5.0 }]
    };
    let report = assert_estimated(Line((0..120).map(point).collect()), 0.026, 60);
    assert!((report.estimate.x - 2.0).abs() < 0.01);
}
