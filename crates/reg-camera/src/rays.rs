//! The matches in the form that the solver reads.
//!
//! For a point `X` in the camera's frame, the residual is `across·X / forward·X`. The rows of
//! `across` are zero along the ray, so that is the reprojection error for a pinhole, to first order
//! for a distorting lens, and the angle from a bearing.

use gnc_kernels::points::Columns;
use gnc_kernels::simd::{fill_blocks, sum_by, vectorized};
use nalgebra::{Matrix2, Matrix2x3, Vector2, Vector3, stack};

use crate::Transform;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Ray {
    pub point: Vector3<f64>,
    pub across: Matrix2x3<f64>,
    /// Zero if the camera has no ray for the pixel, which can then never fit.
    pub forward: Vector3<f64>,
}

impl Ray {
    /// `unprojected` is as [`Camera::unproject`](crate::Camera::unproject) gives it.
    pub fn of_pixel(point: [f64; 3], unprojected: Option<(Vector2<f64>, Matrix2<f64>)>) -> Self {
        let (place, scale) = unprojected.unwrap_or((Vector2::zeros(), Matrix2::identity()));
        let forward = Vector3::z() * f64::from(unprojected.is_some());
        Self { point: point.into(), across: stack![scale, -(scale * place)], forward }
    }

    pub fn of_bearing(point: [f64; 3], bearing: Vector3<f64>, pixels_per_radian: f64) -> Self {
        let side = bearing.cross(&Vector3::ith(bearing.iamin(), 1.0)).normalize();
        let across = Matrix2x3::from_rows(&[side.transpose(), bearing.cross(&side).transpose()])
            * pixels_per_radian;
        Self { point: point.into(), across, forward: bearing }
    }

    /// The direction of the ray, of unit length.
    pub fn bearing(&self) -> Vector3<f64> {
        let along = self.across.row(0).transpose().cross(&self.across.row(1).transpose());
        along.normalize()
    }

    /// The pixels for each radian near this ray.
    pub fn gain(&self) -> f64 {
        self.across.norm() / (2f64.sqrt() * self.forward.dot(&self.bearing()))
    }

    pub fn depth(&self, pose: &Transform) -> f64 {
        self.forward.dot(&pose.moved(&self.point))
    }
}

/// The rays by coordinate: the point, `forward`, and `across` by columns.
#[derive(Clone, Debug)]
pub(crate) struct Rays {
    pub columns: Columns<12>,
}

impl Rays {
    pub fn from_fn(count: usize, ray: impl Fn(usize) -> Ray) -> Self {
        let numbers = |index: usize| {
            let Ray { point, forward, across } = ray(index);
            let [x, y, z] = point.into();
            let [a, b, c] = forward.into();
            [x, y, z, a, b, c, across[0], across[1], across[2], across[3], across[4], across[5]]
        };
        Self { columns: Columns::from_fn(count, numbers) }
    }

    pub fn count(&self) -> usize {
        self.columns.count()
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> Ray {
        let [x, y, z, a, b, c, u0, v0, u1, v1, u2, v2] = self.columns.point(index).into();
        let across = Matrix2x3::new(u0, u1, u2, v0, v1, v2);
        Ray { point: Vector3::new(x, y, z), forward: Vector3::new(a, b, c), across }
    }

    /// Whether the camera has a ray for the pixel of a match.
    pub fn is_seen(&self, index: usize) -> bool {
        self.get(index).forward != Vector3::zeros()
    }

    /// The weighted centroid of the points.
    pub fn centroid(&self, weights: &[f64]) -> Vector3<f64> {
        let all = sum_by(weights, weights, |weight, _| weight).max(f64::MIN_POSITIVE);
        let points = self.columns.slices(0, weights.len());
        Vector3::from_fn(|axis, _| sum_by(weights, points[axis], |weight, x| weight * x) / all)
    }

    /// One over the depth of each point, by which its distance from its ray is multiplied. That is
    /// finite even beside the camera.
    pub fn inverse_depths(&self, pose: &Transform) -> Vec<f64> {
        let mut inverses = vec![0.0; self.count()];
        let rotation = pose.rotation.data.0;
        let translation = pose.translation.data.0[0];
        vectorized(
            #[inline(always)]
            || {
                let columns = self.columns.slices(0, inverses.len());
                for index in 0..inverses.len() {
                    let mut depth = 0.0;
                    let mut squared_range = 0.0;
                    for axis in 0..3 {
                        let mut moved = translation[axis];
                        for from in 0..3 {
                            moved += rotation[from][axis] * columns[from][index];
                        }
                        depth += columns[3 + axis][index] * moved;
                        squared_range += moved * moved;
                    }
                    inverses[index] =
                        depth.abs().max(1e-3 * squared_range.sqrt()).max(1e-100).recip();
                }
            },
        );
        inverses
    }

    /// The square root of each weight, or zero for a point that is not in front of the camera.
    pub fn roots_in_front(&self, weights: &[f64], pose: &Transform) -> Vec<f64> {
        let mut roots = vec![0.0; weights.len()];
        self.squared_residuals(pose, &mut roots);
        vectorized(
            #[inline(always)]
            || {
                for (root, weight) in roots.iter_mut().zip(weights) {
                    *root = if *root < f64::INFINITY { weight.sqrt() } else { 0.0 };
                }
            },
        );
        roots
    }

    /// Infinite for a point that is not in front of the camera.
    pub fn squared_residuals(&self, pose: &Transform, out: &mut [f64]) {
        let rotation = pose.rotation.data.0;
        let translation = pose.translation.data.0[0];
        fill_blocks(out, |start, out| {
            vectorized(
                #[inline(always)]
                move || {
                    // The compiler vectorises only if it can see that writing changes no input.
                    for (first, out) in (start..).step_by(64).zip(out.chunks_mut(64)) {
                        let columns = self.columns.slices(first, out.len());
                        let mut squares = [0.0; 64];
                        for index in 0..out.len() {
                            let [mut depth, mut u, mut v] = [0.0; 3];
                            for axis in 0..3 {
                                let mut moved = translation[axis];
                                for from in 0..3 {
                                    moved += rotation[from][axis] * columns[from][index];
                                }
                                depth += columns[3 + axis][index] * moved;
                                u += columns[6 + 2 * axis][index] * moved;
                                v += columns[7 + 2 * axis][index] * moved;
                            }
                            let square = (u * u + v * v) / (depth * depth + f64::MIN_POSITIVE);
                            squares[index] = if depth > 0.0 { square } else { f64::INFINITY };
                        }
                        out.copy_from_slice(&squares[..out.len()]);
                    }
                },
            );
        });
    }
}
