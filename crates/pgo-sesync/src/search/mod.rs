//! The `auto` strategy.
//!
//! 1. The loop runs on the closures that agree with a neighbour ([`agreement`]), which keeps
//!    random edges out of the Cholesky factor. Its first weights come from the odometry.
//!    A graph that looks clean starts with all its edges instead.
//! 2. Closures are added and dropped by what they do to the optimal cost ([`review`]). This finds
//!    lone true closures, and false ones that the graph has bent to fit.
//! 3. If many agreeing closures were rejected, other starts are tried, and the best is kept.

mod agreement;
mod audit;
mod odds;
mod repair;
pub(crate) mod review;
mod subgraph;
mod wrench;

use std::ops::ControlFlow;

use gnc::{Options, Result, Search, Solver, Start, Strategy};

use self::agreement::{Reckoning, agreeing_groups, dead_reckoning};
use self::audit::Workspace;
use self::repair::Repaired;
use self::review::Finding;
use self::subgraph::Subgraph;
use crate::graph::{self, Link};
use crate::newton::{Effort, Newton};
use crate::sparse::Pattern;
use crate::{Pose, PoseGraph, Poses};

/// The share of the agreeing closures whose rejection makes a solution worth challenging.
const CONTESTED: f64 = 0.02;

type Running<'a, 'b, const D: usize> = &'a mut Search<'b, Poses<D>>;

/// The graph as the search sees it.
pub(crate) struct Context<const D: usize> {
    /// Sorted by their ends, so that the order of the input cannot matter, and scaled to one bound.
    pub links: Vec<Link<D>>,
    /// The index in the input of each link.
    pub order: Vec<usize>,
    pub trusted: Vec<bool>,
    pub bound: f64,
    pub groups: Vec<Vec<usize>>,
    /// Whether hardly any closure is contradicted by its neighbours.
    looks_clean: bool,
    track: Vec<Reckoning<D>>,
}

/// A weight for each link of the context, and the poses that they give.
#[derive(Clone)]
pub(crate) struct Selection<const D: usize> {
    pub weights: Vec<f64>,
    pub poses: Vec<Pose<D>>,
}

impl<const D: usize> Selection<D> {
    fn cost(&self, links: &[Link<D>]) -> f64 {
        graph::cost(&graph::weighted(links, &self.weights), &self.poses)
    }

    fn descend(&mut self, links: &[Link<D>], cache: &mut Option<Newton>) -> Result<()> {
        let links = graph::weighted(links, &self.weights);
        Newton::reuse(cache, self.poses.len(), &links)?
            .minimise(&links, &[], &mut self.poses, Effort::ROUGH)
            .map(drop)
    }
}

pub(crate) fn run<const D: usize>(
    graph: &mut PoseGraph<D>,
    search: Running<'_, '_, D>,
) -> Result<()> {
    if search.trusted().len() == graph.links.len() {
        return search.run(graph, Start::LeastSquares);
    }
    let bounds: Vec<f64> = (0..graph.links.len()).map(|index| search.bound(index)).collect();
    let context = Context::new(graph, search.trusted(), &bounds);
    let Repaired { selection: chosen, findings, .. } = context.choose(search)?;
    let mut weights = vec![0.0; bounds.len()];
    for (&index, weight) in context.order.iter().zip(&chosen.weights) {
        weights[index] = weight * (context.bound / bounds[index]).powi(2);
    }
    let poses = if search.is_cancelled() {
        chosen.poses
    } else {
        graph.solve_globally(&weights, Some(chosen.poses))?
    };
    graph.reviewed = Some((weights.clone(), context.in_input_order(findings)));
    let start = Start::Near(graph.placed(poses, &weights), 1.0);
    graph.descends_only = true;
    let outcome = search.run(graph, start);
    graph.descends_only = false;
    outcome
}

impl<const D: usize> Context<D> {
    pub fn new(graph: &PoseGraph<D>, trusted: &[usize], bounds: &[f64]) -> Self {
        let bound = bounds.iter().copied().fold(f64::INFINITY, f64::min);
        let mut order: Vec<usize> = (0..graph.links.len()).collect();
        order.sort_by(|&a, &b| {
            let [a, b] = [a, b].map(|index| &graph.links[index]);
            let angle = |link: &Link<D>| link.pose.rotation.trace();
            a.ends().cmp(&b.ends()).then_with(|| angle(a).total_cmp(&angle(b)))
        });
        let scaled = |&index: &usize| {
            let (link, factor) = (graph.links[index], (bound / bounds[index]).powi(2));
            Link { kappa: link.kappa * factor, tau: link.tau * factor, ..link }
        };
        let links: Vec<_> = order.iter().map(scaled).collect();
        let track = dead_reckoning(graph.ids.len(), &links);
        let trusted = order.iter().map(|index| trusted.binary_search(index).is_ok()).collect();
        let (groups, looks_clean) = agreeing_groups(&links, &track, bound);
        Self { groups, looks_clean, links, order, trusted, bound, track }
    }

