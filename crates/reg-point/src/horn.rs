//! The closed-form weighted fit (Horn, JOSA A 1987; Umeyama, PAMI 1991) and its certificate.
//!
//! With `H = E[b aᵀ]`, the best rotation maximises `tr(RᵀH)`.

use gnc::Certificate;
use gnc::support::moments::Moments;
use gnc::support::rotation::{horn_matrix, nearest_rotation};
use nalgebra::{Matrix3, Matrix4};

use crate::{Motion, Transform};

/// The minimiser of the weighted cost whose moments these are.
pub(crate) fn fit<const D: usize>(moments: &Moments<D, D>, motion: Motion) -> Transform<D> {
    let rotation = nearest_rotation(&moments.ba);
    let spread = moments.aa.trace();
    let scale = match motion {
        Motion::Similarity if spread > 0.0 => rotation.dot(&moments.ba).max(0.0) / spread,
        _ => 1.0,
    };
    Transform { rotation, scale, translation: moments.mean_b - rotation * moments.mean_a * scale }
}

/// Bounds the cost from below through a `λ ≥ tr(RᵀH)` for all `R`. In 3D that is the dual
/// constraint `λI − N ⪰ 0`, which a Cholesky factorisation checks.
pub(crate) fn certify<const D: usize>(
    moments: &Moments<D, D>,
    motion: Motion,
    cost: f64,
) -> Certificate {
    let (h, source_spread) = (&moments.ba, moments.aa.trace());
    let rounding = 1e-13 * (source_spread * moments.bb).sqrt() + f64::MIN_POSITIVE;
    let ceiling = if D == 2 {
        Some(h.trace().hypot(h[(1, 0)] - h[(0, 1)]) + rounding)
    } else {
        let lambda = nearest_rotation(h).dot(h) + rounding;
        let n = horn_matrix(&Matrix3::from_column_slice(h.as_slice()));
        (Matrix4::identity() * lambda - n).cholesky().map(|_| lambda)
    };
    let mean_bound = ceiling.map_or(0.0, |lambda| match motion {
        Motion::Similarity if source_spread > 0.0 => moments.bb - lambda * lambda / source_spread,
        _ => moments.bb + source_spread - 2.0 * lambda,
    });
    Certificate::new(cost, mean_bound * moments.weight, 1e-8 * moments.bb * moments.weight)
}
