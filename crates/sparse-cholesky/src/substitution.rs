//! What a finished factor gives: solutions, and its determinant.

use gnc_kernels::simd::vectorized;

use crate::blocks::{Real, aligned_start, as_blocks};
use crate::kernels::{divide, divide_transposed, subtract_image, subtract_transposed_images};
use crate::structure::Structure;

impl Structure {
    /// The factor has blocks of `size` columns, each padded to `width`.
    pub fn half_log_determinant(&self, factor: &[f64], size: usize, width: usize) -> f64 {
        let factor = &factor[aligned_start(factor)..];
        let of_block = |&start: &u32| {
            let block = &factor[start as usize * size * width..];
            -libm::log((0..size).map(|k| block[k * (width + 1)]).product())
        };
        self.starts[..self.starts.len() - 1].iter().map(of_block).sum()
    }

    /// Overwrites `N` right-hand sides, stored row by row, with solutions.
    pub fn solve<T: Real, const B: usize, const W: usize, const N: usize>(
        &self,
        factor: &[T],
        sides: &mut [[T; N]],
    ) {
        let factor = as_blocks::<T, B, W>(&factor[aligned_start(factor)..]);
        let sides = sides.as_chunks_mut::<B>().0;
        vectorized(
            #[inline(always)]
            move || {
                for column in 0..sides.len() {
                    let own = self.blocks_of(column);
                    let blocks = &factor[own.clone()];
                    let (x, later) = sides[column..].split_at_mut(1);
                    divide(&mut x[0], &blocks[0]);
                    for (block, &row) in blocks.iter().zip(&self.rows[own]).skip(1) {
                        subtract_image(&mut later[row as usize - column - 1], &x[0], |r, c| {
                            block[c][r]
                        });
                    }
                }
                for column in (0..sides.len()).rev() {
                    let own = self.blocks_of(column);
                    let blocks = &factor[own.clone()];
                    let (x, later) = sides[column..].split_at_mut(1);
                    // Going down through memory without a turn lets the processor read ahead.
                    let below = blocks[1..].iter().zip(&self.rows[own][1..]).rev();
                    let below =
                        below.map(|(block, &row)| (block, &later[row as usize - column - 1]));
                    subtract_transposed_images(&mut x[0], below);
                    divide_transposed(&mut x[0], &blocks[0]);
                }
            },
        );
    }
}
