//! What is worth a refit. A proposal only saves or costs time: the score decides.

use gnc::Result;
use sesync::{Role, graph};

use super::decisions::Decision;
use super::false_links::squared_misses;
use super::hypothesis::{Change, Hypothesis};
use super::labels::Labels;
use super::model::Model;
use super::refit::{Refitter, Scored};
use super::start::Graduation;

/// If the first start keeps all but this share of the clustered links, no other is tried.
const FEW_LOST: f64 = 0.02;
/// Further starts take only the largest of every so many clusters, which are the likeliest to be true.
const LARGEST_OF: usize = 4;
/// One of them takes this many times the variance, as long loops drift more than short cycles show.
const LOOSER: f64 = 100.0;
/// The best is also refitted from this share of its variance, in case false links inflate that.
const TIGHTER: f64 = 0.1;
/// And at the end from this share, under which a link that missed by one standard deviation misses
/// by six, where the tails end.
const TIGHTEST: f64 = 0.03;
/// A reversal is tried unless it is predicted to lose this many nats.
const HOPELESS: f64 = 12.0;
/// A rejected link is readmitted unless its own fit speaks against it by this many nats, or a hundred
/// to one. That allows for a noise that will grow with those links.
const MISFIT: f64 = 4.6;
/// False links may have inflated a variance that is this many times that of the short cycles.
const SUSPECT_INFLATION: f64 = 2.0;

pub(super) enum Proposal {
    /// The result of the GNC loop.
    Start(Graduation),
    /// The best so far, with the variances of its noise multiplied.
    Rescaled(f64),
    /// The best so far, with this decision reversed and held so.
    Reversal(Decision),
    /// The best so far, with these rejected links kept.
    Readmission(Vec<usize>),
    /// The best so far, with the labels of an earlier rival, which are held.
    Rival(Change),
}

impl Proposal {
    /// The hypothesis to refit. `None` if it has been refitted, or `best` has come to be the same.
    pub fn hypothesis<const D: usize>(
        &self,
        best: &Hypothesis<D>,
        refitter: &mut Refitter<'_, D>,
    ) -> Result<Option<Hypothesis<D>>> {
        let model = refitter.model;
        let mut proposed = best.clone();
        match self {
            Self::Start(run) => {
                proposed = refitter.graduate(run)?;
                if refitter.has_repeated_a_start() {
                    return Ok(None);
                }
            }
            Self::Rescaled(factor) => {
                proposed.noise = model.prior.clamped(&best.noise.times(*factor));
                return Ok(Some(proposed));
            }
            Self::Reversal(decision) => proposed.set(&decision.links, !decision.is_kept),
            Self::Readmission(links) => proposed.set(links, true),
            Self::Rival(change) => proposed.change(change),
        }
        Ok((proposed.kept != best.kept).then_some(proposed))
    }

    /// Whether it would keep one of these links, which are sorted, or drop links that could stand in
    /// their way. A rival is always of concern.
    pub fn concerns(&self, links: &[usize]) -> bool {
        let is_listed = |link: &usize| links.binary_search(link).is_ok();
        match self {
            Self::Reversal(decision) => decision.is_kept || decision.links.iter().any(is_listed),
            Self::Rival(_) => true,
            _ => false,
        }
    }

    /// Whether there is a sign that it gives another map with a score near the best.
    pub fn is_urgent<const D: usize>(&self, model: &Model<D>, best: &Scored<D>) -> bool {
        let Hypothesis { noise, poses, .. } = &best.hypothesis;
        match self {
            Self::Start(_) | Self::Rival(_) => true,
            Self::Readmission(_) => false,
            Self::Rescaled(_) => {
                !model.is_noise_measured || model.prior.inflation(noise) > SUSPECT_INFLATION
            }
            Self::Reversal(decision) if decision.is_bridge => true,
            Self::Reversal(Decision { is_kept: true, gain, test, .. }) => {
                *gain > -HOPELESS && model.spread.is_gross(test.misses)
            }
            Self::Reversal(Decision { links, hoped_gain, .. }) => {
                let link = &model.links[links[0]];
                let is_hopeful = *hoped_gain > -HOPELESS || links.len() > 1 || link.is_odometry();
                is_hopeful && model.spread.is_gross(squared_misses(link, poses))
            }
        }
    }

    /// The links whose labels the refit may not change, in order.
    pub fn held(&self) -> Vec<usize> {
        let mut held = match self {
            Self::Reversal(decision) => decision.links.clone(),
            Self::Rival(change) => [&change.added[..], &change.dropped].concat(),
            _ => Vec::new(),
        };
        held.sort_unstable();
        held
    }
}

