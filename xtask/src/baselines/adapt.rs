//! Adaptive trimming (Tzoumas, Antonante and Carlone, IROS 2019).

use gnc::Problem;
use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::{Found, squared_residuals};

/// Each threshold is this share of the largest residual that was kept.
const DISCOUNT: f64 = 0.99;
const MOST_ITERATIONS: usize = 10_000;

/// When to stop trimming.
#[derive(Clone, Copy)]
pub enum Stop {
    /// Once every kept residual is within this bound.
    Within(f64),
    /// Once the total cost of a planar graph of this many poses passes the chi-square test at 0.99.
    /// A few false closures can each fit, by bending the odometry.
    GraphFits(usize),
}

fn is_cost_plausible(cost: f64, edges: f64, poses: usize) -> bool {
    ChiSquared::new(3.0 * (edges - poses as f64 + 1.0)).map_or(true, |law| law.cdf(cost) < 0.99)
}

/// Every measurement is judged anew at each threshold, so one that was trimmed can return.
pub fn adapt<P: Problem>(problem: &mut P, stop: Stop, fewest: usize) -> Found<P::Estimate> {
    let trusted = problem.default_trusted();
    let is_trusted = |index: usize| trusted.binary_search(&index).is_ok();
    let mut weights = vec![1.0; problem.measurement_count()];
    let mut estimate = problem.solve_weighted(&weights, None)?;
    for iteration in 1..MOST_ITERATIONS {
        let residuals = squared_residuals(problem, &estimate);
        let kept = (0..weights.len()).filter(|&index| weights[index] > 0.0 && !is_trusted(index));
        let largest = kept.map(|index| residuals[index]).fold(0.0, f64::max);
        let cost = weights.iter().zip(&residuals).map(|(weight, r2)| weight * r2).sum();
        let floor = match stop {
            Stop::Within(bound) => bound * bound,
            Stop::GraphFits(poses) if is_cost_plausible(cost, weights.iter().sum(), poses) => {
                return Ok((estimate, iteration));
            }
            Stop::GraphFits(_) => 0.0,
        };
        let threshold = (DISCOUNT * DISCOUNT * largest).max(floor);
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
    use test_scenes::graphs::{Drive, largest_distance};
    use test_scenes::points::{BOUND, rigid};

    use super::Stop;

    #[test]
    fn on_a_graph_it_goes_on_until_the_total_cost_fits() {
        let clean = Drive::<2>::through_streets(1, 300);
        let optimum = clean.solve(&gnc::Options::default().with_loss(gnc::LossKind::None)).estimate;
        let mut graph = pgo_sesync::PoseGraph::new(&clean.spoiled(10, 1).edges).unwrap();
        let (found, _) = super::adapt(&mut graph, Stop::GraphFits(300), 1).unwrap();
        assert!(largest_distance(&found, &optimum) < 0.3);
    }

    #[test]
    fn it_trims_half_outliers_about_one_at_a_time() {
        let scene = rigid(1, 100, 50);
        let (estimate, iterations) =
            super::adapt(&mut scene.problem(Default::default()), Stop::Within(BOUND), 3).unwrap();
        assert!(scene.degrees_off(&estimate) < 1.0 && (25..70).contains(&iterations));
    }
}
