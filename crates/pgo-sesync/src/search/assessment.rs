//! What the model says of a hypothesis: its probability, and the odds of each of its decisions.

use std::collections::HashMap;
use std::f64::consts::TAU;

use rayon::prelude::*;
use sesync::Link;
use sesync::graph::{self, part_count};

use super::cycles;
use super::labels::Labels;
use super::leave_one_out::LeaveOneOut;
use super::model::{Hypothesis, Model};
use super::noise::{ByClass, Noise, unit_bound};
use super::samples::Test;
use super::tails::Tails;
use crate::{Pose, Role};

/// Log-odds that leave little doubt.
pub(super) const DECIDED: f64 = 8.0;
/// From this leverage on, a closure decides the shape of the map.
const HIGH_LEVERAGE: f64 = 5.0;

/// The decision on one link, or on the links of a cluster.
pub(crate) struct Decision {
    pub members: Vec<usize>,
    pub is_kept: bool,
    pub test: Test,
    /// Whether they are kept, and nothing else in the graph bears on them.
    pub is_bridge: bool,
    /// The logarithm of their likelihood if true, over that if false.
    pub log_ratio: f64,
    /// The log-odds that they are true.
    pub log_odds: f64,
}

impl Decision {
    pub fn shapes_the_map(&self) -> bool {
        self.test.leverage > HIGH_LEVERAGE
    }

    /// Whether it is one link, in a place that the others hold about as well as it does.
    pub fn is_firm<const D: usize>(&self) -> bool {
        self.members.len() == 1 && self.test.leverage < 0.75 * D as f64
    }
}

pub(crate) struct Assessment<const D: usize> {
    pub hypothesis: Hypothesis<D>,
    /// Those on links that can be rejected.
    pub decisions: Vec<Decision>,
    /// The one on the trusted link that raises the cost most.
    pub worst_trusted: Option<Decision>,
    /// The noise that its residuals show.
    pub estimated: Noise,
    /// The cost in units of the hypothesis's noise, and what it should be.
    pub cost: f64,
    pub redundancy: f64,
    /// What fitting its noise again would add to the log-posterior.
    pub gain_from_noise: f64,
    /// The logarithm of its posterior probability, up to a constant, if each false link were random.
    log_posterior: f64,
    /// The false links that are not, since they follow another in a cluster.
    false_followers: Vec<usize>,
}

impl<const D: usize> Assessment<D> {
    /// The log-odds of this hypothesis against another.
    ///
    /// How closely closures agree says nothing of whether they are true. So false clusters are
    /// judged under one noise on both sides, and cannot make a case for a smaller one.
    pub fn log_odds_against(&self, other: &Self, model: &Model<D>) -> f64 {
        let classes = || {
            [self, other].into_iter().flat_map(|side| &side.estimated.0[..=Role::Closure as usize])
        };
        let noise = [0, 1].map(|part| classes().fold(0.0, |widest, class| class[part].max(widest)));
        let tails = Tails::of_unit_variance(cycles::DEGREES, Pose::<D>::FREEDOM);
        let following = |&index: &usize| {
            let density = model.agreement.log_density::<D>(index, noise, &tails);
            density.map_or(0.0, |density| {
                (density + model.spread.of_link(&model.links[index])).max(0.0)
            })
        };
        let total = |side: &Self| {
            side.log_posterior + side.false_followers.iter().map(following).sum::<f64>()
        };
        total(self) - total(other)
    }
}

