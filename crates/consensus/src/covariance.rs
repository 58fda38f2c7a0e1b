//! The covariance of a fit, to first order, with the noise taken from its own residuals.

use gnc::Fit;
use nalgebra::{DMatrix, Matrix6, SMatrix, Vector3};

/// `information` is `Σ wᵢJᵢᵀJᵢ` over parameters that keep it well conditioned, such as a turn about
/// the centroid. Those with no information are not estimated. `map` takes them to the parameters
/// that are reported, and `dimensions` gives the size of a residual.
pub fn covariance<E, const N: usize>(
    fit: &Fit<E>,
    information: &SMatrix<f64, N, N>,
    (map, reported): (&SMatrix<f64, N, N>, &[usize]),
    dimensions: impl Fn(usize) -> usize,
) -> Option<Vec<Vec<f64>>> {
    let free: Vec<usize> = (0..N).filter(|&k| information[(k, k)] != 0.0).collect();
    let equations: usize = fit.inliers.iter().map(|&index| dimensions(index)).sum();
    let redundancy = equations.checked_sub(free.len()).filter(|&redundancy| redundancy > 0)? as f64;
    // The variance of Student's t, since the noise is itself estimated.
    let variance =
        fit.cost / (redundancy - 2.0).max(redundancy / 3.0) / truncation(fit, equations).powi(2);
    let inverse = DMatrix::from_fn(free.len(), free.len(), |r, c| information[(free[r], free[c])])
        .cholesky()?
        .inverse();
    let entry = |row: usize, column: usize| {
        let term = |at: usize| {
            let (r, c) = (at / free.len(), at % free.len());
            map[(row, free[r])] * inverse[(r, c)] * map[(column, free[c])]
        };
        variance * (0..free.len().pow(2)).map(term).sum::<f64>()
    };
    let rows: Vec<Vec<f64>> = reported
        .iter()
        .map(|&r| reported.iter().map(|&c| entry(r.max(c), r.min(c))).collect())
        .collect();
    rows.iter().flatten().all(|entry| entry.is_finite()).then_some(rows)
}

/// The share of a Gaussian's variance that lies within the bound. Rejecting the rest shrinks the
/// residuals by that share, and the information by the same again (Huber's sandwich formula).
fn truncation<E>(fit: &Fit<E>, equations: usize) -> f64 {
    let filled: f64 = fit.inliers.iter().map(|&index| fit.relative_residuals[index]).sum();
    if fit.inliers.len() == fit.weights.len() || filled * 100.0 < equations as f64 {
        return 1.0;
    }
    let half = equations as f64 / fit.inliers.len() as f64 / 2.0;
    (0..8).fold(1.0, |share: f64, _| {
        // The series of the incomplete gamma function, at half the squared bound in variances.
        let x = share * equations as f64 / filled / 2.0;
        let terms = (1..150).scan(1.0, |term, k| {
            *term *= x / (half + f64::from(k));
            Some(*term).filter(|&term| term > 1e-4)
        });
        (1.0 - 1.0 / (1.0 + terms.sum::<f64>())).max(0.5)
    })
}

/// The same for a rigid motion, with `information` over a turn about a point and that point's
/// shift. `arm` is the point after the rotation and before the translation.
pub fn rigid_covariance<E>(
    fit: &Fit<E>,
    information: &Matrix6<f64>,
    arm: &Vector3<f64>,
    dimensions: impl Fn(usize) -> usize,
) -> Option<Vec<Vec<f64>>> {
    let mut map = Matrix6::identity();
    map.fixed_view_mut::<3, 3>(3, 0).copy_from(&arm.cross_matrix());
    let is_determined = information.diagonal().min() > 0.0;
    covariance(fit, information, (&map, &[0, 1, 2, 3, 4, 5]), dimensions).filter(|_| is_determined)
}