/// The GNC loop under the tight noise of the short cycles. Dead reckoning says nothing of where the
/// world is, so with priors it begins at least squares.
pub(super) fn first_start<const D: usize>(model: &Model<D>) -> Graduation {
    Graduation { share: 1, is_from_odometry: model.world.is_none(), noise: model.prior.centre }
}

/// What is proposed once, after the first start has given `best`.
pub(super) fn starts<const D: usize>(model: &Model<D>, best: &Scored<D>) -> Vec<Proposal> {
    let first = first_start(model);
    let clustered = model.closing_clusters().concat();
    let lost = clustered.iter().filter(|&&link| !best.hypothesis.kept[link]).count();
    let mut starts = Vec::new();
    if !model.is_noise_measured || lost as f64 >= FEW_LOST * clustered.len() as f64 {
        let largest = Graduation { share: LARGEST_OF, ..first };
        if clustered.iter().any(|&link| model.links[link].role != Role::Prior) {
            starts.push(largest);
        }
        starts
            .push(Graduation { noise: model.prior.clamped(&first.noise.times(LOOSER)), ..largest });
    }
    starts.into_iter().map(Proposal::Start).chain([Proposal::Rescaled(TIGHTER)]).collect()
}

/// What is proposed once, after the reversals.
pub(super) const LAST: Proposal = Proposal::Rescaled(TIGHTEST);

/// The reversals that could give another map with a score near the best, the likeliest first.
pub(super) fn reversals<const D: usize>(model: &Model<D>, best: &Scored<D>) -> Vec<Proposal> {
    // Whatever a rejected link claims, it fits if a step of the odometry is cut for it.
    let best_cut = best_cut(model, best);
    let contests = Contests::new(model, best);
    let hope = |decision: &Decision| match decision.is_kept {
        false if contests.outnumbers_kept_sightings(decision) => Some(0.0),
        _ if decision.is_firm::<D>() => None,
        true if decision.is_bridge => contests.hope(decision),
        true => Some(decision.gain),
        false if model.links[decision.links[0]].is_odometry() => Some(0.0),
        false => Some(decision.hoped_gain.max(decision.prior_gain + best_cut)),
    };
    let hoped = best.decisions.iter().filter_map(|decision| Some((hope(decision)?, decision)));
    let mut doubtful: Vec<(f64, &Decision)> = hoped.filter(|&(hope, _)| hope > -HOPELESS).collect();
    doubtful.sort_by(|a, b| b.0.total_cmp(&a.0));
    let reversals = doubtful.into_iter().map(|(_, decision)| Proposal::Reversal(decision.clone()));
    readmission(model, best).into_iter().chain(reversals).collect()
}

/// The rejected links that agree with the map, and that little but the prior on the labels keeps out.
/// Each is suspect because the others are rejected, so they can return only together.
fn readmission<const D: usize>(model: &Model<D>, best: &Scored<D>) -> Option<Proposal> {
    let labels = Labels::new(model, &best.hypothesis.kept);
    let fitting = |decision: &Decision| match decision.links[..] {
        [link] if !decision.is_kept && !model.links[link].is_odometry() => {
            let gain = decision.gain.max(decision.hoped_gain);
            let misses = squared_misses(&model.links[link], &best.hypothesis.poses);
            let fits = gain - labels.log_odds(model, &[link], false) > -MISFIT;
            (fits && !model.spread.is_gross(misses)).then_some(link)
        }
        _ => None,
    };
    let links: Vec<usize> = best.decisions.iter().filter_map(fitting).collect();
    (links.len() > 1).then_some(Proposal::Readmission(links))
}

/// The most that the priors would give for rejecting one step of the odometry.
fn best_cut<const D: usize>(model: &Model<D>, best: &Scored<D>) -> f64 {
    let kept = &best.hypothesis.kept;
    let is_kept_step = |link: &usize| kept[*link] && model.links[*link].is_odometry();
    let decided = best.decisions.iter().filter(|decision| is_kept_step(&decision.links[0]));
    // A smooth step has no decision, and its motion gives nothing.
    let labels = Labels::new(model, kept);
    let of_smooth =
        |link: usize| -labels.log_odds(model, &[link], true) - model.known[link].step.confirmation;
    let is_smooth = |link: &usize| model.known[*link].step.is_smooth;
    let smooth = (0..kept.len()).filter(is_kept_step).filter(is_smooth).map(of_smooth);
    decided.map(|decision| decision.prior_gain).chain(smooth).fold(f64::MIN, f64::max)
}

