//! Where the local search starts: from every edge, or from the GNC loop on the closures that agree.

use std::ops::ControlFlow;

use gnc::{Options, Problem, Result, Solver, Start, Strategy};
use sesync::graph;
use sesync::link::{Link, weighted};
use sesync::{Effort, Newton};
use sesync::{chordal_start, verify};
use sparse_cholesky::Pattern;

use super::assessment::{Assessment, Decision};
use super::improve::Improver;
use super::model::Hypothesis;
use super::noise::{INFLATED, Noise, unit_bound};
use super::trust::is_strained;
use crate::{Pose, Role};

/// The share of a start's closures whose rejection makes other starts worth trying.
const CONTESTED: f64 = 0.02;
/// Where no cycles measure the noise, starts are also tried at these multiples of its variance.
const OTHER_SCALES: [f64; 4] = [1e2, 1e-2, 1e4, 1e-4];

/// A run of the loop.
struct Attempt {
    /// One in this many of the agreeing groups takes part, from the largest down.
    share: usize,
    is_from_odometry: bool,
    noise: Noise,
}

impl<const D: usize> Improver<'_, D> {
    /// Least squares on every edge, if the model doubts none of them.
    pub fn keep_everything(&mut self) -> Result<Option<Assessment<D>>> {
        let (model, links) = (self.model, &self.model.links);
        // One scale for all classes is too rough a test of priors and sightings.
        if model.agreement.contradicted > 0.02 || model.nodes > model.pose_count {
            return Ok(None);
        }
        let pattern = Pattern::new(model.nodes, links)?;
        if !pattern.is_sparse() {
            return Ok(None);
        }
        let newton = self.workspace.newton.insert(Newton::new::<D>(pattern, None)?);
        let mut poses = chordal_start(&newton.pattern, links)?;
        let cost = newton.minimise(links, &[], &mut poses, Effort::ROUGH)?;
        let unknowns = (model.nodes - graph::part_count(&newton.pattern.root)) * Pose::<D>::FREEDOM;
        let equations: usize = links.iter().flat_map(Link::freedom).sum();
        let noise = model.prior.pooled(cost, equations.saturating_sub(unknowns) as f64);
        let all =
            self.assess_fitted(&Hypothesis { kept: vec![true; links.len()], poses, noise })?;
        // False closures can hide behind the noise that they inflate.
        let excess = |expected: &Noise| all.estimated.inflation_over(expected);
        let is_inflated = excess(&model.prior.centre).min(excess(&model.prior.stated)) > INFLATED;
        let is_as_expected = (1.0 / INFLATED..INFLATED).contains(&excess(&model.prior.centre));
        let passes =
            |d: &Decision| d.is_bridge || d.log_ratio > 0.0 || (is_as_expected && d.log_odds > 0.0);
        let is_clean = !is_inflated
            && all.decisions.iter().all(passes)
            && all.doubtful_decisions(model).is_empty()
            && all.worst_trusted.iter().all(|trusted| !is_strained(model, &all, trusted));
        // With no cycles to measure the noise, only a certificate tells a loose map from a folded one.
        if is_clean
            && model.agreement.noise.is_none()
            && links.iter().all(|link| link.anisotropy.is_none())
        {
            let newton = Newton::reuse(&mut self.workspace.newton, model.nodes, links)?;
            let mut all = all;
            newton.minimise(links, &[], &mut all.hypothesis.poses, Effort::EXACT)?;
            return Ok(verify(&newton.pattern, links, &all.hypothesis.poses)?.map(|_| all));
        }
        Ok(is_clean.then_some(all))
    }

    /// The loop from least squares, on all the agreeing groups.
    pub fn first_start(&mut self) -> Result<Hypothesis<D>> {
        self.graduate(&Attempt {
            share: 1,
            is_from_odometry: false,
            noise: self.model.prior.centre,
        })
    }

    /// Improves `given`, or the first start. Tries the others while the best rejects what they expect.
    pub fn best_of_starts(&mut self, given: Option<Hypothesis<D>>) -> Result<Assessment<D>> {
        let (model, noise) = (self.model, self.model.prior.centre);
        let attempt = |share, is_from_odometry| Attempt { share, is_from_odometry, noise };
        let mut others = vec![attempt(4, true), attempt(1, false), attempt(16, true)];
        let mut first = attempt(1, true);
        let mut expected = self.subset(1);
        expected.retain(|&index| {
            model.links[index].role != Role::Sighting || model.is_supported[index]
        });
        // Only least squares does not lean on the odometry, or on one link between two stretches.
        let is_certain = |i: usize| model.trusted[i] || !model.links[i].is_odometry();
        if model.links.iter().any(|link| link.role == Role::Prior) {
            others = vec![std::mem::replace(&mut first, attempt(1, false)), attempt(4, false)];
        } else if model.is_supported.contains(&true) {
            others = vec![attempt(1, false)];
        } else if model.agreement.groups.is_empty() {
            others = vec![std::mem::replace(&mut first, attempt(1, false))];
        } else if !(0..model.links.len()).all(is_certain) {
            others.swap(0, 1);
        }
        let start = given.map_or_else(|| self.graduate(&first), Ok)?;
        let mut best = self.improve(start, &[])?;
        let closures = expected.iter().filter(|&&index| !model.links[index].is_odometry()).count();
        let is_contested = |best: &Assessment<D>, share: f64| {
            let lost = expected.iter().filter(|&&index| !best.hypothesis.kept[index]).count();
            lost as f64 > share * closures as f64
        };
        for attempt in others {
            if !is_contested(&best, CONTESTED) || (self.is_cancelled)() {
                break;
            }
            let start = self.graduate(&attempt)?;
            if start.kept == best.hypothesis.kept {
                break;
            }
            let other = self.improve(start, &[])?;
            if other.hypothesis.kept == best.hypothesis.kept {
                break;
            }
            best = best.or_better(other, model);
        }
        // Short cycles do not show drift that is systematic, so even their scale can be too small.
        let scales = if model.agreement.noise.is_none() && !model.is_supported.contains(&true) {
            4
        } else {
            usize::from(is_contested(&best, 0.5))
        };
        for &factor in &OTHER_SCALES[..scales] {
            let other = model.prior.clamped(noise.times(factor));
            if other != noise && !(self.is_cancelled)() {
                let start = self.graduate(&Attempt { noise: other, ..first })?;
                best = best.or_better(self.improve(start, &[])?, model);
            }
        }
        Ok(best)
    }

    /// The odometry, the trusted links, a share of the groups, and all the links between the parts
    /// that remain. Leaving out the rest keeps random edges from filling the Cholesky factor.
    fn subset(&self, share: usize) -> Vec<usize> {
        let (links, groups) = (&self.model.links, &self.model.agreement.groups);
        let mut is_in: Vec<bool> = (0..links.len())
            .map(|i| self.model.trusted[i] || links[i].is_odometry() || self.model.is_supported[i])
            .collect();
        groups[..groups.len().div_ceil(share)]
            .iter()
            .flatten()
            .for_each(|&index| is_in[index] = true);
        let root = graph::parts(self.model.nodes, links, |index| is_in[index]);
        (0..links.len()).filter(|&i| is_in[i] || root[links[i].from] != root[links[i].to]).collect()
    }

    fn graduate(&mut self, attempt: &Attempt) -> Result<Hypothesis<D>> {
        let (model, subset, noise) = (self.model, self.subset(attempt.share), attempt.noise);
        let links = noise
            .applied(&subset.iter().map(|&index| model.links[index].clone()).collect::<Vec<_>>());
        // The bound is generous, since the noise is only a first guess.
        let mut options = Options::new(2.0 * unit_bound::<D>()).with_strategy(Strategy::Plain);
        options.trusted = Some((0..subset.len()).filter(|&at| model.trusted[subset[at]]).collect());
        options.mu_factor = 3.0;
        let start = match attempt.is_from_odometry {
            true => Start::Estimate(model.dead_reckoning().poses),
            false => Start::LeastSquares,
        };
        let observer = |_: &gnc::Progress| {
            if (self.is_cancelled)() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let mut subgraph =
            Subgraph { nodes: model.nodes, links, newton: &mut self.workspace.newton };
        let report = Solver::new(&options).start(start).observer(observer).solve(&mut subgraph)?;
        let mut kept = vec![false; model.links.len()];
        report.inliers.iter().for_each(|&at| kept[subset[at]] = true);
        Ok(Hypothesis { kept, poses: report.estimate, noise })
    }
}

/// Some of the links, with quick local solves.
struct Subgraph<'a, const D: usize> {
    nodes: usize,
    links: Vec<Link<D>>,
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
        // The next weights will move the minimum again, so there is no use in reaching it.
        const EFFORT: Effort = Effort { tolerance: 1e-2, most_steps: 6 };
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
