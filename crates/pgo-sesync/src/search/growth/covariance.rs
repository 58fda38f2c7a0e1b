//! The covariance of one pose relative to another, from the factor of the information of all.

use nalgebra::{DMatrix, Matrix3, Vector6};
use sesync::pose::{blocks, spatial_rotation, spatial_vector};
use sesync::{Newton, Pose};

/// It is that of the error of an edge from `reference` to `node`: a shift and then a turn, in the
/// axes of `node`.
pub(super) fn of_relative_pose<const D: usize>(
    newton: &Newton,
    poses: &[Pose<D>],
    reference: usize,
    node: usize,
) -> Vec<Vec<f64>> {
    let (freedom, zero) = (Pose::<D>::FREEDOM, Matrix3::zeros());
    let into_own = spatial_rotation(&poses[node].rotation).transpose();
    let arm = spatial_vector(&(poses[node].translation - poses[reference].translation));
    let by_node = blocks([[into_own, zero], [zero, into_own]]);
    let by_reference = blocks([[-into_own, into_own * arm.cross_matrix()], [zero, -into_own]]);
    let mut jacobian = DMatrix::zeros(freedom * poses.len(), freedom);
    let columns = jacobian.as_mut_slice().chunks_exact_mut(freedom * poses.len());
    for (column, axis) in columns.zip(Pose::<D>::AXES) {
        for (end, block) in [(node, by_node), (reference, by_reference)] {
            let row: Vector6<f64> = block.row(axis).transpose();
            newton.scatter::<D>(column, end, &row);
        }
    }
    let mut solved = jacobian.clone();
    newton.hessian.solve(&newton.pattern, &mut solved);
    let covariance = jacobian.tr_mul(&solved).symmetric_part();
    covariance.row_iter().map(|row| row.iter().copied().collect()).collect()
}
