//! The multifrontal method (Duff and Reid, 1983), for the dense columns of a large factor.
//!
//! A *front* is a path up the elimination tree whose columns have nearly the same rows. They are
//! copied into one dense panel, which faer factorises. What they subtract from later columns is
//! handed up the tree as one dense *update*.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};
use rayon::prelude::*;

use crate::blocks::Real;
use crate::blockwise::Columns;
use crate::structure::NONE;

/// Handing one block of an update up the tree takes as long as this many products of blocks.
const PRODUCTS_PER_HANDOVER: usize = 6;

/// Threads share a front in strips of this many entries. It is fixed, so that their number cannot
/// change the rounding.
const STRIP: usize = 384;

#[derive(Default)]
pub(crate) struct Fronts {
    /// For each column, the front that holds it, or [`NONE`]. Empty if there are no fronts.
    front_of: Vec<u32>,
    /// The columns of each front, in order.
    columns: Vec<Vec<u32>>,
}

impl Fronts {
    /// Groups the columns of `dense_column` blocks or more, and their ancestors in the tree `parent`.
    pub fn new(parent: &[u32], blocks_in: impl Fn(usize) -> usize, dense_column: usize) -> Self {
        if (0..parent.len()).all(|column| blocks_in(column) < dense_column) {
            return Self::default();
        }
        let mut fronts = Self { front_of: vec![NONE; parent.len()], columns: Vec::new() };
        // For each column, its child with the most blocks among those in fronts.
        let mut tallest_child: Vec<Option<usize>> = vec![None; parent.len()];
        for column in 0..parent.len() {
            let child = tallest_child[column];
            if child.is_none() && blocks_in(column) < dense_column {
                continue;
            }
            let pays_to_extend = |&child: &usize| {
                let below = blocks_in(child) - 1;
                let width = fronts.columns[fronts.front_of[child] as usize].len();
                let height = width + blocks_in(column);
                let wasted_products = width * height * (blocks_in(column) - below);
                wasted_products <= PRODUCTS_PER_HANDOVER * below * below / 2
            };
            fronts.add(column, child.filter(pays_to_extend));
            if let Some(tallest) = tallest_child.get_mut(parent[column] as usize)
                && tallest.is_none_or(|other| blocks_in(other) <= blocks_in(column))
            {
                *tallest = Some(column);
            }
        }
        fronts
    }

    /// Puts a column in the front of its child, or else in a new one.
    fn add(&mut self, column: usize, child: Option<usize>) {
        let front = child.map_or(self.columns.len(), |child| self.front_of[child] as usize);
        if child.is_none() {
            self.columns.push(Vec::new());
        }
        self.columns[front].push(column as u32);
        self.front_of[column] = front as u32;
    }

    pub fn is_empty(&self) -> bool {
        self.columns.is_empty()
    }

    #[inline(always)]
    pub fn holds(&self, column: usize) -> bool {
        self.front_of.get(column).is_some_and(|&front| front != NONE)
    }

    /// Whether a column that a front holds is its last.
    pub fn ends_with(&self, column: usize) -> bool {
        self.columns[self.front_of[column] as usize].last() == Some(&(column as u32))
    }
}

/// What a front, and those below it, add to later columns.
pub(crate) struct Update {
    /// Its rows of blocks, which are also its columns.
    rows: Vec<u32>,
    /// Square, by columns. Only the lower triangle counts.
    entries: Vec<f64>,
}

/// The columns of a front beside its update. Offsets and sizes count blocks of `B` entries a side.
struct Front<const B: usize> {
    width: usize,
    height: usize,
    panel: Vec<f64>,
    update: Update,
}

impl<const B: usize> Front<B> {
    fn new(width: usize, rows_below: &[u32]) -> Self {
        let height = width + rows_below.len();
        let entries = vec![0.0; (B * rows_below.len()).pow(2)];
        let update = Update { rows: rows_below.to_vec(), entries };
        Self { width, height, panel: vec![0.0; B * height * B * width], update }
    }

    /// One of the `B` columns of entries in a column of blocks, and the offset of its first row.
    fn column(&mut self, offset: usize, entry: usize) -> (&mut [[f64; B]], usize) {
        let (entries, skipped) = match offset < self.width {
            true => (&mut self.panel, 0),
            false => (&mut self.update.entries, self.width),
        };
        let height = self.height - skipped;
        let start = (B * (offset - skipped) + entry) * height;
        (&mut entries.as_chunks_mut().0[start..][..height], skipped)
    }

    /// Adds the update of a child. `offset_of` gives the place of each row in this front.
    fn add(&mut self, child: &Update, offset_of: &[u32]) {
        let offsets: Vec<usize> =
            child.rows.iter().map(|&row| offset_of[row as usize] as usize).collect();
        let columns = child.entries.as_chunks::<B>().0.chunks_exact(offsets.len());
        for (index, terms) in columns.enumerate() {
            let diagonal = index / B;
            let (sums, skipped) = self.column(offsets[diagonal], index % B);
            for (terms, &offset) in terms[diagonal..].iter().zip(&offsets[diagonal..]) {
                let sums = &mut sums[offset - skipped];
                *sums = std::array::from_fn(|row| sums[row] + terms[row]);
            }
        }
    }

