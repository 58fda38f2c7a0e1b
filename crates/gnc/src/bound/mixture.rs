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

#[cfg(test)]
mod tests {
    use statrs::distribution::{ChiSquared, ContinuousCDF};

    use super::*;

    const LAWS: [Option<f64>; 3] = [None, Some(4.0), Some(2.0)];
    const WINDOW: f64 = 20.0;

    /// Thin shells out to `radius`, each with its share of a density as its count.
    fn shells(dimensions: f64, radius: f64, log_density: impl Fn(&Bin) -> f64) -> Vec<Bin> {
        const THICKNESS: f64 = 0.02;
        let unit_sphere = [2.0, TAU, 2.0 * TAU][dimensions as usize - 1];
        let shell = |at: i32| {
            let r = radius * (-THICKNESS * (f64::from(at) + 0.5)).exp();
            let bin = Bin { count: 1.0, r2: r * r, dimensions };
            Bin {
                count: log_density(&bin).exp() * unit_sphere * r.powf(dimensions) * THICKNESS,
                ..bin
            }
        };
        (0..1100).map(shell).collect()
    }

    fn mass(bins: &[Bin]) -> f64 {
        bins.iter().map(|bin| bin.count).sum()
    }

    fn log_density(noise: Noise, bin: &Bin) -> f64 {
        noise.log_peak(bin.dimensions) - noise.fall(bin)
    }

    #[test]
    fn the_quantile_is_that_of_chi_square() {
        for dimensions in [1.0, 2.0, 3.0, 6.0] {
            let exact = ChiSquared::new(dimensions).unwrap().inverse_cdf(0.997);
            assert!((quantile(dimensions) / exact - 1.0).abs() < 0.02, "{dimensions}");
        }
    }

    #[test]
    fn every_density_has_a_mass_of_one() {
        for dimensions in [1.0, 2.0, 3.0] {
            for noise in LAWS.map(|tails| Noise { variance: 0.3, tails }) {
                let total = mass(&shells(dimensions, 1e4, |bin| log_density(noise, bin)));
                assert!((total - 1.0).abs() < 1e-3, "{dimensions}, {:?}: {total}", noise.tails);
            }
            let wrong = shells(dimensions, WINDOW, |bin| log_background(bin, WINDOW));
            assert!((mass(&wrong) - 1.0).abs() < 1e-3);
            let inner = shells(dimensions, WINDOW / 2.0, |bin| log_background(bin, WINDOW));
            assert!((mass(&inner) - 0.5_f64.powf(dimensions.min(2.0))).abs() < 1e-3);
        }
    }

    #[test]
    fn the_weight_is_the_slope_of_the_fall_and_the_reach_is_where_it_equals_a_gaussians() {
        for noise in LAWS.map(|tails| Noise { variance: 0.3, tails }) {
            let at = |r2: f64| Bin { count: 1.0, r2, dimensions: 3.0 };
            let slope = (noise.fall(&at(1.7001)) - noise.fall(&at(1.6999))) / 2e-4;
            assert!((noise.weight(&at(1.7)) - 2.0 * noise.variance * slope).abs() < 1e-6);
            assert!((noise.fall(&at(noise.squared_reach(3.0))) - quantile(3.0) / 2.0).abs() < 1e-9);
        }
    }

    #[test]
    fn a_fit_recovers_the_law_that_made_its_residuals_and_their_likelihood() {
        const ROWS: f64 = 5000.0;
        for (dimensions, tails) in [(1.0, LAWS[0]), (3.0, LAWS[0]), (3.0, LAWS[1]), (2.0, LAWS[2])]
        {
            let noise = Noise { variance: 0.3, tails };
            let as_noise = |bin: &Bin| 0.7 * log_density(noise, bin).exp();
            let as_wrong = |bin: &Bin| 0.3 * log_background(bin, WINDOW).exp();
            let mixed = |bin: &Bin| (as_noise(bin) + as_wrong(bin)).ln();
            let bins = shells(dimensions, WINDOW, |bin| mixed(bin) + ROWS.ln());

            let fit = Mixture::within(&bins, WINDOW, 1.0, 0.5);
            assert_eq!((fit.noise.tails, fit.widest), (tails, dimensions));
            assert!((fit.noise.variance / 0.3 - 1.0).abs() < 0.03, "{}", fit.noise.variance);
            assert!((fit.share - 0.7).abs() < 0.01);
            assert!((fit.equations / (0.7 * ROWS * dimensions) - 1.0).abs() < 0.02);
            let crossing = bins.iter().find(|bin| as_noise(bin) >= as_wrong(bin)).unwrap();
            assert!((fit.last_likely / crossing.r2 - 1.0).abs() < 0.1);
            let likelihood: f64 = bins.iter().map(|bin| bin.count * mixed(bin)).sum();
            let price = tails.map_or(0.0, |_| PRICE_OF_TAILS);
            assert!((fit.log_likelihood + price - likelihood).abs() < 1.0, "{likelihood}");
        }
    }

    #[test]
    fn tails_gain_nothing_on_gaussian_noise_and_their_likelihood_ratio_on_heavy_noise() {
        let [gaussian, heavy, _] = LAWS.map(|tails| Noise { variance: 0.3, tails });
        let sample = |noise: Noise| shells(2.0, 1e3, |bin| log_density(noise, bin) + 100_f64.ln());
        assert_eq!(Mixture::gain_from_tails(&sample(gaussian), 0.3), 0.0);
        // Student's t with four degrees of freedom has twice the variance of its scale.
        let nearest = Noise { variance: 0.6, ..gaussian };
        let bins = sample(heavy);
        let ratio = |bin: &Bin| bin.count * (log_density(heavy, bin) - log_density(nearest, bin));
        let expected = bins.iter().map(ratio).sum::<f64>() - PRICE_OF_TAILS;
        assert!((Mixture::gain_from_tails(&bins, 0.6) - expected).abs() < 0.1, "{expected}");
    }
}
