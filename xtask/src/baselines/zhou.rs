//! The robust convex relaxation of Zhou, Zhu, Leonardos and Daniilidis (PAMI 2017), for one shape:
//! minimise `½‖W − MB − E − T‖² + α‖M‖₂ + β‖E‖₁`, on data scaled to unit spread.

use gnc_kernels::rotation::nearest_rotation;
use nalgebra::{Matrix2, Matrix2x3, Matrix2xX, Matrix3xX, Vector2};
use shape_sos::Transform;

const ALPHA: f64 = 1.0;
const BETA: f64 = 0.1;
const MOST_ITERATIONS: usize = 3000;

/// Block coordinate descent, with a proximal gradient step for `M`. Also gives the iterations.
pub fn zhou(model: &[[f64; 3]], pixels: &[[f64; 2]]) -> (Transform, usize) {
    let mut b = Matrix3xX::from_column_slice(model.as_flattened());
    let mut w = Matrix2xX::from_column_slice(pixels.as_flattened());
    let model_centre = b.column_mean();
    let image_centre = w.column_mean();
    b.column_iter_mut().for_each(|mut point| point -= model_centre);
    w.column_iter_mut().for_each(|mut pixel| pixel -= image_centre);
    let model_unit = b.norm() / (b.len() as f64).sqrt();
    let image_unit = w.norm() / (w.len() as f64).sqrt();
    let b = b / model_unit;
    let w = w / image_unit;
    let step = 1.0 / (&b * b.transpose()).symmetric_eigenvalues().max();
    let mut m = Matrix2x3::zeros();
    let mut t = Vector2::zeros();
    let mut iterations = 0;
    while iterations < MOST_ITERATIONS {
        iterations += 1;
        // With the best E, what is left of each residual is its part within ±β.
        let mut left = &w - m * &b;
        left.column_iter_mut().for_each(|mut residual| residual -= t);
        left.apply(|entry| *entry = entry.clamp(-BETA, BETA));
        let next = shrink_spectral_norm(&(m + &left * b.transpose() * step), ALPHA * step);
        let change = (next - m).norm() + left.column_mean().norm();
        m = next;
        t += left.column_mean();
        if change < 1e-5 {
            break;
        }
    }
    let rotation = nearest_rotation(&m.insert_row(2, 0.0));
    let scale = rotation.fixed_rows::<2>(0).dot(&m) / 2.0 * image_unit / model_unit;
    let translation =
        image_centre + t * image_unit - rotation.fixed_rows::<2>(0) * model_centre * scale;
    (Transform { rotation, translation, scale }, iterations)
}

/// The proximal map of the spectral norm lowers the top singular values by `amount` in all.
fn shrink_spectral_norm(m: &Matrix2x3<f64>, amount: f64) -> Matrix2x3<f64> {
    let eigen = (m * m.transpose()).symmetric_eigen();
    let singular = eigen.eigenvalues.map(|value| value.max(1e-30).sqrt());
    let cap = (singular.max() - amount).max((singular.sum() - amount) / 2.0).max(0.0);
    let factors = Matrix2::from_diagonal(&singular.map(|value| value.min(cap) / value));
    eigen.eigenvectors * factors * eigen.eigenvectors.transpose() * m
}

#[cfg(test)]
mod tests {
    use test_scenes::shapes::{SIGMA, SOLID, scene};

    #[test]
    fn it_solves_a_few_outliers() {
        let scene = scene(1, 200, 170, SIGMA, SOLID);
        let (found, _) = super::zhou(&scene.model, &scene.pixels);
        assert!(
            scene.degrees_off(&found) < 3.0 && (found.scale / scene.truth.scale - 1.0).abs() < 0.08
        );
        assert!((found.translation - scene.truth.translation).norm() < 3.0);
    }
}
