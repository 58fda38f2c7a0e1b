//! The calibration as a problem of the GNC loop.

use std::sync::Arc;

use consensus::runs::Descend;
use gnc::input::check_weights;
use gnc::{Certificate, Fit, Problem, Result, Search};
use gnc_kernels::rotation::nearest_rotation;
use small_sdp::Landscape;

use crate::hand_eye::HandEye;
use crate::{Transform, cost, covariance, search, verdict};

const INVERTED: &str = "the poses fit far better if those of one sensor are inverted: each list must \
    give its sensor in its world, and a marker's detector gives the reverse";

impl Problem for HandEye {
    type Estimate = Transform;

    fn measurement_count(&self) -> usize {
        self.motions.all.len()
    }

    fn solve_weighted(
        &mut self,
        weights: &[f64],
        previous: Option<&Transform>,
    ) -> Result<Transform> {
        check_weights(weights, self.motions.all.len())?;
        let cost = self.cost(weights);
        let warm = previous.map(|x| nearest_rotation(&x.rotation));
        Ok(cost.transform(self.minimiser.solve(&cost.of_rotation, warm)?))
    }

    fn squared_residuals(&self, estimate: &Transform, out: &mut [f64]) {
        for (out, motion) in out.iter_mut().zip(&self.motions.all) {
            *out = motion.residual(estimate).squared(self.motions.lever);
        }
    }

    /// There are six, but real errors lie mostly along a few of them, such as a camera's axis. Their
    /// lengths then scatter as those of fewer dimensions do.
    fn residual_dimensions(&self, _: usize) -> usize {
        3
    }

    fn parameter_count(&self) -> Option<usize> {
        Some(6 + usize::from(self.motions.estimates_scale))
    }

    fn extent(&self) -> Option<f64> {
        Some(self.motions.usual_size())
    }

    fn search(&mut self, search: &mut Search<'_, Transform>) -> Result<()> {
        search::run(self, &Arc::clone(&self.motions), search)
    }

    fn evidence(&self, fit: &Fit<Transform>) -> Option<f64> {
        Some(verdict::evidence(&self.stations, &self.motions, fit))
    }

    fn degeneracy(&self, fit: &Fit<Transform>) -> Option<String> {
        verdict::degeneracy(&self.motions, fit)
    }

    fn doubt(&mut self, fit: &Fit<Transform>) -> Option<String> {
        match self.is_inverted {
            true => Some("another reading of the poses fits them better".into()),
            false => (fit.estimate.scale < 0.0).then(|| {
                "the scale is negative, so the two sensors move in opposite directions".into()
            }),
        }
    }

    fn warnings(&self, _: &Fit<Transform>) -> Vec<String> {
        Vec::from_iter(self.is_inverted.then(|| INVERTED.into()))
    }

    fn covariance(&self, fit: &Fit<Transform>) -> Option<Vec<Vec<f64>>> {
        covariance::of_fit(&self.stations, &self.motions, fit)
    }

    fn certify(&mut self, weights: &[f64], estimate: &Transform) -> Option<Certificate> {
        check_weights(weights, self.motions.all.len()).ok()?;
        Some(cost::certify(&mut self.minimiser, &self.motions, weights, estimate))
    }
}

impl Descend for HandEye {
    fn descend(&mut self, weights: &[f64], start: &Transform) -> Result<Transform> {
        let cost = self.cost(weights);
        Ok(cost.transform(cost.of_rotation.descend(&nearest_rotation(&start.rotation)).0))
    }
}
