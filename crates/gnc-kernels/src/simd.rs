//! Vectorised and threaded loops whose results depend on neither the CPU nor the thread count.
//!
//! Kernels are plain code over [`LANES`] independent accumulators, compiled once for each
//! instruction set. Long inputs are cut at fixed places, and the parts are added in order.

use std::ops::Range;

use rayon::prelude::*;

pub const LANES: usize = 8;
pub type Lanes = [f64; LANES];

const BLOCK: usize = 1 << 14;
const FEWEST_PARALLEL_BLOCKS: usize = 4;

/// Runs `kernel` with the best instruction set of this CPU. Mark it `#[inline(always)]`.
#[inline(always)]
pub fn vectorized<R>(kernel: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(kernel)
}

/// The whole groups of lanes of `values`, and the rest padded with zeros.
#[inline(always)]
pub fn split_groups(values: &[f64]) -> (&[Lanes], Lanes) {
    let (whole, rest) = values.as_chunks();
    let mut padded = [0.0; LANES];
    padded[..rest.len()].copy_from_slice(rest);
    (whole, padded)
}

#[inline(always)]
pub fn product(mut a: Lanes, b: Lanes) -> Lanes {
    for lane in 0..LANES {
        a[lane] *= b[lane];
    }
    a
}

#[inline(always)]
pub fn accumulate(sum: &mut Lanes, term: Lanes) {
    for lane in 0..LANES {
        sum[lane] += term[lane];
    }
}

/// The sum of the lanes, by halves so that no addition waits for more than two others.
#[inline(always)]
pub fn total([a, b, c, d, e, f, g, h]: Lanes) -> f64 {
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}

/// Whether a group weighs nothing, as most do once most measurements are rejected.
#[inline(always)]
pub fn is_zero(weights: &Lanes) -> bool {
    let mut bits = 0;
    for lane in 0..LANES {
        bits |= weights[lane].to_bits();
    }
    bits == 0
}

/// `Σ term(aᵢ, bᵢ)`.
#[inline]
pub fn sum_by(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let ((a, a_tail), (b, b_tail)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let sums = vectorized(
        #[inline(always)]
        || {
            let mut sums = [0.0; LANES];
            for (a, b) in a.iter().zip(b) {
                for lane in 0..LANES {
                    sums[lane] += term(a[lane], b[lane]);
                }
            }
            sums
        },
    );
    total(sums) + a_tail.iter().zip(b_tail).map(|(&a, &b)| term(a, b)).sum::<f64>()
}

/// Adds up `part` over the blocks of `0..len`.
pub fn sum_blocks<T: Send + std::ops::Add<Output = T>>(
    len: usize,
    part: impl Fn(Range<usize>) -> T + Sync,
) -> T {
    if len <= BLOCK { part(0..len) } else { sum_many_blocks(len, part) }
}

#[inline(never)]
fn sum_many_blocks<T: Send + std::ops::Add<Output = T>>(
    len: usize,
    part: impl Fn(Range<usize>) -> T + Sync,
) -> T {
    let block = |index: usize| part(index * BLOCK..len.min((index + 1) * BLOCK));
    let blocks = len.div_ceil(BLOCK);
    if blocks < FEWEST_PARALLEL_BLOCKS {
        return (1..blocks).fold(block(0), |sum, index| sum + block(index));
    }
    let mut parts: Vec<T> = (0..blocks).into_par_iter().map(block).collect();
    let first = parts.remove(0);
    parts.into_iter().fold(first, |sum, part| sum + part)
}

/// Calls `fill(offset, block)` on the blocks of `out`.
pub fn fill_blocks(out: &mut [f64], fill: impl Fn(usize, &mut [f64]) + Sync) {
    if out.len().div_ceil(BLOCK) < FEWEST_PARALLEL_BLOCKS {
        fill(0, out);
    } else {
        fill_many_blocks(out, fill);
    }
}

#[inline(never)]
fn fill_many_blocks(out: &mut [f64], fill: impl Fn(usize, &mut [f64]) + Sync) {
    out.par_chunks_mut(BLOCK).enumerate().for_each(|(index, block)| fill(index * BLOCK, block));
}
