//! What stays the same during a search: the links, and all that is known before any solve.

use std::sync::Arc;

use sesync::graph::Partition;
use sesync::{Link, Role, bridges};

use super::clusters::Clusters;
use super::cycles::{Cycle, Cycles};
use super::dependence::{Dependence, may_miss_by_a_step};
use super::hypothesis::Hypothesis;
use super::motion::Motion;
use super::noise::{NoisePrior, PARTS, TRANSLATION};
use super::spread::Spread;
use super::steps::{self, Step};
use super::track::{Track, is_step, quantile};
use super::{first_noise, inversion};
use crate::layout::Layout;

/// A cycle with this cost, or about 30 standard deviations, has a false link whatever the tails.
const CONTRADICTION: f64 = 1000.0;
/// Beyond this [size](Model::size), ten rounds of the search take a few seconds.
const LARGE: usize = 30_000;

pub(crate) struct Model<const D: usize> {
    pub(super) nodes: usize,
    /// The first so many nodes are poses.
    pub(super) pose_count: usize,
    /// The node that priors are measured from.
    pub(super) world: Option<usize>,
    /// Sorted by their ends.
    pub(super) links: Arc<Vec<Link<D>>>,
    /// For each link.
    pub(super) known: Vec<Known>,
    pub(super) dependence: Dependence,
    /// The links of each cluster, in order, the largest cluster first.
    pub(super) clusters: Vec<Vec<usize>>,
    /// The share of the links, odometry aside, that miss by far in all their short cycles.
    pub(super) contradicted_share: f64,
    pub(super) lost_steps: usize,
    pub prior: NoisePrior,
    /// Whether short cycles have measured the noise of the odometry.
    pub(super) is_noise_measured: bool,
    /// Whether short cycles close far better when the closures are inverted.
    pub are_closures_inverted: bool,
    pub(super) track: Arc<Track<D>>,
    pub(super) spread: Arc<Spread<D>>,
}

/// What is known of one link.
#[derive(Clone, Copy)]
pub(super) struct Known {
    /// Whether only overwhelming evidence rejects it.
    pub is_trusted: bool,
    /// The link that is scored in its place, which may be itself.
    pub representative: usize,
    /// Followers included.
    pub cluster_size: usize,
    /// How many short cycles it surely closes.
    pub closed_cycles: usize,
    pub step: Step,
}

/// The model of the representatives alone.
pub(super) struct Thinned<const D: usize> {
    pub model: Model<D>,
    /// The index of each of its links in the whole model.
    pub sources: Vec<usize>,
}

impl<const D: usize> Model<D> {
    /// `links` are those of the layout under the user's weights, and `bound` is the user's.
    pub fn new(
        layout: &Layout<D>,
        links: Arc<Vec<Link<D>>>,
        trusted: &[bool],
        bound: Option<f64>,
    ) -> Self {
        let nodes = layout.nodes();
        let track = Track::new(nodes, &links);
        let length = typical_length(&links, layout.world());
        let alone = |(link, &is_trusted)| Known {
            is_trusted,
            representative: link,
            cluster_size: 1,
            closed_cycles: 0,
            step: Step::default(),
        };
        let mut model = Self {
            nodes,
            pose_count: layout.ids.len(),
            world: layout.world(),
            known: trusted.iter().enumerate().map(alone).collect(),
            dependence: Dependence::default(),
            clusters: Vec::new(),
            contradicted_share: 0.0,
            lost_steps: steps::count_lost(&track, &layout.ids),
            prior: NoisePrior::new(&links, &track, length * (nodes as f64).sqrt(), bound),
            is_noise_measured: false,
            are_closures_inverted: false,
            spread: Arc::default(),
            links,
            track: Arc::new(track),
        };
        let poses = model.dead_reckoning().poses;
        model.spread = Arc::new(Spread::new(&model.links, &poses[..model.pose_count], length));
        let cycles = model.measure_noise();
        model.are_closures_inverted =
            inversion::is_likely(&model.cycles(), &cycles, &model.prior.floor);
        model.contradicted_share = model.share_contradicted_by(&cycles);
        let closes = |cycle: &&Cycle| cycle.closes(&model.prior.centre, &model.spread);
        let (closed, open): (Vec<&Cycle>, Vec<&Cycle>) = cycles.iter().partition(closes);
        let mut steps =
            steps::assess(&model.links, model.motion(), &closed, &model.prior.centre, length);
        layout.links_of(&layout.skips).into_iter().for_each(|link| steps[link].is_jump = true);
        let is_jump_to = steps::jumps_by_node(nodes, &model.links, &steps);
        model.known.iter_mut().zip(steps).for_each(|(known, step)| known.step = step);
        model.find_clusters(closed, open, &is_jump_to);
        model
    }

