//! The covariance of a registration, from the moments of its inliers.

use consensus::covariance::{Linearised, Pull, covariance};
use gnc::Fit;
use nalgebra::{Matrix3, SMatrix, SVector, Vector3};

use crate::{Motion, PointRegistration, Transform, drift};

/// About the centroid, the turn, the shift and the scale do not affect one another.
pub(crate) fn of_fit<const D: usize>(
    problem: &PointRegistration<D>,
    fit: &Fit<Transform<D>>,
) -> Option<Vec<Vec<f64>>> {
    fit.inliers.first()?;
    let moments = problem.moments(&fit.weights);
    let Transform { rotation, translation, scale } = fit.estimate;
    let spread = rotation * moments.aa * rotation.transpose();
    let centre = rotation * moments.mean_a;
    let spread = Matrix3::from_fn(|r, c| if r < D && c < D { spread[(r, c)] } else { 0.0 });
    let centre = spatial(centre);
    let motion = problem.motion;
    let is_estimated = |parameter: usize| match parameter {
        0 | 1 => !motion.is_level(D),
        2 => true,
        3..=5 => parameter < 3 + D && motion != Motion::Rotation,
        _ => motion == Motion::Similarity,
    };

    let mut information = SMatrix::<f64, 7, 7>::identity();
    let stiffness = (Matrix3::identity() * spread.trace() - spread) * (scale * scale);
    information.fixed_view_mut::<3, 3>(0, 0).copy_from(&stiffness);
    information[(6, 6)] = spread.trace();
    if (0..7).any(|k| is_estimated(k) && information[(k, k)] <= 0.0) {
        return None;
    }
    let weight =
        |r: usize, c: usize| moments.weight * f64::from(is_estimated(r) && is_estimated(c));
    let information = information.map_with_location(|r, c, entry| entry * weight(r, c));

    let mut map = SMatrix::<f64, 7, 7>::identity();
    map.fixed_view_mut::<3, 3>(3, 0).copy_from(&(centre.cross_matrix() * scale));
    map.fixed_view_mut::<3, 1>(3, 6).copy_from(&-centre);
    let all: &[usize] = if D == 2 { &[2, 3, 4, 6] } else { &[0, 1, 2, 3, 4, 5, 6] };
    let reported = &all[..all.len() - usize::from(motion != Motion::Similarity)];
    let pull = |index: usize| {
        let turned = rotation * problem.source.point(index);
        let residual = spatial(turned * scale + translation - problem.target.point(index));
        let arm = spatial(turned) - centre;
        let turn = arm.cross(&residual) * scale;
        let gradient =
            [turn.x, turn.y, turn.z, residual.x, residual.y, residual.z, arm.dot(&residual)];
        Pull { gradient: gradient.into(), squared_residual: residual.norm_squared() }
    };
    let cost = Linearised { information, equations: D * fit.inliers.len(), pull };
    covariance(fit, &cost, &(map * drift::dependence(problem, fit).sqrt()), reported)
}

/// A point of the plane or of space, in space.
#[inline(always)]
pub(crate) fn spatial<const D: usize>(point: SVector<f64, D>) -> Vector3<f64> {
    Vector3::from_fn(|axis, _| if axis < D { point[axis] } else { 0.0 })
}
