//! Lower bounds on the weighted cost, with rounding error allowed for.
//!
//! The SOS bound is exact to about 14 digits of the image's spread, so it says little about a cost
//! that is far smaller. Such a cost has a simpler proof, built on the residuals. The rows of
//! `P = s·Π·R` are orthogonal and equally long, so `tr(ΛPPᵀ) = 0` for any symmetric `Λ` of zero
//! trace. The cost less that term is a quadratic in `P` and `t`, and its minimum is a lower bound.

use gnc::Certificate;
use gnc_kernels::rotation::nearest_rotation;
use gnc_kernels::rounding::{RoundedCost, largest_decrease, sum_error};
use nalgebra::{Matrix2, Matrix2x4, Matrix4, SMatrix, SVector, Vector3};
use small_sdp::Landscape;

use crate::quartic::Quartic;
use crate::{ShapeAlignment, Transform};

pub(crate) fn certify(
    problem: &mut ShapeAlignment,
    weights: &[f64],
    transform: &Transform,
) -> Certificate {
    let moments = problem.moments(weights);
    let given = Expansion::new(problem, weights, transform, &moments.mean_a).rounded;
    // The expansion needs an exact rotation, which the caller's may not be.
    let exact = Transform { rotation: nearest_rotation(&transform.rotation), ..*transform };
    let around = Expansion::new(problem, weights, &exact, &moments.mean_a);
    let by_squares = Quartic::new(&moments).map_or(0.0, |quartic| {
        let duals = problem.minimiser.duals(&quartic, quartic.point(&exact.rotation));
        let proved = duals.iter().fold(0.0, |bound, dual| dual.lower_bound.max(bound));
        // Centring the moments can cancel a digit or two.
        let error = 8.0 * sum_error(around.count) * quartic.squared_norm();
        (proved - error) * quartic.cost_unit()
    });
    let bound = by_squares.max(around.lower_bound(&exact).unwrap_or(0.0));
    Certificate::new(given.cost, around.rounded.safe_bound(bound), given.negligible_cost())
}

/// The cost at a pose, with half its gradient and Hessian over `P` and the image of the centre.
struct Expansion {
    rounded: RoundedCost,
    gradient: Matrix2x4<f64>,
    /// The Hessian of either row.
    curvature: Matrix4<f64>,
    count: usize,
}

impl Expansion {
    fn new(
        problem: &ShapeAlignment,
        weights: &[f64],
        transform: &Transform,
        centre: &Vector3<f64>,
    ) -> Self {
        let linear = transform.linear();
        let translation = transform.translation;
        let rounded = RoundedCost::default();
        let gradient = Matrix2x4::zeros();
        let mut sums = Self { rounded, gradient, curvature: Matrix4::zeros(), count: 0 };
        for (index, &weight) in weights.iter().enumerate().filter(|&(_, &weight)| weight > 0.0) {
            let point = problem.model.point(index);
            let pixel = problem.pixels.point(index);
            let residual = linear * point + translation - pixel;
            let arm = (point - centre).push(1.0);
            let size = (point * transform.scale).norm_squared()
                + translation.norm_squared()
                + pixel.norm_squared();
            sums.rounded.add(weight, residual.norm_squared(), size);
            sums.gradient += residual * weight * arm.transpose();
            sums.curvature += arm * weight * arm.transpose();
            sums.count += 1;
        }
        sums
    }

    fn lower_bound(&self, transform: &Transform) -> Option<f64> {
        let linear = transform.linear();
        let pull = (self.gradient.fixed_columns::<3>(0) * linear.transpose()).symmetric_part();
        let squared_scale = transform.scale.powi(2).max(f64::MIN_POSITIVE);
        let stretch = (pull.m11 - pull.m22) / 2.0;
        let multiplier = Matrix2::new(stretch, pull.m12, pull.m12, -stretch) / squared_scale;
        let gradient = self.gradient - (multiplier * linear).insert_column(3, 0.0);
        let curvature = SMatrix::<f64, 8, 8>::from_fn(|i, j| {
            self.curvature[(i / 2, j / 2)] * f64::from(i % 2 == j % 2)
                - multiplier[(i % 2, j % 2)] * f64::from(i / 2 == j / 2 && i < 6)
        });
        let error = sum_error(self.count);
        let cost = self.rounded.cost;
        let size = |i: usize| self.curvature[(i / 2, i / 2)];
        let bend = |i: usize| multiplier.norm() * f64::from(i < 6);
        let gradient_error = SVector::from_fn(|i, _| {
            error * (size(i).sqrt() * cost.sqrt() + bend(i) * transform.scale.abs())
        });
        let decrease = largest_decrease(
            (&SVector::from_column_slice(gradient.as_slice()), &gradient_error),
            (&curvature, &SVector::from_fn(|i, _| error * (size(i) + bend(i)))),
        )?;
        Some(cost * (1.0 - error) - decrease)
    }
}
