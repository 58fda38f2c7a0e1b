//! The matches as a problem of the GNC loop.

use consensus::covariance::{Linearised, rigid_covariance};
use consensus::runs::Descend;
use gnc::input::check_weights;
use gnc::targets::Target;
use gnc::{Certificate, Fit, Problem, Result, Search};
use small_sdp::rigid::{self};

use crate::registration::{CameraRegistration, nearest_minimum, ray_cost, rows};
use crate::reprojection::{EXACT, ROUGH, Reprojection};
use crate::{Transform, search, verdict};

impl Problem for CameraRegistration {
    type Estimate = Transform;

    fn measurement_count(&self) -> usize {
        self.rays.count()
    }

    fn solve_weighted(
        &mut self,
        weights: &[f64],
        previous: Option<&Transform>,
    ) -> Result<Transform> {
        check_weights(weights, self.rays.count())?;
        let previous = previous.copied().map_or_else(|| self.solve_rays(weights, None), Ok)?;
        let pose = self.solve_rays(weights, Some(&previous))?;
        Ok(Reprojection::new(&self.rays, weights, &pose).minimise(pose, EXACT).0)
    }

    fn squared_residuals(&self, pose: &Transform, out: &mut [f64]) {
        self.rays.squared_residuals(pose, out);
    }

    fn residual_dimensions(&self, _: usize) -> usize {
        2
    }

    fn parameter_count(&self) -> Option<usize> {
        Some(6)
    }

    fn extent(&self) -> Option<f64> {
        // A camera's noise is a smaller share of its image than a scanner's is of its scene.
        Some(self.places.radius() / 2.0)
    }

    fn target(&self, index: usize) -> Option<Target> {
        Some(Target::at(self.places.point(index).as_slice()))
    }

    fn search(&mut self, search: &mut Search<'_, Transform>) -> Result<()> {
        search::run(self, search)
    }

    fn evidence(&self, fit: &Fit<Transform>) -> Option<f64> {
        Some(verdict::evidence(self, fit))
    }

    fn degeneracy(&self, fit: &Fit<Transform>) -> Option<String> {
        verdict::degeneracy(self, fit)
    }

    fn covariance(&self, fit: &Fit<Transform>) -> Option<Vec<Vec<f64>>> {
        let cost = Reprojection::new(&self.rays, &fit.weights, &fit.estimate);
        let linearised = Linearised {
            information: cost.expand(&fit.estimate).information,
            equations: 2 * fit.inliers.len(),
            pull: cost.pulls(&self.rays, &fit.estimate),
        };
        rigid_covariance(fit, &linearised, &(fit.estimate.rotation * cost.centre))
    }

    fn certify(&mut self, weights: &[f64], pose: &Transform) -> Option<Certificate> {
        check_weights(weights, self.rays.count()).ok()?;
        let inverse_depths = self.rays.inverse_depths(pose);
        let cost = ray_cost(&self.rays, weights, &inverse_depths);
        let rows = rows(&self.rays, weights, &inverse_depths);
        let Transform { rotation, translation } = nearest_minimum(&cost, pose);
        Some(rigid::certify(&mut self.minimiser, &cost, rows, (&rotation, &translation)))
    }
}

impl Descend for CameraRegistration {
    fn descend(&mut self, weights: &[f64], start: &Transform) -> Result<Transform> {
        Ok(Reprojection::new(&self.rays, weights, start).minimise(*start, ROUGH).0)
    }
}
