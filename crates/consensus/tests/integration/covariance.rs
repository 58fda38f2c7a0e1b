//! Stated covariances beside the scatter of many fits.

use consensus::covariance::{
    Grouped, Linearised, Pull, covariance, grouped_covariance, rigid_covariance,
};
use consensus::draws::Draws;
use gnc::Fit;
use nalgebra::{Matrix1, Matrix2, Matrix6, SMatrix, Vector1, Vector3, Vector6};

use crate::location::{Location, Point, gaussian};

const TRIALS: u64 = 1500;

fn linearised<'a, const D: usize>(
    problem: &'a Location<D>,
    fit: &'a Fit<Point<D>>,
) -> Linearised<impl Fn(usize) -> Pull<D> + 'a, D> {
    let pull = |index: usize| {
        let residual = fit.estimate - problem.points[index];
        Pull { gradient: residual, squared_residual: residual.norm_squared() }
    };
    let information = SMatrix::identity() * fit.weights.iter().sum::<f64>();
    Linearised { information, equations: D * fit.inliers.len(), pull }
}

/// The mean stated variance of the first axis, over its true one.
fn ratio<const D: usize>(
    bound: f64,
    points: impl Fn(&mut Draws) -> Vec<Point<D>>,
    stated: impl Fn(&Location<D>, &Fit<Point<D>>) -> Option<Vec<Vec<f64>>>,
) -> f64 {
    let (mut claimed, mut actual) = (0.0, 0.0);
    for seed in 0..TRIALS {
        let mut problem = Location::new(points(&mut Draws::new(seed)));
        let fit = problem.fit_at_origin(bound);
        claimed += stated(&problem, &fit).unwrap()[0][0];
        actual += fit.estimate[0].powi(2);
    }
    claimed / actual
}

fn independent<const D: usize>(
    problem: &Location<D>,
    fit: &Fit<Point<D>>,
) -> Option<Vec<Vec<f64>>> {
    covariance(fit, &linearised(problem, fit), &SMatrix::identity(), &[0])
}

#[test]
fn the_variance_holds_for_equal_noise_for_a_rough_axis_and_for_a_tight_bound() {
    let noise = |scale: Point<2>| {
        move |draws: &mut Draws| {
            (0..150).map(|_| gaussian::<2>(draws).component_mul(&scale)).collect()
        }
    };
    let ratios = [
        ratio(100.0, noise(Point::<2>::new(1.0, 1.0)), independent),
        ratio(100.0, noise(Point::<2>::new(3.0, 0.1)), independent),
        ratio(2.2, noise(Point::<2>::new(1.0, 1.0)), independent),
    ];
    assert!(ratios.iter().all(|ratio| (0.85..1.2).contains(ratio)), "{ratios:?}");
}

#[test]
fn rows_that_share_their_errors_count_by_the_group() {
    let repeated = |draws: &mut Draws| (0..40).flat_map(|_| [gaussian::<1>(draws); 8]).collect();
    let by_group = |problem: &Location<1>, fit: &Fit<Point<1>>| {
        let pull = |group: &[Point<1>]| group.iter().map(|point| fit.estimate - point).sum();
        let pulls = problem.points.chunks(8).map(pull).collect();
        let cost = Grouped { information: Matrix1::new(320.0), equations: 320, pulls };
        grouped_covariance(fit, &cost, &Matrix1::identity(), &[0])
    };
    let ratio = ratio(100.0, repeated, by_group);
    assert!((0.8..1.15).contains(&ratio), "{ratio}");
}

/// With `n` rows the error follows Student's t, whose variance is `cost / (n·(n − 3))`.
#[test]
fn few_rows_give_the_variance_of_students_t_and_one_gives_none() {
    let rows = [-1.0, 1.0, -1.0, 1.0, -1.0, 1.0].map(Vector1::new);
    let mut problem = Location::new(rows.to_vec());
    let fit = problem.fit_at_origin(5.0);
    assert!((independent(&problem, &fit).unwrap()[0][0] - 6.0 / 18.0).abs() < 1e-12);
    let mut problem = Location::new(rows[..1].to_vec());
    let fit = problem.fit_at_origin(5.0);
    assert_eq!(independent(&problem, &fit), None);
}

#[test]
fn the_covariance_follows_a_change_of_parameters() {
    let mut problem = Location::<2>::cluster(1, 50, 50, 1.0);
    let fit = problem.fit_at_origin(100.0);
    let under = |map: Matrix2<f64>| {
        let rows = covariance(&fit, &linearised(&problem, &fit), &map, &[0, 1]).unwrap();
        Matrix2::from_fn(|row, column| rows[row][column])
    };
    let map = Matrix2::new(2.0, 1.0, 0.0, -3.0);
    assert!((under(map) - map * under(Matrix2::identity()) * map.transpose()).norm() < 1e-12);
}

