//! How much rise in cost a closure is worth.
//!
//! The loss alone would keep any false closure that a soft graph can bend to fit for less than
//! `c̄²`. So a closure must also be likelier as a true one than as a link between two random poses.

use std::f64::consts::PI;

use super::audit::Test;
use crate::Pose;
use crate::graph::Link;

/// Real noise has heavier tails than its mean shows.
const TAIL_MARGIN: f64 = 4.0;

pub(crate) struct Odds {
    squared_bound: f64,
    /// The variance of the noise relative to what the weights state.
    variance: f64,
    /// The log-volume of the relative poses between two random poses.
    log_volume: f64,
    /// The log-odds that a closure is true before it is looked at; `None` if none is plainly false.
    prior: Option<f64>,
}

impl Odds {
    /// `cost` is that of `kept` closures beyond a spanning tree; `refuted` others are plainly false.
    pub fn new<const D: usize>(
        poses: &[Pose<D>],
        bound: f64,
        cost: f64,
        kept: usize,
        refuted: usize,
    ) -> Self {
        let freedom = Pose::<D>::FREEDOM as f64;
        let stated = gnc::noise_bound_from_sigma(1.0, 0.99, Pose::<D>::FREEDOM)
            .map_or(1.0, |q| (bound / q).powi(2));
        let variance = ((TAIL_MARGIN * cost + freedom * stated) / (freedom * (kept + 1) as f64))
            .clamp(0.01 * stated, stated);
        let centre = poses.iter().map(|pose| pose.translation).sum::<nalgebra::SVector<f64, D>>()
            / poses.len() as f64;
        let spread =
            poses.iter().map(|pose| (pose.translation - centre).norm_squared()).sum::<f64>()
                / poses.len() as f64;
        let turns = if D == 2 { 2.0 * PI } else { 8.0 * PI * PI };
        Self {
            squared_bound: bound * bound,
            variance,
            log_volume: turns.ln()
                + 0.5 * D as f64 * (4.0 * PI * spread / D as f64).max(1e-300).ln(),
            prior: (refuted > 0).then(|| ((kept + 1) as f64 / refuted as f64).ln()),
        }
    }

    /// The log-odds for a closure that fits a rigid graph exactly.
    fn of_perfect_fit<const D: usize>(&self, link: &Link<D>, prior: f64) -> f64 {
        let axis = |weight: f64| 0.5 * (weight / (2.0 * PI * self.variance)).ln();
        let turns = (Pose::<D>::FREEDOM - D) as f64;
        prior + self.log_volume + D as f64 * axis(link.tau) + turns * axis(2.0 * link.kappa)
    }

    /// What leaving out this link costs, when solutions are compared.
    pub fn penalty<const D: usize>(&self, link: &Link<D>) -> f64 {
        match self.prior.filter(|_| !link.is_step()) {
            Some(prior) => (2.0 * self.variance * self.of_perfect_fit(link, prior))
                .clamp(0.0, self.squared_bound),
            None => self.squared_bound,
        }
    }

    /// The largest rise at which `count` closures like `link` are kept.
    ///
    /// The first may cost twice the bound: a lone closure takes up all the drift of its loop, which
    /// files tend to understate.
    pub fn allowance<const D: usize>(&self, link: &Link<D>, count: usize, test: &Test) -> f64 {
        let by_odds = self.prior.filter(|_| !link.is_step()).map_or(f64::INFINITY, |prior| {
            2.0 * self.variance * (self.of_perfect_fit(link, prior) - test.softness)
        });
        by_odds.min(2.0 * self.squared_bound) + (count - 1) as f64 * self.penalty(link)
    }

    /// The log-odds of a test's outcome.
    pub fn of<const D: usize>(&self, link: &Link<D>, count: usize, test: &Test) -> f64 {
        let perfect = self.of_perfect_fit(link, self.prior.unwrap_or(0.0));
        count as f64 * perfect - test.softness - 0.5 * test.rise / self.variance
    }
}
