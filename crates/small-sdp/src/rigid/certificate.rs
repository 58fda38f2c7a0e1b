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

use super::quadratic::{Quadratic, lift};
use super::{Row, WeightedRows};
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
    let (mut given, mut around) = (RoundedCost::default(), Expansion::at(&exact));
    for (row, weight) in rows.filter(|&(_, weight)| weight > 0.0) {
        let reach =
            row.point.norm_squared() + translation.norm_squared() + row.anchor.norm_squared();
        let size = row.across.norm_squared() * reach;
        given.add(weight, residual(&row, rotation, translation).norm_squared(), size);
        let residual = residual(&row, &exact, translation);
        around.rounded.add(weight, residual.norm_squared(), size);
        let arm = (row.point - quadratic.centre).push(1.0);
        around.gradient += row.across.tr_mul(&residual) * weight * arm.transpose();
        around.count += 1;
    }
    let duals = minimiser.duals(quadratic, exact).iter();
    let bounds = duals.filter_map(|dual| around.lower_bound(quadratic, dual));
    Certificate::new(given.cost, bounds.fold(0.0, f64::max), given.negligible_cost())
}

#[inline]
fn residual(row: &Row, rotation: &Matrix3<f64>, translation: &Vector3<f64>) -> Vector3<f64> {
    row.across * (rotation * row.point + translation - row.anchor)
}

/// The cost and half its gradient at a pose.
struct Expansion {
    lifted: SVector<f64, 10>,
    rounded: RoundedCost,
    gradient: Matrix3x4<f64>,
    count: usize,
}

impl Expansion {
    /// Before any row is added.
    fn at(rotation: &Matrix3<f64>) -> Self {
        let (rounded, gradient) = (RoundedCost::default(), Matrix3x4::zeros());
        Self { lifted: lift(rotation), rounded, gradient, count: 0 }
    }

    fn lower_bound(&self, quadratic: &Quadratic, dual: &Dual) -> Option<f64> {
        let combination = quadratic.program().combination(dual) * quadratic.cost_unit;
        let combination = SMatrix::<f64, 10, 10>::from_column_slice(combination.as_slice());
        let (error, diagonal) = (sum_error(self.count), quadratic.curvature.diagonal());
        // The directions of the rows are rounded, which couples the three axes of each column.
        let sizes = SVector::<f64, 12>::from_fn(|i, _| diagonal.fixed_rows::<3>(i / 3 * 3).sum());
        let on_rotation = SVector::<f64, 12>::from_fn(|i, _| f64::from(i < 9));
        let multiplier_error = 4.0 * f64::EPSILON * combination.norm();
        let cost = self.rounded.cost;
        let gradient_error =
            sizes.map(|size| error * size.sqrt() * cost.sqrt()) + on_rotation * multiplier_error;
        let curvature_error = sizes * error + on_rotation * multiplier_error;
        let decrease = least_over_shifts(curvature_error.rows(0, 9).max(), |shift| {
            // The shift is one more multiplier, of the constraint ‖R‖² = 3.
            let shifted = combination - SMatrix::<f64, 10, 10>::identity() * shift;
            let mut gradient = SVector::<f64, 12>::from_column_slice(self.gradient.as_slice());
            let mut curvature = quadratic.curvature;
            gradient.rows_mut(0, 9).axpy(-1.0, &(shifted * self.lifted).rows(1, 9), 1.0);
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
