//! The connectivity of a graph.

pub use sparse_cholesky::{Partition, roots};

use crate::link::Link;

/// For each node, the least node that the used links connect it to.
pub fn parts<const D: usize>(
    nodes: usize,
    links: &[Link<D>],
    is_used: impl Fn(usize) -> bool,
) -> Vec<usize> {
    roots(nodes, (0..links.len()).filter(|&index| is_used(index)).map(|index| links[index].ends()))
}

pub fn part_count(roots: &[usize]) -> usize {
    roots.iter().enumerate().filter(|&(node, &root)| node == root).count()
}

/// The links at each node, as `(other node, link)`.
pub struct Adjacency {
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

pub fn adjacency<const D: usize>(
    nodes: usize,
    links: &[Link<D>],
    is_used: impl Fn(usize) -> bool,
) -> Adjacency {
    let used = (0..links.len()).filter(|&index| is_used(index));
    Adjacency::new(nodes, used.map(|index| (index, links[index].ends())))
}

/// Marks the used links whose removal would disconnect the others (Tarjan).
pub fn bridges<const D: usize>(
    nodes: usize,
    links: &[Link<D>],
    is_used: impl Fn(usize) -> bool,
) -> Vec<bool> {
    let adjacency = adjacency(nodes, links, is_used);
    let mut entered = vec![0; nodes];
    let mut lowest = vec![0; nodes];
    let mut clock = 0;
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
