//! The pose graph of the registered pairs.

use std::cmp::Reverse;

use gnc::{Options, Problem, Report, Result, Solver, Start, Strategy};
use pgo_sesync::{Edge, Pose, PoseGraph, Poses, Role};
use reg_point::Transform;

use super::context::Scans;
use crate::motion::{after, inverse, shift};
use crate::prepare::Prepared;
use crate::refine::evenly;

/// An edge is rejected if the graph moves its scan by more than this many voxels from it.
const BOUND: f64 = 3.0;
/// How far a right edge can be from the poses that a spanning forest gives, in such bounds.
const FOREST_REACH: f64 = 3.0;
/// Of the many pairs that a merge tries, one can pass the verdict by chance, but hardly with this
/// many times the lead that `ok` needs.
const STRONG_LEAD: f64 = 3.0;

/// A registration of one scan onto another.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub source: usize,
    pub target: usize,
    pub transform: Transform<3>,
    /// As a multiple of what `ok` needs.
    pub lead: f64,
}

pub(super) struct Placement {
    /// Each in the frame of the first scan of its part.
    pub poses: Vec<Transform<3>>,
    pub parts: Vec<usize>,
    /// Its inliers are the links that were kept.
    pub report: Report<Poses<3>>,
}

/// The links that are far ahead of their rivals.
pub(super) fn strong(links: &[Link]) -> Vec<Link> {
    links.iter().copied().filter(|link| link.lead >= STRONG_LEAD).collect()
}

/// The scans that each scan is linked to.
pub(super) fn neighbours(count: usize, links: &[Link]) -> Vec<Vec<usize>> {
    let mut neighbours = vec![Vec::new(); count];
    for link in links {
        neighbours[link.source].push(link.target);
        neighbours[link.target].push(link.source);
    }
    neighbours
}

/// The scans that can be reached from one, the nearest first.
pub(super) fn reached(neighbours: &[Vec<usize>], start: usize) -> Vec<usize> {
    let mut order = vec![start];
    let mut is_seen = vec![false; neighbours.len()];
    is_seen[start] = true;
    let mut done = 0;
    while let Some(&scan) = order.get(done) {
        let is_new = |&next: &usize| !std::mem::replace(&mut is_seen[next], true);
        order.extend(neighbours[scan].iter().copied().filter(is_new));
        done += 1;
    }
    order
}

/// The part of each scan, numbered in the order of their first scans.
pub(super) fn parts(count: usize, links: &[Link]) -> Vec<usize> {
    let neighbours = neighbours(count, links);
    let mut parts = vec![None; count];
    let mut next = 0;
    for first in 0..count {
        if parts[first].is_none() {
            reached(&neighbours, first).into_iter().for_each(|scan| parts[scan] = Some(next));
            next += 1;
        }
    }
    parts.into_iter().flatten().collect()
}

/// The scans of each part, the largest part first.
pub(super) fn members(parts: &[usize]) -> Vec<Vec<usize>> {
    let mut members = vec![Vec::new(); parts.iter().max().map_or(0, |last| last + 1)];
    parts.iter().enumerate().for_each(|(scan, &part)| members[part].push(scan));
    members.sort_by_key(|scans| Reverse(scans.len()));
    members
}

fn squared_radius(scan: &Prepared<'_>) -> f64 {
    let surface = &scan.surface;
    let sample = evenly(surface.described.len(), 100);
    let squared =
        |at: usize| (surface.points[surface.described[at]] - surface.centre).norm_squared();
    sample.clone().map(squared).sum::<f64>() / sample.len() as f64
}

fn pose_of(transform: &Transform<3>) -> Pose<3> {
    Pose { rotation: transform.rotation, translation: transform.translation }
}

