//! The matches in the form that the solver reads.
//!
//! For a point `X` in the camera's frame, the residual is `across·X / forward·X`. The rows of
//! `across` are zero along the ray, so that is the reprojection error for a pinhole, to first order
//! for a distorting lens, and the angle from a bearing.

use gnc_kernels::points::Columns;
use gnc_kernels::simd::{fill_blocks, vectorized};
use nalgebra::{Matrix2, Matrix2x3, Vector2, Vector3, stack};

use crate::Transform;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Ray {
    pub point: Vector3<f64>,
    /// Of unit length.
    pub bearing: Vector3<f64>,
    pub across: Matrix2x3<f64>,
    /// Zero if the camera has no ray for the pixel, which can then never fit.
    pub forward: Vector3<f64>,
}

impl Ray {
    /// `unprojected` is as [`Camera::unproject`](crate::Camera::unproject) gives it.
    pub fn of_pixel(point: [f64; 3], unprojected: Option<(Vector2<f64>, Matrix2<f64>)>) -> Self {
        let (place, scale) = unprojected.unwrap_or((Vector2::zeros(), Matrix2::identity()));
        let forward = Vector3::z() * f64::from(unprojected.is_some());
        Self {
            point: point.into(),
            bearing: place.push(1.0).normalize(),
            across: stack![scale, -(scale * place)],
            forward,
        }
    }

    pub fn of_bearing(point: [f64; 3], bearing: Vector3<f64>, pixels_per_radian: f64) -> Self {
        let side = bearing.cross(&Vector3::ith(bearing.iamin(), 1.0)).normalize();
        let across = Matrix2x3::from_rows(&[side.transpose(), bearing.cross(&side).transpose()])
            * pixels_per_radian;
        Self { point: point.into(), bearing, across, forward: bearing }
    }

    /// The pixels for each radian near this ray.
    pub fn gain(&self) -> f64 {
        self.across.norm() / (2f64.sqrt() * self.forward.dot(&self.bearing))
    }

    pub fn depth(&self, pose: &Transform) -> f64 {
        self.forward.dot(&pose.moved(&self.point))
    }

    /// What the distance from the ray is divided by. It is not zero even beside the camera.
    #[inline]
    pub fn weighing_depth(&self, pose: &Transform) -> f64 {
        let moved = pose.rotation * self.point + pose.translation;
        self.forward.dot(&moved).abs().max(1e-3 * moved.norm()).max(1e-100)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Rays {
    pub all: Vec<Ray>,
    /// The same numbers by coordinate: the point, `forward`, and `across` by columns.
    pub columns: Columns<12>,
}

impl Rays {
    pub fn new(all: Vec<Ray>) -> Self {
        let numbers = |index: usize| {
            let Ray { point, forward, across, .. } = &all[index];
            std::array::from_fn(|k| {
                if k < 3 {
                    point[k]
                } else if k < 6 {
                    forward[k - 3]
                } else {
                    across[k - 6]
                }
            })
        };
        Self { columns: Columns::from_fn(all.len(), numbers), all }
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
        let (rotation, translation) = (pose.rotation.data.0, pose.translation.data.0[0]);
        fill_blocks(out, |start, out| {
            vectorized(
                #[inline(always)]
                move || {
                    // The compiler vectorises only if it can see that writing changes no input.
                    for (first, out) in (start..).step_by(64).zip(out.chunks_mut(64)) {
                        let (columns, mut squares) =
                            (self.columns.slices(first, out.len()), [0.0; 64]);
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
