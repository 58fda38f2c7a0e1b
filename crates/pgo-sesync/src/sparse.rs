//! Sparse Cholesky factorisation of matrices with one block for each node and link.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, LltRef, SymbolicCholesky, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::linalg::{SupernodalThreshold, amd};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, MatMut, Par, Side};
use gnc::{Error, Result};
use nalgebra::DMatrix;

use crate::graph::{Link, roots};

/// The most entries in a factor: 4 GiB.
const LARGEST_FACTOR: usize = 1 << 29;

/// The order of elimination, which matrices of every block size share.
pub(crate) struct Pattern {
    pub pairs: Vec<(usize, usize)>,
    /// The place of each node in the order.
    pub position: Vec<usize>,
    /// The first node of each node's connected part. It is held still, which fixes the gauge.
    pub root: Vec<usize>,
    /// The block rows above the diagonal, by block column.
    columns: Columns,
    block_products: f64,
}

struct Columns {
    starts: Vec<usize>,
    rows: Vec<usize>,
}

impl Columns {
    fn new(count: usize, pairs: impl Iterator<Item = (usize, usize)>) -> Self {
        let mut entries: Vec<_> = pairs.map(|(a, b)| (a.max(b), a.min(b))).collect();
        entries.sort_unstable();
        entries.dedup();
        let mut starts = vec![0; count + 1];
        entries.iter().for_each(|&(column, _)| starts[column + 1] += 1);
        (0..count).for_each(|column| starts[column + 1] += starts[column]);
        Self { starts, rows: entries.into_iter().map(|(_, row)| row).collect() }
    }

    fn rows_of(&self, column: usize) -> &[usize] {
        &self.rows[self.starts[column]..self.starts[column + 1]]
    }
}

fn too_dense<T>(_: T) -> Error {
    Error::Solver(
        "the Cholesky factor would pass the limit of 4 GiB: too many edges join distant poses, as \
         false closures do under `plain`"
            .into(),
    )
}

impl Pattern {
    pub fn new<const D: usize>(nodes: usize, links: &[Link<D>]) -> Result<Self> {
        let pairs: Vec<_> = links.iter().map(Link::ends).collect();
        let Columns { starts, rows } = Columns::new(nodes, pairs.iter().copied());
        let mut scratch = MemBuffer::new(amd::order_scratch::<usize>(nodes, rows.len()));
        let graph = SymbolicSparseColMat::new_checked(nodes, nodes, starts, None, rows);
        let (mut order, mut position) = (vec![0; nodes], vec![0; nodes]);
        let work = amd::order(
            &mut order,
            &mut position,
            graph.as_ref(),
            Default::default(),
            MemStack::new(&mut scratch),
        )
        .map_err(too_dense)?;
        let columns = Columns::new(nodes, pairs.iter().map(|&(a, b)| (position[a], position[b])));
        Ok(Self {
            root: roots(nodes, pairs.iter().copied()),
            pairs,
            position,
            columns,
            block_products: work.n_mult_subs_ldl,
        })
    }

    /// Whether a factorisation costs about what it does for a mesh, and not for a random graph.
    pub fn is_sparse(&self) -> bool {
        self.block_products < 50.0 * (self.pairs.len() as f64).powf(1.5)
    }

    pub fn nodes(&self) -> usize {
        self.position.len()
    }

    pub fn is_root(&self, node: usize) -> bool {
        self.root[node] == node
    }
}

/// A symmetric matrix and its factor. Vectors are indexed by `position · block + entry`.
pub(crate) struct Cholesky {
    block: usize,
    /// How many leading entries of a root's block are held at zero.
    pinned: usize,
    upper: SymbolicSparseColMat<usize>,
    values: Vec<f64>,
    symbolic: SymbolicCholesky<usize>,
    factor: Vec<f64>,
    scratch: MemBuffer,
}

