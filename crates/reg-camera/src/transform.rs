use nalgebra::{Matrix3, Rotation3, UnitQuaternion, Vector3};
use serde::{Deserialize, Serialize};

/// The map `rotation · x + translation` from the model to the camera, whose z axis points forward.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Transform {
    /// A proper rotation.
    pub rotation: Matrix3<f64>,
    /// Where the camera sees the model's origin. This is OpenCV's `tvec`.
    pub translation: Vector3<f64>,
}

impl Transform {
    /// A point of the model in the camera's frame.
    pub fn apply(&self, point: [f64; 3]) -> [f64; 3] {
        self.moved(&point.into()).into()
    }

    /// Where the camera is in the model's frame.
    pub fn camera_position(&self) -> Vector3<f64> {
        -self.rotation.tr_mul(&self.translation)
    }

    /// The axis of the rotation times its angle. This is OpenCV's `rvec`.
    pub fn rotation_vector(&self) -> Vector3<f64> {
        UnitQuaternion::from_rotation_matrix(&Rotation3::from_matrix_unchecked(self.rotation))
            .scaled_axis()
    }

    #[inline]
    pub(crate) fn moved(&self, point: &Vector3<f64>) -> Vector3<f64> {
        self.rotation * point + self.translation
    }
}
