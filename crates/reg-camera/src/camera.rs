use gnc::{Error, Result};
use nalgebra::{Matrix2, Vector2};
use serde::{Deserialize, Serialize};

/// A pinhole camera with OpenCV's model of distortion.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Camera {
    /// In pixels, along the rows and the columns.
    pub focal_length: [f64; 2],
    /// The pixel on the optical axis.
    pub principal_point: [f64; 2],
    /// `k1, k2, p1, p2, k3, k4, k5, k6, s1, s2, s3, s4`. Those left out are zero.
    pub distortion: Vec<f64>,
}

const COEFFICIENTS: usize = 12;

impl Camera {
    /// A camera with no distortion.
    pub fn pinhole(focal_length: [f64; 2], principal_point: [f64; 2]) -> Self {
        Self { focal_length, principal_point, distortion: Vec::new() }
    }

    /// This camera with [`distortion`](Self::distortion) coefficients.
    #[must_use]
    pub fn with_distortion(self, coefficients: &[f64]) -> Self {
        Self { distortion: coefficients.to_vec(), ..self }
    }

    /// The pixel of a point in the camera's frame; `None` if it is not in front.
    pub fn project(&self, [x, y, z]: [f64; 3]) -> Option<[f64; 2]> {
        let distorted = self.distort(Vector2::new(x, y) / z);
        (z > 0.0).then(|| {
            [0, 1]
                .map(|axis| self.focal_length[axis] * distorted[axis] + self.principal_point[axis])
        })
    }

    pub(crate) fn check(&self) -> Result<()> {
        let invalid = |cause: &str| Err(Error::InvalidOption(cause.into()));
        if !self.focal_length.iter().all(|focal| (1e-50..=1e50).contains(focal)) {
            return invalid("the focal length must be positive and finite");
        }
        if !self.principal_point.iter().chain(&self.distortion).all(|value| value.abs() <= 1e50) {
            return invalid("the principal point and the distortion must be finite");
        }
        if self.distortion.iter().skip(COEFFICIENTS).any(|&value| value != 0.0) {
            return invalid(
                "the distortion has at most 12 coefficients; a tilted sensor is not supported",
            );
        }
        Ok(())
    }

    fn distort(&self, point: Vector2<f64>) -> Vector2<f64> {
        let [k1, k2, p1, p2, k3, k4, k5, k6, s1, s2, s3, s4]: [f64; COEFFICIENTS] =
            std::array::from_fn(|at| self.distortion.get(at).copied().unwrap_or(0.0));
        let x = point.x;
        let y = point.y;
        let r2 = point.norm_squared();
        let radial =
            (1.0 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1.0 + r2 * (k4 + r2 * (k5 + r2 * k6)));
        point * radial
            + Vector2::new(
                2.0 * p1 * x * y + p2 * (r2 + 2.0 * x * x) + r2 * (s1 + r2 * s2),
                p1 * (r2 + 2.0 * y * y) + 2.0 * p2 * x * y + r2 * (s3 + r2 * s4),
            )
    }

    /// Where a pixel's ray meets the plane `z = 1`, and the pixels for each unit of that plane
    /// there. `None` if the distortion sends no ray to it.
    pub(crate) fn unproject(&self, pixel: [f64; 2]) -> Option<(Vector2<f64>, Matrix2<f64>)> {
        const STEP: f64 = 1e-6;
        let focal = Matrix2::from_diagonal(&self.focal_length.into());
        let seen = Vector2::from_fn(|axis, _| {
            (pixel[axis] - self.principal_point[axis]) / self.focal_length[axis]
        });
        if self.distortion.iter().all(|&value| value == 0.0) {
            return Some((seen, focal));
        }
        // Newton's method from near the axis, with short steps, stays on the near side of any fold.
        let mut point = seen.cap_magnitude(0.5);
        for _ in 0..60 {
            let slope = |step: Vector2<f64>| {
                (self.distort(point + step) - self.distort(point - step)) / (2.0 * STEP)
            };
            let jacobian =
                Matrix2::from_columns(&[slope(Vector2::x() * STEP), slope(Vector2::y() * STEP)]);
            let inverse = jacobian
                .try_inverse()
                .filter(|_| jacobian.determinant() > 0.0 && jacobian.trace() > 0.0)?;
            let step = inverse * (seen - self.distort(point));
            point += step.cap_magnitude(0.2 * (1.0 + point.norm()));
            if step.norm() < 1e-12 {
                return Some((point, focal * jacobian));
            }
        }
        None
    }
}
