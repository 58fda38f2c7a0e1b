use serde::{Deserialize, Serialize};

/// What an edge is for. The edges of one role share a scale of noise and a rate of outliers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Role {
    /// A step along a recording. It is trusted by default.
    Odometry,
    /// A claim that a place was seen again.
    Closure,
    /// A measurement of the pose `to` in the world's frame, such as a GPS fix.
    Prior,
    /// A measurement of the landmark `to` from the pose `from`. Landmarks have ids of their own.
    Sighting,
    /// A link that holds a fixed pose or a sensor in its place. Not part of the stable API.
    #[doc(hidden)]
    Constraint,
}

impl Role {
    #[doc(hidden)]
    pub const ALL: [Self; 5] =
        [Self::Odometry, Self::Closure, Self::Prior, Self::Sighting, Self::Constraint];

    #[doc(hidden)]
    pub fn name(self) -> &'static str {
        ["odometry", "closure", "prior", "sighting", "constraint"][self as usize]
    }
}
