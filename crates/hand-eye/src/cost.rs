//! The weighted cost as a quadratic form, its minimum for each rotation, and its certificate.
//!
//! The unknowns are `vec R`, `t/s` and `1/s`. With a known scale, the last is the constant 1.

use gnc::Certificate;
use gnc_kernels::rotation::nearest_rotation;
use gnc_kernels::rounding::RoundedCost;
use nalgebra::{Matrix3, Matrix3x4, Matrix4, SMatrix, SVector, Vector4};
use small_sdp::Minimiser;
use small_sdp::rigid::{Expansion, RotationCost};

use crate::Transform;
use crate::motions::{Motion, Motions};

const UNKNOWNS: usize = 13;
/// An unknown is free if its curvature, scaled to a diagonal of ones, is under this.
const FREE: f64 = 1e-12;

pub(crate) struct Cost {
    pub of_rotation: RotationCost,
    /// The best `(t/s, 1/s)`, as a function of `(1, vec R)`.
    best_rest: SMatrix<f64, 4, 10>,
    /// Half the Hessian over all the unknowns.
    curvature: SMatrix<f64, UNKNOWNS, UNKNOWNS>,
    /// The sum of the weights, times the squared lever.
    turn_weight: f64,
}

/// The derivative of the residual in position by `(t/s, 1/s)`.
#[inline]
fn by_rest(Motion { first, .. }: &Motion) -> Matrix3x4<f64> {
    let mut jacobian = (first.rotation - Matrix3::identity()).insert_column(3, 0.0);
    jacobian.set_column(3, &first.translation);
    jacobian
}

/// The pseudo-inverse. The three shifts share a unit, and the scale has another.
fn invert(matrix: &Matrix4<f64>) -> Matrix4<f64> {
    let shifts = matrix.fixed_view::<3, 3>(0, 0).trace();
    let sizes = Vector4::new(shifts, shifts, shifts, matrix.m44);
    let units = Matrix4::from_diagonal(
        &sizes.map(|size| if size > 1e-200 { size.sqrt().recip() } else { 0.0 }),
    );
    let mut eigen = (units * matrix * units).symmetric_eigen();
    eigen.eigenvalues.apply(|value| *value = if *value > FREE { value.recip() } else { 0.0 });
    units * eigen.recompose() * units
}

impl Cost {
    /// `weighted` gives the index and the weight of each motion that counts.
    pub fn new(motions: &Motions, weighted: impl Iterator<Item = (usize, f64)>) -> Self {
        let (mut turns, mut total) = (SMatrix::<f64, 9, 9>::zeros(), 0.0);
        let mut shifts = Matrix3::zeros();
        let mut rest = Matrix4::zeros();
        let mut coupling = SMatrix::<f64, 9, 4>::zeros();
        for (index, weight) in weighted.filter(|&(_, weight)| weight > 0.0) {
            let motion @ Motion { first, second } = &motions.all[index];
            let jacobian = by_rest(motion);
            let shift = second.translation * weight;
            turns += (second.rotation * weight).kronecker(&first.rotation);
            shifts += shift * second.translation.transpose();
            coupling -= shift.kronecker(&jacobian);
            rest += jacobian.tr_mul(&jacobian) * weight;
            total += weight;
        }
        // ‖R_A·R − R·R_B‖²/2 is vec(R)ᵀ·(I − R_B ⊗ R_A)·vec(R).
        let squared_lever = motions.lever * motions.lever;
        let of_turns = (SMatrix::identity() * total - turns.symmetric_part()) * squared_lever;
        let of_rotation = of_turns + shifts.kronecker(&Matrix3::identity());
        let curvature = nalgebra::stack![of_rotation, coupling; coupling.transpose(), rest];
        Self::eliminated(curvature, total * squared_lever, motions.estimates_scale)
    }

