//! The laws that every loss obeys.

use gnc::loss::{GemanMcClure, Loss, TruncatedLeastSquares};

const LOSSES: [&dyn Loss; 2] = [&TruncatedLeastSquares, &GemanMcClure];
const SQUARES: [f64; 9] = [0.0, 0.01, 0.3, 0.8, 0.999, 1.2, 3.0, 50.0, 1e6];

#[test]
fn each_weight_minimises_its_outlier_process_and_the_minimum_is_the_surrogate() {
    for loss in LOSSES {
        for mu in [0.001, 0.1, 1.0, 7.0, 400.0] {
            for r2 in SQUARES {
                let process = |w: f64| w * r2 + loss.penalty(w, mu);
                let weight = loss.weight(r2, mu);
                assert!((0.0..=1.0).contains(&weight));
                let brute = (0..=5000).map(|k| process(k as f64 / 5000.0)).fold(f64::MAX, f64::min);
                assert!(process(weight) <= brute + 1e-12, "mu {mu}, r2 {r2}");
                assert!(
                    (process(weight) - loss.surrogate(r2, mu)).abs() < 1e-9,
                    "mu {mu}, r2 {r2}"
                );
            }
        }
    }
}

#[test]
fn the_weight_is_the_slope_of_the_surrogate() {
    for loss in LOSSES {
        for r2 in &SQUARES[1..] {
            let slope = (loss.surrogate(r2 + 1e-6, 2.0) - loss.surrogate(r2 - 1e-6, 2.0)) / 2e-6;
            assert!((slope - loss.weight(*r2, 2.0)).abs() < 1e-6);
        }
    }
}

#[test]
fn every_schedule_ends_at_the_loss() {
    for loss in LOSSES {
        let schedule = std::iter::successors(loss.first_mu(1e4), |&mu| loss.next_mu(mu, 1.4));
        let last = schedule.last().unwrap();
        for r2 in SQUARES {
            assert!((loss.surrogate(r2, last) - loss.cost(r2)).abs() < 1e-6);
        }
    }
}

#[test]
fn schedules_begin_as_in_the_paper() {
    assert_eq!(GemanMcClure.first_mu(50.0), Some(100.0));
    assert_eq!(TruncatedLeastSquares.first_mu(50.0), Some(1.0 / 99.0));
    assert_eq!(TruncatedLeastSquares.first_mu(0.5), None);
}
