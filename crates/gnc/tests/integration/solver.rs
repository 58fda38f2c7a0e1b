//! The loop, on the problem of a robust mean.

use std::ops::ControlFlow;

use gnc::loss::{GemanMcClure, Loss};
use gnc::{
    Certificate, LossKind, Options, Problem, Report, Solver, Start, Status, Strategy, Termination,
};

struct Mean(Vec<f64>);

impl Problem for Mean {
    type Estimate = f64;

    fn measurement_count(&self) -> usize {
        self.0.len()
    }
    fn solve_weighted(&mut self, weights: &[f64], _: Option<&f64>) -> gnc::Result<f64> {
        Ok(self.0.iter().zip(weights).map(|(x, w)| x * w).sum::<f64>()
            / weights.iter().sum::<f64>())
    }
    fn squared_residuals(&self, mean: &f64, out: &mut [f64]) {
        out.iter_mut().zip(&self.0).for_each(|(r, x)| *r = (x - mean).powi(2));
    }
}

/// Five readings near 1, and three near 20.
fn readings() -> Mean {
    Mean(vec![0.9, 1.0, 1.1, 1.05, 0.95, 20.0, 20.1, 19.9])
}

fn plain() -> Options {
    Options::new(0.5).with_strategy(Strategy::Plain)
}

#[test]
fn costs_are_as_defined() {
    let report = gnc::solve(&mut readings(), &plain()).unwrap();
    assert_eq!(report.weights, [1.0, 1.0, 1.0, 1.0, 1.0, 0.0, 0.0, 0.0]);
    assert!((report.cost - 0.025).abs() < 1e-12);
    assert!((report.robust_cost - 0.775).abs() < 1e-12);
    assert_eq!((report.status, report.termination), (Status::Ok, Termination::Converged));
    assert_eq!(report.trace.len(), report.iterations);
}

#[test]
fn plain_follows_the_papers_schedules() {
    let largest = (20.1_f64 - 65.0 / 8.0).powi(2) / 0.25;
    let tls = gnc::solve(&mut readings(), &plain()).unwrap().trace;
    assert_eq!((tls[0].mu, tls[0].weight_sum), (None, 8.0));
    assert!((tls[1].mu.unwrap() * (2.0 * largest - 1.0) - 1.0).abs() < 1e-12);
    assert!((tls[2].mu.unwrap() / tls[1].mu.unwrap() - 1.4).abs() < 1e-12);
    let gm = gnc::solve(&mut readings(), &plain().with_loss(LossKind::Gm)).unwrap().trace;
    assert!((gm[1].mu.unwrap() / (2.0 * largest) - 1.0).abs() < 1e-12);
    assert_eq!(gm.last().unwrap().mu, Some(1.0));
}

#[test]
fn trusted_measurements_are_never_rejected() {
    let mut options = plain();
    options.trusted = Some(vec![5]);
    let report = gnc::solve(&mut readings(), &options).unwrap();
    assert_eq!(report.inliers, [5, 6, 7]);
}

#[test]
fn a_looser_bound_admits_a_measurement_with_less_weight() {
    let mut options = Options::default();
    options.bounds = Some(vec![0.5, 0.5, 0.5, 0.5, 0.5, 50.0, 0.5, 0.5]);
    let report = gnc::solve(&mut readings(), &options).unwrap();
    assert_eq!(report.inliers, [0, 1, 2, 3, 4, 5]);
    assert!((report.weights[5] - 1e-4).abs() < 1e-16);
    let terms = readings().0.into_iter().zip(&report.weights);
    let cost: f64 = terms.map(|(x, w)| w * (x - report.estimate).powi(2)).sum();
    assert!((report.cost - cost).abs() < 1e-12);
    assert!((report.robust_cost - cost - 2.0 * 0.25).abs() < 1e-12);
}

#[test]
fn a_start_picks_the_basin() {
    let weights = vec![0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0];
    for start in [Start::Estimate(20.0), Start::Near(20.4, 2.0), Start::Weights(weights)] {
        let report = Solver::new(&plain()).start(start.clone()).solve(&mut readings()).unwrap();
        assert_eq!(report.inliers, [5, 6, 7]);
        let auto = Solver::new(&Options::new(0.5)).start(start).solve(&mut readings()).unwrap();
        assert_eq!(auto.inliers, [0, 1, 2, 3, 4]);
    }
}

