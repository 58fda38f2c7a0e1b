//! The precision of a refined pose.
//!
//! Neighbouring points share their errors, which come from the sampling and the normals. So the pulls
//! on the pose are summed over patches, and only the patches count as independent (Liang and Zeger's
//! clustered sandwich, Biometrika 1986).

use std::collections::BTreeMap;

use gnc::loss::{GemanMcClure, Loss};
use nalgebra::{Matrix6, Vector3, Vector6};
use reg_point::Transform;

use crate::motion::{inverse, moved};
use crate::refine::{ON_PLANE, Pair, Refiner, System};
use crate::voxels::{Key, key};

/// The side of a patch, in voxels: twice the reach of a normal, and more.
const PATCH: f64 = 8.0;
const MOST_POINTS: usize = 4000;
/// With fewer patches than twice the parameters, their spread says little.
const FEWEST_PATCHES: usize = 12;

/// The covariance of a turn on the left and of the translation, and the source's point where the
/// pose is best known. `None` if a motion is free.
pub(crate) fn of_pose(
    refiner: &Refiner<'_>,
    pose: &Transform<3>,
) -> Option<(Matrix6<f64>, Vector3<f64>)> {
    let mut pairs = refiner.pairs(pose, MOST_POINTS);
    pairs.retain(|pair| pair.is_parallel);
    let system = System::new(pairs.iter(), ON_PLANE);
    let mut patches: BTreeMap<Key, Vector6<f64>> = BTreeMap::new();
    let mut weights = 0.0;
    let mut slopes = 0.0;
    for pair in &pairs {
        let (weight, slope) = weight_and_slope(pair);
        let patch = key(pair.point - system.centre, (PATCH * refiner.voxel).recip());
        *patches.entry(patch).or_default() += system.row(pair) * (weight * pair.height);
        weights += weight;
        slopes += slope;
    }
    if patches.len() < FEWEST_PATCHES || slopes <= 0.0 {
        return None;
    }
    let spread: Matrix6<f64> = patches.values().map(|pull| pull * pull.transpose()).sum();
    let spread = spread * (patches.len() as f64 / (patches.len() - 6) as f64);
    let (centre, radius) = (system.centre, system.radius);
    let stiffness = system.within(&refiner.freedom).stiffness * (slopes / weights);
    let response = stiffness.cholesky()?.inverse() * refiner.freedom.projection();
    let to_user = from_step(centre - pose.translation, radius) * response * refiner.voxel;
    let covariance = (to_user * spread * to_user.transpose()).symmetric_part();
    covariance
        .iter()
        .all(|entry| entry.is_finite())
        .then(|| (covariance, moved(&inverse(pose), &centre)))
}

/// The weight of a pair, and the derivative of its pull by its height, which is less (Huber).
fn weight_and_slope(pair: &Pair) -> (f64, f64) {
    let r2 = (pair.height / ON_PLANE).powi(2);
    let weight = GemanMcClure.weight(r2, 1.0);
    (weight, weight * (1.0 - 3.0 * r2) / (1.0 + r2))
}

/// From a step of [`System`] to a turn and a change of the translation. `arm` is the system's centre
/// less the translation.
fn from_step(arm: Vector3<f64>, radius: f64) -> Matrix6<f64> {
    let mut map = Matrix6::zeros();
    map.fixed_view_mut::<3, 3>(0, 3).fill_diagonal(radius.recip());
    map.fixed_view_mut::<3, 3>(3, 0).fill_diagonal(1.0);
    map.fixed_view_mut::<3, 3>(3, 3).copy_from(&(arm.cross_matrix() / radius));
    map
}
