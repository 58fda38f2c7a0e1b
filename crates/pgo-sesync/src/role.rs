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
}

impl Role {
    pub(crate) const ALL: [Self; 2] = [Self::Odometry, Self::Closure];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Odometry => "odometry",
            Self::Closure => "closure",
        }
    }
}

/// The largest difference of ids that odometry spans, given the differences across the edges that
/// join neighbours in the order of ids.
///
/// Keyframe numbers skip, but the jump to the next recording is far larger than any such skip.
pub(crate) fn longest_step(mut gaps: Vec<u64>) -> u64 {
    if gaps.is_empty() {
        return 1;
    }
    let at = 9 * (gaps.len() - 1) / 10;
    gaps.select_nth_unstable(at).1.saturating_mul(5)
}
