//! The estimated noise bound, beside the quantiles of the noise that made the data.

use std::ops::ControlFlow;

use gnc::targets::Target;
use gnc::{Fit, Options, Problem, Report, Search, Solver, Start, Status, Strategy};
use statrs::distribution::{Continuous, ContinuousCDF, Normal, StudentsT};

/// Readings of zero. Wrong ones are spread evenly out to 100.
struct Readings {
    values: Vec<f64>,
    /// Whether it can tell a fit from chance, as the built-in problems can.
    is_judged: bool,
    /// The bound and the effort of each search so far.
    searches: Vec<[f64; 2]>,
    /// The sum of the weights of each solve so far.
    solves: Vec<f64>,
}

fn readings(parts: &[Vec<f64>], is_judged: bool) -> Readings {
    Readings { values: parts.concat(), is_judged, searches: Vec::new(), solves: Vec::new() }
}

/// A sample with no sampling error.
fn quantiles(law: &impl ContinuousCDF<f64, f64>, count: usize, scale: f64) -> Vec<f64> {
    (0..count).map(|at| scale * law.inverse_cdf((at as f64 + 0.5) / count as f64)).collect()
}

fn gaussian(count: usize, sigma: f64) -> Vec<f64> {
    quantiles(&Normal::standard(), count, sigma)
}

fn spread(count: usize) -> Vec<f64> {
    (0..count).map(|at| 200.0 * (at as f64 + 0.3) / count as f64 - 100.0).collect()
}

impl Problem for Readings {
    type Estimate = f64;

    fn measurement_count(&self) -> usize {
        self.values.len()
    }
    fn solve_weighted(&mut self, weights: &[f64], _: Option<&f64>) -> gnc::Result<f64> {
        let sum: f64 = self.values.iter().zip(weights).map(|(value, w)| value * w).sum();
        let total = weights.iter().sum();
        self.solves.push(total);
        Ok(sum / total)
    }
    fn target(&self, index: usize) -> Option<Target> {
        Some(Target::at(&[self.values[index]]))
    }
    fn squared_residuals(&self, mean: &f64, out: &mut [f64]) {
        out.iter_mut().zip(&self.values).for_each(|(r2, value)| *r2 = (value - mean).powi(2));
    }
    fn parameter_count(&self) -> Option<usize> {
        self.is_judged.then_some(1)
    }
    fn extent(&self) -> Option<f64> {
        self.is_judged.then_some(100.0)
    }
    fn search(&mut self, search: &mut Search<'_, f64>) -> gnc::Result<()> {
        self.searches.push([search.bound(0), search.effort()]);
        search.run(self, Start::Near(0.0, 1.0))
    }
    /// The Poisson log-likelihood ratio of the inliers to those that an even spread gives.
    fn evidence(&self, fit: &Fit<f64>) -> Option<f64> {
        let found = fit.inliers.len() as f64;
        let expected = self.values.len() as f64 * fit.noise_bound / 100.0;
        let ratio = found * (found.max(expected) / expected).ln() - (found - expected).max(0.0);
        self.is_judged.then_some(ratio - 4.0)
    }
}

fn solve(parts: &[Vec<f64>], is_judged: bool) -> Report<f64> {
    gnc::solve(&mut readings(parts, is_judged), &Options::default()).unwrap()
}

#[test]
fn the_bound_of_gaussian_noise_is_three_sigma_at_any_scale_and_among_outliers() {
    for sigma in [1e-4, 0.01, 0.3] {
        for (outliers, is_judged) in [(0, false), (60, false), (0, true), (400, true)] {
            let report = solve(&[gaussian(300, sigma), spread(outliers)], is_judged);
            let sigmas = report.noise_bound.unwrap() / sigma;
            assert_eq!(report.status, Status::Ok);
            assert!((2.85..3.15).contains(&sigmas), "{sigma}, {outliers}, {is_judged}: {sigmas}");
        }
    }
}

#[test]
fn few_rows_get_a_wider_bound_since_their_variance_is_uncertain() {
    let bound = |count: usize| solve(&[gaussian(count, 0.1)], true).noise_bound.unwrap() / 0.1;
    // The 99.85% quantiles of Student's t with 9 and 29 degrees of freedom.
    assert!((bound(10) / 4.02 - 1.0).abs() < 0.08, "{}", bound(10));
    assert!((bound(30) / 3.24 - 1.0).abs() < 0.04, "{}", bound(30));
}

#[test]
fn heavy_tails_are_kept_until_their_density_has_fallen_as_a_gaussians_does_at_three_sigma() {
    let gaussian_fall = Normal::standard().pdf(3.0) / Normal::standard().pdf(0.0);
    for freedom in [2.0, 4.0] {
        let law = StudentsT::new(0.0, 1.0, freedom).unwrap();
        let noise = quantiles(&law, 500, 1.0);
        let expected = noise.iter().filter(|&&x| law.pdf(x) > gaussian_fall * law.pdf(0.0)).count();
        let report = solve(&[quantiles(&law, 500, 0.05), spread(100)], true);
        assert!(report.inliers.len().abs_diff(expected) <= 2, "{freedom}: {expected}");
    }
}

