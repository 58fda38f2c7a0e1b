//! The graph by node index, and its connectivity.

use std::sync::Arc;

use gnc_kernels::rounding::RoundedCost;

use crate::anisotropy::Anisotropy;
use crate::{Pose, Role};

/// A checked edge between node indices.
#[derive(Clone, Debug)]
pub(crate) struct Link<const D: usize> {
    pub from: usize,
    pub to: usize,
    pub pose: Pose<D>,
    pub kappa: f64,
    pub tau: f64,
    pub role: Role,
    /// How `kappa` and `tau` differ by axis, if they cannot be taken as equal.
    pub anisotropy: Option<Arc<Anisotropy>>,
}

impl<const D: usize> Link<D> {
    /// A closure.
    pub fn new(from: usize, to: usize, pose: Pose<D>, kappa: f64, tau: f64) -> Self {
        Self { from, to, pose, kappa, tau, role: Role::Closure, anisotropy: None }
    }

    /// How many numbers it measures of a rotation, and of a translation.
    #[inline]
    pub fn freedom(&self) -> [usize; 2] {
        let [turn, shift] =
            self.anisotropy.as_ref().map_or([2 * D - 3, D], |uneven| uneven.freedom::<D>());
        [turn * usize::from(self.kappa > 0.0), shift * usize::from(self.tau > 0.0)]
    }

    /// Whether it measures a whole pose, alike on every axis.
    pub fn is_whole(&self) -> bool {
        self.kappa > 0.0 && self.tau > 0.0 && self.anisotropy.is_none()
    }

    /// This link with its weights multiplied.
    #[inline]
    pub fn scaled(&self, turn: f64, shift: f64) -> Self {
        Self { kappa: self.kappa * turn, tau: self.tau * shift, ..self.clone() }
    }

    /// The squared errors of the rotation and of the translation, before their weights.
    #[inline]
    pub fn squared_errors(&self, poses: &[Pose<D>]) -> [f64; 2] {
        if let Some(uneven) = &self.anisotropy {
            return uneven.squared_errors(self, poses);
        }
        let (from, to) = (&poses[self.from], &poses[self.to]);
        let offset = to.translation - from.translation - from.rotation * self.pose.translation;
        [(to.rotation - from.rotation * self.pose.rotation).norm_squared(), offset.norm_squared()]
    }

    #[inline]
    pub fn squared_residual(&self, poses: &[Pose<D>]) -> f64 {
        let [turn, shift] = self.squared_errors(poses);
        self.kappa * turn + self.tau * shift
    }

    /// The earlier and the later node.
    pub fn ends(&self) -> (usize, usize) {
        (self.from.min(self.to), self.from.max(self.to))
    }

    /// The measurement from the earlier node to the later.
    pub fn forward(&self) -> Pose<D> {
        if self.from < self.to { self.pose } else { self.pose.inverse() }
    }

    pub fn is_odometry(&self) -> bool {
        self.role == Role::Odometry
    }
}

/// The links with a positive weight, which is folded into their `κ` and `τ`.
pub(crate) fn weighted<const D: usize>(links: &[Link<D>], weights: &[f64]) -> Vec<Link<D>> {
    let active = links.iter().zip(weights).filter(|&(_, &weight)| weight > 0.0);
    active.map(|(link, &weight)| link.scaled(weight, weight)).collect()
}

pub(crate) fn cost<const D: usize>(links: &[Link<D>], poses: &[Pose<D>]) -> f64 {
    links.iter().map(|link| link.squared_residual(poses)).sum()
}

/// The cost, with the rounding error of its residuals.
pub(crate) fn rounded_cost<'a, const D: usize>(
    links: impl IntoIterator<Item = &'a Link<D>>,
    poses: &[Pose<D>],
) -> RoundedCost {
    // A link that happens to lie at the origin is no more exact than the map around it.
    let sample = poses.iter().step_by(1 + poses.len() / 64);
    let mut sizes: Vec<f64> = sample.map(|pose| pose.translation.norm_squared()).collect();
    let typical = if sizes.is_empty() { 0.0 } else { gnc_kernels::median(&mut sizes) };
    let mut rounded = RoundedCost::default();
    for link in links {
        let (from, to) = (&poses[link.from], &poses[link.to]);
        let [turn, shift] = link.squared_errors(poses);
        let lengths = [from, to, &link.pose].map(|pose| pose.translation.norm_squared());
        rounded.add(link.kappa, turn, 4.0 * D as f64);
        rounded.add(link.tau, shift, lengths.iter().sum::<f64>().max(typical));
    }
    rounded
}

/// Disjoint sets, each named by its least item.
pub(crate) struct Partition(Vec<usize>);

