//! What is to be proved, and the loop over pivots.
//!
//! The inliers of any rival have a first member in the order of the matches. So each match in turn
//! is taken as that pivot, with only the later ones beside it (as in Parra and Chin's GORE).

use gnc_kernels::points::Columns;
use gnc_kernels::simd::vectorized;
use nalgebra::{Matrix3, SVector, Vector3};
use rayon::prelude::*;

use super::pivot::{Pivot, Rival};
use crate::{Motion, PointRegistration, Transform};

/// The error of a difference of coordinates and of its length, as a share of their magnitude.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
const BATCH: usize = 128;
/// With fewer matches than this, threads would cost more than they save.
const FEWEST_PARALLEL: usize = 400;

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
    /// takes `from` to `to`; and of their distances from `from`.
    pub fn displacement(
        &self,
        rotation: &Matrix3<f64>,
        from: &Vector3<f64>,
        to: &Vector3<f64>,
    ) -> (f64, f64) {
        let arm = self.source.point(self.source.count() - 1) - from + self.centre;
        let change = rotation - self.estimate.rotation;
        let of_centre =
            change * arm + (to - (self.estimate.rotation * from + self.estimate.translation));
        // The second term covers the rounding of the first, which is a difference for a thin set.
        let about_centre = (change * self.scatter).dot(&change)
            + ROUNDING * self.inliers as f64 * self.scatter.trace() * change.norm_squared();
        (
            (of_centre.norm_squared() + about_centre).sqrt(),
            (arm.norm_squared() + self.scatter.trace()).sqrt(),
        )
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

    /// The pose beyond the radius with the most inliers, if it has as many as the estimate; and
    /// whether the search was complete.
    pub fn best_rival(&self, must_stop: &(dyn Fn(f64) -> bool + Sync)) -> (Option<Rival>, bool) {
        if self.motion == Motion::Rotation {
            return Pivot::at_origin(self, &|| must_stop(0.0)).search();
        }
        let (mut best, mut is_complete, count): (Option<Rival>, _, _) =
            (None, true, self.bounds.len());
        let mut done = 0;
        loop {
            // The pivots of one batch do not see each other's results, so threads change nothing.
            let needed = best.map_or(self.inliers, |(inliers, _)| inliers + 1);
            let pivots = done..(done + BATCH).min((count + 1).saturating_sub(needed));
            if pivots.is_empty() {
                return (best, is_complete);
            }
            let must_stop = || must_stop(done as f64 / (count + 1 - needed) as f64);
            if must_stop() {
                return (best, false);
            }
            let search = |pivot: usize| Pivot::at_match(self, pivot, needed, &must_stop).search();
            let results: Vec<_> = if count < FEWEST_PARALLEL {
                pivots.clone().map(search).collect()
            } else {
                pivots.clone().into_par_iter().map(search).collect()
            };
            for (rival, is_done) in results {
                best = rival.filter(|rival| best.is_none_or(|best| rival.0 > best.0)).or(best);
                is_complete &= is_done;
            }
            done = pivots.end;
        }
    }
}
