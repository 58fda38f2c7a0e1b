//! Riemannian trust regions with truncated conjugate gradients, at any rank.
//!
//! Translations are eliminated, so points and tangent vectors hold zeros in their rows.

use gnc::Result;
use nalgebra::{DMatrix, Matrix4};

use super::chordal::Translations;
use super::lifted::{Lifted, Relaxation};
use crate::graph::Link;
use crate::sparse::Cholesky;

const MOST_INNER_STEPS: usize = 150;

pub(super) struct TrustRegion<'a, const D: usize> {
    relaxation: &'a Relaxation<'a, D>,
    pub translations: Translations,
    preconditioner: Cholesky,
    /// Products with the Hessian that may still be spent.
    pub budget: usize,
}

impl<'a, const D: usize> TrustRegion<'a, D> {
    const ROWS: usize = Relaxation::<D>::TRANSLATION_ROWS;

    pub fn new(
        relaxation: &'a Relaxation<'a, D>,
        links: &[Link<D>],
        cost: f64,
        budget: usize,
    ) -> Result<Self> {
        let pattern = relaxation.pattern;
        let mut preconditioner = Cholesky::new(pattern, 4, Self::ROWS)?;
        // The Hessian differs from M by multipliers of about the cost per node.
        relaxation.assemble(&mut preconditioner, None, 0.1 * cost / pattern.nodes() as f64);
        preconditioner.factorize_damped(pattern)?;
        Ok(Self {
            relaxation,
            translations: Translations::new(pattern, links)?,
            preconditioner,
            budget,
        })
    }

    /// `x` with the translations that are best for its rotations.
    pub fn completed(&self, x: &Lifted) -> Lifted {
        let mut x = x.clone();
        let (nodes, pull) = (x.nrows() / 4, self.relaxation.apply(&x).0);
        let entry = |node: usize, side: usize| (4 * node + side % Self::ROWS, side / Self::ROWS);
        let mut shifts =
            DMatrix::from_fn(nodes, Self::ROWS * x.ncols(), |node, side| pull[entry(node, side)]);
        self.translations.0.solve(self.relaxation.pattern, &mut shifts);
        for (index, shift) in shifts.iter().enumerate() {
            x[entry(index % nodes, index / nodes)] -= shift;
        }
        x
    }

    /// `MX` and the cost, with the best translations.
    pub fn evaluate(&self, x: &Lifted) -> (Lifted, f64) {
        self.relaxation.apply(&self.completed(x))
    }

    fn precondition(&self, x: &Lifted, v: &Lifted) -> Lifted {
        let mut solved = v.clone();
        self.preconditioner.solve(self.relaxation.pattern, &mut solved);
        Relaxation::<D>::project(x, solved)
    }

    pub fn minimise(&mut self, mut x: Lifted) -> Lifted {
        let (mut product, mut cost) = self.evaluate(&x);
        let mut radius = cost.sqrt();
        while self.budget > 0 && radius > 1e-9 * cost.sqrt() {
            self.budget -= 1;
            let multipliers = Relaxation::<D>::multipliers(&x, &product);
            let gradient = Relaxation::<D>::subtract(product.clone(), &multipliers, &x);
            let (step, predicted, is_at_boundary) =
                self.truncated_step(&x, &multipliers, &gradient, radius, cost);
            if predicted.is_nan() || predicted < 1e-13 * cost {
                break;
            }
            let moved = Relaxation::<D>::retract(&x + step);
            let next = self.evaluate(&moved);
            let quality = (cost - next.1) / predicted;
            if quality > 0.05 {
                (x, (product, cost)) = (moved, next);
            }
            radius *= match quality {
                0.7.. if is_at_boundary => 2.0,
                0.25.. => 1.0,
                _ => 0.3,
            };
        }
        x
    }

    /// Steihaug and Toint's method, with the radius in the norm of the preconditioner. Returns the
    /// step, the decrease that it predicts, and whether it reached the radius.
    fn truncated_step(
        &mut self,
        x: &Lifted,
        multipliers: &[Matrix4<f64>],
        gradient: &Lifted,
        radius: f64,
        cost: f64,
    ) -> (Lifted, f64, bool) {
        let (mut step, mut residual) = (gradient * 0.0, gradient.clone());
        let mut direction = -self.precondition(x, &residual);
        let mut energy = -direction.dot(&residual);
        let target = energy * (energy / cost).sqrt().min(0.01);
        let (mut step_step, mut step_direction, mut direction_direction) = (0.0, 0.0, energy);
        let mut predicted = 0.0;
        for _ in 0..MOST_INNER_STEPS.min(self.budget) {
            if energy <= target.max(1e-18 * cost) {
                break;
            }
            self.budget -= 1;
            let bent =
                Relaxation::<D>::subtract(self.evaluate(&direction).0, multipliers, &direction);
            let bent = Relaxation::<D>::project(x, bent);
            let curvature = bent.dot(&direction);
            let room = step_direction * step_direction
                + direction_direction * (radius * radius - step_step);
            let to_boundary = (room.sqrt() - step_direction) / direction_direction;
            let is_at_boundary = curvature <= 0.0 || energy / curvature >= to_boundary;
            let length = if is_at_boundary { to_boundary } else { energy / curvature };
            step += &direction * length;
            predicted += length * (2.0 * energy - length * curvature);
            if is_at_boundary {
                return (step, predicted, true);
            }
            step_step += length * (2.0 * step_direction + length * direction_direction);
            residual += bent * length;
            let preconditioned = self.precondition(x, &residual);
            let next_energy = preconditioned.dot(&residual);
            let carry = next_energy / energy;
            step_direction = carry * (step_direction + length * direction_direction);
            direction_direction = next_energy + carry * carry * direction_direction;
            (direction, energy) = (direction * carry - preconditioned, next_energy);
        }
        (step, predicted, false)
    }
}
