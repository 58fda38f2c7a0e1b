//! What the residuals of one estimate say about the noise.
//!
//! Near zero they are a mixture: Gaussian ones of the inliers, and those of wrong measurements,
//! which lie evenly.

use crate::Problem;

/// The mixture is fitted out to this many bounds.
const WINDOW: f64 = 2.5;
const MOST_FITTED: usize = 400;
/// The log-odds against blunders that all have one size.
const ONE_SIZE: f64 = 3.0;
/// The log-range of sizes that a blunder can have: three decades.
const BLUNDER_RANGE: f64 = 7.0;

pub(super) struct Residuals {
    /// The squared norm of each, and its number of dimensions.
    all: Vec<(f64, f64)>,
    parameters: Option<usize>,
}

/// Sums over the residuals within a bound.
struct Totals {
    count: f64,
    equations: f64,
    cost: f64,
}

/// The 99.7% quantile of chi-square, by Wilson and Hilferty's approximation.
fn quantile(dimensions: f64) -> f64 {
    let spread = 2.0 / (9.0 * dimensions);
    dimensions * (1.0 - spread + 2.75 * spread.sqrt()).powi(3)
}

/// The logarithm of the density of `ln r`, for Gaussian noise.
fn log_density(r2: f64, dimensions: f64, variance: f64) -> f64 {
    let (half, x) = (dimensions / 2.0, (r2 / (2.0 * variance)).max(1e-12));
    let log_gamma = match dimensions as usize {
        1 => 0.572_365,
        2 => 0.0,
        3 => -0.120_782,
        _ => libm::lgamma(half),
    };
    std::f64::consts::LN_2 + half * libm::log(x) - x - log_gamma
}

impl Residuals {
    pub fn of<P: Problem>(problem: &P, estimate: &P::Estimate) -> Self {
        let mut squared = vec![0.0; problem.measurement_count()];
        problem.squared_residuals(estimate, &mut squared);
        let sized = |(index, r2): (usize, f64)| {
            (r2.min(1e200), problem.residual_dimensions(index).max(1) as f64)
        };
        Self {
            all: squared.into_iter().enumerate().map(sized).collect(),
            parameters: problem.parameter_count(),
        }
    }

    fn within(&self, bound: f64) -> impl Iterator<Item = (f64, f64)> + Clone {
        self.all.iter().copied().filter(move |&(r2, _)| r2 <= bound * bound)
    }

    pub fn count_within(&self, bound: f64) -> usize {
        self.within(bound).count()
    }

    pub fn indicator(&self, bound: f64) -> Vec<f64> {
        self.all.iter().map(|&(r2, _)| f64::from(r2 <= bound * bound)).collect()
    }

    pub fn weighted(&self, weights: &[f64]) -> impl Iterator<Item = f64> {
        self.all.iter().zip(weights).map(|(&(r2, _), weight)| weight * r2)
    }

    pub fn largest(&self) -> f64 {
        self.all.iter().fold(0.0, |largest, &(r2, _)| r2.max(largest)).sqrt()
    }

    pub fn median(&self) -> f64 {
        let mut squared: Vec<f64> = self.all.iter().map(|&(r2, _)| r2).collect();
        if squared.is_empty() { 0.0 } else { gnc_kernels::median(&mut squared).sqrt() }
    }

    fn totals(&self, bound: f64) -> Totals {
        let add = |sum: Totals, (r2, dimensions): (f64, f64)| Totals {
            count: sum.count + 1.0,
            equations: sum.equations + dimensions,
            cost: sum.cost + r2,
        };
        self.within(bound).fold(Totals { count: 0.0, equations: 0.0, cost: 0.0 }, add)
    }

    fn redundancy(&self, equations: f64) -> f64 {
        (equations - self.parameters.unwrap_or(1) as f64).max(0.5)
    }

    /// Whether so many are within the bound that their fit says something about the noise.
    pub fn has_redundancy(&self, bound: f64) -> bool {
        let Totals { count, equations, .. } = self.totals(bound);
        match self.parameters {
            Some(parameters) => equations >= parameters as f64 + 5.0,
            None => count >= 12.min(self.all.len() / 2 + 1) as f64,
        }
    }

    /// Whether those within the bound crowd towards zero, and do not just fill it.
    pub fn has_gap_at(&self, bound: f64) -> bool {
        let Totals { count, equations, cost } = self.totals(bound);
        cost / self.redundancy(equations) * quantile(equations / count) < 1.2 * bound * bound
    }

