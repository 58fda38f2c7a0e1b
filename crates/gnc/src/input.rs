//! Checks of weights and coordinates, which the problem crates of this workspace share. They are
//! not part of the stable API.

use gnc_kernels::simd;

use crate::{Error, Result};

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
