//! Links come in runs that share their errors and their mistakes, so a run is not many pieces of
//! evidence.
//!
//! Links whose short cycles show their [dependence](super::dependence) form a *cluster*. One link in
//! so many *represents* those around it, and only representatives are scored. How closely the others
//! agree with it then counts neither for a cluster nor against it.

use sesync::graph::Adjacency;
use sesync::{Link, Role};

use super::cycles::Cycle;

/// A closure represents those within a stretch of this many poses.
const POSES_PER_CLOSURE: usize = 12;
/// A fix or a sighting measures less, so it represents fewer.
const POSES_PER_POSITION: usize = 8;
/// At least this many fixes are scored, so that they still place the map.
const LEAST_FIXES: usize = 30;

pub(super) struct Clusters {
    /// The links of each cluster of two or more, in order, the largest cluster first.
    pub members: Vec<Vec<usize>>,
    /// For each link, the one that stands for it, which may be itself.
    pub representative: Vec<usize>,
}

impl Clusters {
    /// The clusters that these cycles tie together. `closed_cycles` counts those that a link closes.
    pub fn new<const D: usize>(
        links: &[Link<D>],
        dependent: &[&Cycle],
        closed_cycles: &[usize],
    ) -> Self {
        let pairs = dependent.iter().map(|cycle| (cycle.first, cycle.second));
        let neighbours = Adjacency::new(links.len(), pairs.enumerate());
        let mut members = connected_sets(links.len(), &neighbours);
        members.sort_by_key(|cluster| std::cmp::Reverse(cluster.len()));
        let fixes = links.iter().filter(|link| link.role == Role::Prior).count();
        let mut representative: Vec<usize> = (0..links.len()).collect();
        for cluster in &mut members {
            let stretch = match links[cluster[0]].role {
                Role::Prior => (fixes / LEAST_FIXES).clamp(1, POSES_PER_POSITION),
                Role::Sighting => POSES_PER_POSITION,
                _ => POSES_PER_CLOSURE,
            };
            let runs = length(links, cluster).div_ceil(stretch);
            for run in cluster.chunks(cluster.len().div_ceil(runs)) {
                // The link that agrees with the most others is the least likely to be a poor one.
                let merit = |&at: &usize| (closed_cycles[run[at]], at.min(run.len() - 1 - at));
                let best = (0..run.len()).max_by_key(merit).unwrap_or(0);
                run.iter().for_each(|&link| representative[link] = run[best]);
            }
            cluster.sort_unstable();
        }
        Self { members, representative }
    }

    /// Lets no link stand for one that is distant from it.
    pub fn keep_representatives_near<const D: usize>(&mut self, links: &[Link<D>]) {
        let Self { members, representative } = self;
        for cluster in members.iter() {
            let mut scored = cluster.clone();
            scored.retain(|&link| representative[link] == link);
            for &link in cluster {
                let is_near = |&other: &usize| !are_distant(&links[link], &links[other]);
                if !is_near(&representative[link]) {
                    let near = scored.iter().copied().find(is_near);
                    representative[link] = near.unwrap_or(link);
                    scored.extend(near.is_none().then_some(link));
                }
            }
        }
    }
}

/// Whether two links are further apart, at either end, than the stretch that one represents.
fn are_distant<const D: usize>(first: &Link<D>, second: &Link<D>) -> bool {
    let (early, late) = first.ends();
    let (other_early, other_late) = second.ends();
    early.abs_diff(other_early).max(late.abs_diff(other_late)) >= POSES_PER_CLOSURE
}

/// How many poses a cluster has on its longer side.
fn length<const D: usize>(links: &[Link<D>], cluster: &[usize]) -> usize {
    let (mut early, mut late): (Vec<usize>, Vec<usize>) =
        cluster.iter().map(|&link| links[link].ends()).unzip();
    for side in [&mut early, &mut late] {
        side.sort_unstable();
        side.dedup();
    }
    early.len().max(late.len())
}

/// The sets of two or more connected links, each in depth-first order, so that links which follow
/// one another are near each other.
fn connected_sets(count: usize, neighbours: &Adjacency) -> Vec<Vec<usize>> {
    let mut sets = Vec::new();
    let mut is_seen = vec![false; count];
    for first in (0..count).filter(|&link| !neighbours[link].is_empty()) {
        let mut set = Vec::new();
        let mut pending = vec![first];
        while let Some(link) = pending.pop() {
            if !std::mem::replace(&mut is_seen[link], true) {
                set.push(link);
                let start = pending.len();
                pending.extend(
                    neighbours[link]
                        .iter()
                        .map(|&(other, _)| other)
                        .filter(|&other| !is_seen[other]),
                );
                pending[start..].sort_unstable_by_key(|&other| std::cmp::Reverse(other));
            }
        }
        sets.extend((!set.is_empty()).then_some(set));
    }
    sets
}
