//! Which cost a certificate is about.

use serde::Serialize;

/// The cost that a certificate is about. Each is a sum of squares with the final weights.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum CertifiedCost {
    /// That of the residuals, which is reported as `cost`.
    Residuals,
    /// That of the distances of a camera's points from their rays. It is not the cost in pixels.
    Rays,
    /// That of the feature matches between two scans. It is not the cost of the refinement.
    FeatureMatches,
    /// SE-Sync's cost of a graph, with one precision for each rotation and one for each translation.
    Chordal,
}

impl CertifiedCost {
    /// Its name in the JSON.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Residuals => "residuals",
            Self::Rays => "rays",
            Self::FeatureMatches => "feature_matches",
            Self::Chordal => "chordal",
        }
    }

    pub(crate) fn described(self) -> &'static str {
        match self {
            Self::Residuals => "the weighted squared residuals",
            Self::Rays => "the weighted squared distances of the points from their rays",
            Self::FeatureMatches => "the weighted squared distances between matched features",
            Self::Chordal => "the weighted chordal cost of the edges",
        }
    }

    /// What a reader might take to be proved, and is not.
    pub(crate) fn caveat(self) -> &'static str {
        match self {
            Self::Rays => "this proves nothing about the cost in pixels or the choice of inliers",
            _ => "this does not prove that the inliers are the right ones",
        }
    }
}
