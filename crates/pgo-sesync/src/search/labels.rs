//! The prior on which edges are true.
//!
//! For each role and each size of cluster, an unknown share is false. So a lone closure is suspect
//! where most lone ones were false, and a run of five where false runs of five have been seen.

use sesync::Link;

use super::cycles::CHANCE;
use super::noise::ROLES;

/// Sizes go by powers of two: 1, 2, 3 to 4, 5 to 8, and so on.
const SIZES: usize = 6;
/// The false clusters that count as seen in advance, beside one true one. A graph is clean until an
/// edge shows otherwise.
const FALSE_IN_ADVANCE: f64 = 0.05;
/// The log-odds that each further link of a cluster adds, since false runs soon break off.
const PER_FOLLOWER: f64 = 0.3;

#[derive(Clone, Copy)]
pub(super) struct Labels {
    /// The false and the true clusters.
    clusters: [[[f64; 2]; SIZES]; ROLES],
    true_followers: [f64; ROLES],
}

fn size_class(size: usize) -> usize {
    (size.next_power_of_two().ilog2() as usize).min(SIZES - 1)
}

impl Labels {
    pub fn new<const D: usize>(links: &[Link<D>], kept: &[bool], clusters: &[Vec<usize>]) -> Self {
        let mut labels =
            Self { clusters: [[[0.0; 2]; SIZES]; ROLES], true_followers: [0.0; ROLES] };
        for (link, &is_kept) in links.iter().zip(kept) {
            labels.clusters[link.role as usize][0][usize::from(is_kept)] += 1.0;
        }
        for cluster in clusters {
            let (role, side) = (links[cluster[0]].role as usize, usize::from(kept[cluster[0]]));
            labels.clusters[role][0][side] -= cluster.len() as f64;
            labels.clusters[role][size_class(cluster.len())][side] += 1.0;
            labels.true_followers[role] += (side * (cluster.len() - 1)) as f64;
        }
        labels
    }

    /// The parameters of the beta prior: false, then true. Some false closures pair up by chance.
    fn in_advance(&self, role: usize, class: usize) -> [f64; 2] {
        let by_chance = if class == 1 { CHANCE * self.clusters[role][0][0] } else { 0.0 };
        [FALSE_IN_ADVANCE + by_chance, 1.0]
    }

    pub fn log_prior(&self) -> f64 {
        let log_beta = |[a, b]: [f64; 2]| libm::lgamma(a) + libm::lgamma(b) - libm::lgamma(a + b);
        let of_class = |(role, class): (usize, usize)| {
            let (seen, prior) = (self.clusters[role][class], self.in_advance(role, class));
            log_beta([seen[0] + prior[0], seen[1] + prior[1]]) - log_beta(prior)
        };
        let classes = (0..ROLES * SIZES).map(|at| (at / SIZES, at % SIZES));
        classes.map(of_class).sum::<f64>() + PER_FOLLOWER * self.true_followers.iter().sum::<f64>()
    }

    /// The log-odds that `size` links like this one are true, given the labels of all the others.
    /// `joins` says whether they would then be part of a larger true cluster.
    pub fn log_odds<const D: usize>(
        &self,
        link: &Link<D>,
        size: usize,
        is_kept: bool,
        joins: bool,
    ) -> f64 {
        let (role, class) = (link.role as usize, size_class(size));
        let mut others = self.clusters[role][class];
        if joins {
            others[1] = others[1].max(self.true_followers[role] / size as f64);
        }
        others[usize::from(is_kept)] = (others[usize::from(is_kept)] - 1.0).max(0.0);
        let prior = self.in_advance(role, class);
        libm::log((others[1] + prior[1]) / (others[0] + prior[0]))
            + PER_FOLLOWER * (size - 1) as f64
    }
}
