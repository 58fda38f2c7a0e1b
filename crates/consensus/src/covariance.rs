//! The covariance of a fit, to first order, with the noise taken from its own residuals.
//!
//! Real rows are not equally noisy, and the rough ones are often those that hold the pose. So the
//! spread of the rows' own pulls on the pose is measured (White's sandwich, with the correction for
//! leverage of MacKinnon and White, 1985). Where it exceeds what equal noise would give, it counts.

use gnc::Fit;
use gnc_kernels::simd::{sum_by, vectorized};
use nalgebra::{DMatrix, Matrix6, SMatrix, SVector, Vector3};

/// The number of inliers at which their measured spread and that of equal noise weigh the same.
/// A spread in six directions takes about this many rows to measure.
const ROWS_FOR_SPREAD: f64 = 30.0;
/// A row that nearly fixes a direction alone has no residual that could show its noise.
const MOST_LEVERAGE: f64 = 0.9;
/// Squared residuals within this ratio of the squared bound give the density of residuals there.
const NEAR_BOUND: f64 = 1.7;

/// What one measurement does to the fit, before its weight.
pub struct Pull<const N: usize> {
    /// `Jᵀr`, over the parameters of the information.
    pub gradient: SVector<f64, N>,
    pub squared_residual: f64,
}

/// The cost of a fit, linearised over parameters that keep it well conditioned, such as a turn
/// about the centroid.
pub struct Linearised<P, const N: usize> {
    /// `Σ wᵢJᵢᵀJᵢ`. Parameters with no information are not estimated.
    pub information: SMatrix<f64, N, N>,
    /// How many numbers the inliers' residuals have together.
    pub equations: usize,
    /// Gives the [`Pull`] of an inlier.
    pub pull: P,
}

/// `map` takes the parameters of `cost` to the user's, of which those in `reported` are kept.
pub fn covariance<E, const N: usize>(
    fit: &Fit<E>,
    cost: &Linearised<impl Fn(usize) -> Pull<N>, N>,
    map: &SMatrix<f64, N, N>,
    reported: &[usize],
) -> Option<Vec<Vec<f64>>> {
    let (whitening, free) = whitening(&cost.information)?;
    let equal_noise = variance(fit.cost, cost.equations, free)?;
    let spread = widened(&spread_of_pulls(fit, cost, &whitening), equal_noise, fit.inliers.len())?;
    let to_user = map * whitening.transpose() / stiffness(fit, cost.equations);
    rows(&(to_user * spread * to_user.transpose()), reported)
}

/// The cost of a fit whose measurements share their errors within groups.
pub struct Grouped<const N: usize> {
    /// As for [`Linearised`].
    pub information: SMatrix<f64, N, N>,
    /// How many independent numbers the inliers' residuals have.
    pub equations: usize,
    /// `Σ wᵢJᵢᵀrᵢ` over each group.
    pub pulls: Vec<SVector<f64, N>>,
}

/// [`covariance`] with only the groups as independent (Liang and Zeger, Biometrika 1986).
pub fn grouped_covariance<E, const N: usize>(
    fit: &Fit<E>,
    cost: &Grouped<N>,
    map: &SMatrix<f64, N, N>,
    reported: &[usize],
) -> Option<Vec<Vec<f64>>> {
    let (whitening, free) = whitening(&cost.information)?;
    let equal_noise = variance(fit.cost, cost.equations, free)?;
    let whitened = cost.pulls.iter().map(|pull| whitening * pull);
    let spread: SMatrix<f64, N, N> = whitened.map(|pull| pull * pull.transpose()).sum();
    let to_user = map * whitening.transpose();
    rows(
        &(to_user * widened(&spread, equal_noise, cost.equations)? * to_user.transpose()),
        reported,
    )
}

/// That of Student's t, since the noise is itself estimated.
fn variance(cost: f64, equations: usize, parameters: usize) -> Option<f64> {
    let redundancy = equations.checked_sub(parameters).filter(|&left| left > 0)? as f64;
    Some(cost / (redundancy - 2.0).max(redundancy / 3.0))
}

