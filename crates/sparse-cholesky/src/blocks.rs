//! The storage of a factor, and its limit.

use gnc::Error;

/// The most entries in a factor: 4 GiB.
pub(crate) const LARGEST_FACTOR: usize = 1 << 29;

/// `B` columns of `W` entries.
pub(crate) type Block<const B: usize, const W: usize> = [[f64; W]; B];

#[inline(always)]
pub(crate) fn as_blocks<const B: usize, const W: usize>(values: &[f64]) -> &[Block<B, W>] {
    values.as_chunks().0.as_chunks().0
}

#[inline(always)]
pub(crate) fn as_blocks_mut<const B: usize, const W: usize>(
    values: &mut [f64],
) -> &mut [Block<B, W>] {
    values.as_chunks_mut().0.as_chunks_mut().0
}

pub(crate) fn too_dense<T>(_: T) -> Error {
    Error::Solver(
        "the Cholesky factor would pass the limit of 4 GiB: too many edges join distant poses, as \
         false closures do under `plain`"
            .into(),
    )
}
