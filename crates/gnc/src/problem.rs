use crate::targets::Target;
use crate::{Certificate, Options, Result, Search, Start, Step, Termination};

/// An estimation problem with a weighted least-squares solver.
///
/// Three methods make it robust. The others add starts, a verdict and a certificate.
pub trait Problem {
    /// What is estimated.
    type Estimate: Clone;

    /// The number of measurements.
    fn measurement_count(&self) -> usize;

    /// Minimises `Σ wᵢrᵢ²`, ideally globally. `previous` is offered as a warm start.
    ///
    /// The loop passes one weight for each measurement, not all zero. They can all be tiny.
    fn solve_weighted(
        &mut self,
        weights: &[f64],
        previous: Option<&Self::Estimate>,
    ) -> Result<Self::Estimate>;

    /// Writes `rᵢ²` for every measurement. `out` has one slot for each.
    fn squared_residuals(&self, estimate: &Self::Estimate, out: &mut [f64]);

    /// How many numbers the residual of a measurement has. It serves to estimate the noise bound.
    fn residual_dimensions(&self, _index: usize) -> usize {
        1
    }

    /// How many numbers are estimated. Without it, an estimated bound keeps at least a dozen
    /// measurements or half of them, since a few always fit exactly.
    fn parameter_count(&self) -> Option<usize> {
        None
    }

    /// The radius of the scene, in the units of a residual. With it and [`Problem::evidence`],
    /// the search for a noise bound begins among small ones and not from least squares.
    fn extent(&self) -> Option<f64> {
        None
    }

    /// What a match ends at, if matches that share it count once. Not part of the stable API.
    #[doc(hidden)]
    fn target(&self, _index: usize) -> Option<Target> {
        None
    }

    /// The noise bound to use when the options give none. With `None`, it is estimated.
    fn default_noise_bound(&self) -> Option<f64> {
        None
    }

    /// The measurements to trust when the options list none.
    fn default_trusted(&self) -> Vec<usize> {
        Vec::new()
    }

    /// The `auto` strategy: hands promising starts to [`Search::run`].
    fn search(&mut self, search: &mut Search<'_, Self::Estimate>) -> Result<()>
    where
        Self: Sized,
    {
        search.run(self, Start::LeastSquares)
    }

    /// The natural logarithm of the odds that the fit is real and not chance.
    ///
    /// With `None`, any fit that has an inlier passes.
    fn evidence(&self, _fit: &Fit<Self::Estimate>) -> Option<f64> {
        None
    }

    /// Names the free motion or twin solution, if the inliers do not determine the estimate.
    fn degeneracy(&self, _fit: &Fit<Self::Estimate>) -> Option<String> {
        None
    }

    /// A reason of the problem's own not to trust the final fit. It makes the status
    /// `no_consensus`. Least squares with no loss is not judged this way.
    fn doubt(&mut self, _fit: &Fit<Self::Estimate>) -> Option<String> {
        None
    }

    /// Anything else that the user should know about the final fit.
    fn warnings(&self, _fit: &Fit<Self::Estimate>) -> Vec<String> {
        Vec::new()
    }

    /// A likely cause of a status other than `ok`, which may be costly to look for.
    fn diagnose(&self, _fit: &Fit<Self::Estimate>, _options: &Options) -> Option<String> {
        None
    }

    /// The covariance of the estimate, row by row.
    fn covariance(&self, _fit: &Fit<Self::Estimate>) -> Option<Vec<Vec<f64>>> {
        None
    }

    /// Whether the last weighted solve was proved optimal, if each one is checked.
    fn is_last_solve_certified(&self) -> Option<bool> {
        None
    }

    /// Proves a lower bound on the problem with these weights, to compare `estimate` with.
    fn certify(&mut self, _weights: &[f64], _estimate: &Self::Estimate) -> Option<Certificate> {
        None
    }
}

/// The end of one run of the loop, as shown to the methods of [`Problem`] that judge it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit<Estimate> {
    /// The estimate.
    pub estimate: Estimate,
    /// The weights that gave it.
    pub weights: Vec<f64>,
    /// Each squared residual over its squared bound, so at most 1 for an inlier.
    pub relative_residuals: Vec<f64>,
    /// Indices of the measurements that are within their bound, or trusted.
    pub inliers: Vec<usize>,
    /// Indices of the trusted measurements, in order.
    pub trusted: Vec<usize>,
    /// The root mean square of the inliers' bounds.
    pub noise_bound: f64,
    /// `Σ wᵢrᵢ²`.
    pub cost: f64,
    /// `Σ ρ(rᵢ)`.
    pub robust_cost: f64,
    pub(crate) trace: Vec<Step>,
    pub(crate) termination: Termination,
}