    /// Centres the prior of the noise on what the short cycles show, and returns them.
    fn measure_noise(&mut self) -> Vec<Cycle> {
        let finder = self.cycles();
        let by_role = [
            (Role::Closure, finder.of_closures(), finder.squared_range(Role::Closure)),
            (Role::Sighting, finder.of_sightings(), finder.squared_range(Role::Sighting)),
            (Role::Prior, finder.of_fixes(), self.spread.radii[TRANSLATION].powi(2)),
        ];
        let prior = &mut self.prior;
        let mut measured = Vec::new();
        for (role, cycles, squared_range) in &by_role {
            let Some(noise) = first_noise::measure(cycles, &self.spread, *squared_range, prior)
            else {
                continue;
            };
            prior.centre[*role] = noise[*role];
            // Every cycle walks along the odometry, and the first role to measure it does so best.
            if measured.is_empty() {
                prior.centre[Role::Odometry] = noise[Role::Odometry];
                prior.centre[Role::Closure] = noise[Role::Closure];
            }
            measured.extend([*role, Role::Odometry]);
        }
        self.is_noise_measured = !measured.is_empty();
        for role in measured {
            prior.plausible[role] =
                PARTS.map(|part| prior.centre[role][part].max(prior.stated[role][part]));
        }
        // Those of the closures are most of the memory of a large model, and are not copied.
        let [(_, mut all, _), others @ ..] = by_role;
        all.extend(others.into_iter().flat_map(|(_, cycles, _)| cycles));
        all
    }

    fn share_contradicted_by(&self, cycles: &[Cycle]) -> f64 {
        let mut is_contradicted: Vec<Option<bool>> = vec![None; self.links.len()];
        for cycle in cycles {
            let misses = self.spread.is_gross(cycle.errors)
                && cycle.cost(&self.prior.centre) > CONTRADICTION;
            for link in [cycle.first, cycle.second] {
                *is_contradicted[link].get_or_insert(true) &= misses;
            }
        }
        let contradicted = is_contradicted.iter().filter(|&&state| state == Some(true)).count();
        contradicted as f64
            / self.links.iter().filter(|link| !link.is_odometry()).count().max(1) as f64
    }

    fn find_clusters(&mut self, closed: Vec<&Cycle>, open: Vec<&Cycle>, is_jump_to: &[bool]) {
        self.dependence = Dependence::new(
            &self.cycles(),
            self.pose_count,
            self.prior.centre,
            self.is_noise_measured,
        );
        let closed_cycles = self.dependence.count_closed(self.links.len(), &closed, &self.spread);
        let is_tie = |cycle: &&Cycle| {
            self.dependence.is_near_miss(cycle, &self.spread)
                && !may_miss_by_a_step(cycle, &closed_cycles, is_jump_to)
        };
        let dependent: Vec<&Cycle> =
            closed.into_iter().chain(open.into_iter().filter(is_tie)).collect();
        let mut clusters = Clusters::new(&self.links, &dependent, &closed_cycles);
        // Cycles that are too few to measure the noise cannot show that distant links share errors.
        if !self.is_noise_measured {
            clusters.keep_representatives_near(&self.links);
        }
        for cluster in &clusters.members {
            for &link in cluster {
                let known = &mut self.known[link];
                known.cluster_size = cluster.len();
                known.closed_cycles = closed_cycles[link];
                known.representative =
                    if known.is_trusted { link } else { clusters.representative[link] };
            }
        }
        self.clusters = clusters.members;
    }

