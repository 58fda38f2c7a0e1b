//! From the fits of a search to a status, with evidence that each test sets.

use gnc::targets::Target;
use gnc::{Fit, LossKind, Options, Problem, Report, Search, Solver, Start, Status};

/// Rows that alternate about one value. Clusters lie 100 bounds apart.
#[derive(Clone, Copy)]
struct Cluster {
    rows: usize,
    spread: f64,
    evidence: f64,
    shares_one_target: bool,
}

fn cluster(rows: usize, evidence: f64) -> Cluster {
    Cluster { rows, spread: 0.1, evidence, shares_one_target: false }
}

#[derive(Default)]
struct Clusters {
    all: Vec<Cluster>,
    /// The cluster and the value of each row.
    rows: Vec<(usize, f64)>,
    degeneracy: Option<String>,
    doubt: Option<String>,
}

impl Clusters {
    fn new(all: &[Cluster]) -> Self {
        let rows_of = |(at, cluster): (usize, &Cluster)| {
            let offsets = [cluster.spread, -cluster.spread].into_iter().cycle().take(cluster.rows);
            offsets.map(move |offset| (at, 100.0 * at as f64 + offset))
        };
        Self {
            all: all.to_vec(),
            rows: all.iter().enumerate().flat_map(rows_of).collect(),
            ..Self::default()
        }
    }

    fn solve(mut self) -> Report<f64> {
        gnc::solve(&mut self, &Options::new(1.0)).unwrap()
    }
}

impl Problem for Clusters {
    type Estimate = f64;

    fn measurement_count(&self) -> usize {
        self.rows.len()
    }
    fn solve_weighted(&mut self, weights: &[f64], _: Option<&f64>) -> gnc::Result<f64> {
        let sum: f64 = self.rows.iter().zip(weights).map(|((_, value), w)| value * w).sum();
        Ok(sum / weights.iter().sum::<f64>())
    }
    fn squared_residuals(&self, mean: &f64, out: &mut [f64]) {
        out.iter_mut().zip(&self.rows).for_each(|(r2, (_, value))| *r2 = (value - mean).powi(2));
    }
    fn target(&self, index: usize) -> Option<Target> {
        let at = self.rows[index].0;
        let within = if self.all[at].shares_one_target { 0 } else { index };
        Some(Target::at(&[at as f64, within as f64]))
    }
    fn search(&mut self, search: &mut Search<'_, f64>) -> gnc::Result<()> {
        // Each twice, since a fit that is met again is no rival to itself.
        let starts = (0..self.all.len()).chain(0..self.all.len());
        starts.into_iter().try_for_each(|at| search.run(self, Start::Near(100.0 * at as f64, 1.0)))
    }
    fn evidence(&self, fit: &Fit<f64>) -> Option<f64> {
        Some(self.all[(fit.estimate / 100.0).round() as usize].evidence)
    }
    fn degeneracy(&self, _: &Fit<f64>) -> Option<String> {
        self.degeneracy.clone()
    }
    fn doubt(&mut self, _: &Fit<f64>) -> Option<String> {
        self.doubt.clone()
    }
}

fn is_ok(all: &[Cluster]) -> bool {
    Clusters::new(all).solve().status == Status::Ok
}

fn winner(all: &[Cluster]) -> usize {
    (Clusters::new(all).solve().estimate / 100.0).round() as usize
}

#[test]
fn a_fit_needs_log_odds_above_two() {
    assert!(is_ok(&[cluster(10, 2.1)]));
    let refused = Clusters::new(&[cluster(10, 2.0)]).solve();
    assert!(refused.status == Status::NoConsensus && refused.warnings[0].contains("chance"));
}

#[test]
fn the_lowest_cost_wins_among_the_fits_that_beat_chance_in_any_order() {
    assert_eq!(winner(&[cluster(10, 90.0), cluster(20, 5.0), cluster(30, 0.0)]), 1);
    assert_eq!(winner(&[cluster(30, 0.0), cluster(20, 5.0), cluster(10, 90.0)]), 1);
    assert_eq!(winner(&[cluster(10, 0.0), cluster(20, -9.0)]), 1);
}

#[test]
fn rows_that_share_a_target_count_once() {
    let pile = Cluster { shares_one_target: true, ..cluster(40, 10.0) };
    assert_eq!(winner(&[pile, cluster(2, 50.0)]), 1);
    assert!(is_ok(&[pile, cluster(2, 50.0)]));
}

#[test]
fn a_rival_must_be_led_by_a_quarter_in_evidence_and_in_inliers() {
    let leads = |best: Cluster, rival: Cluster| is_ok(&[best, rival]) && is_ok(&[rival, best]);
    assert!(leads(cluster(26, 53.0), cluster(20, 40.0)));
    assert!(!leads(cluster(26, 51.5), cluster(20, 40.0)));
    assert!(!leads(cluster(24, 500.0), cluster(20, 40.0)));
    let tie = Clusters::new(&[cluster(20, 40.0), cluster(20, 40.0)]).solve();
    assert!(tie.warnings[0].contains("20 inliers against 20"));
}

