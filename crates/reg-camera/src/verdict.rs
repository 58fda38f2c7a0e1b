//! Whether a camera's pose beats chance, and whether its inliers determine it.

use consensus::chance::{self, Group, Layout, Places};
use gnc::Fit;
use gnc_kernels::rotation::{degrees_between, format_direction};
use nalgebra::{Matrix3, Vector3};

use crate::reprojection::{EXACT, Reprojection};
use crate::{CameraRegistration, Transform};

/// A turn whose standard deviation exceeds this, in radians, is free.
const FREE_TURN: f64 = 0.2;
/// Inliers this much thinner than they are wide, by variance, may have a twin pose.
const FLAT: f64 = 0.05;
const TWIN_DEGREES: f64 = 5.0;
/// The rise in cost, in variances, that rules a twin out: odds of 400 to 1.
const DECISIVE: f64 = 12.0;

pub(crate) fn evidence(problem: &CameraRegistration, fit: &Fit<Transform>) -> f64 {
    let rays = &problem.rays;
    let pixels = chance::places(fit, |index| problem.places.point(index));
    // Many points at one pixel, or many pixels for one point, are one observation.
    let scale = fit
        .inliers
        .first()
        .map_or(1.0, |&index| rays.get(index).gain() / rays.get(index).depth(&fit.estimate));
    let points = chance::places(fit, |index| rays.get(index).point * scale);
    let chance = chance::chance_among_targets(fit, &problem.places, 2);
    let group = Group::new(
        rays.count(),
        2,
        chance,
        fit.inliers.iter().map(|&index| fit.relative_residuals[index]),
    );
    let places = Places { distinct: pixels.distinct.min(points.distinct), ..pixels };
    chance::evidence(fit, &[group], &Layout { freedom: 6, shifts: 3, places })
}

pub(crate) fn degeneracy(problem: &CameraRegistration, fit: &Fit<Transform>) -> Option<String> {
    let (rays, pose) = (&problem.rays, &fit.estimate);
    if let Some(index) = fit.inliers.iter().find(|&&index| rays.get(index).depth(pose) <= 0.0) {
        return Some(format!(
            "measurement {index} could not be rejected, and its point is not in front of the camera"
        ));
    }
    let cost = Reprojection::new(&problem.rays, &fit.weights, pose);
    let here = cost.expand(pose);
    let block =
        |row: usize, column: usize| here.information.fixed_view::<3, 3>(row, column).into_owned();
    let equations = 2.0 * fit.inliers.len() as f64;
    let variance =
        (here.cost / (equations - 6.0).max(0.25 * equations)).min(fit.noise_bound.powi(2));
    let shifts = block(3, 3).symmetric_eigenvalues();
    let Some(inverse) = block(3, 3).try_inverse().filter(|_| shifts.min() > 1e-12 * shifts.max())
    else {
        return Some("the inliers lie along one ray, so the distance to them is free".into());
    };
    let turns =
        (block(0, 0) - block(0, 3) * inverse * block(3, 0)).symmetric_part().symmetric_eigen();
    let softest = turns.eigenvalues.imin();
    let is_free = turns.eigenvalues[softest]
        <= (variance / FREE_TURN.powi(2)).max(1e-11 * block(0, 0).trace());
    let free = is_free.then(|| {
        let axis = format_direction(pose.rotation.tr_mul(&turns.eigenvectors.column(softest)).as_slice());
        format!("the rotation about the model's direction {axis} is free: the inliers do not hold it, as when they lie along it; add points away from that line")
    });
    free.or_else(|| twin(problem, fit, &cost, here.cost + DECISIVE * variance))
}

/// A small or distant flat target looks the same tilted either way about the line of sight.
fn twin(
    problem: &CameraRegistration,
    fit: &Fit<Transform>,
    cost: &Reprojection<'_>,
    limit: f64,
) -> Option<String> {
    let pose = &fit.estimate;
    let arms = fit.inliers.iter().map(|&index| problem.rays.get(index).point - cost.centre);
    let scatter = arms.map(|arm| arm * arm.transpose()).sum::<Matrix3<f64>>().symmetric_eigen();
    if scatter.eigenvalues.min() > FLAT * scatter.eigenvalues.max() {
        return None;
    }
    let normal = Vector3::from(scatter.eigenvectors.column(scatter.eigenvalues.imin()));
    let middle = pose.moved(&cost.centre);
    let mirror = |across: Vector3<f64>| Matrix3::identity() - across * across.transpose() * 2.0;
    let rotation = mirror(middle.try_normalize(0.0)?) * pose.rotation * mirror(normal);
    let start = Transform { rotation, translation: middle - rotation * cost.centre };
    let (twin, twin_cost) =
        cost.expand(&start).cost.is_finite().then(|| cost.minimise(start, EXACT))?;
    let degrees = degrees_between(&twin.rotation, &pose.rotation);
    (degrees > TWIN_DEGREES && twin_cost <= limit).then(|| {
        format!(
            "the inliers are flat, and a twin pose, tilted the other way by {degrees:.0} degrees, fits as well: \
             move closer, or add points off their plane"
        )
    })
}