/// Which bridges of a hypothesis rejected links could replace.
pub(super) struct Contests<'a, const D: usize> {
    model: &'a Model<D>,
    kept: &'a [bool],
    /// The bridges of the whole graph, which nothing could.
    is_sole_link: Vec<bool>,
    /// For each landmark, the size of the largest cluster of its kept sightings.
    support: Vec<usize>,
}

impl<'a, const D: usize> Contests<'a, D> {
    pub fn new(model: &'a Model<D>, best: &'a Scored<D>) -> Self {
        let is_sole_link = graph::bridges(model.nodes, &model.links, |_| true);
        let kept = &best.hypothesis.kept;
        let mut support = vec![0; model.nodes];
        for (index, link) in model.links.iter().enumerate() {
            if kept[index] && link.role == Role::Sighting {
                support[link.to] = support[link.to].max(model.known[index].cluster_size);
            }
        }
        Self { model, kept, is_sole_link, support }
    }

    /// Whether rejected sightings have a better claim to place their landmark than the kept ones.
    fn outnumbers_kept_sightings(&self, rejected: &Decision) -> bool {
        let first = rejected.links[0];
        let link = &self.model.links[first];
        let size = self.model.known[first].cluster_size;
        link.role == Role::Sighting && size > self.support[link.to]
    }

    pub fn is_contested(&self, bridge: &Decision) -> bool {
        self.hope(bridge).is_some()
    }

    /// What the score might gain if another link took its place. `None` if none could.
    fn hope(&self, bridge: &Decision) -> Option<f64> {
        let model = self.model;
        let first = bridge.links[0];
        match model.links[first].role {
            // The map does not rest on where a landmark is that it saw once.
            Role::Sighting => None,
            _ if bridge.links.len() == 1 && self.is_sole_link[first] => None,
            Role::Odometry => Some(bridge.gain),
            _ => {
                let is_other =
                    |index: usize| self.kept[index] && bridge.links.binary_search(&index).is_err();
                let root = graph::parts(model.nodes, &model.links, is_other);
                let crosses =
                    |index: usize| root[model.links[index].from] != root[model.links[index].to];
                (0..self.kept.len())
                    .any(|index| !self.kept[index] && crosses(index))
                    .then_some(f64::MAX)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use sesync::Pose;

    use super::*;
    use crate::search::testing::{Circle, link_between};

    /// The starts that follow the first, with many false closures and some false runs.
    fn further_starts(runs: u64) -> usize {
        let mut circle = Circle::new(6000, 0.02);
        (0..600).for_each(|from| circle.measure(from, from + 120, 1.0));
        circle.spoil(3000, 6000);
        for (from, to) in (0..runs).map(|run| (50 + 100 * run, 900 + 47 * run)) {
            for step in 0..3 {
                let pose = Circle::truth(from + step, from)
                    * Pose::planar(1.0, 1.0, 1.0)
                    * Circle::truth(to, to + step);
                circle.claim(from + step, to + step, pose);
            }
        }
        let (model, is_cancelled) = (circle.model().thinned().model, &mut || false);
        let mut refitter = Refitter::new(&model, is_cancelled);
        let first = refitter.graduate(&first_start(&model)).unwrap();
        let best = refitter.refit(first, &[], f64::MIN).unwrap();
        starts(&model, &best)
            .iter()
            .filter(|proposal| matches!(proposal, Proposal::Start(_)))
            .count()
    }

    #[test]
    fn false_runs_call_for_further_starts_and_pairs_that_agree_by_luck_do_not() {
        assert_eq!(further_starts(0), 0);
        assert_eq!(further_starts(5), 2);
    }

    #[test]
    fn the_lone_closures_that_fit_are_proposed_together() {
        let mut circle = Circle::new(1200, 0.002);
        let ends = [(0, 400), (150, 1100), (600, 900)];
        ends.iter().for_each(|&(from, to)| circle.measure(from as u64, to as u64, 1.0));
        circle.spoil(100, 1200);
        let (model, is_cancelled) = (circle.model(), &mut || false);
        let none =
            Refitter::new(&model, is_cancelled).round(model.dead_reckoning(), |_| false).unwrap().0;
        let Some(Proposal::Readmission(links)) = reversals(&model, &none).into_iter().next() else {
            panic!("no readmission");
        };
        assert!(ends.iter().all(|&ends| links.contains(&link_between(&model, ends))));
        assert!(links.len() <= 6, "{links:?}");
    }
}
