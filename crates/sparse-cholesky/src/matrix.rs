//! A symmetric matrix in blocks, and the solves with its factor.

use gnc::{Error, Result};
use nalgebra::{DMatrix, SMatrix};

use crate::blocks::{LARGEST_FACTOR, as_blocks_mut, make_room, set_to_zeros, too_dense};
use crate::pattern::Pattern;

/// What one link adds to a symmetric matrix, by the ends that the rows and columns belong to.
pub struct LinkBlocks<const B: usize> {
    pub from_from: SMatrix<f64, B, B>,
    pub to_from: SMatrix<f64, B, B>,
    pub to_to: SMatrix<f64, B, B>,
}

/// A symmetric matrix and its factor. Vectors are indexed by `position · block + entry`.
#[derive(Default)]
pub struct Cholesky {
    /// 1, 2, 3, 4 or 6.
    block: usize,
    /// How many leading entries of a root's block are held at zero.
    pinned: usize,
    /// A block for each place in the order.
    diagonal: Vec<f64>,
    /// The block below the diagonal for each link.
    couplings: Vec<f64>,
    factor: Vec<f64>,
    /// If it is not empty, it is the last factor that was made.
    rough_factor: Vec<f32>,
}

impl Cholesky {
    pub fn new(pattern: &Pattern, block: usize, pinned: usize) -> Result<Self> {
        Self { block, pinned, ..Self::default() }.recycled(pattern)
    }

    /// A matrix for another pattern, in the same memory.
    pub fn recycled(self, pattern: &Pattern) -> Result<Self> {
        let in_factor = pattern.blocks() * (self.block * self.width()) as f64;
        // A front of n blocks a side takes n³/6 products, so none is larger than this.
        let in_front = (self.block as f64 * libm::cbrt(6.0 * pattern.work())).powi(2);
        if in_factor.max(in_front) > LARGEST_FACTOR as f64 {
            return Err(too_dense(()));
        }
        Ok(self)
    }

    /// The entries in a column of a block of the factor, with their padding.
    fn width(&self) -> usize {
        self.block.next_power_of_two()
    }

    /// Exchanges the memory of two matrices, which both must then be assembled again.
    pub fn swap_memory(&mut self, other: &mut Self) {
        std::mem::swap(&mut self.diagonal, &mut other.diagonal);
        std::mem::swap(&mut self.couplings, &mut other.couplings);
        std::mem::swap(&mut self.factor, &mut other.factor);
    }

    /// Sets the matrix to the sum of these blocks, one set for each link of the pattern.
    #[inline(always)]
    pub fn assemble<const B: usize>(
        &mut self,
        pattern: &Pattern,
        links: impl Iterator<Item = LinkBlocks<B>>,
    ) {
        debug_assert_eq!(B, self.block);
        set_to_zeros(&mut self.diagonal, pattern.nodes() * B * B);
        // Each of these is overwritten.
        make_room(&mut self.couplings, pattern.links() * B * B);
        for (link, LinkBlocks { from_from, to_from, to_to }) in links.enumerate() {
            let (from, to) = pattern.places(link);
            self.add_diagonal(from, &from_from);
            self.add_diagonal(to, &to_to);
            let lower = if from < to { to_from } else { to_from.transpose() };
            as_blocks_mut(&mut self.couplings)[link] = lower.data.0;
        }
    }

    /// Adds to the diagonal block at a place in the order.
    #[inline(always)]
    pub fn add_diagonal<const B: usize>(&mut self, place: usize, term: &SMatrix<f64, B, B>) {
        let block = &mut as_blocks_mut::<f64, B, B>(&mut self.diagonal)[place];
        *block = (SMatrix::from(*block) + term).data.0;
    }

    /// Multiplies the entries of the diagonal.
    pub fn scale_diagonal(&mut self, factor: f64) {
        for block in self.diagonal.chunks_exact_mut(self.block.pow(2)) {
            block.iter_mut().step_by(self.block + 1).for_each(|entry| *entry *= factor);
        }
    }

    /// Gives each pinned entry the row and the column of the identity. So it does for an entry that
    /// no link touches, such as the rotation of a landmark.
    fn pin(&mut self, pattern: &Pattern) {
        let size = self.block;
        let area = self.block.pow(2);
        for block in self.diagonal.chunks_exact_mut(area) {
            block
                .iter_mut()
                .step_by(size + 1)
                .filter(|entry| **entry == 0.0)
                .for_each(|entry| *entry = 1.0);
        }
        for &place in &pattern.root_places {
            for (at, entry) in self.diagonal[place * area..][..area].iter_mut().enumerate() {
                if (at % size).min(at / size) < self.pinned {
                    *entry = f64::from(at % size == at / size);
                }
            }
        }
        for &link in &pattern.root_links {
            let is_row_pinned = pattern.is_root(pattern.lower_nodes(link).0);
            for (at, entry) in self.couplings[link * area..][..area].iter_mut().enumerate() {
                if (if is_row_pinned { at % size } else { at / size }) < self.pinned {
                    *entry = 0.0;
                }
            }
        }
    }