impl Cholesky {
    pub fn new(pattern: &Pattern, block: usize, pinned: usize) -> Result<Self> {
        let size = pattern.nodes() * block;
        let mut starts = Vec::with_capacity(size + 1);
        let mut rows =
            Vec::with_capacity((pattern.columns.rows.len() + pattern.nodes()) * block * block);
        starts.push(0);
        for column in 0..size {
            for row in pattern.columns.rows_of(column / block) {
                rows.extend(row * block..(row + 1) * block);
            }
            rows.extend(column - column % block..=column);
            starts.push(rows.len());
        }
        let values = vec![0.0; rows.len()];
        let upper = SymbolicSparseColMat::new_checked(size, size, starts, None, rows);
        // Blocks make supernodes pay off sooner than faer assumes.
        let threshold = SupernodalThreshold(0.6);
        let params = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: threshold,
            ..Default::default()
        };
        let symbolic = factorize_symbolic_cholesky(
            upper.as_ref(),
            Side::Upper,
            SymmetricOrdering::Identity,
            params,
        )
        .map_err(too_dense)?;
        if symbolic.len_val() > LARGEST_FACTOR {
            return Err(too_dense(()));
        }
        let scratch = MemBuffer::new(
            symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default()),
        );
        Ok(Self {
            block,
            pinned,
            upper,
            values,
            factor: vec![0.0; symbolic.len_val()],
            symbolic,
            scratch,
        })
    }

    /// Sets the matrix to zero, but for ones that hold the pinned entries.
    pub fn clear(&mut self, pattern: &Pattern) {
        self.values.fill(0.0);
        for node in (0..pattern.nodes()).filter(|&node| pattern.is_root(node)) {
            for entry in 0..self.pinned {
                self.values
                    [self.upper.col_ptr()[pattern.position[node] * self.block + entry + 1] - 1] =
                    1.0;
            }
        }
    }

    fn first_free(&self, pattern: &Pattern, node: usize) -> usize {
        if pattern.is_root(node) { self.pinned } else { 0 }
    }

    /// Adds to the diagonal block of `node`.
    #[inline(always)]
    pub fn add_diagonal(
        &mut self,
        pattern: &Pattern,
        node: usize,
        entry: impl Fn(usize, usize) -> f64,
    ) {
        let (first, place) = (self.first_free(pattern, node), pattern.position[node] * self.block);
        for column in first..self.block {
            let start = self.upper.col_ptr()[place + column + 1] - column - 1;
            for row in first..=column {
                self.values[start + row] += entry(row, column);
            }
        }
    }

    /// Adds to the block at the rows of node `a` and the columns of node `b`, and so to its mirror.
    #[inline(always)]
    pub fn add_coupling(
        &mut self,
        pattern: &Pattern,
        (a, b): (usize, usize),
        entry: impl Fn(usize, usize) -> f64,
    ) {
        let is_upper = pattern.position[a] < pattern.position[b];
        let (above, below) = if is_upper { (a, b) } else { (b, a) };
        let place = pattern.position[below];
        let slot =
            pattern.columns.rows_of(place).partition_point(|&row| row < pattern.position[above]);
        for column in self.first_free(pattern, below)..self.block {
            let start = self.upper.col_ptr()[place * self.block + column] + slot * self.block;
            for row in self.first_free(pattern, above)..self.block {
                self.values[start + row] +=
                    if is_upper { entry(row, column) } else { entry(column, row) };
            }
        }
    }

    /// Multiplies the diagonal by `1 + amount`.
    pub fn damp(&mut self, amount: f64) {
        self.upper.col_ptr()[1..].iter().for_each(|&end| self.values[end - 1] *= 1.0 + amount);
    }

    /// Factorises, and says whether the matrix is positive definite.
    pub fn factorize(&mut self) -> bool {
        let matrix = SparseColMatRef::new(self.upper.as_ref(), &self.values);
        let stack = MemStack::new(&mut self.scratch);
        let (plain, params) = (Default::default(), Default::default());
        let outcome = self.symbolic.factorize_numeric_llt(
            &mut self.factor,
            matrix,
            Side::Upper,
            plain,
            Par::Seq,
            stack,
            params,
        );
        outcome.is_ok()
    }

    /// Factorises a matrix that is positive definite but for rounding.
    pub fn factorize_damped(&mut self) -> Result<()> {
        for amount in [1e-14, 1e-12, 1e-9, 1e-6, 1e-3, 1.0] {
            if self.factorize() {
                return Ok(());
            }
            self.damp(amount);
        }
        Err(Error::Solver("the weights of the edges span too many orders of magnitude".into()))
    }

    /// Overwrites right-hand sides with solutions, whose pinned entries are zero.
    pub fn solve(&self, pattern: &Pattern, sides: &mut DMatrix<f64>) {
        let (rows, columns) = sides.shape();
        self.solve_view(
            pattern,
            MatMut::from_column_major_slice_mut(sides.as_mut_slice(), rows, columns),
        );
    }

    /// The same for right-hand sides that are stored row by row.
    pub fn solve_rows<const N: usize>(&self, pattern: &Pattern, sides: &mut [[f64; N]]) {
        let rows = sides.len();
        self.solve_view(
            pattern,
            MatMut::from_row_major_slice_mut(sides.as_flattened_mut(), rows, N),
        );
    }

    fn solve_view(&self, pattern: &Pattern, mut sides: MatMut<'_, f64>) {
        for node in (0..pattern.nodes()).filter(|&node| pattern.is_root(node)) {
            sides.as_mut().subrows_mut(pattern.position[node] * self.block, self.pinned).fill(0.0);
        }
        let mut scratch =
            MemBuffer::new(self.symbolic.solve_in_place_scratch::<f64>(sides.ncols(), Par::Seq));
        LltRef::new(&self.symbolic, &self.factor).solve_in_place_with_conj(
            Conj::No,
            sides,
            Par::Seq,
            MemStack::new(&mut scratch),
        );
    }
}