    /// The bound of the Gaussian part, by expectation-maximisation from the one given.
    pub fn fitted_bound(&self, bound: f64) -> f64 {
        let (inner, window) = (self.totals(bound), WINDOW * bound);
        if inner.count == 0.0 {
            return 2.0 * bound;
        }
        let near = self.count_within(window);
        let stride = near.div_ceil(MOST_FITTED);
        let mut sample: Vec<(f64, f64)> = self.within(window).collect();
        if stride > 1 {
            sample.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            sample = sample.into_iter().skip(stride / 2).step_by(stride).collect();
        }
        // Wrong matches tend to lie on surfaces, so they grow no faster than an area does.
        let background = |&(r2, dimensions): &(f64, f64)| {
            let growth = dimensions.min(2.0);
            growth * libm::pow((r2 / (window * window)).max(1e-24), growth / 2.0)
        };
        let backgrounds: Vec<f64> = sample.iter().map(background).collect();
        let mut variance = inner.cost / inner.equations;
        let (mut share, mut equations) = (inner.count / near as f64, inner.equations);
        let mut widest: f64 =
            self.within(bound).fold(1.0, |widest, (_, dimensions)| dimensions.max(widest));
        for _ in 0..if share < 1.0 && variance > 0.0 { 12 } else { 0 } {
            let (mut count, mut size, mut cost) = (0.0, 0.0, 0.0);
            for (&(r2, dimensions), background) in sample.iter().zip(&backgrounds) {
                let density = share * libm::exp(log_density(r2, dimensions, variance));
                let is_inlier = density / (density + (1.0 - share) * background + 1e-300);
                (count, size, cost) =
                    (count + is_inlier, size + is_inlier * dimensions, cost + is_inlier * r2);
                widest = widest.max(dimensions * f64::from(is_inlier > 0.5));
            }
            if size < 1.0 {
                break;
            }
            let before = std::mem::replace(&mut variance, cost / size);
            (share, equations) = ((count / sample.len() as f64).min(0.999), size * stride as f64);
            if (variance / before - 1.0).abs() < 0.01 {
                break;
            }
        }
        // The fit absorbs some noise, and a variance from few residuals is itself uncertain.
        let redundancy = self.redundancy(equations);
        (variance * equations / redundancy * quantile(widest) * (1.0 + 6.0 / redundancy)).sqrt()
    }

    /// The log-likelihood of some residuals as Gaussian, less the price of fitting them.
    fn log_likelihood(
        &self,
        residuals: impl Iterator<Item = (f64, f64)> + Clone,
        parameters: f64,
    ) -> f64 {
        let (cost, equations) =
            residuals.clone().fold((0.0, 0.0), |sum, r| (sum.0 + r.0, sum.1 + r.1));
        let (redundancy, cost) = ((equations - parameters).max(0.5), f64::max(cost, 1e-200));
        -0.5 * redundancy * (libm::log(std::f64::consts::TAU * cost / redundancy) + 1.0)
    }

    /// The log-odds that the inliers of a looser fit are these inliers and some blunders.
    pub fn odds_as_precise_part(&self, bound: f64, looser: &Self, looser_bound: f64) -> f64 {
        let was_inlier = looser.all.iter().map(|&(r2, _)| r2 <= looser_bound * looser_bound);
        let pairs = self.all.iter().copied().zip(was_inlier);
        let blunders =
            pairs.filter(|&((r2, _), was)| was && r2 > bound * bound).map(|(residual, _)| residual);
        let (kept, dropped) = (self.count_within(bound) as f64, blunders.clone().count() as f64);
        if !self.has_redundancy(bound) || bound > 0.4 * looser_bound {
            return f64::NEG_INFINITY;
        }
        // A blunder has any size, or else they all share one.
        let of_any_size = |(r2, dimensions): (f64, f64)| {
            let log_sphere = std::f64::consts::LN_2
                + dimensions / 2.0 * libm::log(std::f64::consts::PI * r2)
                - libm::lgamma(dimensions / 2.0);
            -log_sphere - libm::log(BLUNDER_RANGE)
        };
        let of_one_size = self.log_likelihood(blunders.clone(), 0.0) - ONE_SIZE;
        let labels = libm::lgamma(kept + 1.0) + libm::lgamma(dropped + 1.0)
            - libm::lgamma(kept + dropped + 1.0);
        let parameters = self.parameters.unwrap_or(1) as f64;
        let split = self.log_likelihood(self.within(bound), parameters)
            + blunders.map(of_any_size).sum::<f64>().max(of_one_size)
            + labels;
        split - looser.log_likelihood(looser.within(looser_bound), parameters)
    }
}
