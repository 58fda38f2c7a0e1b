//! What the search would make of one more link.

use std::collections::VecDeque;
use std::sync::Arc;

use sesync::{Link, Pose, Role};

use super::map::{Map, Weighted};
use crate::search::ascent::CONVINCING;
use crate::search::cycles::Cycles;
use crate::search::dependence::Dependence;
use crate::search::false_links::FalseLinks;
use crate::search::hypothesis::Hypothesis;
use crate::search::labels::Labels;
use crate::search::model::Model;
use crate::search::noise::{Noise, ROTATION, TRANSLATION};
use crate::search::samples::Test;
use crate::search::spread::Spread;
use crate::search::tails::Tails;
use crate::search::track::{Track, is_step};

/// A new link joins the cluster of one of so many links before it, within so many steps of odometry.
const RECENT_LINKS: usize = 64;
const MOST_STEPS: usize = 24;
/// A link can reshape the map if it misses by this share of the spread. Maps count as different from
/// about that distance on.
const RESHAPING: f64 = 0.03;
/// A prediction can be off by a few nats, so a link that it rejects by fewer than these is tried.
const CLOSE_CALL: f64 = 6.0;

/// How soon the search should look at a link, in rising order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Doubt {
    /// Its label is clear, or could not change the map.
    None,
    /// It is false under the present map, but could be true under another.
    Slight,
    /// It would reshape the map, and its odds are too close to call.
    Serious,
    /// It must be taken, but the map has no node for one of its ends or contradicts it.
    Pressing,
}

pub(crate) struct Judgement {
    pub is_kept: bool,
    /// What heavy tails make of its information.
    pub weight: f64,
    /// Whether the map with it is far from the map without it.
    pub reshapes: bool,
    pub doubt: Doubt,
}

/// The terms of the score that a new link enters.
pub(crate) struct Forecast<const D: usize> {
    pub noise: Noise,
    dependence: Dependence,
    spread: Arc<Spread<D>>,
    false_links: FalseLinks,
    labels: Labels,
    /// The size of the largest cluster that was rejected whole.
    largest_false_cluster: usize,
    track: Track<D>,
    /// The latest first, odometry aside.
    recent: VecDeque<Recent<D>>,
}

struct Recent<const D: usize> {
    link: Link<D>,
    cluster_size: usize,
    is_kept: bool,
}

impl<const D: usize> Forecast<D> {
    /// `arrivals` lists links of the model, the latest first.
    pub fn new(
        model: Model<D>,
        best: &Hypothesis<D>,
        arrivals: impl Iterator<Item = usize>,
    ) -> Self {
        let is_scored_false = |&link: &usize| !best.kept[link] && model.is_representative(link);
        let rejected = (0..best.kept.len()).filter(is_scored_false).map(|link| (link, 0.0));
        let is_false = |cluster: &&Vec<usize>| !cluster.iter().any(|&link| best.kept[link]);
        let false_clusters = model.clusters.iter().filter(is_false);
        let as_recent = |link: usize| Recent {
            link: model.links[link].clone(),
            cluster_size: model.known[link].cluster_size,
            is_kept: best.kept[link],
        };
        let recent = arrivals.filter(|&link| !model.links[link].is_odometry());
        Self {
            noise: best.noise,
            dependence: model.dependence,
            false_links: FalseLinks::new(&model, &best.poses, rejected),
            labels: Labels::new(&model, &best.kept),
            recent: recent.take(RECENT_LINKS).map(as_recent).collect(),
            largest_false_cluster: false_clusters.map(Vec::len).max().unwrap_or(1),
            spread: model.spread,
            track: Arc::unwrap_or_clone(model.track),
        }
    }

    /// The angle by which a body turns that nothing holds.
    pub fn free_angle(&self) -> f64 {
        self.spread.radii[ROTATION]
    }

    /// `weight` is what heavy tails make of its information.
    pub fn weighted(&self, link: &Link<D>, weight: f64) -> Weighted<D> {
        Weighted { stated: link.clone(), standardised: self.noise.applied_to(link, weight) }
    }

    /// Notes the link that places a new node.
    pub fn extend(&mut self, link: &Link<D>) {
        self.track.push(Some(link).filter(|link| is_step(link)));
        if !link.is_odometry() {
            self.remember(Recent { link: link.clone(), cluster_size: 1, is_kept: true });
        }
    }

    /// Judges a link between two nodes of the map. `None` if it cannot be tested.
    pub fn judge(&mut self, link: &Link<D>, map: &Map<D>) -> Option<Judgement> {
        let neighbour = self.neighbour(link);
        let cluster_size = 1 + neighbour.map_or(0, |neighbour| neighbour.cluster_size);
        let follows_kept = neighbour.is_some_and(|neighbour| neighbour.is_kept);
        let test = map.test(&self.noise.applied_to(link, 1.0))?;
        let log_odds = self.labels.log_odds_of_new(link.role, cluster_size);
        let prior_gain = log_odds - self.false_links.log_ratio(link, test.misses, test.leverage);
        let gain_under = |tails: Tails| prior_gain + test.log_ratio(link, tails, &self.spread);
        let tails = Tails::of_link(link.role);
        let is_run = cluster_size > 1;
        let gain = gain_under(tails);
        // As in the search, the odometry may give way to a run however firmly it seems to hold.
        let hoped_gain = if is_run { gain_under(Tails::of_chain(usize::MAX)) } else { gain };
        let could_bend = is_run || !test.is_firm::<D>();
        // A kept link that it agrees with has already shaped the map there.
        let reshapes = could_bend && !follows_kept && self.misses_by_far(link, &test);
        let is_hopeful = hoped_gain > -CLOSE_CALL || cluster_size > self.largest_false_cluster;
        let doubt = match gain {
            _ if !reshapes || gain > CONVINCING => Doubt::None,
            _ if gain > -CONVINCING && link.role != Role::Sighting => Doubt::Serious,
            _ if is_hopeful => Doubt::Slight,
            _ => Doubt::None,
        };
        let weight = tails.weight(test.rise, Pose::<D>::FREEDOM as f64).min(1.0);
        let is_kept = gain > 0.0;
        self.remember(Recent { link: link.clone(), cluster_size, is_kept });
        Some(Judgement { is_kept, weight, reshapes, doubt })
    }

    fn misses_by_far(&self, link: &Link<D>, test: &Test) -> bool {
        let part = if link.tau > 0.0 { TRANSLATION } else { ROTATION };
        test.misses[part] > (RESHAPING * self.spread.radii[part]).powi(2)
    }

    /// The latest link that would be in one cluster with this one.
    fn neighbour(&self, link: &Link<D>) -> Option<&Recent<D>> {
        let mut pair = [link.clone(), link.clone()];
        self.recent.iter().find(|earlier| {
            pair[0].clone_from(&earlier.link);
            let cycle = Cycles { links: &pair, track: &self.track }.between(0, 1, MOST_STEPS);
            cycle.is_some_and(|cycle| self.dependence.is_shown_by(&cycle, &self.spread))
        })
    }

    fn remember(&mut self, latest: Recent<D>) {
        self.recent.truncate(RECENT_LINKS - 1);
        self.recent.push_front(latest);
    }
}
