//! A lower bound on the weighted cost, from the residuals of an estimate and dual multipliers.
//!
//! Let `Δ` be the change of `vec R` and of the translation from the estimate. The cost less the
//! multiplied constraints is `f + 2·gᵀΔ + ΔᵀSΔ`, and equals the cost at every pose. If `S` is
//! positive definite, no pose costs less than `f − gᵀS⁻¹g`. The translation is kept as an unknown,
//! since eliminating it loses every digit when the primitives hardly hold it.

use gnc::Certificate;
use gnc_kernels::rotation::nearest_rotation;
use gnc_kernels::rounding::{RoundedCost, largest_decrease, least_over_shifts, sum_error};
use nalgebra::{Matrix3, Matrix3x4, SMatrix, SVector, Vector3};

use super::{Quadratic, RotationCost, Row, WeightedRows};
use crate::{Dual, Landscape, Minimiser};

/// Compares the weighted cost of a pose with a lower bound on that of any. `quadratic` is that of
/// the `rows`.
pub fn certify(
    minimiser: &mut Minimiser,
    quadratic: &Quadratic,
    rows: impl WeightedRows,
    (rotation, translation): (&Matrix3<f64>, &Vector3<f64>),
) -> Certificate {
    // The expansion needs an exact rotation, which the caller's may not be.
    let exact = nearest_rotation(rotation);
    let mut given = RoundedCost::default();
    let mut rounded = RoundedCost::default();
    let mut gradient = Matrix3x4::zeros();
    let mut count = 0;
    for (row, weight) in rows.filter(|&(_, weight)| weight > 0.0) {
        let reach =
            row.point.norm_squared() + translation.norm_squared() + row.anchor.norm_squared();
        let size = row.across.norm_squared() * reach;
        given.add(weight, residual(&row, rotation, translation).norm_squared(), size);
        let residual = residual(&row, &exact, translation);
        rounded.add(weight, residual.norm_squared(), size);
        let arm = (row.point - quadratic.centre).push(1.0);
        gradient += row.across.tr_mul(&residual) * weight * arm.transpose();
        count += 1;
    }
    // The directions of the rows are rounded, which couples the three axes of each column.
    let curvature = quadratic.curvature;
    let diagonal = quadratic.curvature.diagonal();
    let sizes = SVector::from_fn(|i, _| diagonal.fixed_rows::<3>(i / 3 * 3).sum());
    let gradient = SVector::<f64, 12>::from_column_slice(gradient.as_slice());
    let expansion = Expansion { rotation: exact, rounded, gradient, curvature, sizes, count };
    let bound = expansion.lower_bound(minimiser, &quadratic.of_rotation);
    Certificate::new(given.cost, bound, given.negligible_cost())
}

#[inline]
fn residual(row: &Row, rotation: &Matrix3<f64>, translation: &Vector3<f64>) -> Vector3<f64> {
    row.across * (rotation * row.point + translation - row.anchor)
}

/// A cost that is quadratic in `vec R` and some further unknowns, about an estimate.
pub struct Expansion<const N: usize> {
    /// An exact rotation.
    pub rotation: Matrix3<f64>,
    pub rounded: RoundedCost,
    /// Half the gradient, and half the Hessian.
    pub gradient: SVector<f64, N>,
    pub curvature: SMatrix<f64, N, N>,
    /// For each unknown, the sum of the magnitudes that its curvature was added up from.
    pub sizes: SVector<f64, N>,
    /// The number of terms.
    pub count: usize,
}

impl<const N: usize> Expansion<N> {
    /// `cost` is the same cost, with the further unknowns eliminated.
    pub fn lower_bound(&self, minimiser: &mut Minimiser, cost: &RotationCost) -> f64 {
        let duals = minimiser.duals(cost, self.rotation).iter();
        duals.filter_map(|dual| self.bound_from(cost, dual)).fold(0.0, f64::max)
    }

    fn bound_from(&self, cost: &RotationCost, dual: &Dual) -> Option<f64> {
        let combination = cost.program().combination(dual) * cost.cost_unit;
        let combination = SMatrix::<f64, 10, 10>::from_column_slice(combination.as_slice());
        let error = sum_error(self.count);
        let sizes = self.sizes;
        let lifted = RotationCost::lifted(&self.rotation);
        let on_rotation = SVector::<f64, N>::from_fn(|i, _| f64::from(i < 9));
        let multiplier_error = 4.0 * f64::EPSILON * combination.norm();
        let cost = self.rounded.cost;
        let gradient_error =
            sizes.map(|size| error * size.sqrt() * cost.sqrt()) + on_rotation * multiplier_error;
        let curvature_error = sizes * error + on_rotation * multiplier_error;
        let decrease = least_over_shifts(curvature_error.rows(0, 9).max(), |shift| {
            // The shift is one more multiplier, of the constraint ‖R‖² = 3.
            let shifted = combination - SMatrix::<f64, 10, 10>::identity() * shift;
            let mut gradient = self.gradient;
            let mut curvature = self.curvature;
            gradient.rows_mut(0, 9).axpy(-1.0, &(shifted * lifted).rows(1, 9), 1.0);
            let mut block = curvature.fixed_view_mut::<9, 9>(0, 0);
            block -= shifted.fixed_view::<9, 9>(1, 1);
            let shift_error = on_rotation * (error * shift);
            largest_decrease(
                (&gradient, &(gradient_error + shift_error)),
                (&curvature, &(curvature_error + shift_error)),
            )
        })?;
        Some(self.rounded.safe_bound(cost * (1.0 - error) - decrease))
    }
}
