//! Hypotheses that owe nothing to an earlier one: the GNC loop on the links that agree.

use std::ops::ControlFlow;

use gnc::{Options, Problem, Result, Solver, Start, Strategy};
use sesync::link::{Link, weighted};
use sesync::{Effort, Newton, Pose, Role, chordal_start, graph};

use super::hypothesis::Hypothesis;
use super::keyframes::Keyframes;
use super::model::Model;
use super::noise::{Noise, chi_square};
use super::refit::Refitter;

/// The bound of a start, in usual bounds. It is generous, since the noise is only a first guess.
const BOUNDS: f64 = 2.0;
/// A start need not be exact, so μ takes long strides.
const MU_FACTOR: f64 = 3.0;
/// The next weights will move the minimum again, so there is no use in reaching it.
const EFFORT: Effort = Effort { tolerance: 1e-2, most_steps: 6 };

/// A run of the GNC loop.
#[derive(Clone, Copy, Debug)]
pub(super) struct Graduation {
    /// One in this many of the clusters takes part, from the largest down.
    pub share: usize,
    /// Whether it begins at dead reckoning, and not at least squares.
    pub is_from_odometry: bool,
    pub noise: Noise,
}

impl<const D: usize> Refitter<'_, D> {
    /// The hypothesis that a run of the GNC loop ends at.
    pub fn graduate(&mut self, run: &Graduation) -> Result<Hypothesis<D>> {
        let model = self.model;
        let subset = subset(self.model, run.share);
        let is_trusted = |at: usize| {
            model.links[subset[at]].role == Role::Constraint || model.known[subset[at]].is_trusted
        };
        let keyframes = {
            let scaled = |&index: &usize| run.noise.applied_to(&model.links[index], 1.0);
            let links: Vec<Link<D>> = subset.iter().map(scaled).collect();
            // On a smaller graph the approximation would save no time.
            Keyframes::new(model.nodes, &links, |at| model.is_large() && is_trusted(at))
        };
        let bound = BOUNDS * chi_square(Pose::<D>::FREEDOM).sqrt();
        let mut options = Options::new(bound).with_strategy(Strategy::Plain);
        let trusted = (0..subset.len()).filter(|&at| is_trusted(at));
        options.trusted = Some(trusted.map(|at| keyframes.link_of[at]).collect());
        options.mu_factor = MU_FACTOR;
        let start = match run.is_from_odometry {
            true => Start::Estimate(keyframes.selected(&model.dead_reckoning().poses)),
            false => Start::LeastSquares,
        };
        let observer = |_: &gnc::Progress| {
            self.rounds += 1;
            if (self.is_cancelled)() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let newton = &mut self.workspace.newton;
        let mut subgraph = Subgraph { nodes: keyframes.count(), links: &keyframes.links, newton };
        let report = Solver::new(&options).start(start).observer(observer).solve(&mut subgraph)?;
        let mut is_inlier = vec![false; keyframes.links.len()];
        report.inliers.iter().for_each(|&at| is_inlier[at] = true);
        let mut kept = vec![false; model.links.len()];
        subset.iter().zip(&keyframes.link_of).for_each(|(&index, &at)| kept[index] = is_inlier[at]);
        self.graduated.push((kept.clone(), run.noise));
        Ok(Hypothesis::new(kept, keyframes.expanded(&report.estimate), run.noise))
    }

    /// Whether the last run ended as an earlier one did, and so would have the same refit.
    pub fn has_repeated_a_start(&self) -> bool {
        self.graduated.split_last().is_some_and(|(last, earlier)| earlier.contains(last))
    }
}

/// The odometry, the priors, the trusted links, a share of the clusters, and all the links between
/// the parts that remain. Leaving out the rest keeps random links from filling the Cholesky factor.
fn subset<const D: usize>(model: &Model<D>, share: usize) -> Vec<usize> {
    let links = &model.links;
    let clusters = model.closing_clusters();
    let is_basic = |index: usize| {
        model.known[index].is_trusted
            || !matches!(links[index].role, Role::Closure | Role::Sighting)
    };
    let mut is_in: Vec<bool> = (0..links.len()).map(is_basic).collect();
    clusters[..clusters.len().div_ceil(share)]
        .iter()
        .flatten()
        .for_each(|&index| is_in[index] = true);
    let root = graph::parts(model.nodes, links, |index| is_in[index]);
    (0..links.len()).filter(|&i| is_in[i] || root[links[i].from] != root[links[i].to]).collect()
}

/// Some of the links, with quick local solves.
struct Subgraph<'a, const D: usize> {
    nodes: usize,
    links: &'a [Link<D>],
    newton: &'a mut Option<Newton>,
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
        let links = weighted(self.links, weights);
        let newton = Newton::reuse(self.newton, self.nodes, &links)?;
        let mut poses =
            previous.cloned().map_or_else(|| chordal_start(&newton.pattern, &links), Ok)?;
        newton.minimise(&links, &[], &mut poses, EFFORT)?;
        Ok(poses)
    }

    fn squared_residuals(&self, poses: &Vec<Pose<D>>, out: &mut [f64]) {
        out.iter_mut().zip(self.links).for_each(|(out, link)| *out = link.squared_residual(poses));
    }
}
