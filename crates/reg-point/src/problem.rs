use std::sync::OnceLock;

use gnc::input::{check_count, check_matches, check_weights};
use gnc::targets::Target;
use gnc::{Certificate, Error, Fit, Options, Problem, Result, Search, Start};
use gnc_kernels::moments::Moments;
use gnc_kernels::points::{Columns, affine_residuals};
use gnc_kernels::simd::fill_blocks;
use nalgebra::SVector;

use crate::drift::{self, Drift};
use crate::{Motion, Transform, certificate, covariance, horn, mirror, search, verdict};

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
    drift: OnceLock<Option<Drift<D>>>,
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
        let is_track = drift::is_in_order(&problem.source) && drift::is_in_order(&problem.target);
        Ok(problem.with_time_order(is_track))
    }

    /// Says whether the rows follow a trajectory in the order of time, in place of the guess.
    #[must_use]
    pub fn with_time_order(self, is_in_order: bool) -> Self {
        let is_track = is_in_order && self.source.count() >= drift::FEWEST_ROWS;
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

    fn drift(&self) -> Option<Drift<D>> {
        *self.drift.get_or_init(|| self.is_track.then(|| drift::find(self)).flatten())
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

impl<const D: usize> Problem for PointRegistration<D> {
    type Estimate = Transform<D>;

    fn measurement_count(&self) -> usize {
        self.source.count()
    }

    fn solve_weighted(
        &mut self,
        weights: &[f64],
        _: Option<&Transform<D>>,
    ) -> Result<Transform<D>> {
        check_weights(weights, self.source.count())?;
        Ok(horn::fit(&self.moments(weights), self.motion))
    }

    fn squared_residuals(&self, transform: &Transform<D>, out: &mut [f64]) {
        let map = (&(transform.rotation * transform.scale), &transform.translation);
        fill_blocks(out, |at, out| {
            affine_residuals(map, (&self.source, at), (&self.target, at), out)
        });
    }

    fn residual_dimensions(&self, _: usize) -> usize {
        D
    }

    fn parameter_count(&self) -> Option<usize> {
        Some(self.motion.freedom(D))
    }

    fn extent(&self) -> Option<f64> {
        let radius = self.target.radius();
        Some(if self.motion == Motion::Similarity {
            radius
        } else {
            radius.min(self.source.radius())
        })
    }

    fn target(&self, index: usize) -> Option<Target> {
        Some(Target::at(self.target.point(index).as_slice()))
    }

    fn default_noise_bound(&self) -> Option<f64> {
        self.drift().map(|drift| drift.bound)
    }

    fn covariance(&self, fit: &Fit<Transform<D>>) -> Option<Vec<Vec<f64>>> {
        covariance::of_fit(self, fit)
    }

    fn doubt(&mut self, fit: &Fit<Transform<D>>) -> Option<String> {
        mirror::fits_more(self, fit).or_else(|| drift::doubt(self, &self.drift()?, fit))
    }

    fn warnings(&self, fit: &Fit<Transform<D>>) -> Vec<String> {
        mirror::fits_as_well(self, fit).into_iter().collect()
    }

    fn diagnose(&self, fit: &Fit<Transform<D>>, options: &Options) -> Option<String> {
        mirror::search(self, fit, options)
    }

    fn search(&mut self, search: &mut Search<'_, Transform<D>>) -> Result<()> {
        let Some(Drift { estimate, bound }) = self.drift() else {
            return search::run(self, search);
        };
        search.run(self, Start::Near(estimate, (bound / search.bound(0)).max(1.0)))?;
        // A bound of the user's can single out what the fit to the whole track does not.
        if search.is_bound_given() { search::run(self, search) } else { Ok(()) }
    }

    fn evidence(&self, fit: &Fit<Transform<D>>) -> Option<f64> {
        // Rows that drift together are not independent, so the shape of the track is judged instead.
        self.drift().is_none().then(|| verdict::evidence(self, fit))
    }

    fn degeneracy(&self, fit: &Fit<Transform<D>>) -> Option<String> {
        verdict::degeneracy(self, fit)
    }

    fn certify(&mut self, weights: &[f64], transform: &Transform<D>) -> Option<Certificate> {
        check_weights(weights, self.source.count()).ok()?;
        Some(certificate::certify(self, weights, transform))
    }
}
