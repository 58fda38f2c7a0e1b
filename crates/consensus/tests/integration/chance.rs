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
fn the_share_of_true_points_allows_for_the_many_that_fit_by_chance() {
    // Three in ten of the wrong points are within the bound.
    let error = |seed: u64| {
        let mut problem = Location::<1>::cluster(seed, 200, 100, 0.0375);
        let exact = log_bayes_factor(&problem.points, 0.5, 0.0375);
        evidence(&mut problem, 0.15, 0.3) - exact
    };
    let mean = (0..10).map(error).sum::<f64>() / 10.0;
    assert!(mean.abs() < 1.5, "{mean}");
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

/// A fit of `count` rows whose first so many are inliers, with a bound of 1.
fn fit_of(count: usize, inliers: usize, relative_residual: f64) -> Fit<Point<1>> {
    let place = |at: usize| Point::<1>::new(if at < inliers { 0.0 } else { 1e3 });
    let mut fit = Location::new((0..count).map(place).collect()).fit_at_origin(1.0);
    fit.relative_residuals[..inliers].fill(relative_residual);
    fit
}

#[test]
fn chance_is_counted_at_inliers_all_over_the_list_and_never_on_their_own_match() {
    let fit = fit_of(101, 48, 0.1);
    let mut probed = Vec::new();
    let chance = chance::chance_of_fit(&fit, &fit.inliers, 2, |inlier, out| {
        probed.push(inlier);
        out.fill(4.0);
        out[inlier..inlier + 6].fill(0.5);
    });
    assert_eq!(probed, Vec::from_iter((0..48).step_by(4)));
    // Laplace's rule of succession, with five hits among the hundred others of each probe.
    assert!((chance - 61.0 / 1201.0).abs() < 1e-12);
}

#[test]
fn hits_far_out_are_scaled_back_by_the_growth_of_their_dimensions() {
    let fit = fit_of(101, 1, 0.1);
    let with_others_at = |distance: f64, dimensions: usize, within: usize| {
        chance::chance_of_fit(&fit, &fit.inliers, dimensions, |_, out| {
            out.fill(distance * distance);
            out[1..=within].fill(0.5);
        })
    };
    for (dimensions, growth) in [(1, 1.0), (2, 1.75), (3, 2.1)] {
        for distance in [8.0, 256.0_f64] {
            let ratio = with_others_at(0.9 * distance, dimensions, 0) * distance.powf(growth);
            assert!((ratio - 1.0).abs() < 1e-9, "{dimensions}D at {distance}");
        }
    }
    // What was seen within the bound is never argued away.
    assert_eq!(with_others_at(1e3, 2, 3), 0.03);
    assert_eq!(with_others_at(f64::INFINITY, 2, 3), 4.0 / 101.0);
    assert_eq!(chance::chance_of_fit(&fit, &[], 2, |_, _| unreachable!()), 0.1);
}

/// Of a rigid motion in space, which has three turns and three shifts.
fn pose_evidence(fit: &Fit<Point<1>>, distinct: usize, radius: f64, scene_radius: f64) -> f64 {
    let group = Group::new(fit.weights.len(), 3, 1e-4, fit.relative_residuals.iter().copied());
    let places = chance::Places { distinct, radius, scene_radius };
    chance::evidence(fit, &[group], &Layout { freedom: 6, shifts: 3, places })
}

#[test]
fn each_parameter_is_charged_for_the_logarithm_of_its_range() {
    let fit = fit_of(100, 10, 0.1);
    let at = |radius: f64, scene_radius: f64| pose_evidence(&fit, 10, radius, scene_radius);
    let for_three = 3.0 * 2_f64.ln();
    assert!((at(20.0, 100.0) - at(40.0, 100.0) - for_three).abs() < 1e-9);
    assert!((at(20.0, 100.0) - at(20.0, 200.0) - for_three).abs() < 1e-9);
    assert_eq!(at(20.0, 1.0), at(20.0, 20.0));

    let mut in_other_units = fit.clone();
    in_other_units.noise_bound = 1e3;
    assert!((pose_evidence(&in_other_units, 10, 2e4, 1e5) - at(20.0, 100.0)).abs() < 1e-9);
}

#[test]
fn rows_that_are_all_given_twice_are_no_more_evidence() {
    let once = pose_evidence(&fit_of(100, 10, 0.1), 10, 20.0, 100.0);
    let twice = pose_evidence(&fit_of(200, 20, 0.1), 10, 20.0, 100.0);
    assert!(once > 10.0 && (once - twice).abs() < 1e-9, "{once} {twice}");
    assert_eq!(pose_evidence(&fit_of(200, 20, 0.1), 2, 20.0, 100.0), -60.0);
}

#[test]
fn a_fit_that_rejects_nothing_speaks_for_itself_if_its_noise_is_a_tenth_of_its_radius() {
    // Six of the twelve equations are spare, so the noise is √(2·0.08) = 0.4.
    let whole = fit_of(4, 4, 0.08);
    assert!(pose_evidence(&whole, 4, 4.1, 4.1) >= 60.0);
    assert!(pose_evidence(&whole, 4, 3.9, 3.9) < 60.0);
    assert!(pose_evidence(&fit_of(5, 4, 0.08), 4, 4.1, 4.1) < 60.0);
}
