//! The terms of a cost over poses, and their derivatives.

use gnc_kernels::simd::sum_blocks;
use nalgebra::Vector6;
use sparse_cholesky::LinkBlocks;

use crate::link::Link;
use crate::pose::Pose;

/// Half the second derivatives of a term in the twists of its two poses. See [`Pose::stepped`].
pub type Curvature = LinkBlocks<6>;

/// One term of a cost over poses.
pub trait Term<const D: usize>: Sync {
    fn link(&self) -> &Link<D>;
    fn cost(&self, poses: &[Pose<D>]) -> f64;
    /// Half the gradient, for `from` and for `to`.
    fn gradient(&self, poses: &[Pose<D>]) -> [Vector6<f64>; 2];
    /// Half the Hessian or, unless `exact`, a positive semidefinite stand-in.
    fn curvature(&self, poses: &[Pose<D>], exact: bool) -> Curvature;
}

pub(crate) fn total_cost<const D: usize>(terms: &[impl Term<D>], poses: &[Pose<D>]) -> f64 {
    sum_blocks(terms.len(), |block| terms[block].iter().map(|term| term.cost(poses)).sum())
}
