//! Left-looking Cholesky factorisation in blocks of a size fixed at compile time.
//!
//! Trajectories give factors with a few blocks in each column. There a general library spends its
//! time on indices; here one index serves a whole block, and one analysis every size of block.

use std::ops::Range;

use gnc_kernels::simd::{Lanes, vectorized};
use rayon::prelude::*;

use crate::blocks::{Block, Real, as_blocks, as_blocks_mut};

const NONE: u32 = u32::MAX;
/// The entries that may have to be skipped to reach the start of a cache line.
const MOST_MISALIGNED: usize = 16;

/// A loop over `0..count`, for a count of at most 6 that is known after inlining. Given a real loop,
/// the compiler vectorises across its turns with gathers, which is several times slower.
macro_rules! unrolled {
    ($index:ident in $count:ident $body:block) => {
        unrolled!($index in $count $body 0 1 2 3 4 5)
    };
    ($index:ident in $count:ident $body:block $($turn:literal)+) => {
        $(if $turn < $count {
            let $index = $turn % $count;
            $body
        })+
    };
}

/// Where the blocks of the factor are. Each column holds its diagonal block, then rows in order.
pub(crate) struct Structure {
    starts: Vec<u32>,
    rows: Vec<u32>,
    /// For each row, the columns left of the diagonal that have a block in it.
    row_starts: Vec<u32>,
    row_columns: Vec<u32>,
    /// The block of the factor at which each link's block starts out.
    slots: Vec<u32>,
    /// Runs of columns that need no others, so that threads can factorise them apart.
    subtrees: Vec<Range<usize>>,
}

impl Structure {
    /// `places` are the row and the column of each link's block below the diagonal.
    pub fn new(size: usize, places: &[(usize, usize)]) -> Self {
        let mut first_link = vec![NONE; size];
        let mut next_link = vec![NONE; places.len()];
        for (link, &(row, _)) in places.iter().enumerate() {
            next_link[link] = std::mem::replace(&mut first_link[row], link as u32);
        }
        // A row of the factor is the union of paths up the elimination tree.
        let mut parent = vec![NONE; size];
        let mut seen_in = vec![NONE; size];
        let mut starts = vec![1; size + 1];
        let mut row_starts = vec![0; size + 1];
        let mut row_columns = Vec::with_capacity(2 * places.len());
        for row in 0..size {
            seen_in[row] = row as u32;
            let mut link = first_link[row];
            while link != NONE {
                let mut column = places[link as usize].1;
                while seen_in[column] != row as u32 {
                    seen_in[column] = row as u32;
                    starts[column + 1] += 1;
                    row_columns.push(column as u32);
                    parent[column] = parent[column].min(row as u32);
                    column = parent[column] as usize;
                }
                link = next_link[link as usize];
            }
            row_starts[row + 1] = row_columns.len() as u32;
        }
        starts[0] = 0;
        (0..size).for_each(|column| starts[column + 1] += starts[column]);

        let mut rows = vec![0; starts[size] as usize];
        let mut slots = vec![0; places.len()];
        let mut last = starts.clone();
        for row in 0..size {
            rows[starts[row] as usize] = row as u32;
            for &column in &row_columns[span(&row_starts, row)] {
                last[column as usize] += 1;
                rows[last[column as usize] as usize] = row as u32;
            }
            let mut link = first_link[row];
            while link != NONE {
                slots[link as usize] = last[places[link as usize].1];
                link = next_link[link as usize];
            }
        }
        let subtrees = subtrees(&parent, &starts);
        Self { starts, rows, row_starts, row_columns, slots, subtrees }
    }

