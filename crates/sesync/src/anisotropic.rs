//! The cost under full information matrices, `Σ eᵀΩe`, as g2o defines it but with full angles.

use nalgebra::{Matrix3, Matrix6, Vector6};

use crate::anisotropy::Anisotropy;
use crate::link::{Link, pose_error};
use crate::pose::{Pose, blocks};
use crate::term::{Curvature, Term};

pub struct Anisotropic<'a, const D: usize> {
    pub link: &'a Link<D>,
    pub information: Matrix6<f64>,
}

impl<'a, const D: usize> Anisotropic<'a, D> {
    /// An indefinite matrix would make the cost unbounded, so it keeps its diagonal blocks only.
    pub fn new(link: &'a Link<D>, mut information: Matrix6<f64>, weight: f64) -> Self {
        let padding = Matrix6::from_diagonal(&information.diagonal().map(|x| f64::from(x == 0.0)));
        if (information + padding).cholesky().is_none() {
            information.fixed_view_mut::<3, 3>(0, 3).fill(0.0);
            information.fixed_view_mut::<3, 3>(3, 0).fill(0.0);
        }
        Self { link, information: information * weight }
    }

    /// The term of a link whose information is `uneven`.
    #[cold]
    pub fn uneven(link: &'a Link<D>, uneven: &Anisotropy, is_damped: bool) -> Self {
        Self { link, information: uneven.information(link.kappa, link.tau, is_damped) }
    }

    fn error(&self, poses: &[Pose<D>]) -> Vector6<f64> {
        pose_error(self.link, &poses[self.link.from], &poses[self.link.to])
    }

    /// The derivatives of the error in the twists of `from` and `to`.
    fn jacobians(&self, poses: &[Pose<D>], error: &Vector6<f64>) -> [Matrix6<f64>; 2] {
        let from = poses[self.link.from].spatial();
        let to = poses[self.link.to].spatial();
        let into_error = (from.rotation * self.link.pose.spatial().rotation).transpose();
        let turn = error.fixed_rows::<3>(3).into_owned();
        let cross = turn.cross_matrix();
        let angle = turn.norm();
        let bend = if angle < 1e-4 {
            1.0 / 12.0
        } else {
            (1.0 - 0.5 * angle / (0.5 * angle).tan()) / angle.powi(2)
        };
        // The inverse of the left Jacobian of SO(3).
        let of_turn = (Matrix3::identity() - cross * 0.5 + cross * cross * bend) * into_error;
        let lever = (to.translation - from.translation).cross_matrix();
        let zero = Matrix3::zeros();
        [
            blocks([[-into_error, into_error * lever], [zero, -of_turn]]),
            blocks([[into_error, zero], [zero, of_turn]]),
        ]
    }
}

impl<const D: usize> Term<D> for Anisotropic<'_, D> {
    fn link(&self) -> &Link<D> {
        self.link
    }

    fn cost(&self, poses: &[Pose<D>]) -> f64 {
        let error = self.error(poses);
        error.dot(&(self.information * error))
    }

    fn gradient(&self, poses: &[Pose<D>]) -> [Vector6<f64>; 2] {
        let error = self.error(poses);
        self.jacobians(poses, &error).map(|jacobian| jacobian.tr_mul(&(self.information * error)))
    }

    fn curvature(&self, poses: &[Pose<D>], _: bool) -> Curvature {
        let [from, to] = self.jacobians(poses, &self.error(poses));
        let weighted = self.information * from;
        let to_to = to.tr_mul(&(self.information * to));
        Curvature { from_from: from.tr_mul(&weighted), to_from: to.tr_mul(&weighted), to_to }
    }
}

#[cfg(test)]
mod tests {
    use consensus::draws::Draws;

    use super::*;
    use crate::testing::{check_derivatives, random_pose};

    #[test]
    fn the_gradient_matches_finite_differences() {
        fn check<const D: usize>(draws: &mut Draws) {
            let root = Matrix6::from_fn(|r, c| f64::from(r == c) + 0.2 * draws.noise());
            let link = Link::<D>::new(0, 1, random_pose(draws), 2.0, 3.0);
            check_derivatives(
                &Anisotropic::new(&link, root * root.transpose(), 0.7),
                [random_pose(draws), random_pose(draws)],
                false,
            );
        }
        for seed in 0..5 {
            check::<2>(&mut Draws::new(seed));
            check::<3>(&mut Draws::new(seed));
        }
    }
}
