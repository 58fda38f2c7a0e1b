//! The cost as a quadratic form `tr(XᵀMX)`, whose `X` can have any number of columns.
//!
//! Each node has four rows of `X`. In 3D they are `tᵀ` and `Rᵀ`, and the last three are
//! orthonormal. In 2D they are the translation and the rotation as complex numbers, and the last
//! two have unit norm together; that relaxation is tighter than the one over 2×2 matrices.

use std::ops::{AddAssign, SubAssign};

use gnc_kernels::rotation::nearest_rotation;
use nalgebra::{DMatrix, Matrix4, SMatrix, SVector, Vector4};
use sparse_cholesky::{Cholesky, LinkBlocks, Pattern};

use crate::chordal::unplaced_nodes;
use crate::link::Link;
use crate::pose::Pose;

/// The error of `xᵀMx`, as a share of the diagonal's part in it.
pub(crate) const ROUNDING: f64 = 8.0 * f64::EPSILON;

pub(crate) type Lifted = DMatrix<f64>;

/// The residual of a link is `X_to − map·X_from`, with a weight for each row.
pub(crate) struct Spring {
    /// The places of its ends in the order.
    pub from: usize,
    pub to: usize,
    pub map: Matrix4<f64>,
    pub weights: Vector4<f64>,
}

impl Spring {
    fn blocks(&self) -> LinkBlocks<4> {
        let to_to = Matrix4::from_diagonal(&self.weights);
        let weighted = to_to * self.map;
        LinkBlocks { from_from: self.map.tr_mul(&weighted), to_from: -weighted, to_to }
    }
}

pub(crate) struct Relaxation<'a, const D: usize> {
    pub pattern: &'a Pattern,
    /// Those of the pattern, and then the light ones that are left out of it.
    pub links: &'a [Link<D>],
    /// Nodes whose position is free, like a root's.
    unplaced: Vec<usize>,
}

impl<'a, const D: usize> Relaxation<'a, D> {
    /// The rows of a node that hold its translation.
    pub const TRANSLATION_ROWS: usize = 4 - D;
    /// The columns of an `X` that is a set of poses; also the squared norm of a node's rotation.
    pub const BASE_RANK: usize = if D == 2 { 1 } else { 3 };

    /// `links` begins with those of the pattern.
    pub fn new(pattern: &'a Pattern, links: &'a [Link<D>]) -> Self {
        Self { pattern, links, unplaced: unplaced_nodes(pattern, links) }
    }

    /// A spring takes twice the memory of its link, so it is made when it is needed.
    #[inline(always)]
    pub fn spring(&self, link: &Link<D>) -> Spring {
        let Pose { rotation: r, translation: t } = link.pose.spatial();
        let &Link { kappa, tau, .. } = link;
        let mut map = Matrix4::identity();
        let weights = if D == 2 {
            map.fixed_view_mut::<2, 2>(0, 2).copy_from_slice(&[t.x, t.y, -t.y, t.x]);
            map.fixed_view_mut::<2, 2>(2, 2).copy_from(&r.fixed_view::<2, 2>(0, 0));
            Vector4::new(tau, tau, 2.0 * kappa, 2.0 * kappa)
        } else {
            map.fixed_view_mut::<1, 3>(0, 1).tr_copy_from(&t);
            map.fixed_view_mut::<3, 3>(1, 1).tr_copy_from(&r);
            Vector4::new(tau, kappa, kappa, kappa)
        };
        let position = &self.pattern.position;
        Spring { from: position[link.from], to: position[link.to], map, weights }
    }

    fn row(&self, node: usize) -> usize {
        4 * self.pattern.position[node]
    }

    /// Each part is moved to the origin, so that a far one costs no digits.
    pub fn lift(&self, poses: &[Pose<D>]) -> Lifted {
        let mut x = Lifted::zeros(4 * poses.len(), Self::BASE_RANK);
        for (node, pose) in poses.iter().enumerate() {
            let t = pose.translation - poses[self.pattern.root[node]].translation;
            for column in 0..Self::BASE_RANK {
                let r = &pose.rotation;
                let entries = match D {
                    2 => [t[0], t[1], r[(0, 0)], r[(1, 0)]],
                    _ => [t[column], r[(column, 0)], r[(column, 1)], r[(column, D - 1)]],
                };
                x.fixed_view_mut::<4, 1>(self.row(node), column).copy_from_slice(&entries);
            }
        }
        x
    }

    /// `MX` and `tr(XᵀMX)`.
    pub fn apply(&self, x: &Lifted) -> (Lifted, f64) {
        let mut product = Lifted::zeros(x.nrows(), x.ncols());
        let mut cost = 0.0;
        for link in self.links {
            let Spring { from, to, map, weights } = self.spring(link);
            for column in 0..x.ncols() {
                let of_place = |place: usize| x.fixed_view::<4, 1>(4 * place, column);
                let residual = of_place(to) - map * of_place(from);
                let force = residual.component_mul(&weights);
                cost += force.dot(&residual);
                product.fixed_view_mut::<4, 1>(4 * to, column).add_assign(force);
                product.fixed_view_mut::<4, 1>(4 * from, column).sub_assign(map.tr_mul(&force));
            }
        }
        (product, cost)
    }

