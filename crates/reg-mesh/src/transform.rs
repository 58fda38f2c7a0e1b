use nalgebra::{Matrix3, Vector3};
use serde::{Deserialize, Serialize};

/// The map `rotation · x + translation` from the measured points to the model.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Transform {
    /// A proper rotation.
    pub rotation: Matrix3<f64>,
    /// Where the origin of the measured points lands.
    pub translation: Vector3<f64>,
}

impl Transform {
    /// A rotation with the translation that is best for it.
    pub(crate) fn best_for(cost: &small_sdp::rigid::Quadratic, rotation: Matrix3<f64>) -> Self {
        Self { rotation, translation: cost.translation(&rotation) }
    }

    /// Where a measured point lands.
    pub fn apply(&self, point: [f64; 3]) -> [f64; 3] {
        (self.rotation * Vector3::from(point) + self.translation).into()
    }
}
