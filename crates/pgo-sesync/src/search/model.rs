//! The statistical model under the search.
//!
//! A true edge is the relative pose of its ends plus noise, whose shape the information states and
//! whose scale is unknown. A false edge looks like the relative pose of two random poses of the map.
//! Closures come in clusters that agree along the trajectory, true ones and false ones alike, and a
//! false cluster is one random draw. How common each kind of cluster is, and how large, is learnt
//! from the graph. The poses are integrated out by Laplace's approximation, so an edge that the map
//! can easily bend to fit earns little.

use std::f64::consts::{PI, TAU};

use gnc::Fit;
use gnc_kernels::median;
use nalgebra::{Matrix3, Vector3};
use sesync::Link;
use sesync::bridges;
use sesync::graph::Partition;

use super::cycles::{self, Agreement, Reckoning};
use super::noise::{Noise, NoisePrior};
use super::positions;
use crate::layout::Layout;
use crate::{Pose, Poses, Role};

/// What stays the same during a search.
#[derive(Clone)]
pub(crate) struct Model<const D: usize> {
    pub nodes: usize,
    /// The first so many nodes are poses.
    pub pose_count: usize,
    /// The links of the graph, with their `weights` applied.
    pub links: Vec<Link<D>>,
    /// What per-measurement bounds make of each link's weight.
    pub weights: Vec<f64>,
    pub trusted: Vec<bool>,
    pub prior: NoisePrior,
    pub(super) agreement: Agreement,
    /// The priors, and the sightings that agree with another.
    pub(super) is_supported: Vec<bool>,
    pub(super) track: Vec<Reckoning<D>>,
    /// That of the dead reckoning, which every hypothesis is compared with.
    pub(super) spread: Spread,
}

/// Which links are true, with the poses and the noise that go with that.
#[derive(Clone)]
pub(crate) struct Hypothesis<const D: usize> {
    pub kept: Vec<bool>,
    pub poses: Vec<Pose<D>>,
    pub noise: Noise,
}

impl<const D: usize> Model<D> {
    /// `bounds` has one for each link, if the user gave any.
    pub fn new(graph: &Layout<D>, trusted: Vec<bool>, bounds: Option<&[f64]>) -> Self {
        let bound = bounds.map(|all| all.iter().copied().fold(f64::INFINITY, f64::min));
        let weight =
            |index: usize| bound.zip(bounds).map_or(1.0, |(b, all)| (b / all[index]).powi(2));
        let weights: Vec<f64> = (0..graph.links.len()).map(weight).collect();
        let (nodes, links) = (graph.nodes(), sesync::link::weighted(&graph.links, &weights));
        let track = cycles::dead_reckoning(nodes, &links);
        let relative = links.iter().filter(|link| Some(link.from) != graph.world());
        let mut lengths: Vec<f64> =
            relative.map(|link| link.pose.translation.norm()).chain([1e-30]).collect();
        let mut prior =
            NoisePrior::new(&links, median(&mut lengths) * (nodes as f64).sqrt(), bound);
        let agreement = cycles::agreement(&links, &track, &prior);
        if let Some(measured) = agreement.noise {
            prior.centre.0[..=Role::Closure as usize]
                .copy_from_slice(&measured.0[..=Role::Closure as usize]);
        }
        prior.centre = prior.clamped(positions::noise(
            &links,
            &track,
            prior.centre,
            agreement.noise.is_some(),
        ));
        let is_supported = positions::supported(&links, &track, &prior.centre);
        let (pose_count, spread) = (graph.ids.len(), Spread([0.0; 2]));
        let mut model = Self {
            nodes,
            pose_count,
            links,
            weights,
            trusted,
            prior,
            agreement,
            is_supported,
            track,
            spread,
        };
        model.spread = model.spread_of(&model.dead_reckoning().poses);
        model
    }

    /// A view graph has no positions to spread.
    pub(super) fn spread_of(&self, poses: &[Pose<D>]) -> Spread {
        let [turn, shift] = log_volumes(&poses[..self.pose_count]);
        Spread([turn, if self.links.iter().any(|link| link.tau > 0.0) { shift } else { 0.0 }])
    }

    pub fn hypothesis(&self, graph: &Layout<D>, fit: &Fit<Poses<D>>) -> Hypothesis<D> {
        let poses = graph.conform(&fit.estimate).into_owned();
        Hypothesis { kept: graph.marked(&fit.inliers), poses, noise: self.prior.centre }
    }

    /// The odometry alone, with its stretches placed by the clusters that join them.
    pub fn dead_reckoning(&self) -> Hypothesis<D> {
        let kept = self.links.iter().map(cycles::is_step).collect();
        let poses = self.track.iter().map(|reckoning| reckoning.pose).collect();
        let mut hypothesis = Hypothesis { kept, poses, noise: self.prior.centre };
        self.connect(&mut hypothesis, |_| true);
        hypothesis
    }