    /// Factorises, and says whether the matrix is positive definite.
    pub fn factorize(&mut self, pattern: &Pattern) -> bool {
        self.pin(pattern);
        self.rough_factor.clear();
        let Self { diagonal, couplings, factor, .. } = self;
        let structure = pattern.structure();
        match self.block {
            1 => structure.factorize::<f64, 1, 1>(diagonal, couplings, factor),
            2 => structure.factorize::<f64, 2, 2>(diagonal, couplings, factor),
            3 => structure.factorize::<f64, 3, 4>(diagonal, couplings, factor),
            4 => structure.factorize::<f64, 4, 4>(diagonal, couplings, factor),
            _ => structure.factorize::<f64, 6, 8>(diagonal, couplings, factor),
        }
    }

    /// Factorises a matrix that is positive definite but for rounding.
    pub fn factorize_damped(&mut self, pattern: &Pattern) -> Result<()> {
        for amount in [1e-14, 1e-12, 1e-9, 1e-6, 1e-3, 1.0] {
            if self.factorize(pattern) {
                return Ok(());
            }
            self.scale_diagonal(1.0 + amount);
        }
        Err(Error::Solver("the weights of the edges span too many orders of magnitude".into()))
    }

    /// Factorises in single precision where that is quicker, which is enough for a preconditioner. Only
    /// [`Self::solve`] can use such a factor. False if there is none.
    pub fn factorize_roughly(&mut self, pattern: &Pattern) -> bool {
        self.pin(pattern);
        let Self { diagonal, couplings, rough_factor, .. } = self;
        let structure = pattern.structure();
        let is_definite = match self.block {
            // Fronts are worked in double precision.
            _ if !structure.fronts.is_empty() => false,
            3 => structure.factorize::<f32, 3, 4>(diagonal, couplings, rough_factor),
            6 => structure.factorize::<f32, 6, 8>(diagonal, couplings, rough_factor),
            _ => false,
        };
        if !is_definite {
            rough_factor.clear();
        }
        is_definite
    }

    fn solve_roughly(&self, pattern: &Pattern, side: &mut [f64]) {
        let structure = pattern.structure();
        for &place in &pattern.root_places {
            side[place * self.block..][..self.pinned].fill(0.0);
        }
        // Single precision has a narrow range.
        let scale = side.iter().fold(f64::MIN_POSITIVE, |most, entry| most.max(entry.abs()));
        let mut rough: Vec<[f32; 1]> = side.iter().map(|entry| [(entry / scale) as f32]).collect();
        match self.block {
            3 => structure.solve::<f32, 3, 4, 1>(&self.rough_factor, &mut rough),
            _ => structure.solve::<f32, 6, 8, 1>(&self.rough_factor, &mut rough),
        }
        side.iter_mut().zip(rough).for_each(|(entry, [rough])| *entry = scale * f64::from(rough));
    }

    /// Half the logarithm of the determinant of the matrix that was last factorised.
    pub fn half_log_determinant(&self, pattern: &Pattern) -> f64 {
        pattern.structure().half_log_determinant(&self.factor, self.block, self.width())
    }

    /// Overwrites right-hand sides with solutions, whose pinned entries are zero.
    pub fn solve(&self, pattern: &Pattern, sides: &mut DMatrix<f64>) {
        let rows = sides.nrows();
        for side in sides.as_mut_slice().chunks_exact_mut(rows) {
            if !self.rough_factor.is_empty() {
                self.solve_roughly(pattern, side);
                continue;
            }
            let side = side.as_chunks_mut::<1>().0;
            match self.block {
                1 => self.solve_rows::<1, 1>(pattern, side),
                2 => self.solve_rows::<2, 1>(pattern, side),
                3 => self.solve_rows::<3, 1>(pattern, side),
                4 => self.solve_rows::<4, 1>(pattern, side),
                _ => self.solve_rows::<6, 1>(pattern, side),
            }
        }
    }

    /// The same for blocks of size `B`, and `N` right-hand sides that are stored row by row.
    pub fn solve_rows<const B: usize, const N: usize>(
        &self,
        pattern: &Pattern,
        sides: &mut [[f64; N]],
    ) {
        debug_assert_eq!(B, self.block);
        for &place in &pattern.root_places {
            sides[place * B..][..self.pinned].fill([0.0; N]);
        }
        let structure = pattern.structure();
        match B {
            6 => structure.solve::<f64, B, 8, N>(&self.factor, sides),
            3 => structure.solve::<f64, B, 4, N>(&self.factor, sides),
            _ => structure.solve::<f64, B, B, N>(&self.factor, sides),
        }
    }
}
