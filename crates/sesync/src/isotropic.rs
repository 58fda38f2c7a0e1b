//! The derivatives of SE-Sync's cost for one link.

use nalgebra::{Matrix3, Vector3, Vector6};

use crate::anisotropic::Anisotropic;
use crate::link::Link;
use crate::pose::{Pose, blocks, spatial_rotation, spatial_vector, twist};
use crate::term::{Curvature, Term};

impl<const D: usize> Link<D> {
    /// The measured offset in the reference frame, the translation residual, and `RᵢR̃Rⱼᵀ`.
    #[inline(always)]
    fn misfit(&self, poses: &[Pose<D>]) -> (Vector3<f64>, Vector3<f64>, Matrix3<f64>) {
        let from = &poses[self.from];
        let to = &poses[self.to];
        let lever = from.rotation * self.pose.translation;
        let turn = from.rotation * self.pose.rotation * to.rotation.transpose();
        let gap = to.translation - from.translation - lever;
        (spatial_vector(&lever), spatial_vector(&gap), spatial_rotation(&turn))
    }
}

impl<const D: usize> Term<D> for Link<D> {
    fn link(&self) -> &Self {
        self
    }

    fn cost(&self, poses: &[Pose<D>]) -> f64 {
        self.squared_residual(poses)
    }

    #[inline(always)]
    fn gradient(&self, poses: &[Pose<D>]) -> [Vector6<f64>; 2] {
        if let Some(uneven) = &self.anisotropy {
            return Anisotropic::uneven(self, uneven, false).gradient(poses);
        }
        let (lever, gap, q) = self.misfit(poses);
        let torque = Vector3::new(q.m32 - q.m23, q.m13 - q.m31, q.m21 - q.m12) * self.kappa;
        let force = gap * self.tau;
        [twist(-force, torque - lever.cross(&force)), twist(force, -torque)]
    }

    #[inline(always)]
    fn curvature(&self, poses: &[Pose<D>], exact: bool) -> Curvature {
        if let Some(uneven) = &self.anisotropy {
            return Anisotropic::uneven(self, uneven, true).curvature(poses, exact);
        }
        let (lever, gap, turn) = self.misfit(poses);
        let identity = Matrix3::identity();
        let zero = Matrix3::zeros();
        let (gap, turn) = if exact { (gap, turn) } else { (Vector3::zeros(), identity) };
        let coupling = (turn - identity * turn.trace()) * self.kappa;
        let stiffness = -coupling.symmetric_part();
        let shift = identity * self.tau;
        let cross = lever.cross_matrix() * self.tau;
        let reach = lever + gap;
        let swing = (identity * lever.dot(&reach) - (reach * lever.transpose()).symmetric_part())
            * self.tau;
        Curvature {
            from_from: blocks([[shift, -cross], [cross, stiffness + swing]]),
            to_from: blocks([[-shift, cross], [zero, coupling]]),
            to_to: blocks([[shift, zero], [zero, stiffness]]),
        }
    }
}

#[cfg(test)]
mod tests {
    use consensus::draws::Draws;

    use super::*;
    use crate::testing::{check_derivatives, random_pose};

    #[test]
    fn derivatives_match_finite_differences() {
        fn check<const D: usize>(draws: &mut Draws) {
            let link = Link::<D>::new(0, 1, random_pose(draws), 1.7, 0.6);
            check_derivatives(&link, [random_pose(draws), random_pose(draws)], true);
        }
        for seed in 0..5 {
            check::<2>(&mut Draws::new(seed));
            check::<3>(&mut Draws::new(seed));
        }
    }
}
