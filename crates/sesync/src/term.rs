//! The terms of a cost over poses, and their derivatives.

use nalgebra::Vector6;
use rayon::prelude::*;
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

/// A thread takes this many terms at a time. It is fixed, so that their number cannot change the rounding.
const TERMS_PER_TASK: usize = 8192;

pub(crate) fn total_cost<const D: usize>(terms: &[impl Term<D>], poses: &[Pose<D>]) -> f64 {
    let of_task = |terms: &[_]| terms.iter().map(|term| Term::cost(term, poses)).sum();
    terms.par_chunks(TERMS_PER_TASK).map(of_task).collect::<Vec<f64>>().into_iter().sum()
}