    fn factorize(&mut self) -> Option<()> {
        factorize_panel(&mut self.panel, &mut self.update.entries, B * self.height, B * self.width)
    }
}

/// Overwrites a panel with its factor, and subtracts from `update` what that leaves to later columns.
fn factorize_panel(
    panel: &mut [f64],
    update: &mut [f64],
    height: usize,
    width: usize,
) -> Option<()> {
    let panel = MatMut::from_column_major_slice_mut(panel, height, width);
    let (mut top, mut below) = panel.split_at_row_mut(width);
    let scratch = cholesky_in_place_scratch::<f64>(width, Par::Seq, Default::default());
    let scratch = &mut MemBuffer::new(scratch);
    let unregularised = Default::default();
    cholesky_in_place(
        top.rb_mut(),
        unregularised,
        Par::Seq,
        MemStack::new(scratch),
        Default::default(),
    )
    .ok()?;
    for_each_strip(below.rb_mut().transpose_mut(), |_, strip| {
        solve_lower_triangular_in_place(top.rb(), strip, Par::Seq);
    });
    let update = MatMut::from_column_major_slice_mut(update, height - width, height - width);
    for_each_strip(update, |first, strip| {
        subtract_gram(strip.get_mut(first.., ..), below.rb().get(first.., ..))
    });
    Some(())
}

/// Calls `action`, on any thread, with each strip of columns and the index of its first.
fn for_each_strip(mut matrix: MatMut<'_, f64>, action: impl Fn(usize, MatMut<'_, f64>) + Sync) {
    let mut strips = Vec::new();
    while matrix.ncols() > 0 {
        let width = STRIP.min(matrix.ncols());
        let (strip, rest) = matrix.split_at_col_mut(width);
        strips.push(strip);
        matrix = rest;
    }
    let strips = strips.into_par_iter().enumerate().with_max_len(1);
    strips.for_each(|(index, strip)| action(index * STRIP, strip));
}

/// Subtracts the first columns of `rows·rowsᵀ` from `target`, on and below the diagonal.
fn subtract_gram(target: MatMut<'_, f64>, rows: MatRef<'_, f64>) {
    let (top, below) = rows.split_at_row(target.ncols());
    let (square, rest) = target.split_at_row_mut(top.nrows());
    let whole = BlockStructure::Rectangular;
    for (target, shape, rows) in
        [(square, BlockStructure::TriangularLower, top), (rest, whole, below)]
    {
        matmul(target, shape, Accum::Add, rows, whole, top.transpose(), whole, -1.0, Par::Seq);
    }
}

impl<T: Real, const B: usize, const W: usize> Columns<'_, T, B, W> {
    /// Factorises the front that ends with the column `last`. It takes the updates of its children
    /// and leaves its own. `None` if the matrix is not positive definite.
    #[inline(never)]
    pub(crate) fn eliminate_front(
        &mut self,
        last: usize,
        updates: &mut Vec<Update>,
        offset_of: &mut [u32],
    ) -> Option<()> {
        let structure = self.structure;
        let front_of = &structure.fronts.front_of;
        let columns = &structure.fronts.columns[front_of[last] as usize];
        let rows_below = &structure.rows[structure.blocks_of(last)][1..];
        for (offset, &row) in columns.iter().chain(rows_below).enumerate() {
            offset_of[row as usize] = offset as u32;
        }
        let mut front = Front::<B>::new(columns.len(), rows_below);
        self.visit(columns, &mut front, offset_of, |stored, dense| {
            *dense = std::array::from_fn(|row| stored[row].into());
        });
        let is_child = |update: &mut Update| front_of[update.rows[0] as usize] == front_of[last];
        updates.extract_if(.., is_child).for_each(|child| front.add(&child, offset_of));
        front.factorize()?;
        self.visit(columns, &mut front, offset_of, |stored, dense| {
            (0..B).for_each(|row| stored[row] = T::rounded(dense[row]));
        });
        updates.extend((!rows_below.is_empty()).then_some(front.update));
        columns.iter().try_for_each(|&column| self.invert_pivots(column as usize))
    }

    /// Calls `action` with each column of each block of a front, as stored and in its panel.
    fn visit(
        &mut self,
        columns: &[u32],
        front: &mut Front<B>,
        offset_of: &[u32],
        action: impl Fn(&mut [T; W], &mut [f64; B]),
    ) {
        for (offset, &column) in columns.iter().enumerate() {
            let rows = &self.structure.rows[self.structure.blocks_of(column as usize)];
            for entry in 0..B {
                let (dense, _) = front.column(offset, entry);
                for (block, &row) in self.column(column as usize).iter_mut().zip(rows) {
                    action(&mut block[entry], &mut dense[offset_of[row as usize] as usize]);
                }
            }
        }
    }

    fn invert_pivots(&mut self, column: usize) -> Option<()> {
        for (index, entries) in self.column(column)[0].iter_mut().enumerate() {
            let pivot: f64 = entries[index].into();
            entries[index] =
                (pivot > 0.0 && pivot.is_finite()).then(|| T::rounded(pivot.recip()))?;
        }
        Some(())
    }
}
