//! The semidefinite relaxation, through Clarabel.

use std::f64::consts::SQRT_2;

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SupportedConeT};
use nalgebra::{DMatrix, DVector};

use crate::{Dual, Program};

/// A solution of the relaxation.
#[derive(Clone, Debug)]
pub(crate) struct Relaxed {
    /// The relaxed `xxᵀ`, good to about four digits. Only its diagonal blocks are filled.
    pub moments: DMatrix<f64>,
    pub dual: Dual,
}

impl Program {
    /// Maximises `γ` subject to `Z ⪰ 0`. `None` if the data or the answer is not finite.
    ///
    /// `cost` has entries of order 1, and a minimiser has `‖x‖² ≤ squared_norm`.
    pub(crate) fn relax(&self, cost: &DMatrix<f64>, squared_norm: f64) -> Option<Relaxed> {
        // Clarabel panics on these.
        if !cost.iter().all(|entry| entry.is_finite()) {
            return None;
        }
        let entries = self.cone_entries();
        let packed = |matrix: &DMatrix<f64>| {
            entries.iter().map(|&(i, j, scale)| matrix[(i, j)] * scale).collect::<Vec<_>>()
        };
        let count = self.matrices.len();
        let mut starts = vec![0];
        let mut rows = Vec::new();
        let mut values = Vec::new();
        for k in 0..count {
            let matrix =
                self.slack(&(cost * 0.0), &DVector::from_fn(count, |l, _| -f64::from(l == k)));
            for (row, value) in
                packed(&matrix).into_iter().enumerate().filter(|(_, value)| *value != 0.0)
            {
                rows.push(row);
                values.push(value);
            }
            starts.push(rows.len());
        }
        let constraints = CscMatrix::new(entries.len(), count, starts, rows, values);
        let objective: Vec<f64> = (0..count).map(|k| -f64::from(k + 1 == count)).collect();
        let cones: Vec<_> =
            self.blocks.iter().map(|&size| SupportedConeT::PSDTriangleConeT(size)).collect();
        let settings = DefaultSettings {
            verbose: false,
            chordal_decomposition_enable: false,
            ..Default::default()
        };
        let no_quadratic = CscMatrix::zeros((count, count));
        let mut solver = DefaultSolver::new(
            &no_quadratic,
            &objective,
            &constraints,
            &packed(cost),
            &cones,
            settings,
        )
        .ok()?;
        solver.solve();

        let mut moments = cost * 0.0;
        for (&(i, j, scale), value) in entries.iter().zip(&solver.solution.z) {
            (moments[(i, j)], moments[(j, i)]) = (value / scale, value / scale);
        }
        let dual = self.dual(cost, DVector::from_vec(solver.solution.x), squared_norm);
        moments.sum().is_finite().then_some(Relaxed { moments, dual })
    }

    /// Clarabel's order: each block's upper triangle by columns, with √2 off the diagonal.
    fn cone_entries(&self) -> Vec<(usize, usize, f64)> {
        let mut entries = Vec::new();
        let mut first = 0;
        for &size in &self.blocks {
            for j in first..first + size {
                entries.extend((first..=j).map(|i| (i, j, if i == j { 1.0 } else { SQRT_2 })));
            }
            first += size;
        }
        entries
    }
}
