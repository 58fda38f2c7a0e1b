//! The parts of a local solver that do not depend on the problem.

use nalgebra::{Matrix4, SMatrix, SVector, Vector4};

/// Damped Newton descent to a stationary point, to the precision that a certificate needs.
///
/// `derivatives` gives half the gradient and the Hessian of a cost of order 1.
pub fn descend<Point, const N: usize>(
    mut point: Point,
    cost: impl Fn(&Point) -> f64,
    derivatives: impl Fn(&Point) -> (SVector<f64, N>, SMatrix<f64, N, N>),
    step: impl Fn(&Point, &SVector<f64, N>) -> Point,
) -> (Point, f64) {
    let mut value = cost(&point);
    let mut damping = 0.0_f64;
    for _ in 0..100 {
        let (gradient, hessian) = derivatives(&point);
        let size = hessian.amax().max(gradient.amax()).max(1e-300);
        let accepted = (0..24).find_map(|_| {
            let factor = (hessian + SMatrix::identity() * (size * (damping + 1e-14))).cholesky();
            let trial = factor
                .map(|factor| -factor.solve(&gradient))
                .map(|change| (step(&point, &change), change));
            // The last steps change the cost by less than its rounding.
            let trial = trial
                .map(|(moved, change)| (cost(&moved), moved, change))
                .filter(|trial| trial.0 <= value + 1e-15);
            damping = if trial.is_some() {
                damping * 0.1 * f64::from(damping > 1e-3)
            } else {
                (damping * 5.0).max(1e-3)
            };
            trial
        });
        let Some((next_value, moved, change)) = accepted else { break };
        (value, point) = (next_value, moved);
        if -change.dot(&gradient) < 1e-17 * size {
            break;
        }
    }
    (point, value)
}

/// The quaternions that a relaxed `qqᵀ` may stand for: its top eigenvector and, in case it mixes
/// two minima, the blends of that with the second.
pub fn mixtures(outer: &Matrix4<f64>) -> Vec<Vector4<f64>> {
    let eigen = outer.symmetric_eigen();
    let mut order = [0, 1, 2, 3];
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    let [first, second, third, _] =
        order.map(|k| eigen.eigenvectors.column(k) * eigen.eigenvalues[k].max(0.0).sqrt());
    if second.norm() < 0.01 * first.norm() {
        return vec![first];
    }
    vec![first, first + second, first - second, first + third, first - third, second + first * 1e-3]
}