#[test]
fn precise_rows_are_told_from_blunders_that_are_small_beside_the_scene() {
    for (precise, blunders) in [(7, vec![0.4]), (9, vec![0.3, -0.9]), (200, gaussian(60, 1.0))] {
        let report = solve(&[gaussian(precise, 1e-3), blunders], true);
        assert_eq!(report.inliers, Vec::from_iter(0..precise));
    }
}

#[test]
fn exact_rows_and_unrelated_ones_have_their_own_answers() {
    let exact = solve(&[vec![0.0; 20], spread(10)], true);
    assert!(exact.inliers.len() == 20 && (1e-9..1e-4).contains(&exact.noise_bound.unwrap()));
    assert_eq!(solve(&[spread(200)], true).status, Status::NoConsensus);
}

#[test]
fn a_bound_that_is_far_too_small_gets_the_right_one_suggested() {
    let mut readings = readings(&[gaussian(100, 0.5), spread(50)], true);
    let report = gnc::solve(&mut readings, &Options::new(1e-5)).unwrap();
    assert_eq!(report.status, Status::NoConsensus);
    let advice = report.warnings[1].strip_prefix("with a noise bound of ").unwrap();
    let bound: f64 = advice.split(',').next().unwrap().parse().unwrap();
    assert!((bound - 1.5).abs() < 0.15, "{advice}");
}

fn searches(parts: &[Vec<f64>], options: &Options) -> Vec<[f64; 2]> {
    let mut readings = readings(parts, true);
    gnc::solve(&mut readings, options).unwrap();
    readings.searches.iter().map(|search| search.map(|value| (value * 1e3).round() / 1e3)).collect()
}

#[test]
fn unrelated_rows_get_a_brief_search_at_each_rung_and_one_full_one() {
    let brief = [5.0, 10.0, 1.5, 20.0, 0.4, 0.05].map(|bound| [bound, 0.04]);
    assert_eq!(searches(&[spread(200)], &Options::default()), [&brief[..], &[[7.0, 1.0]]].concat());
    // A bound that was given and failed is not tried again, nor one within a factor of 1.5.
    let others = [[7.0, 1.0], brief[2], brief[3], brief[4], brief[5]];
    assert_eq!(searches(&[spread(200)], &Options::new(7.0)), others);
}

#[test]
fn the_estimated_bound_is_searched_again_only_if_a_brief_search_could_have_missed_a_rival() {
    let count = |parts: &[Vec<f64>]| searches(parts, &Options::default()).len();
    assert_eq!(count(&[gaussian(300, 0.1), spread(300)]), 1);
    // The inliers are under a sixth of the rows.
    assert_eq!(count(&[gaussian(100, 0.1), spread(700)]), 2);
    assert_eq!(count(&[gaussian(100, 1.6), spread(900)]), 2);
    // They are only a part of what the rung found.
    assert_eq!(count(&[gaussian(200, 1e-3), gaussian(60, 1.0)]), 2);
}

#[test]
fn the_ladder_ends_when_it_is_cancelled() {
    let mut readings = readings(&[spread(200)], true);
    let options = Options::default();
    Solver::new(&options).observer(|_| ControlFlow::Break(())).solve(&mut readings).unwrap();
    assert_eq!(readings.searches.len(), 1);
}

#[test]
fn the_estimate_is_the_same_in_any_unit() {
    for unit in [1e-12, 1e12] {
        let parts = [gaussian(50, 0.1 * unit), vec![30.0 * unit, -70.0 * unit]];
        let bound = solve(&parts, false).noise_bound.unwrap() / unit;
        assert!((bound - 0.31).abs() < 0.02, "{unit}: {bound}");
    }
}

#[test]
fn a_trusted_row_is_never_taken_for_a_blunder() {
    let mut options = Options::default();
    options.trusted = Some(vec![7]);
    let report =
        gnc::solve(&mut readings(&[gaussian(7, 1e-3), vec![0.4]], true), &options).unwrap();
    assert_eq!(report.inliers, Vec::from_iter(0..8));
}

#[test]
fn a_precise_minority_is_found_if_it_outweighs_calling_the_rest_blunders() {
    let bound =
        |precise: usize| solve(&[gaussian(precise, 1e-5), gaussian(240, 1.0)], true).noise_bound;
    assert!(bound(40).is_some_and(|bound| bound < 0.01), "{:?}", bound(40));
    assert!(bound(12).is_some_and(|bound| bound > 2.0), "{:?}", bound(12));
}

#[test]
fn blunders_on_one_side_of_a_few_rows_are_removed_although_they_drag_the_fit() {
    let cases = [
        (6, vec![0.3, 0.31, 0.32, 0.33]),
        (7, vec![0.2, 0.21, 0.22, 0.23, 0.24]),
        (6, vec![0.1, 0.2, 0.3, 0.4, 0.5]),
    ];
    for (precise, blunders) in cases {
        let report = solve(&[gaussian(precise, 1e-4), blunders, vec![70.0]], true);
        assert_eq!(report.inliers, Vec::from_iter(0..precise));
    }
}

