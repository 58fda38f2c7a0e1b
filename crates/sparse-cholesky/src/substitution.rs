//! What a finished factor gives: solutions, and its determinant.

use std::ops::Range;

use gnc_kernels::simd::vectorized;
use rayon::prelude::*;

use crate::blocks::{Block, Real, aligned_start, as_blocks};
use crate::kernels::{divide, divide_transposed, subtract_image, subtract_transposed_images};
use crate::structure::Structure;

/// The entries of `N` right-hand sides in one row of blocks.
type Row<T, const B: usize, const N: usize> = [[T; N]; B];

/// The rows of one subtree. The only others that its columns have are those of its root, and it has
/// its own copy of them, so that subtrees can be substituted on any thread.
struct Subtree<'a, T, const B: usize, const N: usize> {
    columns: Range<usize>,
    own: &'a mut [Row<T, B, N>],
    outer: &'a mut [Row<T, B, N>],
}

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
        let zeros = |columns| vec![[[T::default(); N]; B]; self.outer_rows(columns).len()];
        let mut copies: Vec<Vec<Row<T, B, N>>> = self.subtrees.iter().map(zeros).collect();
        let above = self.above_subtrees();

        self.each_subtree(sides, &mut copies, |subtree, place_of| {
            self.forward(factor, subtree, place_of);
        });
        for (columns, copy) in self.subtrees.iter().zip(&copies) {
            for (&row, terms) in self.outer_rows(columns).iter().zip(copy) {
                let sums = sides[row as usize].as_flattened_mut();
                sums.iter_mut().zip(terms.as_flattened()).for_each(|(sum, term)| *sum += *term);
            }
        }
        for columns in above.iter().cloned() {
            let own = &mut sides[columns.start..];
            self.forward(factor, Subtree { columns, own, outer: &mut [] }, &[]);
        }
        for columns in above.into_iter().rev() {
            let own = &mut sides[columns.start..];
            self.backward(factor, Subtree { columns, own, outer: &mut [] }, &[]);
        }
        for (columns, copy) in self.subtrees.iter().zip(&mut copies) {
            let rows = self.outer_rows(columns).iter();
            rows.zip(copy).for_each(|(&row, entries)| *entries = sides[row as usize]);
        }
        self.each_subtree(sides, &mut copies, |subtree, place_of| {
            self.backward(factor, subtree, place_of);
        });
    }

    fn outer_rows(&self, subtree: &Range<usize>) -> &[u32] {
        &self.rows[self.blocks_of(subtree.end - 1)][1..]
    }

    /// `action` also gets the place of each outer row in the subtree's copy.
    fn each_subtree<T: Real, const B: usize, const N: usize>(
        &self,
        mut rest: &mut [Row<T, B, N>],
        copies: &mut [Vec<Row<T, B, N>>],
        action: impl Fn(Subtree<'_, T, B, N>, &[u32]) + Sync,
    ) {
        let mut subtrees = Vec::new();
        for (columns, outer) in self.subtrees.iter().cloned().zip(copies).rev() {
            let own;
            (rest, own) = std::mem::take(&mut rest)[..columns.end].split_at_mut(columns.start);
            subtrees.push(Subtree { columns, own, outer });
        }
        let scratch = || vec![0; self.size()];
        subtrees.into_par_iter().with_max_len(1).for_each_init(scratch, |place_of, subtree| {
            let rows = self.outer_rows(&subtree.columns).iter();
            rows.zip(0..).for_each(|(&row, place)| place_of[row as usize] = place);
            action(subtree, place_of);
        });
    }

    fn forward<T: Real, const B: usize, const W: usize, const N: usize>(
        &self,
        factor: &[Block<T, B, W>],
        Subtree { columns, own, outer }: Subtree<'_, T, B, N>,
        place_of: &[u32],
    ) {
        vectorized(
            #[inline(always)]
            move || {
                for (at, column) in columns.enumerate() {
                    let stored = self.blocks_of(column);
                    let blocks = &factor[stored.clone()];
                    let (x, later) = own[at..].split_at_mut(1);
                    divide(&mut x[0], &blocks[0]);
                    for (block, &row) in blocks.iter().zip(&self.rows[stored]).skip(1) {
                        let target = match later.get_mut(row as usize - column - 1) {
                            Some(target) => target,
                            None => &mut outer[place_of[row as usize] as usize],
                        };
                        subtract_image(target, &x[0], |r, c| block[c][r]);
                    }
                }
            },
        );
    }

    fn backward<T: Real, const B: usize, const W: usize, const N: usize>(
        &self,
        factor: &[Block<T, B, W>],
        Subtree { columns, own, outer }: Subtree<'_, T, B, N>,
        place_of: &[u32],
    ) {
        vectorized(
            #[inline(always)]
            move || {
                for (at, column) in columns.enumerate().rev() {
                    let stored = self.blocks_of(column);
                    let blocks = &factor[stored.clone()];
                    let (x, later) = own[at..].split_at_mut(1);
                    let solved = |row: usize| {
                        later
                            .get(row - column - 1)
                            .unwrap_or_else(|| &outer[place_of[row] as usize])
                    };
                    // Going down through memory without a turn lets the processor read ahead.
                    let below = blocks[1..].iter().zip(&self.rows[stored][1..]).rev();
                    let below = below.map(|(block, &row)| (block, solved(row as usize)));
                    subtract_transposed_images(&mut x[0], below);
                    divide_transposed(&mut x[0], &blocks[0]);
                }
            },
        );
    }
}
