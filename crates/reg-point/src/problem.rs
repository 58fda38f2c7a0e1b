//! The matches as a problem of the GNC loop.

use gnc::input::check_weights;
use gnc::targets::Target;
use gnc::{Certificate, Fit, Options, Problem, Result, Search, Start};
use gnc_kernels::points::affine_residuals;
use gnc_kernels::simd::fill_blocks;

use crate::drift;
use crate::registration::PointRegistration;
use crate::track::Drift;
use crate::{Motion, Transform, certificate, covariance, horn, mirror, search, verdict};

impl<const D: usize> PointRegistration<D> {
    fn drift(&self) -> Option<Drift<D>> {
        *self.drift.get_or_init(|| self.is_track.then(|| drift::find(self)).flatten())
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