/// The graph's nodes sit at the centres of the scans, so that their own origins do not matter.
impl Scans<'_> {
    /// From a scan's node to its own frame.
    fn of_node(&self, scan: usize) -> Transform<3> {
        shift(self.all[scan].surface.centre)
    }

    /// The pose of the source's node in the frame of the target's.
    pub fn between_nodes(&self, link: &Link) -> Pose<3> {
        let from_node = after(&link.transform, &self.of_node(link.source));
        pose_of(&after(&inverse(&self.of_node(link.target)), &from_node))
    }

    pub fn nodes(&self, poses: &[Transform<3>]) -> Poses<3> {
        let node = |(scan, pose)| (scan as u64, pose_of(&after(pose, &self.of_node(scan))));
        poses.iter().enumerate().map(node).collect::<Vec<_>>().into()
    }

    /// The pose of each scan in the frame of the first of its part.
    pub fn anchored(&self, nodes: &Poses<3>, parts: &[usize]) -> Vec<Transform<3>> {
        let in_graph = |scan: usize| {
            let Pose { rotation, translation } =
                nodes.get(scan as u64).copied().unwrap_or(Pose::identity());
            after(&Transform { rotation, translation, scale: 1.0 }, &inverse(&self.of_node(scan)))
        };
        let mut firsts = Vec::new();
        let anchored = |(scan, &part): (usize, &usize)| match firsts.get(part) {
            Some(first) => after(first, &in_graph(scan)),
            None => {
                firsts.push(inverse(&in_graph(scan)));
                shift(nalgebra::Vector3::zeros())
            }
        };
        parts.iter().enumerate().map(anchored).collect()
    }

    /// Its residual is about the root mean square of the source's displacement, in voxels.
    fn edge(&self, link: &Link) -> Edge<3> {
        let tau = self.voxel.powi(-2);
        let kappa = tau * squared_radius(&self.all[link.source]) / 3.0;
        let edge =
            Edge::new(link.target as u64, link.source as u64, self.between_nodes(link), kappa, tau);
        edge.with_role(Role::Closure)
    }
}

/// The weight 1 for the links of the spanning forest with the largest leads, and 0 for the others.
fn strongest_forest(count: usize, links: &[Link]) -> Vec<f64> {
    let mut order: Vec<usize> = (0..links.len()).collect();
    order.sort_by(|&a, &b| links[b].lead.total_cmp(&links[a].lead));
    let mut weights = vec![0.0; links.len()];
    let mut trees = Vec::from_iter(0..count);
    for index in order {
        let from = trees[links[index].source];
        let to = trees[links[index].target];
        if from != to {
            weights[index] = 1.0;
            trees.iter_mut().filter(|tree| **tree == from).for_each(|tree| *tree = to);
        }
    }
    weights
}

/// Each link has passed a verdict, so few are false, and the paper's run finds those that several
/// loops contradict. One loop alone cannot tell which of its links is false, but their leads can.
fn best_supported(count: usize, edges: &[Edge<3>], links: &[Link]) -> Result<Report<Poses<3>>> {
    let mut graph = PoseGraph::new(edges)?;
    let mut options = Options::new(BOUND).with_strategy(Strategy::Plain);
    options.trusted = Some(Vec::new());
    let by_loops = gnc::solve(&mut graph, &options)?;
    if by_loops.inliers.len() == edges.len() {
        return Ok(by_loops);
    }
    let forest = graph.solve_weighted(&strongest_forest(count, links), None)?;
    let by_leads =
        Solver::new(&options).start(Start::Near(forest, FOREST_REACH)).solve(&mut graph)?;
    let support =
        |report: &Report<Poses<3>>| report.inliers.iter().map(|&at| links[at].lead).sum::<f64>();
    Ok(if support(&by_leads) > support(&by_loops) { by_leads } else { by_loops })
}

/// Solves the graph, and rejects the links that its loops contradict.
pub(super) fn solve(scans: &Scans<'_>, links: &[Link]) -> Result<Placement> {
    let mut edges: Vec<Edge<3>> = links.iter().map(|link| scans.edge(link)).collect();
    if edges.is_empty() {
        edges.push(Edge::new(0, 1, Pose::identity(), 1.0, 1.0));
    }
    let mut report = best_supported(scans.all.len(), &edges, links)?;
    if links.is_empty() {
        (report.inliers, report.weights, report.residuals) = Default::default();
        (report.certificate, report.trace) = Default::default();
    }
    let kept: Vec<Link> = report.inliers.iter().map(|&index| links[index]).collect();
    let parts = parts(scans.all.len(), &kept);
    let poses = scans.anchored(&report.estimate, &parts);
    report.estimate = (0..).zip(poses.iter().map(pose_of)).collect::<Vec<_>>().into();
    Ok(Placement { poses, parts, report })
}

impl Placement {
    /// The pose of one scan in the frame of another of its part.
    pub fn between(&self, source: usize, target: usize) -> Transform<3> {
        after(&inverse(&self.poses[target]), &self.poses[source])
    }
}
