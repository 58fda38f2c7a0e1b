//! The algebra of rigid motions.

use nalgebra::{Matrix3, Vector3};
use reg_point::Transform;

use crate::features::Surface;
use crate::refine::evenly;

/// Poses are distinct if they move a scan by this many voxels, as a root mean square.
const DISTINCT: f64 = 3.0;
const COMPARED_POINTS: usize = 24;

pub(crate) fn shift(translation: Vector3<f64>) -> Transform<3> {
    Transform { rotation: Matrix3::identity(), translation, scale: 1.0 }
}

#[inline]
pub(crate) fn moved(pose: &Transform<3>, point: &Vector3<f64>) -> Vector3<f64> {
    pose.rotation * point + pose.translation
}

pub(crate) fn inverse(pose: &Transform<3>) -> Transform<3> {
    let translation = -pose.rotation.tr_mul(&pose.translation);
    Transform { rotation: pose.rotation.transpose(), translation, scale: 1.0 }
}

/// `first`, and then `second`.
pub(crate) fn after(second: &Transform<3>, first: &Transform<3>) -> Transform<3> {
    let translation = moved(second, &first.translation);
    Transform { rotation: second.rotation * first.rotation, translation, scale: 1.0 }
}

/// Whether two poses put a surface in about the same place.
pub(crate) fn are_alike(a: &Transform<3>, b: &Transform<3>, surface: &Surface, voxel: f64) -> bool {
    let apart = |at: usize| {
        let point = &surface.points[surface.described[at]];
        (moved(a, point) - moved(b, point)).norm_squared()
    };
    let sample = evenly(surface.described.len(), COMPARED_POINTS);
    sample.clone().map(apart).sum::<f64>() < (DISTINCT * voxel).powi(2) * sample.len() as f64
}