/// `links` carry the noise of the hypothesis, and `analysis` is of its poses.
pub(super) fn assess<const D: usize>(
    model: &Model<D>,
    hypothesis: &Hypothesis<D>,
    links: &[Link<D>],
    analysis: &LeaveOneOut<'_, D>,
) -> Assessment<D> {
    let Hypothesis { kept, poses, noise } = hypothesis;
    let test = |index: usize| match kept[index] {
        true => analysis.test_with_redundancy(index),
        false => (analysis.test(&[index]), [0.0; 2]),
    };
    let singles: Vec<_> = (0..links.len()).into_par_iter().with_min_len(1024).map(test).collect();
    let (mut costs, mut redundancies) = (ByClass::default(), ByClass::default());
    for index in (0..links.len()).filter(|&i| kept[i] && links[i].role != Role::Constraint) {
        let (link, [turn, shift]) = (&model.links[index], links[index].squared_errors(poses));
        for (part, cost) in [link.kappa * turn, link.tau * shift].into_iter().enumerate() {
            costs[link.role as usize][part] += cost;
            redundancies[link.role as usize][part] += singles[index].1[part];
        }
    }
    let estimated = model.prior.estimate(&costs, &redundancies);
    let cost_under = |noise: &Noise| {
        costs.as_flattened().iter().zip(noise.0.as_flattened()).map(|(c, v)| c / v).sum::<f64>()
    };
    let redundancy: f64 = redundancies.as_flattened().iter().sum();

    let clusters = model.clusters(kept);
    let labels = Labels::new(links, kept, &clusters);
    let is_open = |index: &usize| !model.trusted[*index];
    let is_bridge = graph::bridges(model.nodes, links, |index| kept[index]);
    let tested = |index: usize| singles[index].0.filter(|_| kept[index] && !is_bridge[index]);
    let closures = || {
        (0..links.len())
            .filter(|&i| kept[i] && !matches!(links[i].role, Role::Odometry | Role::Constraint))
    };
    let populations = [Role::Closure, Role::Prior, Role::Sighting].map(|role| {
        let own = || (0..links.len()).filter(|&index| links[index].role == role);
        let missed = own().filter(|&index| !kept[index]).filter_map(|index| singles[index].0);
        Population::new(
            own().filter_map(|i| Some((tested(i)?.rise, links[i].freedom().iter().sum()))),
            missed,
        )
    });
    // Odometry is seldom checked on its own, so it borrows the tails of the closures.
    let population = |link: &Link<D>| &populations[(link.role as usize).clamp(1, 3) - 1];
    let spread = model.spread_of(poses);
    let mut joins = vec![false; links.len()];
    for group in model.agreement.groups.iter() {
        let count = group.iter().filter(|&&index| kept[index]).count();
        group.iter().for_each(|&index| joins[index] = count > usize::from(kept[index]));
    }
    let mut known = HashMap::new();
    let mut decide = |members: Vec<usize>, test: Test, is_bridge: bool| {
        let (link, size, is_kept) = (&links[members[0]], members.len(), kept[members[0]]);
        let (joins, freedom) =
            (joins[members[0]] && (size == 1 || !is_kept), link.freedom().iter().sum());
        let key = (link.role as usize, size, is_kept, joins, freedom);
        let &mut (own, drift, prior) = known.entry(key).or_insert_with(|| {
            // Drift sums many errors, so its tails are lighter; but a scale from few cycles is uncertain.
            let tails = population(link).tails;
            let degrees = tails.degrees.max(4.0).min(redundancy.round() + 6.0);
            let drift = Tails::of_unit_variance(degrees * size.min(2) as f64, freedom);
            (tails.with_freedom(freedom), drift, labels.log_odds(link, size, is_kept, joins))
        });
        let mut density = drift.log_density(test.rise);
        if test.leverage < HIGH_LEVERAGE && own.degrees < drift.degrees {
            density = density.max(own.log_density(test.rise));
        }
        let log_ratio = density - test.leverage - test.log_noise + spread.of_link(link);
        let log_ratio = if is_bridge { 0.0 } else { log_ratio };
        let mut log_odds = log_ratio + prior;
        if test.leverage < HIGH_LEVERAGE
            && test.rise > unit_bound::<D>().powi(2)
            && !link.is_odometry()
        {
            let true_ones = libm::log(population(link).count.max(1) as f64)
                + density
                + log_shell(test.rise, freedom);
            log_odds = log_odds.min(true_ones - libm::log(population(link).near_misses(test.rise)));
        }
        // The labelling of the whole track knows more about a fix than its own test does.
        let is_labelled_false = link.role == Role::Prior && !model.is_supported[members[0]];
        if is_labelled_false && link.squared_residual(poses) > 4.0 * unit_bound::<D>().powi(2) {
            log_odds = log_odds.min(-DECIDED);
        }
        Decision { members, is_kept, test, is_bridge, log_ratio, log_odds }
    };
    let open = (0..links.len()).filter(is_open);
    let mut decisions: Vec<_> =
        open.filter_map(|i| Some(decide(vec![i], singles[i].0?, is_bridge[i]))).collect();
    let parts = part_count(analysis.roots());
    // Only a cluster between two stretches of odometry can be a bridge, which spares most a search.
    let stretch = graph::parts(model.nodes, links, |i| kept[i] && links[i].is_odometry());
    let crosses = |&index: &usize| stretch[links[index].from] != stretch[links[index].to];
    for cluster in clusters.iter().filter(|cluster| cluster.iter().all(is_open)) {
        let Some(test) = analysis.test(cluster) else { continue };
        let without =
            || graph::parts(model.nodes, links, |i| kept[i] && cluster.binary_search(&i).is_err());
        let is_bridge = kept[cluster[0]]
            && test.leverage > HIGH_LEVERAGE
            && cluster.iter().any(crosses)
            && part_count(&without()) > parts;
        decisions.push(decide(cluster.clone(), test, is_bridge));
    }
    let trusted = (0..links.len())
        .filter(|i| !is_open(i) && links[*i].role != Role::Constraint)
        .filter_map(|i| Some((i, tested(i)?)));
    let worst = trusted.max_by(|a, b| a.1.rise.total_cmp(&b.1.rise));

    // The likelihood is taken at the estimated noise, to first order.
    let widening =
        |class: usize| libm::log(estimated.0.as_flattened()[class] / noise.0.as_flattened()[class]);
    let classes = redundancies.as_flattened().iter().enumerate();
    let widening: f64 = classes.map(|(class, redundancy)| redundancy * widening(class)).sum();
    let gain_from_noise = 0.5 * (cost_under(noise) - cost_under(&estimated) - widening);
    // The fit is Gaussian, which overcharges a residual far out in the tails.
    let relief = |index: usize| {
        let (link, errors) = (&model.links[index], links[index].squared_errors(poses));
        let [turn, shift] = estimated.0[link.role as usize];
        let squared = link.kappa * errors[0] / turn + link.tau * errors[1] / shift;
        let freedom: usize = link.freedom().iter().sum();
        let saved = || {
            let tails = population(link).tails.with_freedom(freedom);
            (squared - freedom as f64) / 2.0 + tails.log_density(squared)
                - tails.log_density(freedom as f64)
        };
        if squared > 4.0 * freedom as f64 { saved().max(0.0) } else { 0.0 }
    };
    // In a map that is folded up, any two poses are near, so a closure that fits says less.
    let folding =
        |index: usize| spread.of_link(&links[index]) - model.spread.of_link(&links[index]);
    let followers = |are_kept: bool| {
        clusters
            .iter()
            .filter(move |cluster| kept[cluster[0]] == are_kept)
            .flat_map(|cluster| &cluster[1..])
            .copied()
    };
    let log_posterior = labels.log_prior() - model.prior.penalty(&estimated)
        + closures().map(|index| relief(index) + folding(index)).sum::<f64>()
        - followers(true).map(folding).sum::<f64>()
        + log_volumes(model, kept, links, analysis)
        - 0.5 * cost_under(noise)
        + gain_from_noise;
    Assessment {
        hypothesis: hypothesis.clone(),
        decisions,
        worst_trusted: worst.map(|(index, test)| decide(vec![index], test, false)),
        estimated,
        cost: cost_under(noise),
        redundancy,
        gain_from_noise,
        log_posterior,
        false_followers: followers(false).collect(),
    }
}

