//! Rotations.
//!
//! The nearest one to a matrix `H` maximises `tr(RᵀH)`. In 3D, `tr(RᵀH) = qᵀNq` for the unit quaternion `q` of `R`
//! (Horn, JOSA A 1987), so the answer is an eigenvector and is never a reflection.

use nalgebra::{Matrix3, Matrix4, Quaternion, SMatrix, UnitQuaternion, Vector3, Vector4};

/// The rotation that maximises `tr(RᵀH)`, in 2 or 3 dimensions.
pub fn nearest_rotation<const D: usize>(h: &SMatrix<f64, D, D>) -> SMatrix<f64, D, D> {
    let size = h.amax();
    if size < f64::MIN_POSITIVE {
        return SMatrix::identity();
    }
    let h = h / size;
    if D == 2 {
        let (sin, cos) = (h[(1, 0)] - h[(0, 1)]).atan2(h.trace()).sin_cos();
        return SMatrix::from_column_slice(&[cos, sin, -sin, cos]);
    }
    let h = Matrix3::from_column_slice(h.as_slice());
    let n = horn_matrix(&h);
    let q = separated_top_eigenvector(&h, &n).unwrap_or_else(|| top_eigenvector(&n));
    let rotation = UnitQuaternion::new_normalize(Quaternion::new(q[0], q[1], q[2], q[3]));
    SMatrix::from_column_slice(rotation.to_rotation_matrix().matrix().as_slice())
}

/// Horn's `N`, for a scalar-first quaternion.
#[rustfmt::skip]
pub fn horn_matrix(h: &Matrix3<f64>) -> Matrix4<f64> {
let x = h.m32 - h.m23;
let y = h.m13 - h.m31;
let z = h.m21 - h.m12;
    let trace = h.trace();
    Matrix4::new(
        trace, x,                   y,                   z,
        x,     2.0 * h.m11 - trace, h.m12 + h.m21,       h.m13 + h.m31,
        y,     h.m12 + h.m21,       2.0 * h.m22 - trace, h.m23 + h.m32,
        z,     h.m13 + h.m31,       h.m23 + h.m32,       2.0 * h.m33 - trace,
    )
}

#[cold]
fn top_eigenvector(n: &Matrix4<f64>) -> Vector4<f64> {
    let eigen = n.symmetric_eigen();
    eigen.eigenvectors.column(eigen.eigenvalues.imax()).into()
}

/// Newton's method on the characteristic polynomial, then a column of the adjugate. This is ten
/// times quicker than a decomposition, and as accurate if the top eigenvalue stands apart.
fn separated_top_eigenvector(h: &Matrix3<f64>, n: &Matrix4<f64>) -> Option<Vector4<f64>> {
    let squares = h.norm_squared();
    let c2 = -2.0 * squares;
    let c1 = -8.0 * h.determinant();
    let c0 = 2.0 * (h.transpose() * h).norm_squared() - squares * squares;
    // From above the largest root of a polynomial with real roots, the iterates only descend.
    let mut root = (3.0 * squares).sqrt();
    loop {
        let slope = (4.0 * root * root + 2.0 * c2) * root + c1;
        if slope < 0.05 * root.powi(3) {
            return None;
        }
        let step = (((root * root + c2) * root + c1) * root + c0) / slope;
        root -= step;
        if step.is_nan() || step < 1e-13 * root {
            break;
        }
    }
    let m = Matrix4::identity() * root - n;
    let cofactor = |row: usize, column: usize| {
        let skip = |index: usize, skipped: usize| index + usize::from(index >= skipped);
        let minor = Matrix3::from_fn(|r, c| m[(skip(r, row), skip(c, column))]).determinant();
        if (row + column).is_multiple_of(2) { minor } else { -minor }
    };
    let largest = Vector4::from_fn(|index, _| cofactor(index, index)).imax();
    Some(Vector4::from_fn(|row, _| cofactor(row, largest)))
}

/// The 24 rotations of a cube. Every rotation is within 63° of one.
pub fn cube_rotations() -> impl Iterator<Item = Matrix3<f64>> {
    let axis = |index: usize| Vector3::ith(index % 3, if index < 3 { 1.0 } else { -1.0 });
    let pairs = (0..36).map(|pair| (pair / 6, pair % 6)).filter(|(x, y)| x % 3 != y % 3);
    pairs.map(move |(x, y)| Matrix3::from_columns(&[axis(x), axis(y), axis(x).cross(&axis(y))]))
}

/// The angle between two rotations, in degrees.
pub fn degrees_between(a: &Matrix3<f64>, b: &Matrix3<f64>) -> f64 {
    2.0 * ((a - b).norm() / 8f64.sqrt()).min(1.0).asin().to_degrees()
}

/// A direction as it appears in a warning.
pub fn format_direction(direction: &[f64]) -> String {
    let largest =
        direction.iter().copied().fold(0.0, |a: f64, b| if b.abs() > a.abs() { b } else { a });
    let rounded = |x: &f64| format!("{:.3}", (x * largest.signum() * 1e3).round() / 1e3 + 0.0);
    format!("({})", direction.iter().map(rounded).collect::<Vec<_>>().join(", "))
}
