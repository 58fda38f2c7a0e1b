//! The pose graph as a problem of the GNC loop.

use gnc::{Certificate, Fit, Problem, Result, Search};
use sesync::{Pose, Proof};

use crate::pose_graph::PoseGraph;
use crate::poses::Poses;
use crate::{auto, degeneracy, warnings};

impl<const D: usize> Problem for PoseGraph<D> {
    type Estimate = Poses<D>;

    fn measurement_count(&self) -> usize {
        self.layout.edge_count
    }

    fn solve_weighted(&mut self, weights: &[f64], previous: Option<&Poses<D>>) -> Result<Poses<D>> {
        let weights = self.link_weights(weights)?;
        let warm = previous.map(|p| self.layout.conform(p).into_owned());
        let poses = self.solve_globally(&weights, warm, Proof::IfCheap)?.poses.clone();
        Ok(self.layout.placed(poses, &weights))
    }

    fn is_last_solve_certified(&self) -> Option<bool> {
        self.last_solved.as_ref().map(|(_, solution)| solution.is_certified)
    }

    fn squared_residuals(&self, poses: &Poses<D>, out: &mut [f64]) {
        let poses = self.layout.conform(poses);
        out.fill(0.0);
        for (edge, link) in self.layout.edge_of.iter().zip(self.layout.links.iter()) {
            edge.iter().for_each(|&index| out[index] = link.squared_residual(&poses));
        }
    }

    /// The 0.99 quantile of chi-square, since the residuals are already weighted.
    fn default_noise_bound(&self) -> Option<f64> {
        gnc::noise_bound_from_sigma(1.0, 0.99, Pose::<D>::FREEDOM).ok()
    }

    /// The odometry, which `auto` rejects on overwhelming evidence, and the edges of
    /// [`PoseGraph::with_trusted`]. Neighbours in a view graph are too often false to be listed.
    fn default_trusted(&self) -> Vec<usize> {
        let links = self.layout.links.iter();
        let is_step =
            self.layout.by_edge(links.map(|link| link.is_odometry() && link.tau > 0.0), false);
        let mut trusted: Vec<usize> = (0..is_step.len()).filter(|&index| is_step[index]).collect();
        trusted.extend(&self.trusted);
        trusted
    }

    fn search(&mut self, search: &mut Search<'_, Poses<D>>) -> Result<()> {
        auto::run(self, search)
    }

    fn degeneracy(&self, fit: &Fit<Poses<D>>) -> Option<String> {
        let kept = self.layout.marked(&fit.inliers);
        let poses = self.layout.conform(&fit.estimate);
        degeneracy::find(&self.layout, &kept, &poses, fit.noise_bound)
    }

    fn doubt(&mut self, fit: &Fit<Poses<D>>) -> Option<String> {
        auto::doubt(self, fit)
    }

    fn warnings(&self, fit: &Fit<Poses<D>>) -> Vec<String> {
        warnings::of_fit(self, fit)
    }

    fn certify(&mut self, weights: &[f64], poses: &Poses<D>) -> Option<Certificate> {
        let weights = &self.link_weights(weights).ok()?;
        let poses = self.layout.conform(poses);
        let rounded = sesync::link::rounded_cost(
            &sesync::link::weighted(&self.layout.links, weights),
            &poses,
        );
        let known = self.solved_for(weights).and_then(|solved| solved.lower_bound);
        let lower_bound = known.or_else(|| {
            self.solve_globally(weights, Some(poses.to_vec()), Proof::Closest).ok()?.lower_bound
        });
        Some(Certificate::new(
            rounded.cost,
            rounded.safe_bound(lower_bound.unwrap_or(0.0)),
            rounded.negligible_cost(),
        ))
    }
}
