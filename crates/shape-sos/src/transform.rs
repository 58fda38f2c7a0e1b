use gnc::{Error, Result};
use nalgebra::{Matrix2x3, Matrix3, Rotation3, Vector2, Vector3};
use serde::{Deserialize, Serialize};

/// The weak-perspective map `z = scale · Π · rotation · B + translation` from model to image.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Transform {
    /// From the model to the camera, whose x and y are those of the image.
    pub rotation: Matrix3<f64>,
    /// Where the model's origin appears.
    pub translation: Vector2<f64>,
    /// Pixels for each unit of the model.
    pub scale: f64,
}

impl Transform {
    /// What the command and the Python package tell a user who has a camera. Not part of the stable API.
    #[doc(hidden)]
    pub const CAMERA_ADVICE: &str = "`rotation` is relative to the line of sight, and `camera_rotation` to the camera; with a \
        calibrated camera, `pnp` is more accurate";

    /// Where a point of the model appears.
    pub fn apply(&self, point: [f64; 3]) -> [f64; 2] {
        (self.linear() * Vector3::from(point) + self.translation).into()
    }

    /// The model's origin in the frame of a pinhole camera, at the depth `focal_length / scale`.
    ///
    /// Weak perspective gives the whole object one depth, so the origin should be near its middle.
    pub fn camera_translation(
        &self,
        focal_length: f64,
        principal_point: [f64; 2],
    ) -> Result<Vector3<f64>> {
        let offset = self.translation - Vector2::from(principal_point);
        if !(focal_length > 0.0 && (focal_length + offset.sum()).is_finite()) {
            let cause = "the focal length must be positive, and the principal point finite";
            return Err(Error::InvalidOption(cause.into()));
        }
        Ok(offset.push(focal_length) / self.scale)
    }

    /// The rotation from the model to the frame of a pinhole camera. [`Self::rotation`] takes the
    /// line of sight to the model as its z axis, and differs by the angle of that line.
    pub fn camera_rotation(
        &self,
        focal_length: f64,
        principal_point: [f64; 2],
    ) -> Result<Matrix3<f64>> {
        let sight = self.camera_translation(focal_length, principal_point)?;
        let turn =
            Rotation3::rotation_between(&Vector3::z(), &sight).unwrap_or_else(Rotation3::identity);
        Ok(turn * self.rotation)
    }

    pub(crate) fn linear(&self) -> Matrix2x3<f64> {
        self.rotation.fixed_rows::<2>(0) * self.scale
    }
}
