//! The odds against chance, beside brute force.

use std::f64::consts::{PI, TAU};

use consensus::chance::{self, Group, Layout};
use consensus::draws::Draws;
use gnc::Fit;
use gnc_kernels::points::Columns;

use crate::location::{Location, Point, uniform};

fn ball<const D: usize>(radius: f64) -> f64 {
    [2.0, PI, 4.0 * PI / 3.0][D - 1] * radius.powi(D as i32)
}

fn chance_of<const D: usize>(problem: &Location<D>, fit: &Fit<Point<D>>) -> f64 {
    let targets = Columns::from_fn(problem.points.len(), |index| problem.points[index].into());
    chance::chance_among_targets(fit, &targets, D)
}

/// With the true probability that a point of the cube fits.
fn evidence<const D: usize>(problem: &mut Location<D>, bound: f64, chance: f64) -> f64 {
    let fit = problem.fit_at_origin(bound);
    let group = Group::new(problem.points.len(), D, chance, fit.relative_residuals.iter().copied());
    let places = chance::places(&fit, |index| problem.points[index]);
    // The points of a cluster are separate observations, although they lie in one place.
    let places = chance::Places { distinct: fit.inliers.len(), ..places };
    chance::evidence(&fit, &[group], &Layout { freedom: D, shifts: D, places })
}

/// The likelihood ratio of the true model to chance, integrated over where the cluster is.
fn log_bayes_factor<const D: usize>(points: &[Point<D>], share: f64, sigma: f64) -> f64 {
    const SIDE: usize = 15;
    let step = 0.2 * sigma;
    let peak = (TAU * sigma * sigma).powf(-0.5 * D as f64);
    let ratio = |cell: usize| -> f64 {
        let along = |axis: usize| (cell / SIDE.pow(axis as u32) % SIDE) as f64 - (SIDE / 2) as f64;
        let centre = Point::<D>::from_fn(|axis, _| step * along(axis));
        let density =
            |point: &Point<D>| peak * (-0.5 * ((point - centre) / sigma).norm_squared()).exp();
        points.iter().map(|point| 1.0 - share + share * density(point)).product()
    };
    ((0..SIDE.pow(D as u32)).map(ratio).sum::<f64>() * step.powi(D as i32)).ln()
}

#[test]
fn the_evidence_is_the_bayes_factor_of_a_cluster_among_even_points() {
    fn check<const D: usize>(sigma: f64) {
        for inliers in [8, 25] {
            let error = |seed: u64| {
                let mut problem = Location::<D>::cluster(seed, 100, inliers, sigma);
                let exact = log_bayes_factor(&problem.points, inliers as f64 / 100.0, sigma);
                evidence(&mut problem, 4.0 * sigma, ball::<D>(4.0 * sigma)) - exact
            };
            let mean = (0..10).map(error).sum::<f64>() / 10.0;
            assert!(mean.abs() < 1.5, "{D}D with {inliers} inliers: {mean}");
        }
    }
    check::<1>(1e-3);
    check::<2>(5e-3);
    check::<3>(1e-2);
}

#[test]
fn a_looser_bound_adds_no_evidence_where_wrong_points_lie_on_surfaces() {
    // In 3D the chance of a fit is taken to grow with the power 2.1 of its bound.
    let at = |sigmas: f64| {
        let chance = 1e-7 * sigmas.powf(2.1);
        evidence(&mut Location::<3>::cluster(1, 100, 10, 1e-4), 1e-4 * sigmas, chance)
    };
    assert!((at(8.0) - at(64.0)).abs() < 1.0, "{} {}", at(8.0), at(64.0));
}

#[test]
fn a_fit_with_no_spare_equation_has_no_evidence() {
    assert!(evidence(&mut Location::<2>::cluster(1, 20, 1, 1e-9), 1e-8, 1e-15) < -40.0);
    assert!(evidence(&mut Location::<2>::cluster(1, 20, 3, 1e-9), 1e-8, 1e-15) > 20.0);
}

#[test]
fn chance_is_the_share_of_even_points_within_the_bound() {
    fn check<const D: usize>(bound: f64, tolerance: f64) {
        let ratio = |seed: u64| {
            let mut problem = Location::<D>::cluster(seed, 4000, 1, 0.0);
            let fit = problem.fit_at_origin(bound);
            chance_of(&problem, &fit) / ball::<D>(bound)
        };
        let mean = (0..20).map(ratio).sum::<f64>() / 20.0;
        assert!((mean - 1.0).abs() < tolerance, "{D}D at {bound}: {mean}");
    }
    check::<1>(0.02, 0.1);
    check::<2>(0.1, 0.1);
    check::<3>(0.15, 0.1);
    // No point is this near, so they are counted further out.
    check::<1>(1e-5, 0.3);
    check::<1>(1e-9, 0.3);
}

#[test]
fn copies_of_a_point_are_one_place_and_the_radii_are_those_of_the_scene() {
    let draws = &mut Draws::new(2);
    let fit = Location::<2>::cluster(1, 300, 60, 0.001).fit_at_origin(0.005);
    let on_circle = |index: usize| {
        let angle = TAU * (index % 20) as f64 / 20.0;
        let radius = if index < 60 { 3.0 } else { 7.0 };
        Point::<2>::new(50.0 + radius * angle.cos(), radius * angle.sin())
    };
    let places = chance::places(&fit, on_circle);
    assert_eq!((fit.inliers.len(), places.distinct), (60, 20));
    assert!((places.radius - 3.0).abs() < 1e-9 && (places.scene_radius - 7.0).abs() < 1e-9);

    // The inliers' RMS residual is 0.0014, and places count as one within a cell of twice that.
    let jitter: Vec<Point<2>> = (0..300).map(|_| uniform(draws)).collect();
    let distinct = |side: f64| chance::places(&fit, |index| jitter[index] * side).distinct;
    assert_eq!((distinct(0.002), distinct(0.007), distinct(10.0)), (1, 9, 60));
}

#[test]
fn luck_gives_as_many_inliers_as_the_poisson_law_allows() {
    for (expected, tries) in [(0.01, 1e3), (0.5, 1.0), (3.0, 1e4), (40.0, 50.0)] {
        let probability = |count: usize| {
            (1..=count).fold(f64::exp(-expected), |product, at| product * expected / at as f64)
        };
        let most = (0..200).rfind(|&count| tries * probability(count) > 0.01);
        assert_eq!(Some(chance::lucky_inliers(expected, tries)), most, "{expected}");
    }
    assert_eq!(chance::lucky_inliers(0.0, 1e9), 0);
    let group = Group::new(10, 2, 0.25, [0.1, 1.0, 1.1].into_iter());
    assert_eq!(group.expected_by_chance(), 2.0);
}
