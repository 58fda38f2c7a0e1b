//! The weighted cost as the quartic `[v]₂ᵀQ[v]₂ − 2gᵀ[v]₂ + h` in `v = √s·q` (Proposition 5 of the
//! paper), and its SOS relaxation.
//!
//! The quartic is even, so its Gram matrix over the monomials `(1, [v]₂, v)` has two blocks.

use std::sync::LazyLock;

use gnc_kernels::moments::Moments;
use gnc_kernels::rotation::{cube_rotations, nearest_rotation};
use nalgebra::{
    DMatrix, DVector, Matrix2x3, Matrix3, Matrix4, Rotation3, SMatrix, SVector, UnitQuaternion,
    Vector4,
};
use small_sdp::{Constraint, Landscape, Program};

use crate::Transform;

/// The monomials `[v]₂`, for a scalar-last `v`.
const MONOMIALS: [(usize, usize); 10] =
    [(0, 0), (1, 1), (2, 2), (3, 3), (0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)];
/// Where `v` itself is among the monomials.
const LINEAR: usize = 11;

/// The rows of the paper's `A` that give `vec(Π·s·R)`.
#[rustfmt::skip]
const PROJECTED_ROTATION: [[f64; 10]; 6] = [
    [ 1., -1., -1., 1., 0., 0.,  0., 0., 0.,  0.],
    [ 0.,  0.,  0., 0., 2., 0.,  0., 0., 0.,  2.],
    [ 0.,  0.,  0., 0., 2., 0.,  0., 0., 0., -2.],
    [-1.,  1., -1., 1., 0., 0.,  0., 0., 0.,  0.],
    [ 0.,  0.,  0., 0., 0., 2.,  0., 0., 2.,  0.],
    [ 0.,  0.,  0., 0., 0., 0., -2., 2., 0.,  0.],
];

/// Says that two products of monomials are equal whenever they are the same monomial.
static PROGRAM: LazyLock<Program> = LazyLock::new(|| {
    let mut constraints: Vec<Constraint> = Vec::new();
    let mut first_products: Vec<([usize; 4], usize, usize)> = Vec::new();
    for (i, &(a, b)) in MONOMIALS.iter().enumerate() {
        constraints.push(vec![(0, 1 + i, 1.0), (LINEAR + a, LINEAR + b, -1.0)]);
        for (j, &(c, d)) in MONOMIALS.iter().enumerate().skip(i) {
            let mut factors = [a, b, c, d];
            factors.sort_unstable();
            match first_products.iter().find(|first| first.0 == factors) {
                Some(&(_, k, l)) => {
                    constraints.push(vec![(1 + i, 1 + j, 1.0), (1 + k, 1 + l, -1.0)])
                }
                None => first_products.push((factors, i, j)),
            }
        }
    }
    Program::new(&[LINEAR, 4], constraints)
});

/// The cost with the model and the image both centred and of unit spread.
pub(crate) struct Quartic {
    pub moments: Moments<3, 2>,
    /// `E[BBᵀ]` and `E[zBᵀ]` in those units.
    model: Matrix3<f64>,
    cross: Matrix2x3<f64>,
    q: SMatrix<f64, 10, 10>,
    g: SVector<f64, 10>,
    /// The true scale for a scale of 1 here.
    unit: f64,
}

fn monomials(v: &Vector4<f64>) -> SVector<f64, 10> {
    SVector::from_fn(|index, _| v[MONOMIALS[index].0] * v[MONOMIALS[index].1])
}

impl Quartic {
    /// `None` if the model points or the pixels coincide.
    pub fn new(moments: &Moments<3, 2>) -> Option<Self> {
        let spread = moments.aa.trace();
        let image_spread = moments.bb;
        let unit = (image_spread / spread).sqrt();
        let model = moments.aa / spread;
        let cross = moments.ba / (spread * unit);
        let a = SMatrix::<f64, 6, 10>::from_fn(|row, column| PROJECTED_ROTATION[row][column]);
        let kronecker =
            SMatrix::<f64, 6, 6>::from_fn(
                |r, c| if r % 2 == c % 2 { model[(r / 2, c / 2)] } else { 0.0 },
            );
        let (q, g) = (
            a.tr_mul(&(kronecker * a)),
            a.tr_mul(&SVector::<f64, 6>::from_column_slice(cross.as_slice())),
        );
        (unit > 0.0 && unit.is_finite() && spread > 0.0).then_some(Self {
            moments: *moments,
            model,
            cross,
            q,
            g,
            unit,
        })
    }

    /// The weighted cost for a cost of 1 here.
    pub fn cost_unit(&self) -> f64 {
        self.moments.bb * self.moments.weight
    }