/// How the links of one role fit.
struct Population {
    /// The kept ones that the others check, and the tails of their rises.
    count: usize,
    tails: Tails,
    /// The rises of the rejected ones, in order.
    missed: Vec<f64>,
}

impl Population {
    /// `kept` gives the rise and the degrees of freedom of each.
    fn new(kept: impl Iterator<Item = (f64, usize)>, rejected: impl Iterator<Item = Test>) -> Self {
        let kept: Vec<(f64, usize)> = kept.collect();
        let freedom = kept.get(kept.len() / 2).map_or(3, |&(_, freedom)| freedom);
        let rises: Vec<f64> =
            kept.iter().filter(|link| link.1 == freedom).map(|link| link.0).collect();
        let mut missed: Vec<f64> =
            rejected.filter(|test| test.leverage < HIGH_LEVERAGE).map(|test| test.rise).collect();
        missed.sort_unstable_by(f64::total_cmp);
        Self { count: kept.len(), tails: Tails::fitted(&rises, freedom), missed }
    }

    /// How many false links there are for each factor of e in the rise, just beyond `rise`.
    ///
    /// A place recogniser often names a pose a few steps from the right one. Such closures are far
    /// denser near the map than random ones, and the rejected ones show by how much.
    fn near_misses(&self, rise: f64) -> f64 {
        const SPAN: f64 = 3.0;
        let up_to = |limit: f64| self.missed.partition_point(|&other| other <= limit);
        // A few are only the tail of the true ones.
        (up_to(rise * libm::exp(SPAN)) - up_to(rise)).saturating_sub(2) as f64 / SPAN
    }
}

/// From the density of a residual to that of the logarithm of its squared norm.
fn log_shell(squared_norm: f64, freedom: usize) -> f64 {
    let half = freedom as f64 / 2.0;
    half * libm::log(TAU / 2.0 * squared_norm) - libm::lgamma(half)
}

/// The normalising terms of the likelihood, which the cost leaves out.
fn log_volumes<const D: usize>(
    model: &Model<D>,
    kept: &[bool],
    links: &[Link<D>],
    analysis: &LeaveOneOut<'_, D>,
) -> f64 {
    let log_peak = |link: &Link<D>| {
        let weights = [2.0 * link.kappa, link.tau].into_iter().zip(link.freedom());
        0.5 * libm::log(weights.map(|(weight, count)| (weight / TAU).powi(count as i32)).product())
            + link.anisotropy.as_ref().map_or(0.0, |uneven| uneven.log_gain())
    };
    let own = |(link, &is_kept): (&Link<D>, &bool)| {
        if is_kept { log_peak(link) } else { -model.spread.of_link(link) }
    };
    let parts = part_count(analysis.roots());
    let unknowns = ((model.nodes - parts) * Pose::<D>::FREEDOM) as f64;
    links.iter().zip(kept).map(own).sum::<f64>()
        + (0.5 * unknowns * libm::log(TAU) - analysis.half_log_determinant())
        + parts as f64 * model.spread.of_pose()
}
