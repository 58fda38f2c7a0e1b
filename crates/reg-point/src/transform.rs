use nalgebra::{SMatrix, SVector};
use serde::{Deserialize, Serialize};

/// The map `b = scale · rotation · a + translation` from source to target, in `D` dimensions.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Transform<const D: usize> {
    /// A proper rotation.
    pub rotation: SMatrix<f64, D, D>,
    /// Zero for [`Motion::Rotation`].
    pub translation: SVector<f64, D>,
    /// 1 unless the motion is [`Motion::Similarity`].
    pub scale: f64,
}

impl<const D: usize> Transform<D> {
    /// Where a source point lands.
    #[inline]
    pub fn apply(&self, point: [f64; D]) -> [f64; D] {
        (self.rotation * SVector::from(point) * self.scale + self.translation).into()
    }
}

/// Which parts of a [`Transform`] are estimated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Motion {
    /// Rotation and translation.
    #[default]
    Rigid,
    /// Rotation, translation and scale.
    Similarity,
    /// Rotation about the origin (Wahba's problem).
    Rotation,
}

impl Motion {
    /// The number of parameters.
    pub(crate) fn freedom(self, dimensions: usize) -> usize {
        let rotation = dimensions * (dimensions - 1) / 2;
        match self {
            Self::Rotation => rotation,
            Self::Rigid => rotation + dimensions,
            Self::Similarity => rotation + dimensions + 1,
        }
    }

    pub(crate) fn fewest_matches(self, dimensions: usize) -> usize {
        dimensions - usize::from(self == Self::Rotation)
    }
}
