//! The matches as a problem of the GNC loop.

use consensus::covariance::{Linearised, Pull, rigid_covariance};
use consensus::runs::Descend;
use gnc::input::check_weights;
use gnc::{Certificate, Fit, Problem, Result, Search};
use gnc_kernels::median;
use gnc_kernels::points::Columns;
use gnc_kernels::rotation::nearest_rotation;
use nalgebra::stack;
use small_sdp::Landscape;

use crate::registration::MeshRegistration;
use crate::rows::Row;
use crate::{Transform, search, verdict};

impl Problem for MeshRegistration {
    type Estimate = Transform;

    fn measurement_count(&self) -> usize {
        self.rows.all.len()
    }

    fn solve_weighted(
        &mut self,
        weights: &[f64],
        previous: Option<&Transform>,
    ) -> Result<Transform> {
        check_weights(weights, self.rows.all.len())?;
        let quadratic = self.quadratic(weights);
        let warm = previous.map(|previous| nearest_rotation(&previous.rotation));
        Ok(Transform::best_for(&quadratic, self.minimiser.solve(&quadratic.of_rotation, warm)?))
    }

    fn squared_residuals(&self, transform: &Transform, out: &mut [f64]) {
        self.rows.squared_residuals(transform, out);
    }

    fn residual_dimensions(&self, index: usize) -> usize {
        self.rows.all[index].dimensions
    }

    fn parameter_count(&self) -> Option<usize> {
        Some(6)
    }

    fn extent(&self) -> Option<f64> {
        let rows = &self.rows.all;
        let mut gains: Vec<f64> = rows.iter().map(Row::gain).collect();
        Some(
            Columns::from_fn(rows.len(), |index| rows[index].point.into()).radius()
                * median(&mut gains),
        )
    }

    fn covariance(&self, fit: &Fit<Transform>) -> Option<Vec<Vec<f64>>> {
        let rows = &self.rows.all;
        let rotation = fit.estimate.rotation;
        let centre = rows[*fit.inliers.first()?].point;
        let jacobian = |row: &Row| {
            stack![-row.across * (rotation * (row.point - centre)).cross_matrix(), row.across]
        };
        let terms = fit.inliers.iter().map(|&index| (jacobian(&rows[index]), fit.weights[index]));
        let information = terms.map(|(jacobian, weight)| jacobian.tr_mul(&jacobian) * weight).sum();
        let pull = |index: usize| {
            let row = &rows[index];
            let residual =
                row.across * (rotation * row.point + fit.estimate.translation - row.anchor);
            Pull {
                gradient: jacobian(row).tr_mul(&residual),
                squared_residual: residual.norm_squared(),
            }
        };
        let equations = fit.inliers.iter().map(|&index| rows[index].dimensions).sum();
        rigid_covariance(fit, &Linearised { information, equations, pull }, &(rotation * centre))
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
        check_weights(weights, self.rows.all.len()).ok()?;
        let pose = (&transform.rotation, &transform.translation);
        let rows = self.rows.all.iter().copied().zip(weights.iter().copied());
        let quadratic = self.quadratic(weights);
        Some(small_sdp::rigid::certify(&mut self.minimiser, &quadratic, rows, pose))
    }
}

impl Descend for MeshRegistration {
    fn descend(&mut self, weights: &[f64], start: &Transform) -> Result<Transform> {
        let quadratic = self.quadratic(weights);
        Ok(Transform::best_for(
            &quadratic,
            quadratic.of_rotation.descend(&nearest_rotation(&start.rotation)).0,
        ))
    }
}