    /// Joins parts by the largest cluster of rejected links between them. One cluster costs nothing
    /// to fit, and the links that come after it can then be tested. Returns whether it joined any.
    pub fn connect(
        &self,
        hypothesis: &mut Hypothesis<D>,
        is_allowed: impl Fn(usize) -> bool,
    ) -> bool {
        let Hypothesis { kept, poses, .. } = hypothesis;
        let ends = |index: usize| self.links[index].ends();
        let mut partition =
            Partition::new(self.nodes, (0..kept.len()).filter(|&i| kept[i]).map(ends));
        let root = partition.roots();
        let is_open =
            |&index: &usize| root[ends(index).0] != root[ends(index).1] && is_allowed(index);
        let groups = self.agreement.groups.iter();
        let mut clusters: Vec<Vec<usize>> =
            groups.map(|group| group.iter().copied().filter(is_open).collect()).collect();
        clusters.extend((0..kept.len()).filter(is_open).map(|index| vec![index]));
        clusters.retain(|cluster| !cluster.is_empty());
        clusters.sort_by_key(|cluster| {
            (!self.links[cluster[0]].is_odometry(), usize::MAX - cluster.len())
        });
        let mut joining = Vec::new();
        for cluster in clusters {
            let middle = cluster[cluster.len() / 2];
            if partition.join(ends(middle)) {
                joining.push(self.links[middle].clone());
                cluster.into_iter().for_each(|index| kept[index] = true);
            }
        }
        if !joining.is_empty() {
            bridges::join(&root, &joining, poses);
        }
        !joining.is_empty()
    }

    /// The agreeing groups, each split into its kept and its rejected links. A link that is in none
    /// of these, or is alone on its side, is a cluster by itself.
    pub fn clusters(&self, kept: &[bool]) -> Vec<Vec<usize>> {
        let sides = |group: &Vec<usize>| {
            let (kept, rejected) = group.iter().partition(|&&index| kept[index]);
            [kept, rejected]
        };
        self.agreement
            .groups
            .iter()
            .flat_map(sides)
            .filter(|side: &Vec<usize>| side.len() > 1)
            .collect()
    }
}

/// The log-volumes of the relative rotations and translations of two random poses of a map.
#[derive(Clone, Copy)]
pub(super) struct Spread([f64; 2]);

impl Spread {
    /// Over what a link of this kind measures.
    pub fn of_link<const D: usize>(&self, link: &Link<D>) -> f64 {
        let [turn, shift] = link.freedom();
        self.0[0] * turn as f64 / (2 * D - 3) as f64 + self.0[1] * shift as f64 / D as f64
    }

    pub fn of_pose(&self) -> f64 {
        self.0[0] + self.0[1]
    }
}

/// Poses of ground vehicles hardly tilt or climb, and neither do the false closures between them.
fn log_volumes<const D: usize>(poses: &[Pose<D>]) -> [f64; 2] {
    let sample: Vec<Pose<3>> =
        poses.iter().step_by(1 + poses.len() / 256).map(Pose::spatial).collect();
    let middle_of =
        |value: &dyn Fn(&Pose<3>) -> f64| median(&mut sample.iter().map(value).collect::<Vec<_>>());
    let centre = Vector3::from_fn(|axis, _| middle_of(&|pose| pose.translation[axis]));
    // A pose that an absurd link has placed must not count for more than a far one.
    let limit = 4.0 * middle_of(&|pose| (pose.translation - centre).norm());
    let offset = |pose: &Pose<3>| pose.translation - centre;
    let capped = sample
        .iter()
        .map(|pose| if limit > 0.0 { offset(pose).cap_magnitude(limit) } else { offset(pose) });
    let count = sample.len() as f64;
    let mut spreads =
        (capped.map(|v| v * v.transpose()).sum::<Matrix3<f64>>() / count).symmetric_eigenvalues();
    spreads.as_mut_slice().sort_by(|a, b| b.total_cmp(a));
    let width =
        |axis: usize| 0.5 * libm::log(4.0 * PI * spreads[axis].max(0.01 * spreads[0]).max(1e-200));
    let mean = sample.iter().map(|pose| pose.rotation).sum::<Matrix3<f64>>() / count;
    let upright = mean.tr_mul(&mean).symmetric_eigenvalues().max().sqrt();
    let tilts = if D == 2 { 1.0 } else { 4.0 * PI * (1.0 - upright).max(0.02) };
    [libm::log(TAU * tilts), (0..D).map(width).sum()]
}
