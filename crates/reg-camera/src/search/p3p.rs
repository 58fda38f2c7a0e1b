//! The poses that put three points on three rays.
//!
//! The depths `Λ` keep the three distances, which leaves two homogeneous conics in `Λ`. A singular
//! member of their pencil is a pair of planes, and each plane meets a conic in up to two solutions
//! (the approach of Persson and Nordberg, ECCV 2018).

use nalgebra::{Matrix3, Vector3};

use crate::Transform;

fn adjugate(m: &Matrix3<f64>) -> Matrix3<f64> {
    let [a, b, c] = [0, 1, 2].map(|column| Vector3::from(m.column(column)));
    Matrix3::from_columns(&[b.cross(&c), c.cross(&a), a.cross(&b)])
}

/// Of a positive number, by Halley's method from a third of its exponent. The standard one asks the
/// processor for its features, which in a virtual machine takes as long as a hundred triples.
fn cube_root(cube: f64) -> f64 {
    let start = f64::from_bits(cube.to_bits() / 3 + 1f64.to_bits() / 3 * 2);
    let step = |x: f64, _| x * ((x * x * x + 2.0 * cube) / (2.0 * x * x * x + cube));
    (0..3).fold(start, step)
}

/// A real root of `x³ + a·x² + b·x + c`: the one furthest from the other two.
fn cubic_root(a: f64, b: f64, c: f64) -> f64 {
    let p = b / 3.0 - a * a / 9.0;
    let q = a * a * a / 27.0 - a * b / 6.0 + c / 2.0;
    let discriminant = q * q + p * p * p;
    let depressed = if discriminant > 0.0 {
        let u = cube_root(q.abs() + discriminant.sqrt());
        u - p / u
    } else {
        // Newton's method from above, where the cubic is convex.
        let step = |x: f64, _| x - (x * (x * x + 3.0 * p) - 2.0 * q.abs()) / (3.0 * (x * x + p));
        (0..4).fold(2.0 * (-p).sqrt(), step)
    };
    -depressed.copysign(q) - a / 3.0
}

/// Calls `visit` on each pose. The bearings have unit length.
pub(super) fn for_each_pose(
    points: [Vector3<f64>; 3],
    bearings: [Vector3<f64>; 3],
    mut visit: impl FnMut(Transform),
) {
    let first = points[1] - points[0];
    let second = points[2] - points[0];
    let normal = first.cross(&second);
    let opposite = (second - first).norm_squared();
    if normal.norm_squared() <= 1e-6 * first.norm_squared() * second.norm_squared() {
        return;
    }
    let a = first.norm_squared() / opposite;
    let b = second.norm_squared() / opposite;
    let c01 = bearings[0].dot(&bearings[1]);
    let c02 = bearings[0].dot(&bearings[2]);
    let c12 = bearings[1].dot(&bearings[2]);
    let one = Matrix3::new(1.0, -c01, 0.0, -c01, 1.0 - a, a * c12, 0.0, a * c12, -a);
    let other = Matrix3::new(1.0, 0.0, -c02, 0.0, -b, b * c12, -c02, b * c12, 1.0 - b);
    let (one, other) = if one.determinant().abs() < other.determinant().abs() {
        (one, other)
    } else {
        (other, one)
    };
    let scale = other.determinant().recip();
    let blend = cubic_root(
        adjugate(&other).dot(&one) * scale,
        adjugate(&one).dot(&other) * scale,
        one.determinant() * scale,
    );
    let singular = one + other * blend;
    let conic = if blend.abs() < 1.0 { other } else { one };

    // The planes meet in the null vector, and adding its cross matrix leaves their outer product.
    let minors = -adjugate(&singular);
    let at = minors.diagonal().imax();
    if minors[(at, at)].partial_cmp(&0.0) != Some(std::cmp::Ordering::Greater) {
        return;
    }
    let axis = minors.column(at) / minors[(at, at)].sqrt();
    let outer = singular + axis.cross_matrix();
    let (row, column) = outer.iamax_full();
    let inverse = adjugate(&Matrix3::from_columns(&[first, second, normal])).transpose()
        / normal.norm_squared();
    for plane in [outer.row(row).transpose(), outer.column(column).into()] {
        let across = plane.cross(&axis);
        let uu = axis.dot(&(conic * axis));
        let uv = axis.dot(&(conic * across));
        let vv = across.dot(&(conic * across));
        let discriminant = uv * uv - uu * vv;
        if discriminant < 0.0 {
            continue;
        }
        let root = -(uv + discriminant.sqrt().copysign(uv));
        for depths in [axis * root + across * uu, axis * vv + across * root] {
            if depths.x * depths.y > 0.0 && depths.x * depths.z > 0.0 {
                let side =
                    depths.y * depths.y + depths.z * depths.z - 2.0 * c12 * depths.y * depths.z;
                let depths = depths * (opposite / side).sqrt().copysign(depths.x);
                let origin = bearings[0] * depths.x;
                let first = bearings[1] * depths.y - origin;
                let second = bearings[2] * depths.z - origin;
                let rotation =
                    Matrix3::from_columns(&[first, second, first.cross(&second)]) * inverse;
                visit(Transform { rotation, translation: origin - rotation * points[0] });
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use test_scenes::{gaussian, rng, rotation};

    use super::*;

    #[test]
    fn the_true_pose_is_among_the_solutions() {
        let is_found = |seed: &u64| {
            let rng = &mut rng(*seed);
            let (turn, shift, points) = (
                rotation(rng),
                Vector3::z() * 6.0 + gaussian(rng),
                [(); 3].map(|()| gaussian(rng)),
            );
            let mut least = f64::MAX;
            for_each_pose(points, points.map(|point| (turn * point + shift).normalize()), |pose| {
                least =
                    least.min((pose.rotation - turn).norm() + (pose.translation - shift).norm());
            });
            least < 1e-4
        };
        assert!((0..2000).filter(is_found).count() > 1985);
    }
}
