//! The matches as a problem of the GNC loop.

use consensus::covariance::{Linearised, Pull, covariance};
use consensus::runs::Descend;
use gnc::input::check_weights;
use gnc::targets::Target;
use gnc::{Certificate, Fit, Problem, Result, Search};
use gnc_kernels::points::affine_residuals;
use gnc_kernels::simd::fill_blocks;
use nalgebra::{Matrix2, Matrix3, Matrix6, Vector3, stack};
use small_sdp::Landscape;

use crate::alignment::ShapeAlignment;
use crate::quartic::Quartic;
use crate::{Transform, certificate, search, verdict};

impl Problem for ShapeAlignment {
    type Estimate = Transform;

    fn measurement_count(&self) -> usize {
        self.model.count()
    }

    fn solve_weighted(
        &mut self,
        weights: &[f64],
        previous: Option<&Transform>,
    ) -> Result<Transform> {
        check_weights(weights, self.model.count())?;
        let moments = self.moments(weights);
        let Some(quartic) = Quartic::new(&moments) else {
            let rotation = Matrix3::identity();
            let translation = moments.mean_b;
            return Ok(Transform { rotation, translation, scale: 0.0 });
        };
        let warm = previous.map(|previous| quartic.point(&previous.rotation));
        Ok(quartic.transform(&self.minimiser.solve(&quartic, warm)?))
    }

    fn squared_residuals(&self, transform: &Transform, out: &mut [f64]) {
        let map = (&transform.linear(), &transform.translation);
        fill_blocks(out, |at, out| {
            affine_residuals(map, (&self.model, at), (&self.pixels, at), out)
        });
    }

    fn residual_dimensions(&self, _: usize) -> usize {
        2
    }

    fn parameter_count(&self) -> Option<usize> {
        Some(6)
    }

    fn extent(&self) -> Option<f64> {
        Some(self.pixels.radius())
    }

    fn target(&self, index: usize) -> Option<Target> {
        Some(Target::at(self.pixels.point(index).as_slice()))
    }

    /// Over the turn, the two coordinates of the shift, and the scale.
    fn covariance(&self, fit: &Fit<Transform>) -> Option<Vec<Vec<f64>>> {
        let Transform { rotation, translation, scale } = fit.estimate;
        let centre = self.model.point(*fit.inliers.first()?);
        let jacobian = |point: Vector3<f64>| {
            let arm = rotation * point;
            let turn = arm.cross_matrix().fixed_rows::<2>(0) * -scale;
            stack![turn, Matrix2::identity(), arm.xy()]
        };
        let terms = fit
            .inliers
            .iter()
            .map(|&index| (jacobian(self.model.point(index) - centre), fit.weights[index]));
        let information: Matrix6<f64> =
            terms.map(|(jacobian, weight)| jacobian.tr_mul(&jacobian) * weight).sum();
        let mut map = Matrix6::identity();
        map.fixed_rows_mut::<2>(3).copy_from(&jacobian(-centre));
        let pull = |index: usize| {
            let point = self.model.point(index);
            let residual = (rotation * point).xy() * scale + translation - self.pixels.point(index);
            let gradient = jacobian(point - centre).tr_mul(&residual);
            Pull { gradient, squared_residual: residual.norm_squared() }
        };
        let cost = Linearised { information, equations: 2 * fit.inliers.len(), pull };
        covariance(fit, &cost, &map, &[0, 1, 2, 3, 4, 5])
            .filter(|_| information.diagonal().min() > 0.0)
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

    fn certify(&mut self, weights: &[f64], transform: &Transform) -> Option<Certificate> {
        check_weights(weights, self.model.count()).ok()?;
        Some(certificate::certify(self, weights, transform))
    }
}

impl Descend for ShapeAlignment {
    fn descend(&mut self, weights: &[f64], start: &Transform) -> Result<Transform> {
        match Quartic::new(&self.moments(weights)) {
            Some(quartic) => {
                Ok(quartic.transform(&quartic.descend(&quartic.point(&start.rotation)).0))
            }
            None => self.solve_weighted(weights, None),
        }
    }
}
