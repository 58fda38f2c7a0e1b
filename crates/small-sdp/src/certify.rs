//! A dual certificate at a given point.
//!
//! If `x` is optimal and the relaxation is tight, some multipliers have `Zx = 0` and `Z ⪰ 0`. The
//! first condition is linear. Among its solutions, a barrier method raises the least eigenvalue of
//! `Z` away from `x`, and stops as soon as that is positive: usually in a step or two.

use nalgebra::{DMatrix, DVector};

use crate::program::shifted;
use crate::{Dual, Program};

const MOST_STEPS: usize = 70;
/// A least eigenvalue this close to zero is zero, as it is when there are twin minima.
const TOUCHING: f64 = 1e-13;

impl Program {
    /// A lower bound that meets the cost of `x`, if there is one; otherwise a weaker bound.
    ///
    /// `cost` has entries of order 1, and a minimiser has `‖x‖² ≤ squared_norm`.
    pub(crate) fn certify(&self, cost: &DMatrix<f64>, x: &DVector<f64>, squared_norm: f64) -> Dual {
        let (mut multipliers, free) = self.stationary_multipliers(cost, x);
        let mut padded = cost.clone();
        let mut first = 0;
        for &size in &self.blocks {
            // Lifts the eigenvalue of x, in each block, out of the way.
            if let Some(part) = x.rows(first, size).try_normalize(1e-150) {
                padded.view_mut((first, first), (size, size)).ger(1.0, &part, &part, 1.0);
            }
            first += size;
        }
        self.raise_least_eigenvalue(&padded, &mut multipliers, &free);
        self.dual(cost, multipliers, squared_norm)
    }

    /// The least multipliers with `Zx = 0`, and the projector onto the changes that keep it so.
    fn stationary_multipliers(
        &self,
        cost: &DMatrix<f64>,
        x: &DVector<f64>,
    ) -> (DVector<f64>, DMatrix<f64>) {
        let count = self.matrices.len();
        let mut equations = DMatrix::zeros(count, x.len());
        for (k, matrix) in self.matrices.iter().enumerate() {
            matrix.iter().for_each(|&(i, j, value)| equations[(k, i)] += value * x[j]);
        }
        let mut sides = cost * x;
        let negligible = 1e-18 * equations.norm_squared();
        let mut multipliers = DVector::zeros(count);
        let mut free = DMatrix::identity(count, count);
        // Gram-Schmidt with pivoting, since the equations are not independent.
        for _ in 0..x.len() {
            let sizes = equations.column_iter().map(|equation| equation.norm_squared()).enumerate();
            let (pivot, size) =
                sizes.fold((0, 0.0_f64), |best, next| if next.1 > best.1 { next } else { best });
            if size <= negligible {
                break;
            }
            let unit = equations.column(pivot) / size.sqrt();
            let side = sides[pivot] / size.sqrt();
            let overlaps = equations.tr_mul(&unit);
            equations.ger(-1.0, &unit, &overlaps, 1.0);
            sides.axpy(-side, &overlaps, 1.0);
            multipliers.axpy(side, &unit, 1.0);
            free.ger(-1.0, &unit, &unit, 1.0);
        }
        (multipliers, free)
    }

    /// Follows the maximisers of `t + μ·log det(Z − tI)` until `Z` is positive definite or cannot be.
    fn raise_least_eigenvalue(
        &self,
        cost: &DMatrix<f64>,
        multipliers: &mut DVector<f64>,
        free: &DMatrix<f64>,
    ) -> Option<()> {
        let factor = |multipliers: &DVector<f64>, t: f64| {
            shifted(self.slack(cost, multipliers), -t).cholesky()
        };
        let mut basis = None;
        let mut floor = 2.0
            * (0..24)
                .map(|step| -1e-3 * 3f64.powi(step))
                .find(|&t| factor(multipliers, t).is_some())?;
        let mut barrier = None;
        let size = cost.nrows() as f64;
        for _ in 0..MOST_STEPS {
            if floor > -TOUCHING || factor(multipliers, 0.0).is_some() {
                break;
            }
            let inverse = factor(multipliers, floor)?.inverse();
            let mu = barrier.get_or_insert_with(|| 0.3 / inverse.trace());
            let basis = basis.get_or_insert_with(|| search_basis(free));
            let (step, decrement) = self.newton_step(&inverse, *mu, basis)?;
            let change = step.rows(0, multipliers.len());
            let rise = step[multipliers.len()];
            let mut lengths = (0..30).map(|step| 0.6f64.powi(step));
            let inside = |length: &f64| {
                factor(&(&*multipliers + change * (1.15 * length)), floor + 1.15 * length * rise)
                    .is_some()
            };
            let length = lengths.find(inside)?;
            *multipliers += change * length;
            floor += rise * length;
            if decrement < 1.5 {
                // Near the central path, the best eigenvalue is within μ·size of the floor.
                if floor + 2.0 * *mu * size < -TOUCHING {
                    break;
                }
                *mu *= 0.15;
            }
        }
        Some(())
    }

    /// The step in the multipliers and, last, in `t`; and its squared Newton decrement.
    fn newton_step(
        &self,
        inverse: &DMatrix<f64>,
        mu: f64,
        basis: &DMatrix<f64>,
    ) -> Option<(DVector<f64>, f64)> {
        let count = self.matrices.len();
        let square = inverse * inverse;
        let mut gradient = DVector::zeros(count + 1);
        let mut hessian = DMatrix::zeros(count + 1, count + 1);
        for (k, first) in self.matrices.iter().enumerate() {
            let against = |matrix: &DMatrix<f64>| {
                first.iter().map(|&(i, j, value)| value * matrix[(i, j)]).sum::<f64>()
            };
            (gradient[k], hessian[(count, k)]) = (-against(inverse), against(&square));
            for (l, second) in self.matrices[..=k].iter().enumerate() {
                let with = |&(i, j, a): &(usize, usize, f64)| {
                    a * second
                        .iter()
                        .map(|&(p, q, b)| b * inverse[(p, j)] * inverse[(q, i)])
                        .sum::<f64>()
                };
                hessian[(k, l)] = first.iter().map(with).sum();
            }
        }
        (gradient[count], hessian[(count, count)]) = (1.0 / mu - inverse.trace(), square.trace());
        hessian.fill_upper_triangle_with_lower_triangle();
        let gradient = basis.tr_mul(&gradient);
        let hessian = basis.transpose() * (hessian * basis);
        let ridge = 1e-15 * hessian.trace();
        let step = shifted(hessian, ridge).cholesky()?.solve(&gradient);
        Some((basis * &step, step.dot(&gradient)))
    }
}

/// An orthonormal basis of the range of a projector, with one more coordinate for `t`.
fn search_basis(projector: &DMatrix<f64>) -> DMatrix<f64> {
    let count = projector.nrows();
    let rank = projector.trace().round() as usize;
    let mut rest = projector.clone();
    let mut basis = DMatrix::zeros(count + 1, rank + 1);
    for column in 0..rank {
        let unit = rest.column(rest.diagonal().imax()).normalize();
        rest.ger(-1.0, &unit, &unit, 1.0);
        basis.view_mut((0, column), (count, 1)).copy_from(&unit);
    }
    basis[(count, rank)] = 1.0;
    basis
}
