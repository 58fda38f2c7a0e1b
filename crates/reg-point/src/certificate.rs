//! A lower bound on the weighted cost, from the residuals of the closed-form fit.
//!
//! Let `p` be the centred sources after that fit, `b` the centred targets and `r = p − b`. A further
//! turn by the unit quaternion `(w, v)` raises `E[b·p]` by `2w·v·a − 2vᵀKv`, where `a = E[r × p]`,
//! `K = tr(H)·I − sym(H)` and `H = E[b pᵀ]`. If `K + ηI` is positive definite, that gain is at most
//! `aᵀ(K + ηI)⁻¹a / 2 + 2η`, and the best shift and scale follow from it in closed form.

use gnc::Certificate;
use gnc_kernels::rounding::{RoundedCost, largest_decrease, least_over_shifts, sum_error};
use nalgebra::{Matrix3, SMatrix, SVector, Vector3};

use crate::{Motion, PointRegistration, Transform, horn};

pub(crate) fn certify<const D: usize>(
    problem: &PointRegistration<D>,
    weights: &[f64],
    transform: &Transform<D>,
) -> Certificate {
    let moments = problem.moments(weights);
    let best = horn::fit(&moments, problem.motion);
    let linear = best.rotation * best.scale;
    let given = transform.rotation * transform.scale;
    let (mut rounded, mut sums) = (RoundedCost::default(), Sums::<D>::zero());
    for (index, &weight) in weights.iter().enumerate().filter(|&(_, &weight)| weight > 0.0) {
        let a = problem.source.point(index);
        let b = problem.target.point(index);
        let moved = given * a;
        let size = moved.norm_squared() + transform.translation.norm_squared() + b.norm_squared();
        rounded.add(weight, (moved + transform.translation - b).norm_squared(), size);
        sums.add(weight, linear * (a - moments.mean_a), b - moments.mean_b);
    }
    // A fit that shrinks distinct sources to a point leaves nothing to turn.
    let has_collapsed = best.scale == 0.0 && moments.bb > 0.0;
    let bound = sums.least_cost(problem.motion).filter(|_| !has_collapsed).unwrap_or(0.0);
    Certificate::new(rounded.cost, rounded.safe_bound(bound), rounded.negligible_cost())
}

/// Weighted sums over the matches.
struct Sums<const D: usize> {
    count: usize,
    weight: f64,
    p: SVector<f64, D>,
    r: SVector<f64, D>,
    pp: SMatrix<f64, D, D>,
    rp: SMatrix<f64, D, D>,
    rr: f64,
}

impl<const D: usize> Sums<D> {
    fn zero() -> Self {
        let vector = SVector::zeros();
        let matrix = SMatrix::zeros();
        Self { count: 0, weight: 0.0, p: vector, r: vector, pp: matrix, rp: matrix, rr: 0.0 }
    }

    #[inline(always)]
    fn add(&mut self, weight: f64, p: SVector<f64, D>, b: SVector<f64, D>) {
        let r = p - b;
        let weighted_p = p * weight;
        let weighted_r = r * weight;
        self.count += 1;
        self.weight += weight;
        self.p += weighted_p;
        self.r += weighted_r;
        self.pp += weighted_p * p.transpose();
        self.rp += weighted_r * p.transpose();
        self.rr += weighted_r.dot(&r);
    }

    fn least_cost(mut self, motion: Motion) -> Option<f64> {
        let error = sum_error(self.count);
        let spread = self.pp.trace();
        let misfit = self.rr;
        if motion != Motion::Rotation {
            // The centroids were themselves rounded.
            self.pp -= self.p * (self.p / self.weight).transpose();
            self.rp -= self.r * (self.p / self.weight).transpose();
            self.rr -= self.r.dot(&(self.r / self.weight));
        }
        let least = self.rr - error * misfit;
        if spread == 0.0 {
            return Some(least);
        }
        let pull_error = error * spread.sqrt() * misfit.sqrt();
        let gain = self.largest_gain(motion, pull_error, error * spread + pull_error)?;
        let by_scale = match motion {
            Motion::Similarity => {
                let pull = gain + self.rp.trace().abs() + pull_error;
                pull * (pull / (self.pp.trace() - error * spread).max(0.0))
            }
            _ => 0.0,
        };
        Some(least - 2.0 * gain - by_scale)
    }

    fn largest_gain(&self, motion: Motion, pull_error: f64, stiffness_error: f64) -> Option<f64> {
        let spatial = |matrix: SMatrix<f64, D, D>| {
            Matrix3::from_fn(|r, c| if r < D && c < D { matrix[(r, c)] } else { 0.0 })
        };
        let h = spatial(self.pp - self.rp);
        let rp = spatial(self.rp);
        let mut torque = Vector3::new(rp.m23 - rp.m32, rp.m31 - rp.m13, rp.m12 - rp.m21);
        let mut stiffness = Matrix3::identity() * h.trace() - h.symmetric_part();
        if motion.is_level(D) {
            // Only turns about z are allowed.
            stiffness = Matrix3::identity() * (h.m11 + h.m22);
            torque = Vector3::z() * torque.z;
        }
        least_over_shifts(stiffness_error / 2.0, |shift| {
            let decrease = largest_decrease(
                (&torque, &Vector3::repeat(pull_error)),
                (&(stiffness + Matrix3::identity() * shift), &Vector3::repeat(stiffness_error)),
            )?;
            Some(decrease / 2.0 + 2.0 * shift)
        })
    }
}
