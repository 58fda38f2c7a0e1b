//! The robust cost being minimised: a loss, the bounds and the trusted measurements.

use crate::loss::{GemanMcClure, Loss, TruncatedLeastSquares};
use crate::{Error, LossKind, Options, Problem, Result};
use gnc_kernels::simd::{sum_by, vectorized};

/// Residuals are capped here, so that an absurd outlier cannot overflow μ or a cost.
const LARGEST_RELATIVE_RESIDUAL: f64 = 1e100;
pub(crate) const BOUND_RANGE: std::ops::RangeInclusive<f64> = 1e-50..=1e50;

pub(crate) struct Objective<'a> {
    /// `None` is plain least squares.
    pub loss: Option<&'a dyn Loss>,
    /// The noise bound, or the smallest of the per-measurement bounds.
    pub bound: f64,
    /// `(bound / bound i)²`, if the bounds differ.
    influence: Option<Vec<f64>>,
    /// Whether those ratios also weigh the measurements. They do if the user gave the bounds.
    are_bounds_weights: bool,
    pub trusted: Vec<usize>,
}

impl<'a> Objective<'a> {
    pub fn new(
        problem: &impl Problem,
        options: &Options,
        custom_loss: Option<&'a dyn Loss>,
    ) -> Result<Self> {
        let count = problem.measurement_count();
        let loss = custom_loss.or(match options.loss {
            LossKind::Tls => Some(&TruncatedLeastSquares as &dyn Loss),
            LossKind::Gm => Some(&GemanMcClure),
            LossKind::None => None,
        });
        if let Some(bound) = options.noise_bound {
            check_bound(bound).map_err(Error::InvalidOption)?;
        }
        let (bound, influence) = match &options.bounds {
            Some(bounds) => {
                let smallest = smallest_bound(bounds, count)?;
                (smallest, Some(bounds.iter().map(|b| (smallest / b).powi(2)).collect()))
            }
            None => {
                (options.noise_bound.or_else(|| problem.default_noise_bound()).unwrap_or(1.0), None)
            }
        };
        let mut trusted = options.trusted.clone().unwrap_or_else(|| problem.default_trusted());
        trusted.sort_unstable();
        trusted.dedup();
        if let Some(index) = trusted.last().filter(|&&index| index >= count) {
            return Err(Error::InvalidOption(format!(
                "trusted measurement {index} does not exist: there are {count}, counted from 0"
            )));
        }
        Ok(Self { loss, bound, influence, are_bounds_weights: true, trusted })
    }

    /// Sets bounds that decide which measurements are inliers, and leave their weights alone.
    pub fn set_thresholds(&mut self, bounds: &[f64]) {
        self.bound = bounds.iter().copied().fold(f64::INFINITY, f64::min);
        self.influence = Some(bounds.iter().map(|bound| (self.bound / bound).powi(2)).collect());
        self.are_bounds_weights = false;
    }

    pub fn influence(&self, index: usize) -> f64 {
        self.influence.as_ref().map_or(1.0, |influence| influence[index])
    }

    pub fn bound_of(&self, index: usize) -> f64 {
        self.influence.as_ref().map_or(self.bound, |all| self.bound / all[index].sqrt())
    }

    /// Writes `rᵢ² / c̄ᵢ²`.
    pub fn relative_residuals<P: Problem>(
        &self,
        problem: &P,
        estimate: &P::Estimate,
        out: &mut [f64],
    ) {
        problem.squared_residuals(estimate, out);
        self.apply_influence(out);
        let scale = self.bound.powi(-2);
        vectorized(
            #[inline(always)]
            || out.iter_mut().for_each(|r2| *r2 = (*r2 * scale).min(LARGEST_RELATIVE_RESIDUAL)),
        );
    }

    /// Turns the weights of the loss into the weights of the solver.
    pub fn finish_weights(&self, weights: &mut [f64]) {
        for &index in &self.trusted {
            weights[index] = 1.0;
        }
        if self.are_bounds_weights {
            self.apply_influence(weights);
        }
    }

    fn apply_influence(&self, values: &mut [f64]) {
        if let Some(influence) = &self.influence {
            values.iter_mut().zip(influence).for_each(|(value, factor)| *value *= factor);
        }
    }

    pub fn largest_untrusted(&self, relative: &[f64]) -> f64 {
        let mut trusted = self.trusted.iter().peekable();
        let untrusted =
            relative.iter().enumerate().filter(|(i, _)| trusted.next_if_eq(&i).is_none());
        // An infinite residual, as of a point behind a camera, is an outlier but sets no scale.
        untrusted.fold(0.0, |largest, (_, &r2)| {
            largest.max(if r2 < LARGEST_RELATIVE_RESIDUAL { r2 } else { 1.0 })
        })
    }

    pub fn inliers(&self, relative: &[f64]) -> Vec<usize> {
        let limit = if self.loss.is_some() { 1.0 } else { f64::INFINITY };
        let within = sum_by(relative, relative, |r2, _| f64::from(r2 <= limit)) as usize;
        let mut inliers = Vec::with_capacity(within + self.trusted.len());
        let mut trusted = self.trusted.iter().peekable();
        for (index, &r2) in relative.iter().enumerate() {
            if trusted.next_if_eq(&&index).is_some() || r2 <= limit {
                inliers.push(index);
            }
        }
        inliers
    }

    pub fn weighted_cost(&self, weights: &[f64], relative: &[f64]) -> f64 {
        let sum = match &self.influence {
            None => sum_by(weights, relative, |w, r2| w * r2),
            Some(all) => (0..all.len()).map(|i| weights[i] * relative[i] / all[i]).sum(),
        };
        sum * self.bound.powi(2)
    }

    /// What the robust cost would gain if an inlier with this relative residual were at its bound.
    pub fn cost_to_bound(&self, relative: f64) -> f64 {
        let rise = self.loss.map_or(0.0, |loss| loss.cost(1.0) - loss.cost(relative));
        rise * self.bound.powi(2)
    }

    pub fn robust_cost(&self, relative: &[f64]) -> f64 {
        let sum = match self.loss {
            None => relative.iter().sum(),
            Some(loss) if !self.are_bounds_weights => {
                let is_trusted = |index: usize| self.trusted.binary_search(&index).is_ok();
                let cost = |(index, &r2): (usize, &f64)| {
                    (if is_trusted(index) { r2 } else { loss.cost(r2) }) / self.influence(index)
                };
                relative.iter().enumerate().map(cost).sum()
            }
            Some(loss) => {
                let excess = |&index: &usize| relative[index] - loss.cost(relative[index]);
                loss.total_cost(relative) + self.trusted.iter().map(excess).sum::<f64>()
            }
        };
        sum * self.bound.powi(2)
    }
}

/// Refuses a noise bound that no solve would take. Not part of the stable API.
#[doc(hidden)]
pub fn check_bound(bound: f64) -> std::result::Result<(), String> {
    if BOUND_RANGE.contains(&bound) {
        Ok(())
    } else {
        Err(format!("the noise bound must be positive (from 1e-50 to 1e50), not {bound:?}"))
    }
}

fn smallest_bound(bounds: &[f64], count: usize) -> Result<f64> {
    if bounds.len() != count {
        let given = bounds.len();
        return Err(Error::InvalidOption(format!("{given} bounds for {count} measurements")));
    }
    for (index, &bound) in bounds.iter().enumerate() {
        check_bound(bound).map_err(|cause| Error::measurement(index, cause))?;
    }
    Ok(bounds.iter().copied().fold(f64::INFINITY, f64::min))
}
