//! The closed-form weighted fit (Horn, JOSA A 1987; Umeyama, PAMI 1991).
//!
//! With `H = E[b aᵀ]`, the best rotation maximises `tr(RᵀH)`.

use gnc_kernels::moments::Moments;
use gnc_kernels::rotation::nearest_rotation;
use nalgebra::SMatrix;

use crate::{Motion, Transform};

/// The minimiser of the weighted cost whose moments these are.
pub(crate) fn fit<const D: usize>(moments: &Moments<D, D>, motion: Motion) -> Transform<D> {
    let mut rotation = SMatrix::<f64, D, D>::identity();
    if motion == Motion::Yaw {
        let level = nearest_rotation(&moments.ba.fixed_view::<2, 2>(0, 0).into_owned());
        rotation.fixed_view_mut::<2, 2>(0, 0).copy_from(&level);
    } else {
        rotation = nearest_rotation(&moments.ba);
    }
    let spread = moments.aa.trace();
    let scale = match motion {
        Motion::Similarity if spread > 0.0 => rotation.dot(&moments.ba).max(0.0) / spread,
        _ => 1.0,
    };
    Transform { rotation, scale, translation: moments.mean_b - rotation * moments.mean_a * scale }
}