#[test]
fn an_observer_can_cancel() {
    let stop = |progress: &gnc::Progress| match progress.iterations {
        3 => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    };
    let report = Solver::new(&plain()).observer(stop).solve(&mut readings()).unwrap();
    assert_eq!((report.iterations, report.termination), (3, Termination::Cancelled));
    assert_eq!(report.status, Status::NoConsensus);
}

#[test]
fn the_iteration_limit_is_reported_with_its_trace() {
    let mut options = plain();
    options.max_iterations = 4;
    let report = gnc::solve(&mut readings(), &options).unwrap();
    assert_eq!((report.termination, report.trace.len()), (Termination::IterationLimit, 4));
    assert_eq!(report.status, Status::NoConsensus);
}

#[test]
fn a_loss_of_the_users_own_replaces_the_built_in_one() {
    let loss: &dyn Loss = &GemanMcClure;
    let custom = Solver::new(&plain()).loss(loss).solve(&mut readings()).unwrap();
    assert_eq!(custom, gnc::solve(&mut readings(), &plain().with_loss(LossKind::Gm)).unwrap());
}

#[test]
fn bad_options_are_named() {
    let error = |change: fn(&mut Options)| {
        let mut options = plain();
        change(&mut options);
        gnc::solve(&mut readings(), &options).unwrap_err().to_string()
    };
    assert!(error(|o| o.noise_bound = Some(0.0)).contains("noise bound"));
    assert!(error(|o| o.noise_bound = Some(f64::NAN)).contains("noise bound"));
    assert!(error(|o| o.mu_factor = 1.0).contains("mu_factor"));
    assert!(error(|o| o.trusted = Some(vec![8])).contains("trusted measurement 8"));
    assert!(error(|o| o.bounds = Some(vec![1.0])).contains("1 bounds for 8"));
    assert!(error(|o| o.bounds = Some(vec![-1.0; 8])).starts_with("measurement 0"));
}

#[test]
fn bounds_from_sigma_match_the_chi_square_table() {
    for (dimensions, quantile) in [(1, 6.634897), (2, 9.210340), (3, 11.344867), (6, 16.811894)] {
        let bound = gnc::noise_bound_from_sigma(2.0, 0.99, dimensions).unwrap();
        assert!((bound * bound / 4.0 - quantile).abs() < 1e-5);
    }
    assert!(gnc::noise_bound_from_sigma(1.0, 1.0, 3).is_err());
}

#[test]
fn a_missing_bound_certifies_nothing() {
    assert!(Certificate::new(1.0, 0.99999, 1e-9).certified);
    assert!(!Certificate::new(1.0, 0.9, 1e-9).certified);
    assert!(!Certificate::new(1.0, f64::NAN, 1e-9).certified);
    assert!(!Certificate::new(f64::NAN, 1.0, 1e-9).certified);
}

#[test]
fn a_bound_above_the_cost_is_no_certificate() {
    let certificate = Certificate::new(1.0, 1.001, 0.0);
    assert_eq!((certificate.certified, certificate.lower_bound), (false, 0.0));
    assert!(Certificate::new(1.0, 1.0, 0.0).certified);
}

