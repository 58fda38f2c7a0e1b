//! A search that decides the labels itself, as that of a pose graph does.

use gnc::{Conclusion, Options, Problem, Report, Search, Start, Status};

const VALUES: [f64; 4] = [0.9, 1.1, 2.5, 9.0];

/// The mean of [`VALUES`], with a search that a test supplies.
struct Scripted(fn(&mut Search<'_, f64>));

impl Problem for Scripted {
    type Estimate = f64;

    fn measurement_count(&self) -> usize {
        VALUES.len()
    }
    fn solve_weighted(&mut self, weights: &[f64], _: Option<&f64>) -> gnc::Result<f64> {
        let sum: f64 = VALUES.iter().zip(weights).map(|(value, weight)| value * weight).sum();
        Ok(sum / weights.iter().sum::<f64>())
    }
    fn squared_residuals(&self, mean: &f64, out: &mut [f64]) {
        out.iter_mut().zip(VALUES).for_each(|(r2, value)| *r2 = (value - mean).powi(2));
    }
    fn default_noise_bound(&self) -> Option<f64> {
        Some(0.3)
    }
    fn search(&mut self, search: &mut Search<'_, f64>) -> gnc::Result<()> {
        search.run(self, Start::Near(1.0, 1.0))?;
        (self.0)(search);
        search.run(self, Start::Near(1.4, 1.0))
    }
}

fn solve(options: &Options, script: fn(&mut Search<'_, f64>)) -> Report<f64> {
    gnc::solve(&mut Scripted(script), options).unwrap()
}

fn trusting(rows: &[usize]) -> Options {
    let mut options = Options::default();
    options.trusted = Some(rows.to_vec());
    options
}

#[test]
fn new_bounds_choose_the_inliers_and_leave_their_weights_alone() {
    let report = solve(&Options::default(), |search| {
        search.restart_with_bounds(&[0.8, 0.8, 2.0, 3.0]);
        assert!(search.best().is_none() && (search.bound(2) - 2.0).abs() < 1e-12);
    });
    assert_eq!(report.weights, [1.0, 1.0, 1.0, 0.0]);
    let cost = 0.36 + 0.16 + 1.0;
    assert!((report.cost - cost).abs() < 1e-12);
    assert!((report.robust_cost - cost - 9.0).abs() < 1e-12);
}

#[test]
fn under_new_bounds_a_trusted_row_still_costs_its_whole_square() {
    let report = solve(&trusting(&[2]), |search| search.restart_with_bounds(&[0.8, 0.8, 0.5, 3.0]));
    assert!((report.robust_cost - (0.36 + 0.16 + 1.0 + 9.0)).abs() < 1e-12);
}

#[test]
fn fits_are_forgotten_only_if_a_row_loses_its_trust() {
    let report = solve(&trusting(&[0, 3]), |search| {
        search.retain_trusted(|_| true);
        assert!(search.best().is_some());
        search.retain_trusted(|row| row != 3);
        assert!(search.best().is_none() && search.trusted() == [0]);
    });
    assert_eq!(report.inliers, [0, 1]);
}

#[test]
fn a_search_can_tell_what_the_user_gave() {
    solve(&Options::default(), |search| {
        assert!(!search.is_bound_given() && !search.is_trust_given() && !search.is_cancelled());
        assert_eq!((search.bound(1), search.support(), search.effort()), (0.3, 2, 1.0));
    });
    solve(&trusting(&[]), |search| assert!(search.is_trust_given()));
    solve(&Options::new(0.5), |search| assert!(search.is_bound_given()));
}

#[test]
fn a_conclusion_reaches_the_report() {
    let report = solve(&Options::default(), |search| {
        search.conclude(Conclusion {
            doubt: Some("doubt".into()),
            warnings: vec!["note".into()],
            noise_scale: [("rows".into(), 2.0)].into(),
            noise_bound: Some(7.0),
        });
    });
    assert_eq!((report.status, report.noise_bound), (Status::NoConsensus, Some(7.0)));
    assert_eq!(report.warnings, ["doubt", "note"]);
    assert_eq!(report.noise_scale["rows"], 2.0);
}
