//! The GNC loop on a subset of the edges, with quick local solves.

use gnc::{Problem, Result};

use crate::Pose;
use crate::graph::{Link, weighted};
use crate::newton::{Effort, Newton};
use crate::sesync::chordal_start;

/// The next weights will move the minimum again, so there is no use in reaching it.
const EFFORT: Effort = Effort { tolerance: 1e-2, most_steps: 6 };

pub(super) struct Subgraph<'a, const D: usize> {
    pub nodes: usize,
    pub links: Vec<Link<D>>,
    pub newton: &'a mut Option<Newton>,
}

impl<const D: usize> Problem for Subgraph<'_, D> {
    type Estimate = Vec<Pose<D>>;

    fn measurement_count(&self) -> usize {
        self.links.len()
    }

    fn solve_weighted(
        &mut self,
        weights: &[f64],
        previous: Option<&Vec<Pose<D>>>,
    ) -> Result<Vec<Pose<D>>> {
        let links = weighted(&self.links, weights);
        let newton = Newton::reuse(self.newton, self.nodes, &links)?;
        let mut poses =
            previous.cloned().map_or_else(|| chordal_start(&newton.pattern, &links), Ok)?;
        newton.minimise(&links, &[], &mut poses, EFFORT)?;
        Ok(poses)
    }

    fn squared_residuals(&self, poses: &Vec<Pose<D>>, out: &mut [f64]) {
        out.iter_mut().zip(&self.links).for_each(|(out, link)| *out = link.squared_residual(poses));
    }
}
