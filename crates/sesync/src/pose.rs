use std::ops::Mul;

use nalgebra::{
    Matrix3, Matrix6, Rotation2, Rotation3, SMatrix, SVector, UnitQuaternion, Vector2, Vector3,
    Vector6,
};
use serde::{Deserialize, Serialize};

/// A rigid motion from a body frame to its reference frame, in `D` dimensions.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pose<const D: usize> {
    /// A proper rotation.
    pub rotation: SMatrix<f64, D, D>,
    /// The position of the body.
    pub translation: SVector<f64, D>,
}

impl Pose<2> {
    /// A pose in the plane, with its heading in radians.
    pub fn planar(x: f64, y: f64, heading: f64) -> Self {
        Self { rotation: Rotation2::new(heading).into_inner(), translation: Vector2::new(x, y) }
    }
}

impl<const D: usize> Pose<D> {
    /// The number of parameters of a pose.
    #[doc(hidden)]
    pub const FREEDOM: usize = 3 * (D - 1);
    /// Which entries of a 3D twist (translation, then rotation) the parameters are.
    #[doc(hidden)]
    pub const AXES: [usize; 6] = if D == 2 { [0, 1, 5, 0, 0, 0] } else { [0, 1, 2, 3, 4, 5] };

    /// No motion.
    pub fn identity() -> Self {
        Self { rotation: SMatrix::identity(), translation: SVector::zeros() }
    }

    /// The opposite motion.
    #[must_use]
    pub fn inverse(&self) -> Self {
        Self {
            rotation: self.rotation.transpose(),
            translation: -self.rotation.tr_mul(&self.translation),
        }
    }

    /// This pose in 3D. A planar one lies in `z = 0`.
    #[inline]
    pub fn spatial(&self) -> Pose<3> {
        Pose {
            rotation: spatial_rotation(&self.rotation),
            translation: spatial_vector(&self.translation),
        }
    }

    /// One Newton step towards a rotation, which keeps a long chain of products orthogonal.
    #[doc(hidden)]
    pub fn keep_orthogonal(&mut self) {
        let gram = self.rotation.tr_mul(&self.rotation);
        self.rotation *= SMatrix::<f64, D, D>::identity() * 1.5 - gram * 0.5;
    }

    /// Moves along a twist about this pose's position, with the axes of the reference frame.
    ///
    /// The path is a screw, so that a step which turns a whole stretch of trajectory keeps it rigid.
    #[doc(hidden)]
    pub fn stepped(&self, twist: &Vector6<f64>) -> Self {
        let (velocity, turn) =
            (twist.fixed_rows::<D>(0).into_owned(), twist.fixed_rows::<3>(3).into_owned());
        let angle = if D == 2 { turn.z.abs() } else { turn.norm() };
        let (sin, cos) = angle.sin_cos();
        let (first, second, third) = if angle < 1e-4 {
            (1.0 - angle * angle / 6.0, 0.5, 1.0 / 6.0)
        } else {
            (sin / angle, (1.0 - cos) / angle.powi(2), (angle - sin) / angle.powi(3))
        };
        let cross = turn.cross_matrix().fixed_view::<D, D>(0, 0).into_owned();
        let (square, identity) = (cross * cross, SMatrix::<f64, D, D>::identity());
        let shift = (identity + cross * second + square * third) * velocity;
        Self {
            rotation: (identity + cross * first + square * second) * self.rotation,
            translation: self.translation + shift,
        }
    }
}

impl<const D: usize> Mul for Pose<D> {
    type Output = Self;

    #[inline]
    fn mul(self, inner: Self) -> Self {
        let translation = self.rotation * inner.translation + self.translation;
        Self { rotation: self.rotation * inner.rotation, translation }
    }
}

#[inline(always)]
pub fn spatial_vector<const D: usize>(vector: &SVector<f64, D>) -> Vector3<f64> {
    Vector3::from_fn(|axis, _| if axis < D { vector[axis] } else { 0.0 })
}

#[inline(always)]
pub fn spatial_rotation<const D: usize>(rotation: &SMatrix<f64, D, D>) -> Matrix3<f64> {
    Matrix3::from_fn(|r, c| if r < D && c < D { rotation[(r, c)] } else { f64::from(r == c) })
}

/// The axis of a rotation times its angle.
pub fn rotation_vector<const D: usize>(rotation: &SMatrix<f64, D, D>) -> Vector3<f64> {
    if D == 2 {
        return Vector3::z() * rotation[(1, 0)].atan2(rotation[(0, 0)]);
    }
    UnitQuaternion::from_rotation_matrix(&Rotation3::from_matrix_unchecked(spatial_rotation(
        rotation,
    )))
    .scaled_axis()
}

#[inline(always)]
pub fn twist(translation: Vector3<f64>, rotation: Vector3<f64>) -> Vector6<f64> {
    Vector6::new(translation.x, translation.y, translation.z, rotation.x, rotation.y, rotation.z)
}

#[inline(always)]
pub fn blocks([[a, b], [c, d]]: [[Matrix3<f64>; 2]; 2]) -> Matrix6<f64> {
    nalgebra::stack![a, b; c, d]
}