#[test]
fn a_turn_about_a_far_point_moves_the_origin() {
    let mut problem = Location::<6>::cluster(1, 50, 50, 1.0);
    let fit = problem.fit_at_origin(100.0);
    let mut cost = linearised(&problem, &fit);
    let at = |arm: Vector3<f64>| rigid_covariance(&fit, &cost, &arm).unwrap();
    let (near, far) = (at(Vector3::zeros()), at(Vector3::x() * 1e4));
    // A turn about z shifts the origin along −y.
    assert!((far[4][2] / near[2][2] + 1e4).abs() < 1.0 && far[3][3] == near[3][3]);
    cost.information = Matrix6::from_diagonal(&Vector6::new(1.0, 1.0, 0.0, 1.0, 1.0, 1.0));
    assert_eq!(rigid_covariance(&fit, &cost, &Vector3::zeros()), None);
}

/// A weighted line through the origin, whose far rows are the rough ones.
#[test]
fn rough_rows_widen_the_variance_towards_the_sandwich_of_mackinnon_and_white() {
    let rows: Vec<[f64; 3]> = (1..=10)
        .map(|at| {
            [
                f64::from(at),
                0.01 * f64::from(at * at * (at % 2 * 2 - 1)),
                1.0 - 0.05 * f64::from(at),
            ]
        })
        .collect();
    let information: f64 = rows.iter().map(|[x, _, weight]| weight * x * x).sum();
    let mut fit = Location::new(vec![Vector1::zeros(); 10]).fit_at_origin(5.0);
    fit.weights = rows.iter().map(|&[_, _, weight]| weight).collect();
    fit.cost = rows.iter().map(|[_, residual, weight]| weight * residual * residual).sum();
    let pull = |index: usize| {
        let [x, residual, _] = rows[index];
        Pull { gradient: Vector1::new(x * residual), squared_residual: residual * residual }
    };
    let cost = Linearised { information: Matrix1::new(information), equations: 10, pull };
    let stated = covariance(&fit, &cost, &Matrix1::identity(), &[0]).unwrap()[0][0];

    let left_out = |[x, residual, weight]: &[f64; 3]| {
        weight * x * residual / (1.0 - weight * x * x / information)
    };
    let sandwich = rows.iter().map(|row| (left_out(row) / information).powi(2)).sum::<f64>();
    let equal_noise = fit.cost / 7.0 / information;
    // Ten rows weigh a third of what equal noise does.
    assert!(sandwich > 1.2 * equal_noise);
    assert!((stated / (0.75 * equal_noise + 0.25 * sandwich) - 1.0).abs() < 1e-9);
}

#[test]
fn the_fewest_spare_equations_give_three_times_the_plain_variance() {
    let mut problem = Location::new([-1.0, 1.0].map(Vector1::new).to_vec());
    let mut fit = problem.fit_at_origin(5.0);
    fit.cost = 200.0;
    assert!((independent(&problem, &fit).unwrap()[0][0] - 3.0 * 200.0 / 2.0).abs() < 1e-9);
}

/// The slope of the truncated pull is the inliers less twice the bound times the density there.
#[test]
fn rows_near_the_bound_take_their_share_off_the_information() {
    let problem = Location::new(vec![Vector1::zeros(); 101]);
    let mut fit = Location::new(problem.points.clone()).fit_at_origin(5.0);
    fit.cost = 1.0;
    fit.inliers.pop();
    let with_rows_at = |relative: [f64; 4]| {
        let mut fit = fit.clone();
        fit.relative_residuals[97..].copy_from_slice(&relative);
        independent(&problem, &fit).unwrap()[0][0]
    };
    // Two rows lie in a window over which the logarithm of the residual spans ln 1.7.
    let slope = 1.0 - 2.0 / 1.7_f64.ln() / 100.0;
    let ratio = with_rows_at([0.55, 0.1, 0.6, 1.6]) / with_rows_at([0.1, 0.1, 0.1, 1.8]);
    assert!((ratio * slope * slope - 1.0).abs() < 1e-12, "{ratio}");
}

#[test]
fn a_parameter_with_no_information_is_not_counted_and_groups_pull_as_one() {
    let mut fit = Location::new(vec![Vector1::zeros(); 30]).fit_at_origin(5.0);
    fit.cost = 27.0;
    let pulls = [6.0, -6.0].map(|pull| Point::<2>::new(pull, 0.0)).to_vec();
    let cost = Grouped { information: Matrix2::new(4.0, 0.0, 0.0, 0.0), equations: 30, pulls };
    let rows = grouped_covariance(&fit, &cost, &(Matrix2::identity() * 3.0), &[0, 1]).unwrap();
    // Equal noise gives 1/4 and the sandwich 72/16, and with thirty rows they weigh the same.
    assert!((rows[0][0] - 9.0 * (0.25 + 4.5) / 2.0).abs() < 1e-9 && rows[1] == [0.0, 0.0]);
}
