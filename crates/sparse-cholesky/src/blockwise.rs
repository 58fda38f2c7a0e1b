//! Left-looking Cholesky factorisation in blocks of a size fixed at compile time.
//!
//! Trajectories give factors with a few blocks in each column. There a general library spends its
//! time on indices; here one index serves a whole block. Dense columns are left to their
//! [fronts](crate::fronts).

use std::ops::Range;
use std::sync::Mutex;

use gnc_kernels::simd::vectorized;
use rayon::prelude::*;

use crate::blocks::{
    Block, MOST_MISALIGNED, Real, aligned_start, as_blocks, as_blocks_mut, make_room,
};
use crate::fronts::Update;
use crate::kernels::{finish_column, subtract_product};
use crate::structure::Structure;

/// Threads share what earlier columns subtract from so many tall columns at a time.
const PANEL: usize = 24;
/// A column of this many blocks takes longer than it takes to hand it to a thread.
const TALL_COLUMN: usize = 24;

/// A run of the columns of a factor.
pub(crate) struct Columns<'a, T, const B: usize, const W: usize> {
    pub structure: &'a Structure,
    /// The index in the whole factor of the first of the blocks.
    base: usize,
    blocks: &'a mut [Block<T, B, W>],
}

/// The blocks of a matrix: one for each column, and one below the diagonal for each link.
struct Matrix<'a, const B: usize> {
    diagonal: &'a [Block<f64, B, B>],
    couplings: &'a [Block<f64, B, B>],
}

impl Structure {
    /// Writes the factor, whose diagonal entries are stored as reciprocals. False if the matrix is
    /// not positive definite. The columns of its blocks are padded to `W` lanes.
    pub fn factorize<T: Real, const B: usize, const W: usize>(
        &self,
        diagonal: &[f64],
        couplings: &[f64],
        factor: &mut Vec<T>,
    ) -> bool {
        make_room(factor, self.rows.len() * B * W + MOST_MISALIGNED);
        let start = aligned_start(factor);
        let blocks = &mut as_blocks_mut::<T, B, W>(&mut factor[start..])[..self.rows.len()];
        let matrix = Matrix { diagonal: as_blocks(diagonal), couplings: as_blocks(couplings) };
        Columns { structure: self, base: 0, blocks }.eliminate_all(&matrix).is_some()
    }
}