    fn cycles(&self) -> Cycles<'_, D> {
        Cycles { links: &self.links, track: &self.track }
    }

    pub(super) fn motion(&self) -> Motion<'_, D> {
        Motion { track: &self.track, spread: &self.spread }
    }

    /// The number of links in a plane that cost as much as its own.
    pub(super) fn size(&self) -> usize {
        self.links.len().max(1) * (D - 1).pow(2)
    }

    /// Whether the search gives up some of its care for time.
    pub(super) fn is_large(&self) -> bool {
        self.size() > LARGE
    }

    pub(super) fn is_representative(&self, link: usize) -> bool {
        self.known[link].representative == link
    }

    pub(super) fn thinned(&self) -> Thinned<D> {
        let sources: Vec<usize> =
            (0..self.links.len()).filter(|&link| self.is_representative(link)).collect();
        let scored = |cluster: &Vec<usize>| {
            cluster.iter().filter_map(|link| sources.binary_search(link).ok()).collect()
        };
        let known = |(index, &source): (usize, &usize)| Known {
            representative: index,
            ..self.known[source]
        };
        let model = Self {
            links: Arc::new(sources.iter().map(|&link| self.links[link].clone()).collect()),
            known: sources.iter().enumerate().map(known).collect(),
            clusters: self.clusters.iter().map(scored).collect(),
            prior: self.prior.clone(),
            track: Arc::clone(&self.track),
            spread: Arc::clone(&self.spread),
            ..*self
        };
        Thinned { model, sources }
    }

    /// The links that these links of the thinned model represent.
    pub(super) fn with_followers(&self, thinned: &Thinned<D>, links: &[usize]) -> Vec<usize> {
        let mut is_chosen = vec![false; self.links.len()];
        links.iter().for_each(|&link| is_chosen[thinned.sources[link]] = true);
        (0..self.links.len()).filter(|&link| is_chosen[self.known[link].representative]).collect()
    }

    /// The links of the thinned model that represent these, in order.
    pub(super) fn representatives_of(&self, thinned: &Thinned<D>, links: &[usize]) -> Vec<usize> {
        let mut is_chosen = vec![false; self.links.len()];
        links.iter().for_each(|&link| is_chosen[self.known[link].representative] = true);
        (0..thinned.sources.len()).filter(|&link| is_chosen[thinned.sources[link]]).collect()
    }

    /// The odometry alone, with its stretches placed by the clusters that join them.
    pub(super) fn dead_reckoning(&self) -> Hypothesis<D> {
        let poses = self.track.nodes.iter().map(|reckoning| reckoning.pose).collect();
        let kept = self.links.iter().map(is_step).collect();
        let mut hypothesis = Hypothesis::new(kept, poses, self.prior.centre);
        self.connect(&mut hypothesis, &[]);
        hypothesis
    }

    /// The links of each cluster that close a short cycle, if it has any. They are the likeliest to be true.
    pub(super) fn closing_clusters(&self) -> Vec<Vec<usize>> {
        let closing = |cluster: &Vec<usize>| -> Vec<usize> {
            cluster.iter().copied().filter(|&link| self.known[link].closed_cycles > 0).collect()
        };
        self.clusters.iter().map(closing).filter(|links| !links.is_empty()).collect()
    }

    /// The sets of two or more scored links of one cluster that share their label.
    pub(super) fn runs(&self, kept: &[bool]) -> Vec<Vec<usize>> {
        let sides = |cluster: &Vec<usize>| {
            <[Vec<usize>; 2]>::from(cluster.iter().partition(|&&link| kept[link]))
        };
        self.clusters
            .iter()
            .filter(|cluster| cluster.len() > 1)
            .flat_map(sides)
            .filter(|run| run.len() > 1)
            .collect()
    }

    /// Joins parts by the likeliest rejected link between them, which costs nothing to fit and lets
    /// the others be tested. The links to `avoid`, which are sorted, are the last resort.
    pub(super) fn connect(&self, hypothesis: &mut Hypothesis<D>, avoid: &[usize]) {
        let ends = |index: usize| self.links[index].ends();
        let kept = (0..self.links.len()).filter(|&index| hypothesis.kept[index]);
        let mut partition = Partition::new(self.nodes, kept.map(ends));
        let root = partition.roots();
        let crosses = |&index: &usize| root[ends(index).0] != root[ends(index).1];
        let mut crossing: Vec<usize> = (0..self.links.len()).filter(crosses).collect();
        crossing.sort_by_key(|index| {
            let is_avoided = avoid.binary_search(index).is_ok();
            let known = &self.known[*index];
            (is_avoided, !known.is_trusted, std::cmp::Reverse(known.cluster_size))
        });
        crossing.retain(|&index| partition.join(ends(index)));
        if !crossing.is_empty() {
            hypothesis.set(&crossing, true);
            let joining: Vec<Link<D>> =
                crossing.iter().map(|&index| self.links[index].clone()).collect();
            bridges::join(&root, &joining, &mut hypothesis.poses);
        }
    }
}

/// The median length of the links, but for those from the world.
fn typical_length<const D: usize>(links: &[Link<D>], world: Option<usize>) -> f64 {
    let relative = links.iter().filter(|link| Some(link.from) != world);
    let lengths = relative.map(|link| link.pose.translation.norm());
    quantile(lengths.filter(|&length| length > 0.0), 0.5).unwrap_or(1.0)
}
