//! Code that the problem crates of this workspace share. It is not part of the stable API.

pub mod chance;
pub mod moments;
pub mod points;
pub mod rotation;
pub mod sampling;
pub mod shortlist;
pub mod simd;

use crate::{Error, Problem, Result, Search, Start};

/// Coordinates beyond this are refused, since their fourth powers must stay finite.
pub const LARGEST_COORDINATE: f64 = 1e50;

/// Checks the arguments of a weighted solve.
pub fn check_weights(weights: &[f64], count: usize) -> Result<()> {
    if weights.len() != count {
        let given = weights.len();
        return Err(Error::InvalidInput(format!("{given} weights for {count} measurements")));
    }
    let is_bad = |weight: f64| !(0.0..=LARGEST_COORDINATE).contains(&weight);
    if simd::sum_by(weights, weights, |weight, _| f64::from(is_bad(weight))) > 0.0 {
        let index = weights.iter().position(|&weight| is_bad(weight)).unwrap_or(0);
        return Err(Error::measurement(index, "its weight must be from 0 to 1e50"));
    }
    if weights.iter().all(|&weight| weight == 0.0) {
        return Err(Error::InvalidInput("every weight is zero".into()));
    }
    Ok(())
}

/// Checks the numbers of one measurement.
#[inline]
pub fn check_coordinates<'a>(
    index: usize,
    values: impl IntoIterator<Item = &'a f64>,
) -> Result<()> {
    match values.into_iter().find(|value| value.is_nan() || value.abs() > LARGEST_COORDINATE) {
        None => Ok(()),
        Some(value) => Err(Error::measurement(
            index,
            format!("{value:?} is not a finite number of magnitude at most 1e50"),
        )),
    }
}

/// [`check_coordinates`] for all the matches of `a[i]` to `b[i]`.
pub fn check_matches<const A: usize, const B: usize>(a: &[[f64; A]], b: &[[f64; B]]) -> Result<()> {
    if are_in_range(a.as_flattened()) && are_in_range(b.as_flattened()) {
        return Ok(());
    }
    let mut matches = a.iter().zip(b).enumerate();
    matches.try_for_each(|(index, (a, b))| check_coordinates(index, a.iter().chain(b)))
}

fn are_in_range(values: &[f64]) -> bool {
    simd::sum_by(values, values, |value, _| f64::from(value.abs() <= LARGEST_COORDINATE))
        == values.len() as f64
}

/// Checks that there are enough measurements.
pub fn check_count(count: usize, needed: usize) -> Result<()> {
    if count < needed {
        return Err(Error::InvalidInput(format!(
            "too few matches: {count} given, and at least {needed} are needed"
        )));
    }
    Ok(())
}

/// A direction as it appears in a warning.
pub fn format_direction(direction: &[f64]) -> String {
    let largest =
        direction.iter().copied().fold(0.0, |a: f64, b| if b.abs() > a.abs() { b } else { a });
    let rounded = |x: &f64| format!("{:.3}", (x * largest.signum() * 1e3).round() / 1e3 + 0.0);
    format!("({})", direction.iter().map(rounded).collect::<Vec<_>>().join(", "))
}

/// The median of a handful of values, with none of the code of a sort to load.
#[inline(never)]
pub fn median(values: &[f64]) -> f64 {
    let is_low = |x: &&f64| values.iter().filter(|other| other < x).count() <= values.len() / 2;
    values.iter().filter(is_low).fold(f64::MIN, |a, &b| a.max(b))
}

/// `Σ wᵢrᵢ²`.
pub fn weighted_cost<P: Problem>(problem: &P, weights: &[f64], estimate: &P::Estimate) -> f64 {
    let mut residuals = vec![0.0; weights.len()];
    problem.squared_residuals(estimate, &mut residuals);
    simd::sum_by(weights, &residuals, |weight, r2| weight * r2)
}

/// The first step of a search: if least squares fits every measurement, that is the answer.
pub fn run_if_clean<P: Problem>(
    problem: &mut P,
    search: &mut Search<'_, P::Estimate>,
) -> Result<bool> {
    let mut scratch = vec![1.0; problem.measurement_count()];
    let least_squares = problem.solve_weighted(&scratch, None)?;
    problem.squared_residuals(&least_squares, &mut scratch);
    let is_clean = scratch.iter().enumerate().all(|(index, &r2)| r2 <= search.bound(index).powi(2));
    if is_clean {
        search.run(problem, Start::Near(least_squares, 1.0))?;
    }
    Ok(is_clean)
}

/// The last step of a search that only descended: global solves from its best fit and, if that
/// does not convince, the paper's run.
pub fn run_globally<P: Problem>(
    problem: &mut P,
    search: &mut Search<'_, P::Estimate>,
) -> Result<()> {
    if let Some(best) = search.best() {
        search.run(problem, Start::Near(best.estimate.clone(), 1.0))?;
    }
    if search.is_convincing() || search.is_cancelled() {
        Ok(())
    } else {
        search.run(problem, Start::LeastSquares)
    }
}