    pub fn transform(&self, v: &Vector4<f64>) -> Transform {
        let turn = UnitQuaternion::try_new((*v).into(), 0.0).unwrap_or_default();
        let rotation = turn.to_rotation_matrix().into_inner();
        let scale = v.norm_squared() * self.unit;
        let translation =
            self.moments.mean_b - rotation.fixed_rows::<2>(0) * self.moments.mean_a * scale;
        Transform { rotation, translation, scale }
    }

    /// The best `v` that looks from the direction of this rotation; its roll and scale are closed form.
    pub fn point(&self, rotation: &Matrix3<f64>) -> Vector4<f64> {
        let rows = rotation.fixed_rows::<2>(0);
        let in_plane = self.cross * rows.transpose();
        let roll = nearest_rotation(&in_plane);
        let scale = roll.dot(&in_plane) / (rows * self.model).dot(&rows).max(1e-12);
        let rolled = Rotation3::from_matrix_unchecked(roll.to_homogeneous() * rotation);
        UnitQuaternion::from_rotation_matrix(&rolled).coords * scale.max(1e-12).sqrt()
    }

    fn cost(&self, v: &Vector4<f64>) -> f64 {
        let m = monomials(v);
        1.0 + m.dot(&(self.q * m - 2.0 * self.g))
    }

    /// Half the gradient and the Hessian.
    fn derivatives(&self, v: &Vector4<f64>) -> (Vector4<f64>, Matrix4<f64>) {
        let pull = self.q * monomials(v) - self.g;
        let (mut jacobian, mut bend) = (SMatrix::<f64, 10, 4>::zeros(), Matrix4::zeros());
        for (index, &(a, b)) in MONOMIALS.iter().enumerate() {
            jacobian[(index, a)] += v[b];
            jacobian[(index, b)] += v[a];
            bend[(a, b)] += pull[index];
            bend[(b, a)] += pull[index];
        }
        (bend * v, jacobian.tr_mul(&(self.q * jacobian)) + bend)
    }
}

/// The pose that shows a shape which is flat across `normal` just as this one does.
pub(crate) fn mirrored(rotation: &Matrix3<f64>, normal: &nalgebra::Vector3<f64>) -> Matrix3<f64> {
    let mut twin = rotation * (Matrix3::identity() - 2.0 * normal * normal.transpose());
    twin.row_mut(2).neg_mut();
    twin
}

impl Landscape for Quartic {
    type Point = Vector4<f64>;

    fn program(&self) -> &Program {
        &PROGRAM
    }

    fn cost_matrix(&self) -> DMatrix<f64> {
        let mut cost = DMatrix::zeros(LINEAR + 4, LINEAR + 4);
        cost[(0, 0)] = 1.0;
        cost.fixed_view_mut::<10, 10>(1, 1).copy_from(&self.q);
        cost.fixed_view_mut::<10, 1>(1, 0).copy_from(&-self.g);
        cost.fixed_view_mut::<1, 10>(0, 1).tr_copy_from(&-self.g);
        cost
    }

    /// At a minimum the projected model spreads no more than the image, and no view of the model
    /// spreads less than its two least variances, whose sum is at least the sum of its 2×2 minors.
    fn squared_norm(&self) -> f64 {
        let minors = (1.0 - self.model.norm_squared()) / 2.0;
        let squared_scale = 1.0 / (minors - 1e-12).max(0.0);
        1.0 + squared_scale.sqrt() + squared_scale
    }

    fn lift(&self, v: &Vector4<f64>) -> DVector<f64> {
        DVector::from_iterator(LINEAR + 4, [1.0].iter().chain(&monomials(v)).chain(v).copied())
    }

    fn descend(&self, start: &Vector4<f64>) -> (Vector4<f64>, f64) {
        small_sdp::descend(*start, |v| self.cost(v), |v| self.derivatives(v), |v, step| v + step)
    }

    /// The affine fit made rigid, its mirror, then views from all round.
    fn starts(&self) -> impl Iterator<Item = Vector4<f64>> {
        let inverse = (self.model + Matrix3::identity() * 1e-9)
            .try_inverse()
            .unwrap_or_else(Matrix3::identity);
        let rigid = nearest_rotation(&(self.cross * inverse).insert_row(2, 0.0));
        let thinnest = inverse * inverse * inverse;
        let twin = mirrored(&rigid, &thinnest.column(thinnest.diagonal().imax()).normalize());
        let tilt = Rotation3::from_euler_angles(0.6, 0.5, 0.0);
        let views = cube_rotations().map(move |rotation| tilt * rotation);
        [rigid, twin].into_iter().chain(views).map(|rotation| self.point(&rotation))
    }

    /// The relaxed `vvᵀ` is the same for `v` and `−v`, which are one pose.
    fn round(&self, moments: &DMatrix<f64>) -> Vec<Vector4<f64>> {
        let outer = moments.fixed_view::<4, 4>(LINEAR, LINEAR).into_owned();
        small_sdp::mixtures(&outer)
            .into_iter()
            .map(|v| v.normalize() * outer.trace().max(1e-12).sqrt())
            .collect()
    }
}
