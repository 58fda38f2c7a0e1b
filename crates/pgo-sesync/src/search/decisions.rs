//! What reversing one decision would add to the score, predicted without a new fit.
//!
//! The predictions choose what to try. Only the score of the refitted hypothesis decides.

use sesync::{Role, graph};

use super::false_links::squared_misses;
use super::leave_one_out::LeaveOneOut;
use super::model::Model;
use super::noise::chi_square;
use super::samples::Test;
use super::score::Fitted;
use super::tails::Tails;
use super::track::is_step;

/// The odds are sampled, so a change needs this many nats in its favour.
const HYSTERESIS: f64 = 0.7;
/// The changes that bend the graph in one round: this many, or one for each so many poses.
const MOST_CHANGES: usize = 200;
const POSES_PER_CHANGE: usize = 100;
/// This many decisions are looked at for each one that may be changed.
const CANDIDATES_PER_CHANGE: usize = 8;

/// The label of one link, or of a run of links.
#[derive(Clone)]
pub(super) struct Decision {
    /// In order.
    pub links: Vec<usize>,
    pub role: Role,
    pub is_kept: bool,
    /// Whether they are kept, and nothing else in the graph bears on them.
    pub is_bridge: bool,
    pub test: Test,
    /// What reversing it would add to the score.
    pub gain: f64,
    /// The part of that which the priors give, before any question of fit.
    pub prior_gain: f64,
    /// The gain if heavy tails did not give way to a link that misses.
    pub rigid_gain: f64,
    /// The gain if the odometry gave way to it as far as it can.
    pub hoped_gain: f64,
}

impl Decision {
    /// Whether the other links hold its place about as well as it does, so it cannot move the map.
    pub fn is_firm<const D: usize>(&self) -> bool {
        self.links.len() == 1 && self.test.is_firm::<D>()
    }
}

/// The decisions on each link that is worth a look, and on each run. `tests` has one for each link.
pub(super) fn predict<const D: usize>(
    fitted: &Fitted<'_, D>,
    analysis: &LeaveOneOut<'_, D>,
    tests: &[Option<Test>],
) -> Vec<Decision> {
    let model = fitted.model;
    let kept = &fitted.hypothesis.kept;
    let is_bridge = graph::bridges(model.nodes, &model.links, |index| kept[index]);
    let mut decisions = Vec::new();
    for (index, link) in model.links.iter().enumerate() {
        let Some(test) = tests[index].filter(|_| link.role != Role::Constraint) else { continue };
        // A link that fits, in a place that others hold, is in no doubt. Nor is a smooth step.
        let fits = kept[index]
            && (is_bridge[index] || test.rise < chi_square(link.freedom().iter().sum()));
        let is_plain = if link.is_odometry() {
            model.known[index].step.is_smooth
        } else {
            test.is_firm::<D>()
        };
        if fits && is_plain {
            continue;
        }
        decisions.push(decide(fitted, vec![index], test, is_bridge[index]));
    }
    let runs = model.runs(kept);
    let is_bridge = bridges_of_runs(model, kept, &runs);
    for (run, is_bridge) in runs.into_iter().zip(is_bridge) {
        let Some(test) = analysis.test(&run) else { continue };
        decisions.push(decide(fitted, run, test, is_bridge));
    }
    decisions
}

/// Whether each run is kept and alone joins two parts. The links of a run that join the same two
/// stretches of kept odometry count as one.
fn bridges_of_runs<const D: usize>(
    model: &Model<D>,
    kept: &[bool],
    runs: &[Vec<usize>],
) -> Vec<bool> {
    let links = &model.links;
    let stretch = graph::parts(model.nodes, links, |index| kept[index] && is_step(&links[index]));
    let stretches =
        |index: usize| [links[index].ends().0, links[index].ends().1].map(|node| stretch[node]);
    let mut is_counted = kept.to_vec();
    for run in runs {
        let alike = run[1..].iter().filter(|&&link| stretches(link) == stretches(run[0]));
        alike.for_each(|&link| is_counted[link] = false);
    }
    let is_bridge = graph::bridges(model.nodes, links, |index| is_counted[index]);
    runs.iter()
        .map(|run| is_bridge[run[0]] && !run[1..].iter().any(|&link| is_counted[link]))
        .collect()
}

