//! What is to be proved, in 3D and with the rounding error of the input.

use gnc_kernels::points::Columns;
use gnc_kernels::simd::vectorized;
use nalgebra::{Matrix3, SVector, Vector3};

use crate::{Motion, PointRegistration, Transform};

/// The error of a difference of coordinates and of its length, as a share of their magnitude.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// The matches in 3D, with the estimate's inliers last.
pub(super) struct Claim {
    pub source: Columns<3>,
    pub target: Columns<3>,
    pub bounds: Vec<f64>,
    /// The bounds, widened by the rounding error of each match's coordinates.
    pub reaches: Vec<f64>,
    pub dimensions: usize,
    pub motion: Motion,
    pub estimate: Transform<3>,
    pub inliers: usize,
    /// The centroid of the inliers' sources, as an offset from the last of them, and their covariance.
    centre: Vector3<f64>,
    scatter: Matrix3<f64>,
    pub radius: f64,
    /// The error of a displacement of the inliers.
    pub rounding: f64,
}

fn spatial<const D: usize>(vector: SVector<f64, D>) -> Vector3<f64> {
    Vector3::from_fn(|axis, _| if axis < D { vector[axis] } else { 0.0 })
}

pub(super) fn narrowed<const D: usize>(pose: &Transform<3>) -> Transform<D> {
    Transform {
        rotation: pose.rotation.fixed_view::<D, D>(0, 0).into(),
        translation: pose.translation.fixed_rows::<D>(0).into(),
        scale: 1.0,
    }
}

impl Claim {
    /// `None` if the estimate has no inlier to move.
    pub fn new<const D: usize>(
        problem: &PointRegistration<D>,
        bounds: &[f64],
        estimate: &Transform<D>,
        radius: f64,
    ) -> Option<Self> {
        let is_outlier =
            |&index: &usize| problem.squared_residual(estimate, index) > bounds[index].powi(2);
        let (mut order, inliers): (Vec<usize>, Vec<usize>) =
            (0..bounds.len()).partition(is_outlier);
        let point = |index: usize| spatial(problem.source.point(index));
        let origin = point(*inliers.last()?);
        let centre = inliers.iter().map(|&index| point(index) - origin).sum::<Vector3<f64>>()
            / inliers.len() as f64;
        let arms = inliers.iter().map(|&index| point(index) - origin - centre);
        let scatter =
            arms.map(|arm| arm * arm.transpose()).sum::<Matrix3<f64>>() / inliers.len() as f64;
        order.extend(&inliers);
        let error = |index: usize| {
            ROUNDING * (point(index).norm() + problem.target.point(index).norm() + bounds[index])
        };
        let rotation = Matrix3::from_fn(|r, c| {
            if r < D && c < D { estimate.rotation[(r, c)] } else { f64::from(r == c) }
        });
        Some(Self {
            source: Columns::from_fn(order.len(), |at| point(order[at]).into()),
            target: Columns::from_fn(order.len(), |at| {
                spatial(problem.target.point(order[at])).into()
            }),
            bounds: order.iter().map(|&index| bounds[index]).collect(),
            reaches: order.iter().map(|&index| bounds[index] + error(index)).collect(),
            dimensions: D,
            motion: problem.motion,
            estimate: Transform {
                rotation,
                translation: spatial(estimate.translation),
                scale: 1.0,
            },
            inliers: inliers.len(),
            centre,
            scatter,
            radius,
            rounding: inliers.iter().map(|&index| error(index)).fold(1e-9 * radius, f64::max) * 4.0,
        })
    }

    /// The root mean square of how far the inliers move, under the pose with this rotation that
    /// takes `from` to `to`.
    pub fn displacement(
        &self,
        rotation: &Matrix3<f64>,
        from: &Vector3<f64>,
        to: &Vector3<f64>,
    ) -> f64 {
        let arm = self.arm(from);
        let change = rotation - self.estimate.rotation;
        let of_centre =
            change * arm + (to - (self.estimate.rotation * from + self.estimate.translation));
        // The second term covers the rounding of the first, which is a difference for a thin set.
        let about_centre = (change * self.scatter).dot(&change)
            + ROUNDING * self.inliers as f64 * self.scatter.trace() * change.norm_squared();
        (of_centre.norm_squared() + about_centre).sqrt()
    }

    fn arm(&self, from: &Vector3<f64>) -> Vector3<f64> {
        self.source.point(self.source.count() - 1) - from + self.centre
    }

    /// The root mean square distance of the inliers' sources from a point.
    pub fn lever(&self, from: &Vector3<f64>) -> f64 {
        (self.arm(from).norm_squared() + self.scatter.trace()).sqrt()
    }

    /// The later matches whose distance from a pivot is about the same at both ends.
    pub fn neighbours(&self, pivot: usize) -> Vec<usize> {
        let (first, len) = (pivot + 1, self.bounds.len() - pivot - 1);
        let (from, to, own) = (
            self.source.point(pivot).data.0[0],
            self.target.point(pivot).data.0[0],
            self.reaches[pivot],
        );
        let mut is_possible = vec![false; len];
        let marks = &mut is_possible[..];
        vectorized(
            #[inline(always)]
            move || {
                let (source, target, reaches) = (
                    self.source.slices(first, len),
                    self.target.slices(first, len),
                    &self.reaches[first..][..len],
                );
                for at in 0..len {
                    let (mut a, mut b) = (0.0, 0.0);
                    for axis in 0..3 {
                        a += (source[axis][at] - from[axis]) * (source[axis][at] - from[axis]);
                        b += (target[axis][at] - to[axis]) * (target[axis][at] - to[axis]);
                    }
                    // |√a − √b| ≤ t implies (a − b)² ≤ 2t²(a + b).
                    let reach = reaches[at] + own;
                    marks[at] = (a - b) * (a - b) <= 2.001 * reach * reach * (a + b);
                }
            },
        );
        (0..len).filter(|&at| is_possible[at]).map(|at| first + at).collect()
    }

    pub fn count_inliers(&self, pose: &Transform<3>) -> usize {
        let is_inlier = |&index: &usize| {
            (pose.rotation * self.source.point(index) + pose.translation - self.target.point(index))
                .norm_squared()
                <= self.bounds[index].powi(2)
        };
        (0..self.bounds.len()).filter(is_inlier).count()
    }
}