fn rows<const N: usize>(all: &SMatrix<f64, N, N>, reported: &[usize]) -> Option<Vec<Vec<f64>>> {
    let row = |&r: &usize| reported.iter().map(|&c| all[(r.max(c), r.min(c))]).collect();
    let rows: Vec<Vec<f64>> = reported.iter().map(row).collect();
    rows.iter().flatten().all(|entry| entry.is_finite()).then_some(rows)
}

/// `L⁻¹` for the information `L·Lᵀ`, with zeros for what is not estimated, and how much is.
fn whitening<const N: usize>(
    information: &SMatrix<f64, N, N>,
) -> Option<(SMatrix<f64, N, N>, usize)> {
    let is_free = information.diagonal().map(|entry| f64::from(entry != 0.0));
    let padded = information + SMatrix::from_diagonal(&is_free.map(|free| 1.0 - free));
    let factor = padded.cholesky()?.unpack();
    let whitening = factor.solve_lower_triangular(&SMatrix::from_diagonal(&is_free))?;
    Some((whitening, is_free.sum() as usize))
}

/// The sum of the outer products of the inliers' whitened pulls, each as if it were left out.
fn spread_of_pulls<E, const N: usize>(
    fit: &Fit<E>,
    cost: &Linearised<impl Fn(usize) -> Pull<N>, N>,
    whitening: &SMatrix<f64, N, N>,
) -> SMatrix<f64, N, N> {
    vectorized(
        #[inline(always)]
        || {
            let mut spread = SMatrix::zeros();
            for &index in &fit.inliers {
                let pull = (cost.pull)(index);
                let weight = fit.weights[index];
                let whitened = whitening * pull.gradient;
                let leverage = weight * whitened.norm_squared() / pull.squared_residual;
                // `min` ignores the NaN of a residual of zero.
                let left_out = whitened * (weight / (1.0 - leverage.min(MOST_LEVERAGE)));
                spread += left_out * left_out.transpose();
            }
            spread
        },
    )
}

/// Equal noise, widened in the directions in which the measured spread is larger. A smaller one is
/// not believed, since a few rows often give that by luck.
fn widened<const N: usize>(
    spread: &SMatrix<f64, N, N>,
    equal_noise: f64,
    rows: usize,
) -> Option<SMatrix<f64, N, N>> {
    let belief = rows as f64 / (rows as f64 + ROWS_FOR_SPREAD);
    let spread = DMatrix::from_column_slice(N, N, spread.as_slice());
    let mut eigen = spread.try_symmetric_eigen(1e-9, 100 * N)?;
    eigen
        .eigenvalues
        .apply(|value| *value = equal_noise + belief * (*value - equal_noise).max(0.0));
    Some(SMatrix::from_column_slice(eigen.recompose().as_slice()))
}

/// The share of the information that is left because rows cross the bound as the pose moves
/// (Huber's sandwich formula). It falls with the density of residuals at the bound.
fn stiffness<E>(fit: &Fit<E>, equations: usize) -> f64 {
    if fit.inliers.len() == fit.weights.len() {
        return 1.0;
    }
    let is_near = |r2: f64, _| f64::from((r2 > 1.0 / NEAR_BOUND) & (r2 < NEAR_BOUND));
    let near = sum_by(&fit.relative_residuals, &fit.relative_residuals, is_near);
    (1.0 - near / libm::log(NEAR_BOUND) / equations as f64).max(0.5)
}

/// The same for a rigid motion, with `cost` over a turn about a point and that point's shift.
/// `arm` is the point after the rotation and before the translation.
pub fn rigid_covariance<E>(
    fit: &Fit<E>,
    cost: &Linearised<impl Fn(usize) -> Pull<6>, 6>,
    arm: &Vector3<f64>,
) -> Option<Vec<Vec<f64>>> {
    let mut map = Matrix6::identity();
    map.fixed_view_mut::<3, 3>(3, 0).copy_from(&arm.cross_matrix());
    let is_determined = cost.information.diagonal().min() > 0.0;
    covariance(fit, cost, &map, &[0, 1, 2, 3, 4, 5]).filter(|_| is_determined)
}