#[test]
fn a_rival_with_as_many_inliers_is_dismissed_if_it_is_chance_or_far_rougher() {
    assert!(is_ok(&[cluster(20, 17.0), cluster(20, 1.0)]));
    assert!(!is_ok(&[cluster(20, 15.0), cluster(20, 1.0)]));
    let rough = |spread: f64| Cluster { spread, ..cluster(20, 10.0) };
    assert!(is_ok(&[cluster(20, 50.0), rough(0.31)]));
    assert!(!is_ok(&[cluster(20, 50.0), rough(0.29)]));
}

/// The merit of a fit is its evidence and about one for each inlier.
#[test]
fn a_fit_below_the_odds_is_accepted_if_it_stands_out_from_many_others() {
    let among = |rows: usize, others: &[Cluster]| is_ok(&[&[cluster(rows, 0.0)], others].concat());
    let weak = cluster(4, -5.0);
    assert!(among(10, &[weak; 8]));
    assert!(!among(8, &[weak; 8]));
    assert!(!among(10, &[weak; 7]));
    assert!(!among(10, &[cluster(4, -50.0); 8]));
    let with_second = |rows: usize| [&[cluster(rows, -3.0)], &[cluster(2, -20.0); 7][..]].concat();
    assert!(among(8, &with_second(6)));
    assert!(!among(7, &with_second(6)));
}

#[test]
fn a_degeneracy_is_named_unless_the_fit_is_a_handful_of_chance_inliers() {
    let status = |all: &[Cluster]| {
        Clusters { degeneracy: Some("free".into()), ..Clusters::new(all) }.solve().status
    };
    assert_eq!(status(&[cluster(4, 9.0), cluster(3, 0.0), cluster(3, 0.0)]), Status::Degenerate);
    assert_eq!(status(&[cluster(3, 0.0)]), Status::Degenerate);
    assert_eq!(status(&[cluster(5, 0.0), cluster(3, 0.0), cluster(2, 0.0)]), Status::Degenerate);
    assert_eq!(status(&[cluster(5, 0.0), cluster(3, 0.0), cluster(3, 0.0)]), Status::NoConsensus);
    assert_eq!(status(&[cluster(4, 0.0), cluster(1, 0.0)]), Status::NoConsensus);
}

#[test]
fn a_doubt_refuses_a_robust_fit_and_not_least_squares() {
    let doubted = || Clusters { doubt: Some("odd".into()), ..Clusters::new(&[cluster(9, 50.0)]) };
    let report = doubted().solve();
    assert_eq!((report.status, report.warnings), (Status::NoConsensus, vec!["odd".into()]));
    let plain = gnc::solve(&mut doubted(), &Options::default().with_loss(LossKind::None)).unwrap();
    assert_eq!((plain.status, plain.noise_bound), (Status::Ok, None));
}

#[test]
fn an_estimate_that_is_only_offered_as_a_rival_cannot_win_but_can_refuse() {
    struct Unsearched(Clusters);
    impl Problem for Unsearched {
        type Estimate = f64;

        fn measurement_count(&self) -> usize {
            self.0.measurement_count()
        }
        fn solve_weighted(&mut self, weights: &[f64], _: Option<&f64>) -> gnc::Result<f64> {
            self.0.solve_weighted(weights, None)
        }
        fn squared_residuals(&self, mean: &f64, out: &mut [f64]) {
            self.0.squared_residuals(mean, out);
        }
        fn search(&mut self, search: &mut Search<'_, f64>) -> gnc::Result<()> {
            search.run(self, Start::Near(0.0, 1.0))
        }
        fn evidence(&self, fit: &Fit<f64>) -> Option<f64> {
            assert_eq!(fit.weights.iter().sum::<f64>(), fit.inliers.len() as f64);
            self.0.evidence(fit)
        }
    }
    for (rows, status) in [(4, Status::Ok), (30, Status::NoConsensus)] {
        let mut problem = Unsearched(Clusters::new(&[cluster(20, 90.0), cluster(rows, 20.0)]));
        let options = Options::new(1.0);
        let report = Solver::new(&options).against(vec![100.0]).solve(&mut problem).unwrap();
        assert_eq!((report.status, report.inliers.len()), (status, 20));
    }
}

#[test]
fn the_one_row_that_counts_at_a_target_keeps_its_own_cost_in_any_unit() {
    let piled = |rows: usize, spread: f64| Cluster {
        spread,
        shares_one_target: true,
        ..cluster(rows, 50.0)
    };
    for bound in [0.5, 4.0] {
        let winner = |all: [Cluster; 2]| {
            let report = gnc::solve(&mut Clusters::new(&all), &Options::new(bound)).unwrap();
            (report.estimate / 100.0).round() as usize
        };
        assert_eq!(winner([piled(2, 0.2), piled(30, 0.1)]), 1);
        assert_eq!(winner([piled(2, 0.1), piled(30, 0.2)]), 0);
    }
}