    fn eliminated(
        curvature: SMatrix<f64, UNKNOWNS, UNKNOWNS>,
        turn_weight: f64,
        estimates_scale: bool,
    ) -> Self {
        // All the unknowns as a function of `(1, vec R)`, with the free ones at zero for now.
        let mut unknowns = SMatrix::<f64, UNKNOWNS, 10>::zeros();
        unknowns.fixed_view_mut::<9, 9>(0, 1).fill_with_identity();
        let mut rest = curvature.fixed_view::<4, 4>(9, 9).into_owned();
        if !estimates_scale {
            unknowns[(12, 0)] = 1.0;
            rest.fill_row(3, 0.0);
            rest.fill_column(3, 0.0);
        }
        let step = invert(&rest) * curvature.fixed_rows::<4>(9) * unknowns;
        let best_rest = unknowns.fixed_rows::<4>(9) - step;
        let cost_unit = unknowns
            .tr_mul(&(curvature * unknowns))
            .trace()
            .max(turn_weight)
            .max(f64::MIN_POSITIVE);
        unknowns.fixed_rows_mut::<4>(9).copy_from(&best_rest);
        let form = unknowns.tr_mul(&(curvature * unknowns)).symmetric_part() / cost_unit;
        Self { of_rotation: RotationCost { form, cost_unit }, best_rest, curvature, turn_weight }
    }

    /// The best transform with this rotation.
    pub fn transform(&self, rotation: Matrix3<f64>) -> Transform {
        let rest = self.best_rest * RotationCost::lifted(&rotation);
        // A first sensor that never moves leaves the scale free.
        let scale = if rest.w.abs() > 1e-100 { rest.w.recip() } else { 1.0 };
        Transform { rotation, translation: rest.xyz() * scale, scale }
    }
}

/// Compares the weighted cost of a transform with a lower bound on that of any.
pub(crate) fn certify(
    minimiser: &mut Minimiser,
    motions: &Motions,
    weights: &[f64],
    given: &Transform,
) -> Certificate {
    let cost = Cost::new(motions, weights.iter().copied().enumerate());
    let scale = if motions.estimates_scale { given.scale } else { 1.0 };
    let exact = Transform { rotation: nearest_rotation(&given.rotation), scale, ..*given };
    let rounded = rounded_cost(motions, weights, given);
    let mut gradient = gradient(motions, weights, &exact);
    let mut curvature = cost.curvature;
    if !motions.estimates_scale {
        curvature.fill_row(12, 0.0);
        curvature.fill_column(12, 0.0);
        (gradient[12], curvature[(12, 12)]) = (0.0, 1.0);
    }
    // The sums over turns cancel, so their errors are those of their terms.
    let total: f64 = weights.iter().sum();
    let cancelled = |at: usize| match at {
        0..9 => 4.0 * cost.turn_weight,
        9..12 => 4.0 * total,
        _ => 0.0,
    };
    let expansion = Expansion {
        rotation: exact.rotation,
        rounded: rounded_cost(motions, weights, &exact),
        gradient,
        sizes: SVector::from_fn(|at, _| UNKNOWNS as f64 * (curvature[(at, at)] + cancelled(at))),
        curvature,
        count: weights.len(),
    };
    let bound = expansion.lower_bound(minimiser, &cost.of_rotation);
    Certificate::new(rounded.cost, bound, rounded.negligible_cost())
}

fn rounded_cost(motions: &Motions, weights: &[f64], x: &Transform) -> RoundedCost {
    let mut rounded = RoundedCost::default();
    for (motion, &weight) in motions.all.iter().zip(weights) {
        let of_first = 2.0 * x.translation.norm_squared() + motion.first.translation.norm_squared();
        let of_second = motion.second.translation.norm_squared() + 6.0 * motions.lever.powi(2);
        let size = 3.0 * (of_first / x.scale.powi(2) + of_second);
        rounded.add(weight, motion.residual(x).squared(motions.lever), size);
    }
    rounded
}

/// Half the gradient, from the residuals, which keep their digits.
fn gradient(motions: &Motions, weights: &[f64], x: &Transform) -> SVector<f64, UNKNOWNS> {
    let mut by_rotation = Matrix3::zeros();
    let mut by_others = Vector4::zeros();
    let per_turn = motions.lever.powi(2) * std::f64::consts::FRAC_1_SQRT_2;
    for (motion @ Motion { first, second }, &weight) in motions.all.iter().zip(weights) {
        let residual = motion.residual(x);
        let of_turn =
            first.rotation.tr_mul(&residual.turn) - residual.turn * second.rotation.transpose();
        by_rotation +=
            (of_turn * per_turn - residual.shift * second.translation.transpose()) * weight;
        by_others += by_rest(motion).tr_mul(&residual.shift) * weight;
    }
    SVector::from_iterator(by_rotation.iter().chain(&by_others).copied())
}
