//! The law of the residuals near zero: noise of the inliers, over wrong measurements that lie evenly.
//!
//! The noise is Gaussian, or Student's t if the residuals show heavy tails. Real detectors and
//! sensors are precise on some rows and rough on others, which is what such tails describe.

use std::f64::consts::{PI, TAU};

/// The degrees of freedom of the heavy tails that are tried.
const HEAVY_TAILS: [f64; 2] = [4.0, 2.0];
/// The log-odds against heavy tails before the residuals are seen: the price of one more parameter.
const PRICE_OF_TAILS: f64 = 2.0;
const MOST_EM_STEPS: usize = 30;
/// The relative change of the variance at which a fit has converged.
const CONVERGED: f64 = 0.01;
/// Log-odds beyond this leave no doubt about a residual.
const CERTAIN: f64 = 10.0;

/// Residuals of about one size.
#[derive(Clone, Copy)]
pub(super) struct Bin {
    pub count: f64,
    /// Their mean squared norm.
    pub r2: f64,
    pub dimensions: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Noise {
    /// The squared scale on each axis.
    pub variance: f64,
    /// The degrees of freedom of Student's t, or `None` for a Gaussian.
    tails: Option<f64>,
}

/// The 99.7% quantile of chi-square, by Wilson and Hilferty's approximation.
pub(super) fn quantile(dimensions: f64) -> f64 {
    let spread = 2.0 / (9.0 * dimensions);
    dimensions * (1.0 - spread + 2.75 * spread.sqrt()).powi(3)
}

impl Noise {
    fn log_peak(&self, dimensions: f64) -> f64 {
        let half = dimensions / 2.0;
        let shape = self.tails.map_or(0.0, |nu| {
            libm::lgamma(nu / 2.0 + half) - libm::lgamma(nu / 2.0) - half * libm::log(nu / 2.0)
        });
        shape - half * libm::log(TAU * self.variance)
    }

    /// How far the logarithm of the density is below its peak.
    fn fall(&self, bin: &Bin) -> f64 {
        let x = bin.r2 / self.variance;
        self.tails.map_or(x / 2.0, |nu| (nu + bin.dimensions) / 2.0 * libm::log(1.0 + x / nu))
    }

    /// The weight of a residual in the estimate of the variance.
    fn weight(&self, bin: &Bin) -> f64 {
        self.tails.map_or(1.0, |nu| (nu + bin.dimensions) / (nu + bin.r2 / self.variance))
    }

    /// The squared norm at which the density has fallen as far as a Gaussian's at its 99.7% quantile.
    pub fn squared_reach(&self, dimensions: f64) -> f64 {
        let gaussian = quantile(dimensions);
        let heavy = |nu: f64| nu * (libm::exp(gaussian / (nu + dimensions)) - 1.0);
        self.variance * self.tails.map_or(gaussian, heavy)
    }
}

/// The logarithm of the density of a residual whose `ln r` has the density 1.
pub(super) fn log_per_sphere(r2: f64, dimensions: f64) -> f64 {
    let half = dimensions / 2.0;
    libm::lgamma(half) - std::f64::consts::LN_2 - half * libm::log(PI * r2)
}

/// The density of wrong measurements within a window. They tend to lie on surfaces, so their number
/// grows no faster than an area does.
fn log_background(bin: &Bin, window: f64) -> f64 {
    let growth = bin.dimensions.min(2.0);
    let r2 = bin.r2.max(1e-24 * window * window);
    libm::log(growth)
        + growth / 2.0 * libm::log(r2 / (window * window))
        + log_per_sphere(r2, bin.dimensions)
}

/// A fitted law.
#[derive(Clone, Copy)]
pub(super) struct Mixture {
    pub noise: Noise,
    /// The share of the residuals that are noise.
    share: f64,
    /// The sum of their dimensions.
    pub equations: f64,
    /// The most dimensions that one of them has.
    pub widest: f64,
    /// The squared norm of the largest residual that is more likely noise than not.
    pub last_likely: f64,
    log_likelihood: f64,
}

impl Mixture {
    /// The best law for the residuals in a window, starting from a guess at the noise's share.
    pub fn within(bins: &[Bin], window: f64, variance: f64, share: f64) -> Self {
        let background: Vec<f64> = bins.iter().map(|bin| log_background(bin, window)).collect();
        let gaussian = Self::fit(bins, &background, Noise { variance, tails: None }, share);
        gaussian.with_best_tails(bins, &background)
    }

