use serde::{Deserialize, Serialize};

/// Which parts of a [`Transform`](crate::Transform) are estimated.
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
    /// A turn about z and a translation, for data that gravity has already levelled.
    Yaw,
}

impl Motion {
    /// The number of parameters.
    pub(crate) fn freedom(self, dimensions: usize) -> usize {
        let rotation = dimensions * (dimensions - 1) / 2;
        match self {
            Self::Rotation => rotation,
            Self::Rigid => rotation + dimensions,
            Self::Yaw => 1 + dimensions,
            Self::Similarity => rotation + dimensions + 1,
        }
    }

    /// Whether the only turns are about z.
    pub(crate) fn is_level(self, dimensions: usize) -> bool {
        dimensions == 2 || self == Self::Yaw
    }

    pub(crate) fn fewest_matches(self, dimensions: usize) -> usize {
        if self == Self::Yaw { 2 } else { dimensions - usize::from(self == Self::Rotation) }
    }
}
