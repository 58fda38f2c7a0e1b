//! The storage of a factor, and its limit.

use std::iter::Sum;
use std::ops::{AddAssign, Mul, MulAssign, Neg, SubAssign};

use gnc::Error;

/// The most entries in a factor: 4 GiB.
pub(crate) const LARGEST_FACTOR: usize = 1 << 29;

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

pub(crate) fn too_dense<T>(_: T) -> Error {
    Error::Solver(
        "the Cholesky factor would pass the limit of 4 GiB: too many edges join distant poses, as \
         false closures do under `plain`"
            .into(),
    )
}