    /// What heavy tails add to the log-likelihood of residuals that are all noise, if anything.
    pub fn gain_from_tails(bins: &[Bin], variance: f64) -> f64 {
        let background = vec![f64::NEG_INFINITY; bins.len()];
        let gaussian = Self::fit(bins, &background, Noise { variance, tails: None }, 1.0);
        gaussian.with_best_tails(bins, &background).log_likelihood - gaussian.log_likelihood
    }

    /// Makes the tails of a Gaussian fit heavier for as long as the residuals become likelier.
    fn with_best_tails(self, bins: &[Bin], background: &[f64]) -> Self {
        let mut heavy = self;
        for nu in HEAVY_TAILS {
            let noise = Noise { tails: Some(nu), ..heavy.noise };
            let next = Self::fit(bins, background, noise, heavy.share);
            if next.log_likelihood <= heavy.log_likelihood {
                break;
            }
            heavy = next;
        }
        heavy.log_likelihood -= PRICE_OF_TAILS;
        if heavy.log_likelihood > self.log_likelihood { heavy } else { self }
    }

    /// Expectation-maximisation. `background` has the log-density of wrong ones at each bin.
    fn fit(bins: &[Bin], background: &[f64], noise: Noise, share: f64) -> Self {
        let mut fit = Self {
            noise,
            share,
            equations: 0.0,
            widest: 1.0,
            last_likely: 0.0,
            log_likelihood: 0.0,
        };
        for _ in 0..MOST_EM_STEPS {
            let before = fit.noise.variance;
            fit = fit.improved(bins, background);
            if (fit.noise.variance / before - 1.0).abs() < CONVERGED {
                break;
            }
        }
        fit
    }

    fn improved(&self, bins: &[Bin], background: &[f64]) -> Self {
        let mut next =
            Self { equations: 0.0, widest: 1.0, last_likely: 0.0, log_likelihood: 0.0, ..*self };
        let mut kept = 0.0;
        let mut all = 0.0;
        let mut cost = 0.0;
        let mut weights = 0.0;
        let log_share = libm::log(self.share);
        let log_rest = libm::log(1.0 - self.share);
        let mut dimensions = 0.0;
        let mut log_peak = 0.0;
        for (bin, background) in bins.iter().zip(background) {
            if bin.dimensions != dimensions {
                dimensions = bin.dimensions;
                log_peak = self.noise.log_peak(bin.dimensions);
            }
            let as_noise = log_share + log_peak - self.noise.fall(bin);
            let as_wrong = log_rest + background;
            let odds = (as_noise - as_wrong).abs();
            let lesser = if odds < CERTAIN { libm::exp(-odds) } else { 0.0 };
            let is_likely = as_noise >= as_wrong;
            let count = bin.count * if is_likely { 1.0 } else { lesser } / (1.0 + lesser);
            next.log_likelihood += bin.count * (as_noise.max(as_wrong) + libm::log1p(lesser));
            next.equations += count * dimensions;
            if is_likely {
                next.widest = next.widest.max(dimensions);
                next.last_likely = next.last_likely.max(bin.r2);
            }
            let weight = count * self.noise.weight(bin);
            kept += count;
            all += bin.count;
            cost += weight * bin.r2;
            weights += weight * dimensions;
        }
        if next.equations >= 1.0 && cost > 0.0 {
            // Dividing by the weights converges faster, to the same (Kent, Tyler and Vardi, 1994).
            next.noise.variance = cost / weights;
            next.share = kept / all;
        }
        next
    }
}
