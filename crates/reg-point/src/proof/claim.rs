//! What is to be proved, in 3D and with the rounding error of the input.

use gnc::{Problem, targets};
use gnc_kernels::points::Columns;
use gnc_kernels::simd::vectorized;
use nalgebra::{Matrix3, Vector3};

use crate::covariance::spatial;
use crate::{Motion, PointRegistration, Transform};

/// The error of a difference of coordinates and of its length, as a share of their magnitude.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// The matches in 3D. Those that share a target are adjacent, and the estimate's targets are last.
pub(super) struct Claim {
    pub source: Columns<3>,
    pub target: Columns<3>,
    pub bounds: Vec<f64>,
    /// The bounds, widened by the rounding error of each match's coordinates.
    pub reaches: Vec<f64>,
    /// The number of each match's target, which rises from 0 in steps of 1.
    pub groups: Vec<usize>,
    pub dimensions: usize,
    pub motion: Motion,
    pub estimate: Transform<3>,
    /// How many targets its inliers have.
    pub support: usize,
    inlier_count: usize,
    /// The source of one inlier.
    origin: Vector3<f64>,
    /// The centroid of the inliers' sources, as an offset from `origin`, and their covariance.
    centre: Vector3<f64>,
    scatter: Matrix3<f64>,
    pub radius: f64,
    /// The error of a displacement of the inliers.
    pub rounding: f64,
}

pub(super) fn narrowed<const D: usize>(pose: &Transform<3>) -> Transform<D> {
    Transform {
        rotation: pose.rotation.fixed_view::<D, D>(0, 0).into(),
        translation: pose.translation.fixed_rows::<D>(0).into(),
        scale: 1.0,
    }
}

/// The order of the matches in a claim, and the number of the target of each.
fn by_target<const D: usize>(
    problem: &PointRegistration<D>,
    is_inlier: impl Fn(usize) -> bool,
) -> (Vec<usize>, Vec<usize>) {
    let mut keyed: Vec<_> =
        (0..problem.measurement_count()).map(|index| (problem.target(index), index)).collect();
    keyed.sort_unstable();
    let mut groups: Vec<_> = keyed.chunk_by(|a, b| a.0 == b.0).collect();
    groups.sort_by_cached_key(|group| {
        (group.iter().any(|&(_, index)| is_inlier(index)), group.len())
    });
    let numbered = groups.iter().enumerate();
    numbered
        .flat_map(|(number, group)| group.iter().map(move |&(_, index)| (index, number)))
        .unzip()
}

impl Claim {
    /// `None` if the estimate has no inlier to move.
    pub fn new<const D: usize>(
        problem: &PointRegistration<D>,
        bounds: &[f64],
        estimate: &Transform<D>,
        radius: f64,
    ) -> Option<Self> {
        let is_inlier =
            |index: usize| problem.squared_residual(estimate, index) <= bounds[index].powi(2);
        let inliers: Vec<usize> = (0..bounds.len()).filter(|&index| is_inlier(index)).collect();
        let (order, groups) = by_target(problem, is_inlier);
        let point = |index: usize| spatial(problem.source.point(index));
        let origin = point(*inliers.last()?);
        let centre = inliers.iter().map(|&index| point(index) - origin).sum::<Vector3<f64>>()
            / inliers.len() as f64;
        let arms = inliers.iter().map(|&index| point(index) - origin - centre);
        let scatter =
            arms.map(|arm| arm * arm.transpose()).sum::<Matrix3<f64>>() / inliers.len() as f64;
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
            groups,
            dimensions: D,
            motion: problem.motion,
            estimate: Transform {
                rotation,
                translation: spatial(estimate.translation),
                scale: 1.0,
            },
            support: targets::count(&inliers, |index| problem.target(index)),
            inlier_count: inliers.len(),
            origin,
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
            + ROUNDING * self.inlier_count as f64 * self.scatter.trace() * change.norm_squared();
        (of_centre.norm_squared() + about_centre).sqrt()
    }

    fn arm(&self, from: &Vector3<f64>) -> Vector3<f64> {
        self.origin - from + self.centre
    }

    /// The root mean square distance of the inliers' sources from a point.
    pub fn lever(&self, from: &Vector3<f64>) -> f64 {
        (self.arm(from).norm_squared() + self.scatter.trace()).sqrt()
    }

    /// How many matches could be the first of a pose that has as many targets as the estimate.
    pub fn pivot_count(&self) -> usize {
        let targets = self.groups.last().map_or(0, |last| last + 1);
        self.groups.partition_point(|group| group + self.support <= targets)
    }

    /// How many targets these matches have. They are in order.
    pub fn count_targets(&self, matches: &[usize]) -> usize {
        matches.chunk_by(|&a, &b| self.groups[a] == self.groups[b]).count()
    }

    /// The matches of later targets whose distance from a pivot is about the same at both ends.
    pub fn neighbours(&self, pivot: usize) -> Vec<usize> {
        let first = self.groups.partition_point(|&group| group <= self.groups[pivot]);
        let len = self.bounds.len() - first;
        let from = self.source.point(pivot).data.0[0];
        let to = self.target.point(pivot).data.0[0];
        let own = self.reaches[pivot];
        let mut is_possible = vec![false; len];
        let marks = &mut is_possible[..];
        vectorized(
            #[inline(always)]
            move || {
                let source = self.source.slices(first, len);
                let target = self.target.slices(first, len);
                let reaches = &self.reaches[first..][..len];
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

    pub fn support_of(&self, pose: &Transform<3>) -> usize {
        let is_inlier = |&index: &usize| {
            (pose.rotation * self.source.point(index) + pose.translation - self.target.point(index))
                .norm_squared()
                <= self.bounds[index].powi(2)
        };
        self.count_targets(&(0..self.bounds.len()).filter(is_inlier).collect::<Vec<_>>())
    }
}
