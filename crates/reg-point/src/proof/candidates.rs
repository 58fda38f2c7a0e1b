//! The matches that a cell leaves possible, as columns for the vector unit.

use gnc_kernels::compaction::{Compact, WIDTH as LANES};
use nalgebra::{RealField, Vector3, convert};

/// All rounding in a test is less than this many units in the last place of the lengths involved.
pub(super) const ROUNDING: f64 = 64.0;

/// `f32` or `f64`.
pub(super) trait Float: RealField + Compact + Into<f64> {
    const EPSILON: f64;
}

impl Float for f32 {
    const EPSILON: f64 = f32::EPSILON as f64;
}

impl Float for f64 {
    const EPSILON: f64 = f64::EPSILON;
}

/// Whether single precision would widen a bound by under 2%, with lengths of this many bounds,
/// and count this many matches exactly.
pub(super) fn is_single_enough(length: f64, count: usize) -> bool {
    ROUNDING * <f32 as Float>::EPSILON * length < 0.02 && count < 1 << f32::MANTISSA_DIGITS
}

/// The source's x, y and z, the target's, the source's length, and the widened bound.
pub(super) const COLUMNS: usize = 8;
/// No pose makes an inlier of this match, which fills the last lanes.
const UNUSED: [f64; COLUMNS] = [0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, -1e30];

pub(super) type Lanes<T> = [T; LANES];

/// The matches that are still possible, relative to the reference point and its central place.
#[derive(Default)]
pub(super) struct Candidates<T> {
    /// The columns one after another, each of `stride` entries, from the entry `start`.
    values: Vec<T>,
    start: usize,
    stride: usize,
    count: usize,
    total_lever: f64,
}

impl<T: Float> Candidates<T> {
    /// Each match is a source, a target and a bound.
    pub fn new(matches: impl ExactSizeIterator<Item = (Vector3<f64>, Vector3<f64>, f64)>) -> Self {
        let (mut candidates, count) = (Self::default(), matches.len());
        let mut columns = candidates.room_for(count);
        for (at, (a, b, bound)) in matches.enumerate() {
            let lever = a.norm();
            let reach = bound + ROUNDING * T::EPSILON * (lever + b.norm() + bound);
            for (column, value) in
                columns.iter_mut().zip([a.x, a.y, a.z, b.x, b.y, b.z, lever, reach])
            {
                column[at] = convert(value);
            }
        }
        candidates.end_at(count);
        candidates
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn blocks(&self) -> usize {
        self.count.div_ceil(LANES)
    }

    /// The mean distance of the sources from the reference point.
    pub fn lever(&self) -> f64 {
        self.total_lever / self.count.max(1) as f64
    }

    #[inline(always)]
    pub fn columns(&self) -> [&[Lanes<T>]; COLUMNS] {
        let mut columns = [&[][..]; COLUMNS];
        for (at, column) in columns.iter_mut().enumerate() {
            *column = &self.values[self.start + at * self.stride..].as_chunks().0[..self.blocks()];
        }
        columns
    }

    fn room_for(&mut self, count: usize) -> [&mut [T]; COLUMNS] {
        // An odd number of blocks keeps the columns in different sets of the cache.
        self.stride = ((count.div_ceil(LANES) + 1) | 1) * LANES;
        self.values.resize(self.values.len().max(COLUMNS * self.stride + LANES), T::zero());
        self.start = self.values.as_ptr().align_offset(64).min(LANES);
        let mut columns = self.values[self.start..].chunks_mut(self.stride);
        std::array::from_fn(|_| columns.next().unwrap_or_default())
    }

    fn end_at(&mut self, count: usize) {
        for (at, unused) in UNUSED.into_iter().enumerate() {
            self.values[self.start + at * self.stride + count..][..LANES].fill(convert(unused));
        }
        self.count = count;
        let mut levers = [T::zero(); LANES];
        for block in self.columns()[6] {
            (0..LANES).for_each(|lane| levers[lane] += block[lane]);
        }
        self.total_lever = total(levers).into();
    }

    /// Leaves out the matches whose `excess` is positive.
    pub fn copy_possible(&self, excess: &[Lanes<T>], into: &mut Self) {
        let count = T::compact(self.columns(), &excess[..self.blocks()], into.room_for(self.count));
        into.end_at(count);
    }
}

#[inline(always)]
pub(super) fn total<T: Float>(mut lanes: [T; LANES]) -> T {
    for lane in 0..8 {
        lanes[lane] += lanes[lane + 8];
    }
    for lane in 0..4 {
        lanes[lane] += lanes[lane + 4];
    }
    (lanes[0] + lanes[2]) + (lanes[1] + lanes[3])
}