    /// For each place in the order, the multiplier `Λ` such that `ΛX` is the part of `v` normal to
    /// the constraints. It acts on the rotation rows alone.
    pub fn multipliers(x: &Lifted, v: &Lifted) -> Vec<SMatrix<f64, D, D>> {
        let multiplier = |place: usize| {
            let term = |c: usize| {
                v.fixed_view::<4, 1>(4 * place, c) * x.fixed_view::<4, 1>(4 * place, c).transpose()
            };
            let product: Matrix4<f64> = (0..x.ncols()).map(term).sum();
            let turn = product.fixed_view::<D, D>(Self::TRANSLATION_ROWS, Self::TRANSLATION_ROWS);
            if D == 2 { SMatrix::identity() * turn.trace() } else { turn.symmetric_part() }
        };
        (0..x.nrows() / 4).map(multiplier).collect()
    }

    /// A matrix on the rotation rows of a node, as one on all four.
    pub fn padded(turn: &SMatrix<f64, D, D>) -> Matrix4<f64> {
        let mut whole = Matrix4::zeros();
        whole
            .fixed_view_mut::<D, D>(Self::TRANSLATION_ROWS, Self::TRANSLATION_ROWS)
            .copy_from(turn);
        whole
    }

    /// Fills `matrix` with `M − Λ + shift·I` over the links of the pattern, where `I` covers the rotation rows. The diagonal of
    /// `M` is lowered by more than the rounding error of forming and factorising the matrix.
    pub fn assemble(
        &self,
        matrix: &mut Cholesky,
        multipliers: Option<&[SMatrix<f64, D, D>]>,
        shift: f64,
    ) {
        let links = &self.links[..self.pattern.links()];
        matrix.assemble(self.pattern, links.iter().map(|link| self.spring(link).blocks()));
        if !self.unplaced.is_empty() {
            let hold = links.iter().fold(0.0, |hold, link| link.tau.max(hold));
            let hold =
                Matrix4::from_fn(|r, c| hold * f64::from(r == c && r < Self::TRANSLATION_ROWS));
            self.unplaced
                .iter()
                .for_each(|&node| matrix.add_diagonal(self.pattern.position[node], &hold));
        }
        matrix.scale_diagonal(1.0 - ROUNDING);
        let shift =
            Matrix4::from_fn(|r, c| shift * f64::from(r == c && r >= Self::TRANSLATION_ROWS));
        for place in 0..self.pattern.nodes() {
            matrix.add_diagonal(
                place,
                &multipliers.map_or(shift, |all| shift - Self::padded(&all[place])),
            );
        }
    }

    /// Adds the diagonal blocks of the links that the pattern leaves out.
    pub fn add_light_links(&self, matrix: &mut Cholesky) {
        for link in &self.links[self.pattern.links()..] {
            let spring = self.spring(link);
            let blocks = spring.blocks();
            matrix.add_diagonal(spring.from, &blocks.from_from);
            matrix.add_diagonal(spring.to, &blocks.to_to);
        }
    }

    /// The poses nearest to the best approximation of `x` at the base rank, part by part.
    pub fn round(&self, x: &Lifted) -> Vec<Pose<D>> {
        let nodes = self.pattern.nodes();
        let root = &self.pattern.root;
        let block = |node: usize| x.rows(self.row(node) + Self::TRANSLATION_ROWS, D);
        let mut bases = vec![DMatrix::zeros(0, 0); nodes];
        for node in 0..nodes {
            let gram = block(node).tr_mul(&block(node));
            bases[root[node]] = if root[node] == node { gram } else { gram + &bases[root[node]] };
        }
        for basis in bases.iter_mut().filter(|gram| !gram.is_empty()) {
            let eigen = basis.clone().symmetric_eigen();
            let mut order: Vec<usize> = (0..x.ncols()).collect();
            order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
            *basis = eigen.eigenvectors.select_columns(&order[..Self::BASE_RANK]);
        }
        let reduced = |node: usize| {
            let y = x.rows(self.row(node), 4) * &bases[root[node]];
            match D {
                2 => Pose::<D> {
                    rotation: SMatrix::from_column_slice(&[y[2], y[3], -y[3], y[2]]),
                    translation: SVector::from_fn(|r, _| y[r]),
                },
                _ => Pose {
                    rotation: SMatrix::from_fn(|r, c| y[(1 + c, r)]),
                    translation: SVector::from_fn(|r, _| y[(0, r)]),
                },
            }
        };
        let (poses, mut handedness): (Vec<_>, _) =
            ((0..nodes).map(reduced).collect(), vec![0.0; nodes]);
        (0..nodes).for_each(|node| {
            handedness[root[node]] += poses[node].spatial().rotation.determinant()
        });
        let proper = |(pose, &root): (Pose<D>, &usize)| {
            let sign = f64::signum(handedness[root]);
            Pose {
                rotation: nearest_rotation(&(pose.rotation * sign)),
                translation: pose.translation * sign,
            }
        };
        poses.into_iter().zip(root).map(proper).collect()
    }
}