    /// The findings, with the indices that their members have in the input.
    pub fn in_input_order(&self, mut findings: Vec<Finding>) -> Vec<Finding> {
        findings
            .iter_mut()
            .flat_map(|finding| &mut finding.members)
            .for_each(|index| *index = self.order[*index]);
        findings
    }

    /// The standard deviation of the odometry's heading between the ends of a link.
    fn turn_drift(&self, index: usize) -> f64 {
        let (early, late) = self.links[index].ends();
        (self.track[late].turn_variance - self.track[early].turn_variance).abs().sqrt()
    }

    fn choose(&self, search: Running<'_, '_, D>) -> Result<Repaired<D>> {
        let agreeing = self.with_backbone(self.groups.iter());
        let odometry =
            || Start::Estimate(self.track.iter().map(|reckoning| reckoning.pose).collect());
        let given = search.best().map(|fit| Selection {
            weights: self
                .order
                .iter()
                .map(|i| f64::from(fit.inliers.binary_search(i).is_ok()))
                .collect(),
            poses: fit.estimate.poses.clone(),
        });
        let mut by_size: Vec<_> = self.groups.iter().collect();
        by_size.sort_by_key(|group| std::cmp::Reverse(group.len()));
        let largest = |share: usize| {
            self.with_backbone(by_size[..by_size.len().div_ceil(share)].iter().copied())
        };
        let mut starts = vec![
            (agreeing.clone(), odometry()),
            (largest(4), odometry()),
            (agreeing.clone(), Start::LeastSquares),
            (largest(16), odometry()),
        ];
        // Only the start from least squares does not lean on the odometry.
        if self.links.iter().zip(&self.trusted).any(|(link, &trusted)| link.is_step() && !trusted) {
            starts.swap(1, 2);
        }
        if self.looks_clean && Pattern::new(self.track.len(), &self.links)?.is_sparse() {
            starts.insert(0, ((0..self.links.len()).collect(), Start::LeastSquares));
        }
        let workspace = &mut Workspace::default();
        let mut expected = starts[0].0.clone();
        let first = match given {
            Some(given) => given,
            None => self.graduate(&expected, starts.remove(0).1, workspace, search)?,
        };
        let mut best = self.repair(first, None, workspace, search)?;
        for (subset, start) in starts {
            if !self.is_contested(&best.selection, &expected) || search.is_cancelled() {
                break;
            }
            expected.clone_from(&agreeing);
            let challenger = self.graduate(&subset, start, workspace, search)?;
            if challenger.weights == best.selection.weights {
                break;
            }
            let challenger = self.repair(challenger, None, workspace, search)?;
            if challenger.selection.weights == best.selection.weights {
                break;
            }
            if self.is_better(&challenger, &best) {
                best = challenger;
            }
        }
        self.gamble(best, workspace, search)
    }

    /// These groups, the odometry, the trusted links, and all links between the parts that remain.
    fn with_backbone<'a>(&self, groups: impl Iterator<Item = &'a Vec<usize>>) -> Vec<usize> {
        let mut is_in: Vec<bool> =
            self.links.iter().zip(&self.trusted).map(|(link, &t)| t || link.is_step()).collect();
        groups.flatten().for_each(|&index| is_in[index] = true);
        let inside = self.links.iter().zip(&is_in).filter(|(_, is_in)| **is_in);
        let root = graph::roots(self.track.len(), inside.map(|(link, _)| link.ends()));
        (0..is_in.len())
            .filter(|&i| is_in[i] || root[self.links[i].from] != root[self.links[i].to])
            .collect()
    }

    fn is_contested(&self, selection: &Selection<D>, agreeing: &[usize]) -> bool {
        let rejected = agreeing.iter().filter(|&&index| selection.weights[index] == 0.0).count();
        let closures = agreeing.iter().filter(|&&index| !self.links[index].is_step()).count();
        rejected as f64 > CONTESTED * closures as f64
    }

    fn graduate(
        &self,
        subset: &[usize],
        start: Start<Vec<Pose<D>>>,
        workspace: &mut Workspace,
        search: Running<'_, '_, D>,
    ) -> Result<Selection<D>> {
        let links = subset.iter().map(|&index| self.links[index]).collect();
        let mut options = Options::new(self.bound).with_strategy(Strategy::Plain);
        options.trusted = Some((0..subset.len()).filter(|&at| self.trusted[subset[at]]).collect());
        options.mu_factor = 3.0;
        // Stretches of odometry that nothing joins have no common frame to take residuals in.
        let is_unbroken = subset.iter().all(|&i| {
            self.track[self.links[i].from].stretch == self.track[self.links[i].to].stretch
        });
        let start = if is_unbroken { start } else { Start::LeastSquares };
        let observer = |_: &gnc::Progress| {
            if search.is_cancelled() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let mut subgraph =
            Subgraph { nodes: self.track.len(), links, newton: &mut workspace.newton };
        let report = Solver::new(&options).start(start).observer(observer).solve(&mut subgraph)?;
        let mut weights = vec![0.0; self.links.len()];
        report.inliers.iter().for_each(|&at| weights[subset[at]] = 1.0);
        Ok(Selection { weights, poses: report.estimate })
    }
}
