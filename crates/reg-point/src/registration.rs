//! The checked matches, and the sums over them that the solve, the search and the verdict share.

use std::sync::OnceLock;

use gnc::input::{check_count, check_matches};
use gnc::{Error, Result};
use gnc_kernels::moments::Moments;
use gnc_kernels::points::Columns;
use nalgebra::SVector;

use crate::track::{self, Drift};
use crate::{Motion, Transform};

/// Matched points in `D` dimensions, where `D` is 2 or 3.
///
/// If both the source and the target follow a path, the rows are taken to be in the order of time.
/// The estimated bound, the status and the covariance then allow for drift.
#[derive(Clone, Debug)]
pub struct PointRegistration<const D: usize> {
    pub(crate) source: Columns<D>,
    pub(crate) target: Columns<D>,
    pub(crate) motion: Motion,
    /// Whether the rows follow one another along a track.
    pub(crate) is_track: bool,
    /// It is found on first use.
    pub(crate) drift: OnceLock<Option<Drift<D>>>,
}

impl<const D: usize> PointRegistration<D> {
    /// A rigid registration that matches `source[i]` to `target[i]`.
    pub fn new(source: &[[f64; D]], target: &[[f64; D]]) -> Result<Self> {
        Self::with_motion(source, target, Motion::Rigid)
    }

    /// The same, for any kind of motion.
    pub fn with_motion(source: &[[f64; D]], target: &[[f64; D]], motion: Motion) -> Result<Self> {
        const { assert!(D == 2 || D == 3, "points have 2 or 3 coordinates") };
        if source.len() != target.len() {
            return Err(Error::InvalidInput(format!(
                "the source has {} points and the target {}, so they are not matched row by row; \
                 `align` takes two scans with no matches",
                source.len(),
                target.len()
            )));
        }
        check_count(source.len(), motion.fewest_matches(D))?;
        if u32::try_from(source.len()).is_err() {
            return Err(Error::InvalidInput("the limit is 4,294,967,295 matches".into()));
        }
        check_matches(source, target)?;
        let columns = |points: &[[f64; D]]| Columns::from_fn(points.len(), |index| points[index]);
        let problem = Self::unordered(columns(source), columns(target), motion);
        let is_track = track::is_in_order(&problem.source) && track::is_in_order(&problem.target);
        Ok(problem.with_time_order(is_track))
    }

    /// Says whether the rows follow a trajectory in the order of time, in place of the guess.
    #[must_use]
    pub fn with_time_order(self, is_in_order: bool) -> Self {
        let is_track = is_in_order && self.source.count() >= track::FEWEST_ROWS;
        Self { is_track, drift: OnceLock::new(), ..self }
    }

    pub(crate) fn unordered(source: Columns<D>, target: Columns<D>, motion: Motion) -> Self {
        Self { source, target, motion, is_track: false, drift: OnceLock::new() }
    }

    pub(crate) fn unordered_subset(&self, rows: &[usize]) -> Self {
        let [source, target] = [&self.source, &self.target]
            .map(|points| Columns::from_fn(rows.len(), |at| points.point(rows[at]).into()));
        Self::unordered(source, target, self.motion)
    }

    pub(crate) fn moments(&self, weights: &[f64]) -> Moments<D, D> {
        match self.motion {
            Motion::Rotation => Moments::about_origin(&self.source, &self.target, weights),
            _ => Moments::central(&self.source, &self.target, weights),
        }
    }

    pub(crate) fn subset_moments(
        &self,
        subset: &[u32],
        weight: impl Fn(usize) -> f64,
    ) -> Moments<D, D> {
        let centred = self.motion != Motion::Rotation;
        Moments::of_subset(&self.source, &self.target, subset, weight, centred)
    }

    /// The moved source less the target.
    #[inline]
    pub(crate) fn offset(&self, transform: &Transform<D>, index: usize) -> SVector<f64, D> {
        let moved = transform.rotation * self.source.point(index) * transform.scale;
        moved + transform.translation - self.target.point(index)
    }

    #[inline]
    pub(crate) fn squared_residual(&self, transform: &Transform<D>, index: usize) -> f64 {
        self.offset(transform, index).norm_squared()
    }
}