/// The first of the `links` stands for them all in the priors.
fn decide<const D: usize>(
    fitted: &Fitted<'_, D>,
    links: Vec<usize>,
    test: Test,
    is_bridge: bool,
) -> Decision {
    let Fitted { model, hypothesis, .. } = fitted;
    let first = links[0];
    let link = &model.links[first];
    let is_kept = hypothesis.kept[first];
    let is_lone_link = links.len() == 1 && !link.is_odometry();
    let own_weight = match is_lone_link && is_kept {
        true => Tails::of_link(link.role).log_prior(hypothesis.weights[first], 0.0),
        false => 0.0,
    };
    let if_true = |tails: Tails| match is_bridge {
        true => 0.0,
        false => test.log_ratio(link, tails, &model.spread) + own_weight,
    };
    let tails = if is_lone_link {
        Tails::of_link(link.role)
    } else {
        fitted.residuals.tails_of_odometry(first)
    };
    let sign = if is_kept { 1.0 } else { -1.0 };
    let if_false = log_ratio_if_false(fitted, first, &test, is_bridge);
    let prior_gain = sign * (if_false - fitted.labels.log_odds(model, &links, is_kept));
    Decision {
        gain: prior_gain - sign * if_true(tails),
        hoped_gain: prior_gain - sign * if_true(Tails::of_chain(usize::MAX)),
        rigid_gain: prior_gain - sign * if_true(Tails::LIGHT),
        prior_gain,
        role: link.role,
        links,
        is_kept,
        is_bridge,
        test,
    }
}

/// What the terms `false_links`, `motion` and `confirmation` give a link if it is rejected, over
/// what they give a random one.
fn log_ratio_if_false<const D: usize>(
    fitted: &Fitted<'_, D>,
    index: usize,
    test: &Test,
    is_bridge: bool,
) -> f64 {
    let Fitted { model, hypothesis, false_links, .. } = fitted;
    let link = &model.links[index];
    let is_kept = hypothesis.kept[index];
    if link.is_odometry() {
        let motion = match is_kept {
            true if is_bridge => -model.motion().log_density_as_measured(link),
            true => model.motion().best_log_ratio(link, test.misses),
            false => model.motion().log_ratio(link, &hypothesis.poses),
        };
        return motion - model.known[index].step.confirmation;
    }
    let misses = match is_kept {
        true if is_bridge => model.spread.radii.map(|radius| radius * radius),
        true => test.misses,
        false => squared_misses(link, &hypothesis.poses),
    };
    false_links.log_ratio(link, misses, test.leverage)
}

/// The decisions to reverse at once, among those that are `open`.
pub(super) fn to_reverse<'a, const D: usize>(
    open: &[&'a Decision],
    analysis: &LeaveOneOut<'_, D>,
    nodes: usize,
) -> Vec<&'a Decision> {
    let most = MOST_CHANGES.max(nodes / POSES_PER_CHANGE);
    // One false link makes its neighbours miss too, so the worst goes first and those wait. They also
    // wait for a poor link to lose weight, but not for a run that stays, which may be spanning them.
    let is_suspect = |decision: &&Decision| {
        let is_poor = decision.links.len() == 1 && decision.rigid_gain > HYSTERESIS;
        decision.is_kept && (decision.gain > HYSTERESIS || is_poor)
    };
    let mut suspects: Vec<&Decision> = open.iter().copied().filter(is_suspect).collect();
    suspects.sort_by(|a, b| b.rigid_gain.total_cmp(&a.rigid_gain));
    let mut chosen = uncorrelated(analysis, suspects, most);
    chosen.retain(|decision| decision.gain > HYSTERESIS);

    // A link is not judged against a map that a false one still bends.
    if chosen.iter().all(|decision| decision.is_firm::<D>()) {
        let is_wanted = |decision: &&Decision| !decision.is_kept && decision.gain > HYSTERESIS;
        let (firm, mut loose): (Vec<_>, Vec<_>) =
            open.iter().copied().filter(is_wanted).partition(|decision| decision.is_firm::<D>());
        loose.sort_by(|a, b| b.gain.total_cmp(&a.gain));
        chosen.extend(uncorrelated(analysis, loose, most).into_iter().chain(firm));
    }
    chosen
}

/// Each decision whose test no earlier one that was taken would change.
fn uncorrelated<'a, const D: usize>(
    analysis: &LeaveOneOut<'_, D>,
    mut decisions: Vec<&'a Decision>,
    most: usize,
) -> Vec<&'a Decision> {
    let mut taken = Vec::new();
    decisions.truncate(CANDIDATES_PER_CHANGE * most);
    decisions.retain(|decision| {
        if taken.len() == most {
            return false;
        }
        let samples = analysis.standardised(&decision.links);
        let is_free = !taken.iter().any(|other| samples.is_correlated_with(other));
        taken.extend(is_free.then_some(samples));
        is_free
    });
    decisions
}
