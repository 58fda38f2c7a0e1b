//! The weighted cost as a quadratic form in `(1, vec R)`, with the translation eliminated.

use gnc_kernels::simd::{LANES, Lanes, accumulate, product, vectorized};
use nalgebra::{Matrix3, SMatrix, Vector3};

use super::{RotationCost, WeightedRows};

pub struct Quadratic {
    pub of_rotation: RotationCost,
    /// The best position of `centre`, as a function of `(1, vec R)`.
    best_position: SMatrix<f64, 3, 10>,
    /// A weighted centroid of the points.
    pub centre: Vector3<f64>,
    /// Half the Hessian over `vec R` and the position of `centre`, before the elimination.
    pub curvature: SMatrix<f64, 12, 12>,
}

/// The pseudo-inverse.
fn invert(matrix: &Matrix3<f64>) -> Matrix3<f64> {
    let size = matrix.trace();
    let unit = matrix / matrix.trace();
    if let Some(inverse) = unit.try_inverse().filter(|_| unit.determinant() > 1e-4) {
        return inverse / size;
    }
    let mut eigen = unit.symmetric_eigen();
    eigen.eigenvalues.apply(|value| *value = if *value > 1e-12 { 1.0 / *value } else { 0.0 });
    eigen.recompose() / size
}

/// The place in a packed symmetric matrix.
#[inline(always)]
const fn packed(i: usize, j: usize) -> usize {
    if i > j { i * (i + 1) / 2 + j } else { j * (j + 1) / 2 + i }
}

impl Quadratic {
    /// Some weight must be positive.
    pub fn new(rows: impl WeightedRows) -> Self {
        let rows = rows.filter(|&(_, weight)| weight > 0.0);
        let (centre, model_centre) = centres(rows.clone());
        Self::about(centre, model_centre, rows)
    }

    /// The same, with origins near the points and near the primitives, which keep the sums small.
    pub fn about(
        centre: Vector3<f64>,
        model_centre: Vector3<f64>,
        rows: impl WeightedRows,
    ) -> Self {
        // With x̃ = (x, 1), C = acrossᵀ·across and p the anchor: Σ w·x̃x̃ᵀ ⊗ C, Σ w·x̃ ⊗ Cp, Σ w·pᵀCp.
        let (second, first, constant) = vectorized(
            #[inline(always)]
            || {
                let mut second = [[0.0; LANES]; 10];
                let mut first = [Vector3::zeros(); 4];
                let mut constant = 0.0;
                for (row, weight) in rows {
                    let x = (row.point - centre).push(1.0);
                    let offset = row.across * (row.anchor - model_centre);
                    let c = row.across.tr_mul(&row.across) * weight;
                    let pull = row.across.tr_mul(&offset) * weight;
                    let metric: Lanes = [c.m11, c.m12, c.m22, c.m13, c.m23, c.m33, 0.0, 0.0];
                    for i in 0..4 {
                        first[i] += pull * x[i];
                        for j in 0..i + 1 {
                            accumulate(
                                &mut second[packed(i, j)],
                                product(metric, [x[i] * x[j]; LANES]),
                            );
                        }
                    }
                    constant += weight * offset.norm_squared();
                }
                (second, first, constant)
            },
        );
        // Over (1, vec R, t).
        let entry = |i: usize, j: usize| match (i.min(j), i.max(j)) {
            (0, 0) => constant,
            (0, k) => -first[(k - 1) / 3][(k - 1) % 3],
            (i, j) => second[packed((i - 1) / 3, (j - 1) / 3)][packed((i - 1) % 3, (j - 1) % 3)],
        };
        let coupling = SMatrix::<f64, 3, 10>::from_fn(|i, j| entry(10 + i, j));
        let inverse = invert(&Matrix3::from_fn(|i, j| entry(10 + i, 10 + j)));
        let mut best_position = -inverse * coupling;
        let whole = SMatrix::<f64, 10, 10>::from_fn(entry);
        let cost_unit = whole.trace().max(f64::MIN_POSITIVE);
        let form = (whole + coupling.tr_mul(&best_position)).symmetric_part() / cost_unit;
        best_position.column_mut(0).axpy(1.0, &model_centre, 1.0);
        let curvature = SMatrix::from_fn(|i, j| entry(1 + i, 1 + j));
        Self { of_rotation: RotationCost { form, cost_unit }, best_position, centre, curvature }
    }

    /// The best translation for a rotation.
    pub fn translation(&self, rotation: &Matrix3<f64>) -> Vector3<f64> {
        self.best_position * RotationCost::lifted(rotation) - rotation * self.centre
    }
}

/// The centroid of the points, and the point nearest to the primitives.
fn centres(rows: impl WeightedRows) -> (Vector3<f64>, Vector3<f64>) {
    let heaviest = rows.clone().reduce(|a, b| if b.1 > a.1 { b } else { a });
    let origin = heaviest.map_or_else(Vector3::zeros, |(row, _)| row.anchor);
    let mut total = 0.0;
    let mut points = Vector3::zeros();
    let mut metric = Matrix3::zeros();
    let mut pull = Vector3::zeros();
    for (row, weight) in rows {
        let c = row.across.tr_mul(&row.across) * weight;
        total += c.trace();
        points += row.point * c.trace();
        metric += c;
        pull += c * (row.anchor - origin);
    }
    (points / total, origin + invert(&metric) * pull)
}
