//! The storage of a factor, and its limit.

use std::iter::Sum;
use std::ops::{AddAssign, Mul, MulAssign, Neg, SubAssign};

use gnc::Error;
use gnc_kernels::simd::Lanes;

/// The most entries in a factor, and in one of its fronts: 4 GiB.
pub(crate) const LARGEST_FACTOR: usize = 1 << 29;
/// The entries that may have to be skipped to reach the start of a cache line.
pub(crate) const MOST_MISALIGNED: usize = 16;

/// The numbers of a factor, in single or double precision.
pub(crate) trait Real:
    Copy
    + Default
    + Send
    + Sync
    + PartialOrd
    + Neg<Output = Self>
    + Mul<Output = Self>
    + AddAssign
    + SubAssign
    + MulAssign
    + Sum
    + Into<f64>
{
    fn rounded(value: f64) -> Self;
    fn mul_add(self, factor: Self, term: Self) -> Self;
    fn inverse_root(self) -> Self;
}

macro_rules! real {
    ($type:ty) => {
        impl Real for $type {
            #[inline(always)]
            fn rounded(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn mul_add(self, factor: Self, term: Self) -> Self {
                self.mul_add(factor, term)
            }

            #[inline(always)]
            fn inverse_root(self) -> Self {
                self.sqrt().recip()
            }
        }
    };
}

real!(f32);
real!(f64);

/// `B` columns of `W` entries.
pub(crate) type Block<T, const B: usize, const W: usize> = [[T; W]; B];

#[inline(always)]
pub(crate) fn as_blocks<T, const B: usize, const W: usize>(values: &[T]) -> &[Block<T, B, W>] {
    values.as_chunks().0.as_chunks().0
}

#[inline(always)]
pub(crate) fn as_blocks_mut<T, const B: usize, const W: usize>(
    values: &mut [T],
) -> &mut [Block<T, B, W>] {
    values.as_chunks_mut().0.as_chunks_mut().0
}

/// Vectors that straddle two cache lines are slower to load and store.
pub(crate) fn aligned_start<T>(values: &[T]) -> usize {
    values.as_ptr().align_offset(size_of::<Lanes>()).min(MOST_MISALIGNED)
}

/// Gives it `count` entries of any value, in the same memory if that is enough. Growing it would hold
/// the old and the new at once, or double it.
pub(crate) fn make_room<T: Real>(values: &mut Vec<T>, count: usize) {
    if values.capacity() < count {
        *values = Vec::new();
        // A search adds a few links at a time.
        values.reserve_exact(count + count / 16);
    }
    values.resize(count, T::default());
}

pub(crate) fn set_to_zeros<T: Real>(values: &mut Vec<T>, count: usize) {
    values.clear();
    make_room(values, count);
}

pub(crate) fn too_dense<T>(_: T) -> Error {
    Error::Solver(
        "the Cholesky factor would pass the limit of 4 GiB: too many edges join distant poses, as \
         false closures do under `plain`"
            .into(),
    )
}
