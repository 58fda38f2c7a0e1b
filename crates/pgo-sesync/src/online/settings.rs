use serde::{Deserialize, Serialize};

/// Settings of an [`OnlineGraph`](crate::OnlineGraph). Begin with [`OnlineSettings::default`], then set fields.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct OnlineSettings {
    /// The largest residual of a true edge. By default the scale of the noise is estimated.
    pub noise_bound: Option<f64>,
    /// If true, odometry is never rejected; if false, as readily as any other edge. By default that
    /// takes overwhelming evidence.
    pub trust_odometry: Option<bool>,
}
