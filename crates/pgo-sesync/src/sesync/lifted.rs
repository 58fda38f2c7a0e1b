//! The cost as a quadratic form `tr(XᵀMX)`, whose `X` can have any number of columns.
//!
//! Each node has four rows of `X`. In 3D they are `tᵀ` and `Rᵀ`, and the last three are
//! orthonormal. In 2D they are the translation and the rotation as complex numbers, and the last
//! two have unit norm together; that relaxation is tighter than the one over 2×2 matrices.

use gnc_kernels::rotation::nearest_rotation;
use nalgebra::{DMatrix, Matrix4, SMatrix, Vector4};

use crate::Pose;
use crate::graph::Link;
use crate::sparse::{Cholesky, LinkBlocks, Pattern};

/// The error of `xᵀMx`, as a share of the diagonal's part in it.
pub(super) const ROUNDING: f64 = 8.0 * f64::EPSILON;

pub(super) type Lifted = DMatrix<f64>;

/// The residual of a link is `X_to − map·X_from`, with a weight for each row.
struct Spring {
    from: usize,
    to: usize,
    map: Matrix4<f64>,
    weights: Vector4<f64>,
}

pub(super) struct Relaxation<'a, const D: usize> {
    pub pattern: &'a Pattern,
    springs: Vec<Spring>,
}

impl<'a, const D: usize> Relaxation<'a, D> {
    /// The rows of a node that hold its translation.
    pub const TRANSLATION_ROWS: usize = 4 - D;
    /// The columns of an `X` that is a set of poses; also the squared norm of a node's rotation.
    pub const BASE_RANK: usize = if D == 2 { 1 } else { 3 };

    pub fn new(pattern: &'a Pattern, links: &[Link<D>]) -> Self {
        let spring = |link: &Link<D>| {
            let (Pose { rotation: r, translation: t }, Link { kappa, tau, .. }) =
                (link.pose.spatial(), *link);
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
            Spring { from: link.from, to: link.to, map, weights }
        };
        Self { pattern, springs: links.iter().map(spring).collect() }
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
        let (mut product, mut cost) = (Lifted::zeros(x.nrows(), x.ncols()), 0.0);
        let columns = x
            .as_slice()
            .chunks_exact(x.nrows())
            .zip(product.as_mut_slice().chunks_exact_mut(x.nrows()));
        for (x, product) in columns {
            let (x, product) = (x.as_chunks::<4>().0, product.as_chunks_mut::<4>().0);
            for spring in &self.springs {
                let (from, to) =
                    (self.pattern.position[spring.from], self.pattern.position[spring.to]);
                let residual = Vector4::from(x[to]) - spring.map * Vector4::from(x[from]);
                let force = residual.component_mul(&spring.weights);
                cost += force.dot(&residual);
                product[to] = (Vector4::from(product[to]) + force).into();
                product[from] = (Vector4::from(product[from]) - spring.map.tr_mul(&force)).into();
            }
        }
        (product, cost)
    }

    /// For each place in the order, the multiplier `Λ` such that `ΛX` is the part of `v` normal to
    /// the constraints.
    pub fn multipliers(x: &Lifted, v: &Lifted) -> Vec<Matrix4<f64>> {
        let multiplier = |place: usize| {
            let term = |c: usize| {
                v.fixed_view::<4, 1>(4 * place, c) * x.fixed_view::<4, 1>(4 * place, c).transpose()
            };
            let product: Matrix4<f64> = (0..x.ncols()).map(term).sum();
            let mut lambda = Matrix4::zeros();
            if D == 2 {
                (lambda.m33, lambda.m44) = (product.m33 + product.m44, product.m33 + product.m44);
            } else {
                lambda
                    .fixed_view_mut::<3, 3>(1, 1)
                    .copy_from(&product.fixed_view::<3, 3>(1, 1).symmetric_part());
            }
            lambda
        };
        (0..x.nrows() / 4).map(multiplier).collect()
    }

    /// `v − Λx`, on the rotation rows; the translation rows become zero.
    pub fn subtract(mut v: Lifted, multipliers: &[Matrix4<f64>], x: &Lifted) -> Lifted {
        let pairs =
            v.as_mut_slice().as_chunks_mut::<4>().0.iter_mut().zip(x.as_slice().as_chunks::<4>().0);
        for ((v, x), lambda) in pairs.zip(multipliers.iter().cycle()) {
            *v = (Vector4::from(*v) - lambda * Vector4::from(*x)).into();
            v[..Self::TRANSLATION_ROWS].fill(0.0);
        }
        v
    }

    pub fn project(x: &Lifted, v: Lifted) -> Lifted {
        let multipliers = Self::multipliers(x, &v);
        Self::subtract(v, &multipliers, x)
    }

    /// Restores the constraints on the rotation rows.
    pub fn retract(mut x: Lifted) -> Lifted {
        for first in (Self::TRANSLATION_ROWS..x.nrows()).step_by(4) {
            if D == 2 {
                x.rows_mut(first, 2).normalize_mut();
                continue;
            }
            for row in first..first + 3 {
                for earlier in first..row {
                    let overlap = x.row(row).dot(&x.row(earlier));
                    (0..x.ncols())
                        .for_each(|column| x[(row, column)] -= overlap * x[(earlier, column)]);
                }
                x.row_mut(row).normalize_mut();
            }
        }
        x
    }

    /// Fills `matrix` with `M − Λ + shift·I`, where `I` covers the rotation rows. The diagonal of
    /// `M` is lowered by more than the rounding error of forming and factorising the matrix.
    pub fn assemble(
        &self,
        matrix: &mut Cholesky,
        multipliers: Option<&[Matrix4<f64>]>,
        shift: f64,
    ) {
        let blocks = self.springs.iter().map(|spring| {
            let to_to = Matrix4::from_diagonal(&spring.weights);
            let weighted = to_to * spring.map;
            LinkBlocks { from_from: spring.map.tr_mul(&weighted), to_from: -weighted, to_to }
        });
        matrix.assemble(self.pattern, blocks);
        matrix.scale_diagonal(1.0 - ROUNDING);
        let shift =
            Matrix4::from_fn(|r, c| shift * f64::from(r == c && r >= Self::TRANSLATION_ROWS));
        for place in 0..self.pattern.nodes() {
            matrix.add_diagonal(place, &multipliers.map_or(shift, |all| shift - all[place]));
        }
    }

    /// The rotations nearest to the best approximation of `x` at the base rank, part by part.
    pub fn round(&self, x: &Lifted) -> Vec<SMatrix<f64, D, D>> {
        let (nodes, root) = (self.pattern.nodes(), &self.pattern.root);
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
            let y = block(node) * &bases[root[node]];
            match D {
                2 => SMatrix::<f64, D, D>::from_column_slice(&[y[0], y[1], -y[1], y[0]]),
                _ => SMatrix::from_row_slice(y.as_slice()),
            }
        };
        let mut handedness = vec![0.0; nodes];
        (0..nodes).for_each(|node| {
            handedness[root[node]] += crate::pose::spatial_rotation(&reduced(node)).determinant()
        });
        (0..nodes)
            .map(|node| nearest_rotation(&(reduced(node) * handedness[root[node]].signum())))
            .collect()
    }
}