impl Partition {
    pub fn new(count: usize, pairs: impl Iterator<Item = (usize, usize)>) -> Self {
        let mut partition = Self((0..count).collect());
        pairs.for_each(|pair| _ = partition.join(pair));
        partition
    }

    fn find(&mut self, mut item: usize) -> usize {
        while self.0[item] != item {
            self.0[item] = self.0[self.0[item]];
            item = self.0[item];
        }
        item
    }

    /// Returns whether the two were apart.
    pub fn join(&mut self, (a, b): (usize, usize)) -> bool {
        let (a, b) = (self.find(a), self.find(b));
        self.0[a.max(b)] = a.min(b);
        a != b
    }

    pub fn roots(&mut self) -> Vec<usize> {
        (0..self.0.len()).map(|item| self.find(item)).collect()
    }
}

/// For each item, the least item that `pairs` connect it to.
pub(crate) fn roots(count: usize, pairs: impl Iterator<Item = (usize, usize)>) -> Vec<usize> {
    Partition::new(count, pairs).roots()
}

/// For each node, the least node that the used links connect it to.
pub(crate) fn parts<const D: usize>(
    nodes: usize,
    links: &[Link<D>],
    is_used: impl Fn(usize) -> bool,
) -> Vec<usize> {
    roots(nodes, (0..links.len()).filter(|&index| is_used(index)).map(|index| links[index].ends()))
}

pub(crate) fn part_count(roots: &[usize]) -> usize {
    roots.iter().enumerate().filter(|&(node, &root)| node == root).count()
}

/// The links at each node, as `(other node, link)`.
pub(crate) struct Adjacency {
    starts: Vec<usize>,
    entries: Vec<(usize, usize)>,
}

impl Adjacency {
    /// `links` gives the index and the two ends of each link.
    pub fn new(nodes: usize, links: impl Iterator<Item = (usize, (usize, usize))> + Clone) -> Self {
        let mut starts = vec![0; nodes + 2];
        for (_, (a, b)) in links.clone() {
            starts[a + 2] += 1;
            starts[b + 2] += 1;
        }
        (1..=nodes).for_each(|node| starts[node + 1] += starts[node]);
        let mut entries = vec![(0, 0); starts[nodes + 1]];
        for (index, (a, b)) in links {
            for (node, other) in [(a, b), (b, a)] {
                entries[starts[node + 1]] = (other, index);
                starts[node + 1] += 1;
            }
        }
        Self { starts, entries }
    }
}

impl std::ops::Index<usize> for Adjacency {
    type Output = [(usize, usize)];

    fn index(&self, node: usize) -> &Self::Output {
        &self.entries[self.starts[node]..self.starts[node + 1]]
    }
}

pub(crate) fn adjacency<const D: usize>(
    nodes: usize,
    links: &[Link<D>],
    is_used: impl Fn(usize) -> bool,
) -> Adjacency {
    let used = (0..links.len()).filter(|&index| is_used(index));
    Adjacency::new(nodes, used.map(|index| (index, links[index].ends())))
}

/// Marks the used links whose removal would disconnect the others (Tarjan).
pub(crate) fn bridges<const D: usize>(
    nodes: usize,
    links: &[Link<D>],
    is_used: impl Fn(usize) -> bool,
) -> Vec<bool> {
    let adjacency = adjacency(nodes, links, is_used);
    let (mut entered, mut lowest, mut clock) = (vec![0; nodes], vec![0; nodes], 0);
    let mut is_bridge = vec![false; links.len()];
    let mut path = Vec::new();
    for start in 0..nodes {
        path.extend((entered[start] == 0).then_some((start, usize::MAX, 0)));
        while let Some(&mut (node, via, ref mut next)) = path.last_mut() {
            if *next == 0 {
                clock += 1;
                (entered[node], lowest[node]) = (clock, clock);
            }
            *next += 1;
            match adjacency[node].get(*next - 1) {
                Some(&(_, link)) if link == via => {}
                Some(&(other, link)) if entered[other] == 0 => path.push((other, link, 0)),
                Some(&(other, _)) => lowest[node] = lowest[node].min(entered[other]),
                None => {
                    path.pop();
                    if let Some(&(parent, ..)) = path.last() {
                        lowest[parent] = lowest[parent].min(lowest[node]);
                        is_bridge[via] = lowest[node] > entered[parent];
                    }
                }
            }
        }
    }
    is_bridge
}

pub(crate) fn kept_links<const D: usize>(links: &[Link<D>], kept: &[bool]) -> Vec<Link<D>> {
    links.iter().zip(kept).filter(|&(_, &is_kept)| is_kept).map(|(link, _)| link.clone()).collect()
}