#[test]
fn a_step_of_another_solve_spends_its_share_and_looks_for_no_other_bound() {
    let mut readings = readings(&[spread(200)], true);
    Solver::new(&Options::new(7.0)).as_step(0.5).solve(&mut readings).unwrap();
    assert_eq!(readings.searches, [[7.0, 0.5]]);
}

#[test]
fn no_other_bound_is_tried_after_a_success_or_under_the_plain_strategy() {
    assert_eq!(searches(&[gaussian(100, 0.1), spread(50)], &Options::new(0.4)).len(), 1);
    let plain = Options::new(7.0).with_strategy(Strategy::Plain);
    assert_eq!(searches(&[spread(200)], &plain).len(), 0);
}

#[test]
fn rows_that_share_a_target_do_not_shrink_the_bound() {
    let bound = solve(&[gaussian(100, 0.1), vec![0.0; 300]], true).noise_bound.unwrap();
    assert!((0.28..0.33).contains(&bound), "{bound}");
}

fn solves(parts: &[Vec<f64>]) -> Vec<f64> {
    let mut readings = readings(parts, true);
    gnc::solve(&mut readings, &Options::default()).unwrap();
    readings.solves
}

#[test]
fn a_precise_part_is_sought_down_to_a_twelfth_unless_the_rows_are_plainly_gaussian() {
    let fewest = |rows: Vec<f64>| solves(&[rows]).into_iter().fold(f64::INFINITY, f64::min);
    assert!(fewest(gaussian(1200, 0.1)) > 1190.0);
    let heavy_tailed = quantiles(&StudentsT::new(0.0, 1.0, 2.0).unwrap(), 1200, 0.05);
    let fewest = fewest(heavy_tailed);
    assert!((50.0..130.0).contains(&fewest), "{fewest}");
}

/// Readings of the line `y = 0` at some places. A far one pulls a fit onto itself.
struct Line(Vec<[f64; 2]>);

impl Problem for Line {
    /// The height at zero, and the slope.
    type Estimate = [f64; 2];

    fn measurement_count(&self) -> usize {
        self.0.len()
    }
    fn solve_weighted(&mut self, weights: &[f64], _: Option<&[f64; 2]>) -> gnc::Result<[f64; 2]> {
        let mean = |term: &dyn Fn(f64, f64) -> f64| {
            let terms = self.0.iter().zip(weights).map(|(&[x, y], w)| w * term(x, y));
            terms.sum::<f64>() / weights.iter().sum::<f64>()
        };
        let centre = mean(&|x, _| x);
        let slope = mean(&|x, y| (x - centre) * y) / mean(&|x, _| (x - centre).powi(2) + 1e-30);
        Ok([mean(&|x, y| y - slope * x), slope])
    }
    fn squared_residuals(&self, [height, slope]: &[f64; 2], out: &mut [f64]) {
        out.iter_mut().zip(&self.0).for_each(|(r2, [x, y])| *r2 = (height + slope * x - y).powi(2));
    }
    fn parameter_count(&self) -> Option<usize> {
        Some(2)
    }
}

/// How many of so many precise rows, and of the blunders, are kept.
fn kept_on_line(precise: usize, blunders: &[[f64; 2]]) -> [usize; 2] {
    let noise = gaussian(precise, 1e-4);
    let rows = (0..precise).map(|at| [at as f64, noise[at * 5 % precise]]);
    let mut line = Line(rows.chain(blunders.iter().copied()).collect());
    let inliers = gnc::solve(&mut line, &Options::default()).unwrap().inliers;
    let true_ones = inliers.partition_point(|&index| index < precise);
    [true_ones, inliers.len() - true_ones]
}

#[test]
fn among_few_rows_a_blunder_goes_although_it_has_the_smallest_residual() {
    assert_eq!(kept_on_line(8, &[[60.0, 1.0]]), [8, 0]);
    assert_eq!(kept_on_line(11, &[[60.0, 1.0]]), [11, 0]);
    let five = [[30.0, 1.0], [-40.0, 3.0], [50.0, -9.0], [-60.0, -27.0], [70.0, 81.0]];
    assert_eq!(kept_on_line(7, &five), [7, 0]);
}

#[test]
fn rows_are_left_out_in_turn_only_among_a_dozen_and_only_while_most_remain() {
    let left_out = |count: usize| {
        let solves = solves(&[gaussian(count, 0.1)]);
        let times = |size: usize| solves.iter().filter(|&&total| total == size as f64).count();
        Vec::from_iter((1..count).filter(|&size| times(size) > size))
    };
    assert_eq!(left_out(12), [7, 8, 9, 10, 11]);
    assert!(left_out(13).is_empty());
}
