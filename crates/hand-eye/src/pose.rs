//! The input and the answer.

use nalgebra::{Isometry3, Matrix3, Vector3};
use serde::{Deserialize, Serialize};

/// Where a sensor is: the map `rotation · x + translation` from its frame to its world.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pose {
    /// A proper rotation, which may be rounded.
    pub rotation: Matrix3<f64>,
    /// The sensor's position.
    pub translation: Vector3<f64>,
}

impl Pose {
    /// The map from the world to the sensor, as a marker's detector gives it; or the reverse.
    #[must_use]
    pub fn inverse(&self) -> Self {
        let translation = -self.rotation.tr_mul(&self.translation);
        Self { rotation: self.rotation.transpose(), translation }
    }

    /// A later pose, in the frame of this one.
    #[inline]
    pub(crate) fn motion_to(&self, later: &Self) -> Self {
        let translation = self.rotation.tr_mul(&(later.translation - self.translation));
        Self { rotation: self.rotation.tr_mul(&later.rotation), translation }
    }

    /// `2·sin(θ/2)` for its angle θ, which is about θ. Residuals measure turns in the same way.
    #[inline]
    pub(crate) fn turn(&self) -> f64 {
        (3.0 - self.rotation.trace()).max(0.0).sqrt()
    }
}

impl From<Isometry3<f64>> for Pose {
    fn from(pose: Isometry3<f64>) -> Self {
        let rotation = pose.rotation.to_rotation_matrix().into_inner();
        Self { rotation, translation: pose.translation.vector }
    }
}

/// The map from the second sensor's frame to the first's. Its translation is in the first's unit, and
/// its scale is the second's unit of length in those of the first.
pub type Transform = gnc_kernels::transform::Transform<3>;
