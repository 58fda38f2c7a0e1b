/// Where a run of the loop begins.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Start<Estimate> {
    /// From the fit with all weights 1, as in the paper.
    LeastSquares,
    /// From the fit with these weights, each in `[0, 1]`.
    Weights(Vec<f64>),
    /// From the residuals of this estimate, through the whole schedule of μ.
    Estimate(Estimate),
    /// From an estimate that is nearly right: its inliers are within this many noise bounds,
    /// and the schedule begins there.
    Near(Estimate, f64),
}
