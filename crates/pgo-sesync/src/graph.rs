//! The graph by node index, and its connectivity.

use crate::Pose;

/// A checked edge between node indices.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Link<const D: usize> {
    pub from: usize,
    pub to: usize,
    pub pose: Pose<D>,
    pub kappa: f64,
    pub tau: f64,
}

impl<const D: usize> Link<D> {
    #[inline]
    pub fn squared_residual(&self, poses: &[Pose<D>]) -> f64 {
        let (from, to) = (&poses[self.from], &poses[self.to]);
        let offset = to.translation - from.translation - from.rotation * self.pose.translation;
        self.kappa * (to.rotation - from.rotation * self.pose.rotation).norm_squared()
            + self.tau * offset.norm_squared()
    }

    /// The earlier and the later node.
    pub fn ends(&self) -> (usize, usize) {
        (self.from.min(self.to), self.from.max(self.to))
    }

    /// The measurement from the earlier node to the later.
    pub fn forward(&self) -> Pose<D> {
        if self.from < self.to { self.pose } else { self.pose.inverse() }
    }

    /// Whether it joins neighbours in the order of ids, as odometry does.
    pub fn is_step(&self) -> bool {
        self.from.abs_diff(self.to) == 1
    }
}

/// The links with a positive weight, which is folded into their `κ` and `τ`.
pub(crate) fn weighted<const D: usize>(links: &[Link<D>], weights: &[f64]) -> Vec<Link<D>> {
    let active = links.iter().zip(weights).filter(|&(_, &weight)| weight > 0.0);
    active.map(|(link, w)| Link { kappa: link.kappa * w, tau: link.tau * w, ..*link }).collect()
}

pub(crate) fn cost<const D: usize>(links: &[Link<D>], poses: &[Pose<D>]) -> f64 {
    links.iter().map(|link| link.squared_residual(poses)).sum()
}

/// A cost that is rounding error beside the size of the terms that cancel in it.
pub(crate) fn negligible_cost<const D: usize>(links: &[Link<D>]) -> f64 {
    1e-10 * links.iter().map(|l| l.kappa + l.tau * l.pose.translation.norm_squared()).sum::<f64>()
}

/// For each item, the least item that `pairs` connect it to.
pub(crate) fn roots(count: usize, pairs: impl Iterator<Item = (usize, usize)>) -> Vec<usize> {
    fn find(parent: &mut [usize], mut item: usize) -> usize {
        while parent[item] != item {
            parent[item] = parent[parent[item]];
            item = parent[item];
        }
        item
    }
    let mut parent: Vec<usize> = (0..count).collect();
    for (a, b) in pairs {
        let (a, b) = (find(&mut parent, a), find(&mut parent, b));
        parent[a.max(b)] = a.min(b);
    }
    (0..count).map(|item| find(&mut parent, item)).collect()
}

/// The links at each node, as `(other node, link)`.
pub(crate) fn adjacency<const D: usize>(
    nodes: usize,
    links: &[Link<D>],
    is_used: impl Fn(usize) -> bool,
) -> Vec<Vec<(usize, usize)>> {
    let mut adjacency = vec![Vec::new(); nodes];
    for (index, link) in links.iter().enumerate().filter(|&(index, _)| is_used(index)) {
        adjacency[link.from].push((link.to, index));
        adjacency[link.to].push((link.from, index));
    }
    adjacency
}

/// Marks the used links whose removal would disconnect the others (Tarjan).
fn bridges<const D: usize>(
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

/// Kept closures that alone join two parts, where rejected edges say otherwise. Any one of those
/// edges would fit as well.
pub(crate) fn contested_bridges<const D: usize>(
    nodes: usize,
    links: &[Link<D>],
    kept: &[bool],
) -> Vec<usize> {
    let (among_kept, among_all) =
        (bridges(nodes, links, |i| kept[i]), bridges(nodes, links, |_| true));
    (0..links.len()).filter(|&i| among_kept[i] && !among_all[i] && !links[i].is_step()).collect()
}