impl<T: Real, const B: usize, const W: usize> Columns<'_, T, B, W> {
    /// The subtrees first, each on any thread, and then the columns between and after them.
    fn eliminate_all(&mut self, matrix: &Matrix<'_, B>) -> Option<()> {
        let structure = self.structure;
        let scratch = || vec![0; structure.size()];
        if structure.subtrees.is_empty() {
            self.load(0..structure.size(), matrix);
            return self.eliminate(0..structure.size(), 0, &mut Vec::new(), &mut scratch());
        }
        let tasks = self.split(structure.subtrees.iter().cloned()).into_par_iter().with_max_len(1);
        let left_over = tasks.map(|(columns, mut own)| {
            let mut updates = Vec::new();
            own.load(columns.clone(), matrix);
            own.eliminate(columns, own.base, &mut updates, &mut scratch()).map(|()| updates)
        });
        let mut updates = left_over.collect::<Option<Vec<_>>>()?.into_iter().flatten().collect();
        let above = structure.above_subtrees().into_iter().filter(|columns| !columns.is_empty());
        self.split(above).into_par_iter().for_each(|(columns, mut own)| own.load(columns, matrix));
        let threads = rayon::current_num_threads().min(PANEL);
        let mut scratches: Vec<_> = (0..threads).map(|_| scratch()).collect();
        for Range { start, end } in structure.above_subtrees() {
            for first in (start..end).step_by(PANEL) {
                self.eliminate_panel(first..end.min(first + PANEL), &mut updates, &mut scratches)?;
            }
        }
        Some(())
    }

    /// Sets its `columns` to those of the matrix. The thread that factorises them does this, so that
    /// they are in its own cache.
    fn load(&mut self, columns: Range<usize>, matrix: &Matrix<'_, B>) {
        let structure = self.structure;
        self.blocks.as_flattened_mut().as_flattened_mut().fill(T::default());
        let diagonal = matrix.diagonal[columns.clone()].iter().zip(&structure.starts[columns]);
        let held = self.base..self.base + self.blocks.len();
        let couplings = matrix.couplings.iter().zip(&structure.slots);
        let couplings = couplings.filter(|&(_, &slot)| held.contains(&(slot as usize)));
        diagonal.chain(couplings).for_each(|(term, &slot)| {
            for (sums, terms) in self.blocks[slot as usize - self.base].iter_mut().zip(term) {
                sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += T::rounded(*term));
            }
        });
    }

    /// Runs of columns, which are in order and do not overlap, each with its own blocks.
    fn split(
        &mut self,
        runs: impl Iterator<Item = Range<usize>>,
    ) -> Vec<(Range<usize>, Columns<'_, T, B, W>)> {
        let structure = self.structure;
        let mut rest = &mut *self.blocks;
        let mut rest_base = self.base;
        let take = |columns: Range<usize>| {
            let [base, end] =
                [columns.start, columns.end].map(|column| structure.starts[column] as usize);
            let blocks;
            (blocks, rest) = std::mem::take(&mut rest)[base - rest_base..].split_at_mut(end - base);
            rest_base = end;
            (columns, Columns { structure, base, blocks })
        };
        runs.map(take).collect()
    }

    /// Factorises a few columns, with one of the `scratches` for each thread that may help.
    fn eliminate_panel(
        &mut self,
        panel: Range<usize>,
        updates: &mut Vec<Update>,
        scratches: &mut [Vec<u32>],
    ) -> Option<()> {
        let structure = self.structure;
        if panel.clone().all(|column| structure.blocks_of(column).len() < TALL_COLUMN) {
            return self.eliminate(panel, 0, updates, &mut scratches[0]);
        }
        let singly = panel.clone().map(|column| column..column + 1);
        let mut runs = self.split(std::iter::once(0..panel.start).chain(singly));
        let (_, done) = runs.remove(0);
        let pending = Mutex::new(runs.into_iter());
        let next = || pending.lock().ok()?.next();
        scratches.par_iter_mut().for_each(|offset_of| {
            while let Some((columns, own)) = next() {
                vectorized(
                    #[inline(always)]
                    || done.subtract_from(columns.start, own.blocks, offset_of),
                );
            }
        });
        self.eliminate(
            panel.clone(),
            structure.starts[panel.start] as usize,
            updates,
            &mut scratches[0],
        )
    }

    /// Factorises these columns, from which the blocks before `first_source` have been subtracted.
    /// Their fronts take from the `updates` and add to them. `None` if the matrix is not positive definite.
    fn eliminate(
        &mut self,
        columns: Range<usize>,
        first_source: usize,
        updates: &mut Vec<Update>,
        offset_of: &mut [u32],
    ) -> Option<()> {
        let structure = self.structure;
        vectorized(
            #[inline(always)]
            move || {
                for column in columns {
                    let own = structure.blocks_of(column);
                    let sources = &mut self.blocks[first_source - self.base..own.end - self.base];
                    let (done, blocks) = sources.split_at_mut(own.start - first_source);
                    let done = Columns { structure, base: first_source, blocks: done };
                    done.subtract_from(column, blocks, offset_of);
                    if !structure.fronts.holds(column) {
                        finish_column(blocks).then_some(())?;
                    } else if structure.fronts.ends_with(column) {
                        self.eliminate_front(column, updates, offset_of)?;
                    }
                }
                Some(())
            },
        )
    }

    /// Subtracts what these finished columns contribute from the `blocks` of a later one.
    /// `offset_of` is scratch, with an entry for each row.
    #[inline(always)]
    fn subtract_from(&self, column: usize, blocks: &mut [Block<T, B, W>], offset_of: &mut [u32]) {
        let structure = self.structure;
        for (offset, &row) in structure.rows[structure.blocks_of(column)].iter().enumerate() {
            offset_of[row as usize] = offset as u32;
        }
        let held = self.base..self.base + self.blocks.len();
        for tail in structure.tails_in(column) {
            let tail = tail.start as usize..tail.end as usize;
            if !held.contains(&tail.start) {
                continue;
            }
            let stored = &self.blocks[tail.start - self.base..tail.end - self.base];
            // A copy cannot alias the targets, so what is made of it can stay in registers.
            let top = stored[0];
            for (block, &row) in stored.iter().zip(&structure.rows[tail]) {
                subtract_product(&mut blocks[offset_of[row as usize] as usize], block, &top);
            }
        }
    }

    pub fn column(&mut self, column: usize) -> &mut [Block<T, B, W>] {
        let own = self.structure.blocks_of(column);
        &mut self.blocks[own.start - self.base..own.end - self.base]
    }
}
