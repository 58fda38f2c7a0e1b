//! Student's t for the residuals of true edges. Real noise has far heavier tails than a Gaussian.

use gnc_kernels::median;

/// The degrees of freedom that are assumed until the residuals say otherwise.
const USUAL_DEGREES: f64 = 12.0;
/// From this many residuals on, their bulk can be told from their tails.
const ENOUGH: usize = 50;

/// The density of a residual of `freedom` numbers.
#[derive(Clone, Copy)]
pub(super) struct Tails {
    pub degrees: f64,
    /// The squared norm at which the tail begins: the degrees of freedom times the squared scale.
    width: f64,
    freedom: f64,
    log_peak: f64,
}

impl Tails {
    pub fn new(degrees: f64, width: f64, freedom: usize) -> Self {
        let freedom = freedom as f64;
        let log_peak = libm::lgamma((degrees + freedom) / 2.0)
            - libm::lgamma(degrees / 2.0)
            - freedom / 2.0 * libm::log(std::f64::consts::PI * width);
        Self { degrees, width, freedom, log_peak }
    }

    pub fn of_unit_variance(degrees: f64, freedom: usize) -> Self {
        Self::new(degrees, degrees - 2.0, freedom)
    }

    /// The same noise in a residual of another size.
    pub fn with_freedom(&self, freedom: usize) -> Self {
        Self::new(self.degrees, self.width, freedom)
    }

    pub fn log_density(&self, squared_norm: f64) -> f64 {
        self.log_peak
            - (self.degrees + self.freedom) / 2.0 * libm::log(1.0 + squared_norm / self.width)
    }

    /// The most probable tails for these squared norms, whose mean is about `freedom`.
    pub fn fitted(squared_norms: &[f64], freedom: usize) -> Self {
        let mut sample: Vec<f64> =
            squared_norms.iter().step_by(1 + squared_norms.len() / 200).copied().collect();
        let mut candidates = [4.0, 6.0, USUAL_DEGREES, 24.0, 48.0]
            .map(|d| Self::of_unit_variance(d, freedom))
            .to_vec();
        if sample.len() >= ENOUGH {
            // Where a few residuals hold most of the variance, the others are far smaller.
            let bulk = (median(&mut sample) / freedom as f64).clamp(1e-3, 1.0);
            candidates
                .extend([1.0, 2.0, 3.0].map(|degrees| Self::new(degrees, degrees * bulk, freedom)));
        }
        let posterior = |tails: Self| {
            let fit: f64 = sample.iter().map(|&norm| tails.log_density(norm)).sum();
            (fit - libm::log(tails.degrees / USUAL_DEGREES).abs(), tails)
        };
        let best = candidates.into_iter().map(posterior).max_by(|a, b| a.0.total_cmp(&b.0));
        best.map_or(Self::of_unit_variance(USUAL_DEGREES, freedom), |best| best.1)
    }
}