#[test]
fn options_and_reports_survive_json() {
    let options: Options = serde_json::from_str(r#"{"noise_bound": 0.5, "loss": "gm"}"#).unwrap();
    assert_eq!(options, Options::new(0.5).with_loss(LossKind::Gm));
    let report = gnc::solve(&mut readings(), &options).unwrap();
    let text = serde_json::to_string(&report).unwrap();
    assert_eq!(serde_json::from_str::<Report<f64>>(&text).unwrap(), report);
}

/// Each reading pulls on the next, so that a smooth loss converges slowly.
fn slope() -> Mean {
    Mean((0..12).map(|at| 0.05 * f64::from(at * at)).collect())
}

/// How far one more weighted solve under the loss itself would move the estimate.
fn distance_from_stationary(report: &Report<f64>) -> f64 {
    let weights: Vec<f64> =
        report.residuals.iter().map(|r| GemanMcClure.weight(r * r, 1.0)).collect();
    (slope().solve_weighted(&weights, None).unwrap() - report.estimate).abs()
}

#[test]
fn auto_goes_on_to_a_stationary_point_where_plain_ends_with_its_schedule() {
    let options = Options::new(1.0).with_loss(LossKind::Gm);
    let auto = gnc::solve(&mut slope(), &options).unwrap();
    let plain = gnc::solve(&mut slope(), &options.with_strategy(Strategy::Plain)).unwrap();
    assert!(distance_from_stationary(&auto) < 1e-8 && distance_from_stationary(&plain) > 1e-3);
    let [before, last] = [2, 1].map(|back| auto.trace[auto.trace.len() - back].cost);
    assert!((1e-11..1e-9).contains(&((before - last).abs() / last)));
    assert_eq!(plain.trace.iter().filter(|step| step.mu == Some(1.0)).count(), 1);
}

#[test]
fn a_near_start_settles_at_its_reach_and_then_takes_growing_strides() {
    let mut options = Options::new(1.0).with_loss(LossKind::Gm).with_strategy(Strategy::Plain);
    options.mu_factor = 1.05;
    let report = Solver::new(&options).start(Start::Near(9.0, 5.0)).solve(&mut slope()).unwrap();
    let trace = &report.trace;
    let settled = trace.iter().rposition(|step| step.mu == Some(25.0)).unwrap();
    let change = |at: usize| (trace[at - 1].cost / trace[at].cost - 1.0).abs();
    assert!(settled > 1 && change(settled) < 0.01 && change(settled - 1) > 0.01);
    let stride = |at: usize| trace[at].mu.unwrap() / trace[at + 1].mu.unwrap();
    assert!((stride(settled) - 1.05_f64.powi(6)).abs() < 1e-12);
    assert!(change(settled + 1) > 0.01 && (stride(settled + 1) - stride(settled)).abs() < 1e-12);
}

#[test]
fn least_squares_ignores_its_start() {
    let options = Options::default().with_loss(LossKind::None);
    let weights = vec![1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];
    for start in [Start::Estimate(20.0), Start::Weights(weights), Start::LeastSquares] {
        let report = Solver::new(&options).start(start).solve(&mut readings()).unwrap();
        assert!((report.estimate - 65.0 / 8.0).abs() < 1e-12 && report.inliers.len() == 8);
    }
    assert_eq!(gnc::solve(&mut readings(), &options).unwrap().iterations, 1);
}

#[test]
fn the_reported_bound_is_the_root_mean_square_of_the_inliers_bounds() {
    let mut options = Options::default();
    options.bounds = Some(vec![1.0, 1.0, 1.0, 1.0, 4.0, 0.5, 0.5, 0.5]);
    let report = Solver::new(&options).start(Start::Near(1.0, 1.0)).solve(&mut readings()).unwrap();
    assert!((report.noise_bound.unwrap() - 2.0).abs() < 1e-12);
}

#[test]
fn a_trusted_outlier_costs_its_whole_square_and_sets_no_scale() {
    let mut options = plain();
    options.trusted = Some(vec![0, 1]);
    let report = gnc::solve(&mut Mean(vec![-10.0, 10.0, 2.0, -2.0]), &options).unwrap();
    assert!((report.robust_cost - 200.5).abs() < 1e-9);
    assert!((report.trace[1].mu.unwrap() - 1.0 / 31.0).abs() < 1e-12);
}

#[test]
fn an_absurd_outlier_changes_nothing() {
    assert_eq!(GemanMcClure.weight(1e20, 1.0), 0.0);
    let mut problem = readings();
    problem.0[7] = 1e200;
    let report = Solver::new(&plain()).start(Start::Estimate(1.2)).solve(&mut problem).unwrap();
    assert!(report.inliers == [0, 1, 2, 3, 4] && report.residuals[7].is_finite());
}

#[test]
fn a_start_that_every_row_fits_is_still_solved() {
    let mut close = Mean(vec![0.99, 1.0, 1.01]);
    let report = Solver::new(&plain()).start(Start::Near(1.05, 3.0)).solve(&mut close).unwrap();
    assert!((report.estimate - 1.0).abs() < 1e-12 && report.iterations == 1);
}

#[test]
fn a_sigma_or_a_confidence_at_the_end_of_its_range_is_refused() {
    for (sigma, confidence) in [(0.0, 0.9), (f64::INFINITY, 0.9), (1.0, 0.0), (1.0, 1.0)] {
        assert!(gnc::noise_bound_from_sigma(sigma, confidence, 3).is_err());
    }
}

#[test]
fn the_names_of_a_status_and_a_termination_are_those_of_the_json() {
    for status in [Status::Ok, Status::NoConsensus, Status::Degenerate] {
        assert_eq!(serde_json::json!(status), status.as_str());
    }
    for termination in
        [Termination::Converged, Termination::LeastSquares, Termination::IterationLimit]
    {
        assert_eq!(serde_json::json!(termination), termination.as_str());
    }
}
