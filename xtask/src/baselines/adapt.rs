//! Adaptive trimming (Tzoumas, Antonante and Carlone, IROS 2019), stopped by the noise bound.

use gnc::Problem;

use super::{Found, squared_residuals};

/// Each threshold is this share of the largest residual that was kept.
const DISCOUNT: f64 = 0.99;
const MOST_ITERATIONS: usize = 10_000;

/// Every measurement is judged anew at each threshold, so one that was trimmed can return.
pub fn adapt<P: Problem>(problem: &mut P, bound: f64, fewest: usize) -> Found<P::Estimate> {
    let trusted = problem.default_trusted();
    let is_trusted = |index: usize| trusted.binary_search(&index).is_ok();
    let mut weights = vec![1.0; problem.measurement_count()];
    let mut estimate = problem.solve_weighted(&weights, None)?;
    for iteration in 1..MOST_ITERATIONS {
        let residuals = squared_residuals(problem, &estimate);
        let kept = (0..weights.len()).filter(|&index| weights[index] > 0.0 && !is_trusted(index));
        let largest = kept.map(|index| residuals[index]).fold(0.0, f64::max);
        let threshold = (DISCOUNT * DISCOUNT * largest).max(bound * bound);
        let next: Vec<f64> = (0..weights.len())
            .map(|i| f64::from(residuals[i] <= threshold || is_trusted(i)))
            .collect();
        if next == weights || next.iter().sum::<f64>() < fewest as f64 {
            return Ok((estimate, iteration));
        }
        weights = next;
        estimate = problem.solve_weighted(&weights, Some(&estimate))?;
    }
    Ok((estimate, MOST_ITERATIONS))
}

#[cfg(test)]
mod tests {
    use test_scenes::points::{BOUND, rigid};

    #[test]
    fn it_trims_half_outliers_about_one_at_a_time() {
        let scene = rigid(1, 100, 50);
        let (estimate, iterations) =
            super::adapt(&mut scene.problem(Default::default()), BOUND, 3).unwrap();
        assert!(scene.degrees_off(&estimate) < 1.0 && (25..70).contains(&iterations));
    }
}
