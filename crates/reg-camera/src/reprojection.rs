//! Gauss-Newton descent on the reprojection error.

use nalgebra::{Matrix2x6, Matrix6, Rotation3, Vector2, Vector3, Vector6};

use crate::Transform;
use crate::rays::Ray;

const MOST_STEPS: usize = 30;

/// The weighted cost over the matches that are in front of the camera at some pose. Its parameters
/// are a turn about their centroid, and that centroid's shift.
pub(crate) struct Reprojection<'a> {
    terms: Vec<(&'a Ray, f64)>,
    pub centre: Vector3<f64>,
}

/// The cost with half its gradient, and half its Hessian in Gauss and Newton's form.
pub(crate) struct Expansion {
    pub cost: f64,
    gradient: Vector6<f64>,
    pub information: Matrix6<f64>,
}

impl<'a> Reprojection<'a> {
    pub fn new(rays: &'a [Ray], weights: &[f64], pose: &Transform) -> Self {
        let weighted = rays.iter().zip(weights.iter().copied());
        let terms: Vec<_> =
            weighted.filter(|&(ray, weight)| weight > 0.0 && ray.depth(pose) > 0.0).collect();
        let total: f64 = terms.iter().map(|term| term.1).sum();
        Self { centre: terms.iter().map(|(ray, weight)| ray.point * (weight / total)).sum(), terms }
    }

    /// The cost is infinite if a point has gone behind the camera.
    pub fn expand(&self, pose: &Transform) -> Expansion {
        let (mut cost, mut gradient, mut information) = (0.0, Vector6::zeros(), Matrix6::zeros());
        let middle = pose.moved(&self.centre);
        for &(ray, weight) in &self.terms {
            let arm = pose.rotation * (ray.point - self.centre);
            let inverse_depth = ray.forward.dot(&(middle + arm)).recip();
            let residual: Vector2<f64> = ray.across * (middle + arm) * inverse_depth;
            let of_shift = (ray.across - residual * ray.forward.transpose()) * inverse_depth;
            let mut jacobian = Matrix2x6::zeros();
            jacobian.fixed_columns_mut::<3>(0).copy_from(&(of_shift * -arm.cross_matrix()));
            jacobian.fixed_columns_mut::<3>(3).copy_from(&of_shift);
            let weighted = jacobian.transpose() * weight;
            cost +=
                if inverse_depth > 0.0 { weight * residual.norm_squared() } else { f64::INFINITY };
            gradient += weighted * residual;
            information += weighted * jacobian;
        }
        Expansion { cost, gradient, information }
    }

    fn stepped(&self, pose: &Transform, step: &Vector6<f64>) -> Transform {
        let rotation = Rotation3::new(step.xyz()) * pose.rotation;
        Transform {
            rotation,
            translation: pose.moved(&self.centre) + step.fixed_rows::<3>(3)
                - rotation * self.centre,
        }
    }

    /// The local minimum below `pose`, to within `tolerance` times its cost, and that cost.
    pub fn minimise(&self, mut pose: Transform, tolerance: f64) -> (Transform, f64) {
        let (mut here, mut damping) = (self.expand(&pose), 1e-12_f64);
        for _ in 0..MOST_STEPS {
            let damped =
                here.information + Matrix6::from_diagonal(&(here.information.diagonal() * damping));
            let Some(step) = damped.cholesky().map(|factor| -factor.solve(&here.gradient)) else {
                break;
            };
            let (moved, promised) = (self.stepped(&pose, &step), -step.dot(&here.gradient));
            if promised <= tolerance * here.cost {
                return (moved, here.cost - promised);
            }
            match self.expand(&moved) {
                there if there.cost < here.cost => {
                    (pose, here, damping) = (moved, there, (0.1 * damping).max(1e-12))
                }
                _ if damping > 1e3 => break,
                _ => damping = (30.0 * damping).max(1e-3),
            }
        }
        (pose, here.cost)
    }
}

#[cfg(test)]
mod tests {
    use consensus::draws::Draws;

    use super::*;

    #[test]
    fn the_gradient_matches_finite_differences() {
        let mut draws = Draws::new(1);
        let mut vector = || Vector3::from_fn(|_, _| draws.noise());
        let rays = [(); 6].map(|()| {
            Ray::of_bearing(vector().into(), (vector() + Vector3::z() * 6.0).normalize(), 3.0)
        });
        let pose = Transform {
            rotation: Rotation3::new(vector()).into_inner(),
            translation: Vector3::z() * 8.0,
        };
        let cost = Reprojection::new(&rays, &[0.5, 1.0, 2.0, 1.0, 0.1, 1.0], &pose);
        for axis in 0..6 {
            let [ahead, behind] = [1e-6, -1e-6]
                .map(|step| cost.expand(&cost.stepped(&pose, &Vector6::ith(axis, step))).cost);
            assert!(((ahead - behind) / 4e-6 - cost.expand(&pose).gradient[axis]).abs() < 1e-7);
        }
    }
}