    /// Writes the factor, whose diagonal entries are stored as reciprocals. False if the matrix is
    /// not positive definite. The columns of its blocks are padded to `W` lanes.
    pub fn factorize<T: Real, const B: usize, const W: usize>(
        &self,
        diagonal: &[f64],
        couplings: &[f64],
        factor: &mut Vec<T>,
    ) -> bool {
        factor.clear();
        factor.resize(self.rows.len() * B * W + MOST_MISALIGNED, T::default());
        let start = aligned_start(factor);
        let factor = as_blocks_mut::<T, B, W>(&mut factor[start..]);
        for (blocks, slots) in [(diagonal, &self.starts), (couplings, &self.slots)] {
            for (block, &slot) in as_blocks::<f64, B, B>(blocks).iter().zip(slots) {
                for (sums, terms) in factor[slot as usize].iter_mut().zip(block) {
                    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += T::rounded(*term));
                }
            }
        }
        let size = self.starts.len() - 1;
        let mut reached = self.starts.clone();
        let mut tasks = Vec::new();
        let mut rest = (&mut factor[..], &mut reached[..]);
        let mut done = 0;
        for columns in &self.subtrees {
            let blocks = |from: usize, to: usize| (self.starts[to] - self.starts[from]) as usize;
            let (own_blocks, later_blocks) = rest.0[blocks(done, columns.start)..]
                .split_at_mut(blocks(columns.start, columns.end));
            let (own_reached, later_reached) =
                rest.1[columns.start - done..].split_at_mut(columns.len());
            tasks.push((columns.clone(), own_blocks, own_reached));
            rest = (later_blocks, later_reached);
            done = columns.end;
        }
        let eliminate = |(columns, blocks, reached): (Range<usize>, _, _)| {
            self.eliminate(columns.start, columns, blocks, reached)
        };
        if !tasks.is_empty() && !tasks.into_par_iter().with_max_len(1).all(eliminate) {
            return false;
        }
        let starts = [0].into_iter().chain(self.subtrees.iter().map(|columns| columns.end));
        let ends = self.subtrees.iter().map(|columns| columns.start).chain([size]);
        starts
            .zip(ends)
            .all(|(start, end)| start == end || self.eliminate(0, start..end, factor, &mut reached))
    }

    /// Factorises these columns. `factor` and `reached` begin at the column `first`.
    fn eliminate<T: Real, const B: usize, const W: usize>(
        &self,
        first: usize,
        columns: Range<usize>,
        factor: &mut [Block<T, B, W>],
        reached: &mut [u32],
    ) -> bool {
        let mut offset_of = vec![0; self.starts.len()];
        let base = self.starts[first] as usize;
        vectorized(
            #[inline(always)]
            move || {
                for column in columns {
                    let own = span(&self.starts, column);
                    let (done, blocks) = factor[..own.end - base].split_at_mut(own.start - base);
                    for (offset, &row) in self.rows[own].iter().enumerate() {
                        offset_of[row as usize] = offset as u32;
                    }
                    for &left in &self.row_columns[span(&self.row_starts, column)] {
                        let left = left as usize;
                        reached[left - first] += 1;
                        let below = reached[left - first] as usize..self.starts[left + 1] as usize;
                        let stored = &done[below.start - base..below.end - base];
                        // A copy cannot alias the targets, so what is made of it can stay in registers.
                        let top = stored[0];
                        for (block, &row) in stored.iter().zip(&self.rows[below]) {
                            subtract_product(
                                &mut blocks[offset_of[row as usize] as usize],
                                block,
                                &top,
                            );
                        }
                    }
                    if !finish_column(blocks) {
                        return false;
                    }
                }
                true
            },
        )
    }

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
                    let own = span(&self.starts, column);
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
                    let own = span(&self.starts, column);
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

/// The largest subtrees of the elimination tree that hold at most a third of the work each, and
/// whose columns are in a row. A small factor has none, since threads would cost more.
fn subtrees(parent: &[u32], starts: &[u32]) -> Vec<Range<usize>> {
    const PARALLEL_WORK: f64 = 2e5;
    let mut work: Vec<f64> =
        (0..parent.len()).map(|column| (span(starts, column).len() as f64).powi(2) / 2.0).collect();
    let total: f64 = work.iter().sum();
    if total < PARALLEL_WORK {
        return Vec::new();
    }
    let (mut first, mut count): (Vec<usize>, _) =
        ((0..parent.len()).collect(), vec![1; parent.len()]);
    for (column, &above) in parent.iter().enumerate().filter(|&(_, &above)| above != NONE) {
        let above = above as usize;
        (work[above], count[above]) = (work[above] + work[column], count[above] + count[column]);
        first[above] = first[above].min(first[column]);
    }
    let mut found = Vec::new();
    let mut end = parent.len();
    while let Some(root) = end.checked_sub(1) {
        let is_task =
            (0.005..0.34).contains(&(work[root] / total)) && first[root] + count[root] == end;
        found.extend(is_task.then(|| first[root]..end));
        end = if is_task { first[root] } else { root };
    }
    found.reverse();
    found
}

#[inline(always)]
fn span(starts: &[u32], index: usize) -> Range<usize> {
    starts[index] as usize..starts[index + 1] as usize
}

/// Vectors that straddle two cache lines are slower to load and store.
fn aligned_start<T>(values: &[T]) -> usize {
    values.as_ptr().align_offset(size_of::<Lanes>()).min(MOST_MISALIGNED)
}

