//! Factors that fill in, through faer's dense kernels.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::supernodal::SupernodalLltRef;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, LltRef, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, MatMut, Par, Side};
use gnc::Result;

use crate::blocks::{LARGEST_FACTOR, too_dense};
use crate::pattern::{Pattern, compress};

pub(crate) struct Supernodal {
    block: usize,
    upper: SymbolicSparseColMat<usize>,
    /// The block column of each link, and which of its blocks is the link's.
    slots: Vec<(usize, usize)>,
    values: Vec<f64>,
    symbolic: SymbolicCholesky<usize>,
    scratch: MemBuffer,
}

impl Supernodal {
    pub fn new(pattern: &Pattern, block: usize) -> Result<Self> {
        let places = pattern.lower_places();
        let size = pattern.nodes() * block;
        let blocks = compress(pattern.nodes(), places.iter().copied());
        let above = |column: usize| blocks.row_idx_of_col_raw(column);
        let mut starts = vec![0];
        let mut rows = Vec::new();
        for column in 0..size {
            for row in above(column / block) {
                rows.extend(row * block..(row + 1) * block);
            }
            rows.extend(column - column % block..=column);
            starts.push(rows.len());
        }
        let values = vec![0.0; rows.len()];
        let upper = SymbolicSparseColMat::new_checked(size, size, starts, None, rows);
        let params = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            ..Default::default()
        };
        let order = SymmetricOrdering::Identity;
        let symbolic = factorize_symbolic_cholesky(upper.as_ref(), Side::Upper, order, params)
            .map_err(too_dense)?;
        if symbolic.len_val() > LARGEST_FACTOR {
            return Err(too_dense(()));
        }
        let needed = symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
        let slot = |&(later, earlier): &(usize, usize)| {
            (later, above(later).partition_point(|&row| row < earlier))
        };
        let slots = places.iter().map(slot).collect();
        Ok(Self { block, upper, slots, values, symbolic, scratch: MemBuffer::new(needed) })
    }

    /// Writes the factor. False if the matrix is not positive definite.
    pub fn factorize(
        &mut self,
        diagonal: &[f64],
        couplings: &[f64],
        factor: &mut Vec<f64>,
    ) -> bool {
        let size = self.block;
        let starts = self.upper.col_ptr();
        self.values.fill(0.0);
        for (place, block) in diagonal.chunks_exact(size * size).enumerate() {
            for column in 0..size {
                let start = starts[place * size + column + 1] - column - 1;
                (0..=column).for_each(|row| self.values[start + row] = block[row * size + column]);
            }
        }
        for (&(place, slot), block) in self.slots.iter().zip(couplings.chunks_exact(size * size)) {
            for column in 0..size {
                let start = starts[place * size + column] + slot * size;
                (0..size).for_each(|row| self.values[start + row] += block[row * size + column]);
            }
        }
        factor.resize(self.symbolic.len_val(), 0.0);
        let matrix = SparseColMatRef::new(self.upper.as_ref(), &self.values);
        let plain = Default::default();
        let stack = MemStack::new(&mut self.scratch);
        self.symbolic
            .factorize_numeric_llt(
                factor,
                matrix,
                Side::Upper,
                plain,
                Par::Seq,
                stack,
                Default::default(),
            )
            .is_ok()
    }

    pub fn half_log_determinant(&self, factor: &[f64]) -> f64 {
        let SymbolicCholeskyRaw::Supernodal(symbolic) = self.symbolic.raw() else {
            return f64::NAN;
        };
        let factor = SupernodalLltRef::new(symbolic, factor);
        let of_panel = |index: usize| {
            let panel = factor.supernode(index).val();
            (0..panel.ncols()).map(|k| libm::log(panel[(k, k)])).sum::<f64>()
        };
        (0..symbolic.n_supernodes()).map(of_panel).sum()
    }

    pub fn solve(&self, factor: &[f64], sides: MatMut<'_, f64>) {
        let needed = self.symbolic.solve_in_place_scratch::<f64>(sides.ncols(), Par::Seq);
        LltRef::new(&self.symbolic, factor).solve_in_place_with_conj(
            Conj::No,
            sides,
            Par::Seq,
            MemStack::new(&mut MemBuffer::new(needed)),
        );
    }
}
