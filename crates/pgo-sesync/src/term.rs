//! The terms of a cost over poses, and their derivatives.

use nalgebra::{Matrix3, Matrix6, Vector3, Vector6};

use crate::Pose;
use crate::graph::Link;
use crate::pose::{spatial_rotation, spatial_vector};
use crate::sparse::LinkBlocks;

/// Half the second derivatives of a term in the twists of its two poses. See [`Pose::stepped`].
pub(crate) type Curvature = LinkBlocks<6>;

/// One term of a cost over poses.
pub(crate) trait Term<const D: usize> {
    fn link(&self) -> &Link<D>;
    fn cost(&self, poses: &[Pose<D>]) -> f64;
    /// Half the gradient, for `from` and for `to`.
    fn gradient(&self, poses: &[Pose<D>]) -> [Vector6<f64>; 2];
    /// Half the Hessian or, unless `exact`, a positive semidefinite stand-in.
    fn curvature(&self, poses: &[Pose<D>], exact: bool) -> Curvature;
}

#[inline(always)]
pub(crate) fn twist(translation: Vector3<f64>, rotation: Vector3<f64>) -> Vector6<f64> {
    Vector6::new(translation.x, translation.y, translation.z, rotation.x, rotation.y, rotation.z)
}

#[inline(always)]
pub(crate) fn blocks([[a, b], [c, d]]: [[Matrix3<f64>; 2]; 2]) -> Matrix6<f64> {
    nalgebra::stack![a, b; c, d]
}

impl<const D: usize> Link<D> {
    /// The measured offset in the reference frame, the translation residual, and `RᵢR̃Rⱼᵀ`.
    #[inline(always)]
    fn misfit(&self, poses: &[Pose<D>]) -> (Vector3<f64>, Vector3<f64>, Matrix3<f64>) {
        let (from, to) = (&poses[self.from], &poses[self.to]);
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
            return uneven.term(self, false).gradient(poses);
        }
        let (lever, gap, q) = self.misfit(poses);
        let torque = Vector3::new(q.m32 - q.m23, q.m13 - q.m31, q.m21 - q.m12) * self.kappa;
        let force = gap * self.tau;
        [twist(-force, torque - lever.cross(&force)), twist(force, -torque)]
    }

    #[inline(always)]
    fn curvature(&self, poses: &[Pose<D>], exact: bool) -> Curvature {
        if let Some(uneven) = &self.anisotropy {
            return uneven.term(self, true).curvature(poses, exact);
        }
        let (lever, gap, turn) = self.misfit(poses);
        let (identity, zero) = (Matrix3::identity(), Matrix3::zeros());
        let (gap, turn) = if exact { (gap, turn) } else { (Vector3::zeros(), identity) };
        let coupling = (turn - identity * turn.trace()) * self.kappa;
        let stiffness = -coupling.symmetric_part();
        let (shift, cross) = (identity * self.tau, lever.cross_matrix() * self.tau);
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
pub(crate) mod tests {
    use consensus::draws::Draws;

    use super::*;

    pub fn random_pose<const D: usize>(draws: &mut Draws) -> Pose<D> {
        let mut twist = Vector6::zeros();
        Pose::<D>::AXES[..Pose::<D>::FREEDOM]
            .iter()
            .for_each(|&axis| twist[axis] = 1.5 * draws.noise());
        Pose::identity().stepped(&twist)
    }

    /// Compares derivatives with central differences, on the path `t + v`, `exp(ω)·R`.
    pub fn check_derivatives<const D: usize>(
        term: &impl Term<D>,
        poses: [Pose<D>; 2],
        has_hessian: bool,
    ) {
        const STEP: f64 = 1e-4;
        let axes = &Pose::<D>::AXES[..Pose::<D>::FREEDOM];
        let parameters: Vec<_> =
            [0, 1].iter().flat_map(|&node| axes.iter().map(move |&axis| (node, axis))).collect();
        let cost = |moves: &[((usize, usize), f64)]| {
            let mut twists = [Vector6::zeros(); 2];
            moves.iter().for_each(|&((node, axis), amount)| twists[node][axis] += amount * STEP);
            term.cost(&[0, 1].map(|node| Pose {
                rotation: poses[node].stepped(&twists[node]).rotation,
                translation: poses[node].translation + twists[node].fixed_rows::<D>(0),
            }))
        };
        let curvature = term.curvature(&poses, true);
        for &a in &parameters {
            let slope = (cost(&[(a, 1.0)]) - cost(&[(a, -1.0)])) / (4.0 * STEP);
            assert!((slope - term.gradient(&poses)[a.0][a.1]).abs() < 1e-5);
            for &b in parameters.iter().filter(|b| has_hessian && b.0 <= a.0) {
                let corner = |x: f64, y: f64| x * y * cost(&[(a, x), (b, y)]);
                let sum =
                    corner(1.0, 1.0) + corner(1.0, -1.0) + corner(-1.0, 1.0) + corner(-1.0, -1.0);
                let block = [curvature.from_from, curvature.to_from, curvature.to_to][a.0 + b.0];
                assert!((sum / (8.0 * STEP * STEP) - block[(a.1, b.1)]).abs() < 1e-4);
            }
        }
    }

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