#[inline(always)]
fn minus_scaled<T: Real, const W: usize>(mut sum: [T; W], term: &[T; W], factor: T) -> [T; W] {
    for lane in 0..W {
        sum[lane] = term[lane].mul_add(-factor, sum[lane]);
    }
    sum
}

/// `target −= a·bᵀ`.
#[inline(always)]
fn subtract_product<T: Real, const B: usize, const W: usize>(
    target: &mut Block<T, B, W>,
    a: &Block<T, B, W>,
    b: &Block<T, B, W>,
) {
    let a = *a;
    unrolled!(column in B {
        let mut sum = target[column];
        unrolled!(k in B { sum = minus_scaled(sum, &a[k], b[k][column]) });
        target[column] = sum;
    });
}

/// Factorises the diagonal block, and divides the others by it.
#[inline(always)]
fn finish_column<T: Real, const B: usize, const W: usize>(blocks: &mut [Block<T, B, W>]) -> bool {
    let mut pivot = blocks[0];
    let mut is_definite = true;
    unrolled!(c in B {
        unrolled!(k in c { pivot[c] = minus_scaled(pivot[c], &pivot[k], pivot[k][c]) });
        is_definite &= pivot[c][c] > T::default() && pivot[c][c] < T::rounded(f64::INFINITY);
        let scale = pivot[c][c].inverse_root();
        pivot[c].iter_mut().for_each(|entry| *entry *= scale);
        pivot[c][c] = scale;
    });
    blocks[0] = pivot;
    for block in &mut blocks[1..] {
        // Keeps the compiler from vectorising across blocks.
        let block = std::hint::black_box(block);
        let mut x = *block;
        unrolled!(c in B {
            unrolled!(k in c { x[c] = minus_scaled(x[c], &x[k], pivot[k][c]) });
            x[c].iter_mut().for_each(|entry| *entry *= pivot[c][c]);
        });
        *block = x;
    }
    is_definite
}

/// `target −= M·x`, where `entry` gives `M` by row and column.
#[inline(always)]
fn subtract_image<T: Real, const B: usize, const N: usize>(
    target: &mut [[T; N]; B],
    x: &[[T; N]; B],
    entry: impl Fn(usize, usize) -> T,
) {
    for lane in 0..N {
        unrolled!(row in B {
            let mut sum = target[row][lane];
            unrolled!(k in B { sum -= entry(row, k) * x[k][lane] });
            target[row][lane] = sum;
        });
    }
}

/// `target −= Σ Mᵀ·x`.
#[inline(always)]
fn subtract_transposed_images<'a, T: Real + 'a, const B: usize, const W: usize, const N: usize>(
    target: &mut [[T; N]; B],
    terms: impl Iterator<Item = (&'a Block<T, B, W>, &'a [[T; N]; B])>,
) {
    if N > 1 || B < 4 {
        for (block, x) in terms {
            subtract_image(target, x, |row, column| block[row][column]);
        }
        return;
    }
    // Whole columns are multiplied as they lie, and summed across their lanes once at the end.
    let mut sums = [[T::default(); W]; B];
    for (block, x) in terms {
        let block = std::hint::black_box(block);
        let mut padded = [T::default(); W];
        padded[..B].copy_from_slice(&x.as_flattened()[..B]);
        unrolled!(column in B {
            for lane in 0..W {
                sums[column][lane] = block[column][lane].mul_add(padded[lane], sums[column][lane]);
            }
        });
    }
    for (target, sums) in target.iter_mut().zip(std::hint::black_box(sums)) {
        target[0] -= sums[..B].iter().copied().sum::<T>();
    }
}

/// `x ← L⁻¹x`, for a diagonal block `L` of the factor.
#[inline(always)]
fn divide<T: Real, const B: usize, const W: usize, const N: usize>(
    x: &mut [[T; N]; B],
    pivot: &Block<T, B, W>,
) {
    for lane in 0..N {
        unrolled!(row in B {
            unrolled!(k in row { x[row][lane] -= pivot[k][row] * x[k][lane] });
            x[row][lane] *= pivot[row][row];
        });
    }
}

/// `x ← L⁻ᵀx`.
#[inline(always)]
fn divide_transposed<T: Real, const B: usize, const W: usize, const N: usize>(
    x: &mut [[T; N]; B],
    pivot: &Block<T, B, W>,
) {
    for lane in 0..N {
        unrolled!(turn in B {
            let row = B - 1 - turn;
            x[row][lane] *= pivot[row][row];
            unrolled!(k in row { x[k][lane] -= pivot[k][row] * x[row][lane] });
        });
    }
}
