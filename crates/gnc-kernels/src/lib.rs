//! Vectorised sums, weighted moments, rotations, and bounds on rounding error.
//!
//! Nothing here knows about outliers. The crate serves this workspace, and is not part of the
//! stable API.
#![allow(missing_docs)]

pub mod compaction;
pub mod moments;
pub mod points;
pub mod rotation;
pub mod rounding;
pub mod simd;
pub mod transform;

/// The upper median of some values, which it reorders. There must be at least one.
pub fn median(values: &mut [f64]) -> f64 {
    *values.select_nth_unstable_by(values.len() / 2, f64::total_cmp).1
}
