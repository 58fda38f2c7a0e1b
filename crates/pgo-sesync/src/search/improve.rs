//! Local search over hypotheses, by adding and dropping links.

use gnc::Result;
use sesync::graph;
use sesync::link::kept_links;
use sesync::{Effort, Newton};

use super::assessment::{Assessment, DECIDED, Decision, assess};
use super::cycles;
use super::leave_one_out::{LeaveOneOut, Workspace};
use super::model::{Hypothesis, Model};
use super::noise::unit_bound;
use super::samples::Standardised;
use crate::Role;

const MOST_ROUNDS: usize = 60;
/// The odds are sampled, so a change needs this many nats in its favour.
const HYSTERESIS: f64 = 0.7;
/// The noise is fitted again while that gains this many nats, and this many for each redundant number.
const WORTH_REFITTING: [f64; 2] = [1.5, 0.02];
/// The changes that bend the graph in one round: this many, or one for each so many poses.
const MOST_CHANGES: usize = 200;
const POSES_PER_CHANGE: usize = 100;
/// The rounds that reversing decisions may take, times the number of links.
const REVERSAL_BUDGET: usize = 200_000;
/// The drift of heading round a loop, in radians, beyond which a linear test misjudges it.
const NONLINEAR_DRIFT: f64 = 0.3;
/// With this few kept, any one closure can decide the shape of the whole map.
pub(crate) const FEW_CLOSURES: usize = 50;

pub(super) struct Improver<'a, const D: usize> {
    pub model: &'a Model<D>,
    pub workspace: &'a mut Workspace,
    pub is_cancelled: &'a mut dyn FnMut() -> bool,
}

impl<const D: usize> Assessment<D> {
    fn is_better_than(&self, other: &Self, model: &Model<D>) -> bool {
        self.hypothesis.kept != other.hypothesis.kept && self.log_odds_against(other, model) > 0.0
    }

    pub(super) fn or_better(self, other: Self, model: &Model<D>) -> Self {
        if other.is_better_than(&self, model) { other } else { self }
    }

    /// Whether it only adds links, which confirm one another. A slip of the odometry that several
    /// closures show is far likelier than the Gaussian comparison of the two hypotheses allows.
    fn confirms_more_than(&self, other: &Self) -> bool {
        let (ours, theirs) = (&self.hypothesis.kept, &other.hypothesis.kept);
        let added = || {
            self.decisions
                .iter()
                .filter(|d| d.is_kept && d.members.iter().any(|&index| !theirs[index]))
        };
        ours.iter().zip(theirs).all(|(&ours, &theirs)| ours || !theirs)
            && added().filter(|d| d.members.len() == 1).count() > 1
            && added().all(|d| d.log_odds > HYSTERESIS)
    }

    /// Whether a kept decision holds so much of the cost that it may have inflated the noise.
    pub(super) fn dominates(&self, model: &Model<D>, decision: &Decision) -> bool {
        let has_other_cycles = self.redundancy > 4.5 * (D - 1) as f64;
        let is_inflated = (0..=Role::Sighting as usize).any(|role| {
            (0..2).any(|k| {
                model.prior.is_present[role][k]
                    && self.estimated.0[role][k] > model.prior.stated.0[role][k]
            })
        });
        decision.is_kept
            && !decision.is_bridge
            && decision.test.rise > (0.3 * self.cost).max(1.0)
            && (has_other_cycles || is_inflated)
    }

    /// The decisions that the test cannot settle, the closest call last.
    pub(super) fn doubtful_decisions(&self, model: &Model<D>) -> Vec<&Decision> {
        let is_closure =
            |d: &&Decision| d.members.len() == 1 && !model.links[d.members[0]].is_odometry();
        let is_loose =
            self.decisions.iter().filter(is_closure).filter(|d| d.is_kept).count() <= FEW_CLOSURES;
        let has_rejected = self.hypothesis.kept.contains(&false);
        let may_blame_odometry =
            model.links.iter().zip(&model.trusted).any(|(l, &t)| l.is_odometry() && !t);
        let is_open = |d: &&Decision| {
            let link = &model.links[d.members[0]];
            let variance =
                |node: usize| model.track[node].variances[0] * self.hypothesis.noise.0[0][0];
            let drift = (variance(link.from) - variance(link.to)).abs().sqrt()
                * f64::from(link.role == Role::Closure);
            match d.is_kept {
                _ if link.is_odometry() => self.dominates(model, d),
                _ if link.role != Role::Closure && !d.is_bridge && !is_loose => false,
                true if d.is_bridge => is_contested(model, &self.hypothesis.kept, d),
                true => {
                    self.dominates(model, d)
                        || (has_rejected && d.shapes_the_map() && d.log_odds < DECIDED)
                }
                false => {
                    (d.shapes_the_map() && d.log_odds > -DECIDED)
                        || (is_loose && drift > NONLINEAR_DRIFT)
                        || (may_blame_odometry && (is_loose || d.members.len() > 1))
                }
            }
        };
        let mut open: Vec<_> = self.decisions.iter().filter(is_open).collect();
        open.sort_by(|a, b| b.log_odds.abs().total_cmp(&a.log_odds.abs()));
        open
    }
}

/// Whether rejected links could take the place of a bridge: a cluster of over half its size, or any
/// link if the bridge could itself be chance.
pub(crate) fn is_contested<const D: usize>(
    model: &Model<D>,
    kept: &[bool],
    bridge: &Decision,
) -> bool {
    // The map does not rest on where a landmark is that it saw once.
    if model.links[bridge.members[0]].role == Role::Sighting {
        return false;
    }
    let root = graph::parts(model.nodes, &model.links, |i| {
        kept[i] && bridge.members.binary_search(&i).is_err()
    });
    let crosses = |&&index: &&usize| {
        !kept[index] && root[model.links[index].from] != root[model.links[index].to]
    };
    let groups = model.agreement.groups.iter().map(|group| group.iter().filter(crosses).count());
    let crossing = (0..kept.len()).filter(|index| crosses(&index)).count();
    let chance =
        crossing as f64 * model.agreement.chance::<D>(bridge.members[0], model.prior.centre.0[0]);
    2 * groups.fold(crossing.min(1), usize::max) > bridge.members.len()
        || (bridge.members.len() == 2 && chance > cycles::CHANCE)
}

impl<const D: usize> Improver<'_, D> {
    /// Fits the poses, and passes their assessment and analysis to `then`.
    fn analyse<T>(
        &mut self,
        hypothesis: &mut Hypothesis<D>,
        then: impl FnOnce(Assessment<D>, &LeaveOneOut<'_, D>) -> T,
    ) -> Result<T> {
        let links = hypothesis.noise.applied(&self.model.links);
        let active = kept_links(&links, &hypothesis.kept);
        let newton = Newton::reuse(&mut self.workspace.newton, self.model.nodes, &active)?;
        newton.minimise(&active, &[], &mut hypothesis.poses, Effort::ROUGH)?;
        let analysis =
            LeaveOneOut::new(self.workspace, &links, &hypothesis.kept, &hypothesis.poses)?;
        Ok(then(assess(self.model, hypothesis, &links, &analysis), &analysis))
    }

    pub fn assess(&mut self, mut hypothesis: Hypothesis<D>) -> Result<Assessment<D>> {
        self.analyse(&mut hypothesis, |assessment, _| assessment)
    }

    /// The same for poses that are already fitted.
    pub fn assess_fitted(&mut self, hypothesis: &Hypothesis<D>) -> Result<Assessment<D>> {
        let links = hypothesis.noise.applied(&self.model.links);
        let analysis =
            LeaveOneOut::new(self.workspace, &links, &hypothesis.kept, &hypothesis.poses)?;
        Ok(assess(self.model, hypothesis, &links, &analysis))
    }

    /// Adds and drops links, and fits the noise, until nothing changes. The `held` links stay as they
    /// are until the others have settled.
    pub fn improve(
        &mut self,
        mut hypothesis: Hypothesis<D>,
        mut held: &[usize],
    ) -> Result<Assessment<D>> {
        let (model, mut times_added) = (self.model, vec![0u8; self.model.links.len()]);
        let (mut round, mut minor_rounds, mut noise_rounds) = (0, 0, 0);
        loop {
            round += 1;
            model.connect(&mut hypothesis, |index| !held.contains(&index));
            let (assessment, changes) = self.analyse(&mut hypothesis, |assessment, analysis| {
                let may_add = |index: &usize| times_added[*index] < 2 && round < MOST_ROUNDS - 5;
                let is_open = |d: &Decision| d.is_kept || d.members.iter().all(may_add);
                let mut next = changes(model, &assessment, analysis, held, is_open);
                if next.links.is_empty() && !std::mem::take(&mut held).is_empty() {
                    next = changes(model, &assessment, analysis, &[], is_open);
                }
                (assessment, next)
            })?;
            // A false link would inflate the noise and hide behind it, so drops come first.
            let refits = held.is_empty()
                && !changes.drops_gross
                && noise_rounds < 10
                && assessment.gain_from_noise
                    > WORTH_REFITTING[0] + WORTH_REFITTING[1] * assessment.redundancy;
            minor_rounds = if changes.is_minor && held.is_empty() { minor_rounds + 1 } else { 0 };
            let is_settled = !refits && (changes.links.is_empty() || minor_rounds > 2);
            if is_settled || round == MOST_ROUNDS || (self.is_cancelled)() {
                return Ok(assessment);
            }
            if refits {
                (hypothesis.noise, noise_rounds) = (assessment.estimated, noise_rounds + 1);
                times_added.fill(0);
            }
            for (index, is_kept) in changes.links {
                times_added[index] += u8::from(is_kept);
                hypothesis.kept[index] = is_kept;
            }
        }
    }

    pub fn reversed(&mut self, best: &Assessment<D>, decision: &Decision) -> Result<Assessment<D>> {
        let mut hypothesis = best.hypothesis.clone();
        decision.members.iter().for_each(|&index| hypothesis.kept[index] = !decision.is_kept);
        if best.dominates(self.model, decision) {
            self.model.connect(&mut hypothesis, |index| !decision.members.contains(&index));
            let without = self.assess(hypothesis)?;
            hypothesis = Hypothesis { noise: without.estimated, ..without.hypothesis };
        }
        let mut other = self.improve(hypothesis, &decision.members)?;
        // A bridge that nothing could replace goes back in.
        if decision.is_bridge && self.model.connect(&mut other.hypothesis, |_| true) {
            other = self.improve(other.hypothesis, &[])?;
        }
        Ok(other)
    }

    /// Solves again with each doubtful decision reversed. The test is linear and takes one decision at a time, so
    /// it misses a closure that is unlikely alone but lets others fit.
    pub fn reverse_doubtful_decisions(&mut self, mut best: Assessment<D>) -> Result<Assessment<D>> {
        let limit =
            self.workspace.analyses + (REVERSAL_BUDGET / self.model.links.len()).clamp(4, 240);
        'improved: loop {
            for decision in best.doubtful_decisions(self.model).into_iter().rev() {
                if self.workspace.analyses >= limit || (self.is_cancelled)() {
                    break;
                }
                let other = self.reversed(&best, decision)?;
                if other.is_better_than(&best, self.model) || other.confirms_more_than(&best) {
                    best = other;
                    continue 'improved;
                }
            }
            return Ok(best);
        }
    }
}

struct Changes {
    /// Links, and whether each is now kept.
    links: Vec<(usize, bool)>,
    /// Whether they can hardly move the poses.
    is_minor: bool,
    /// Whether one of the dropped links holds a good part of the cost.
    drops_gross: bool,
}

/// The decisions to reverse at once. While links are `held`, anything within the noise bound stays
/// or joins, since it may need the others to be worth its place.
fn changes<const D: usize>(
    model: &Model<D>,
    assessment: &Assessment<D>,
    analysis: &LeaveOneOut<'_, D>,
    held: &[usize],
    is_open: impl Fn(&Decision) -> bool,
) -> Changes {
    let lenient = if held.is_empty() { -1.0 } else { unit_bound::<D>().powi(2) };
    let is_free = |d: &&Decision| {
        !d.is_bridge && is_open(d) && !held.iter().any(|i| d.members.binary_search(i).is_ok())
    };
    let open = || assessment.decisions.iter().filter(is_free);
    let most = MOST_CHANGES.max(model.nodes / POSES_PER_CHANGE);
    // One false closure strains its neighbours too, so the worst goes first and those wait.
    let mut failing: Vec<_> =
        open().filter(|d| d.is_kept && d.log_odds < -HYSTERESIS && d.test.rise > lenient).collect();
    let blame = |d: &Decision| {
        let share = if model.links[d.members[0]].is_odometry() { 0.4 } else { 0.5 };
        share * d.test.rise - d.log_odds.max(-DECIDED) - (d.log_odds - d.log_ratio)
    };
    failing.sort_by(|a, b| blame(b).total_cmp(&blame(a)));
    let mut chosen = uncorrelated(analysis, failing, most);
    let drops_gross = chosen.iter().map(|d| d.test.rise).sum::<f64>() > 0.3 * assessment.cost;
    // A few drops are the tail of the noise, and need not hold up the additions.
    if 50 * chosen.len() < assessment.decisions.iter().filter(|d| d.is_kept).count().max(1) {
        let passing = open().filter(|d| {
            !d.is_kept
                && (d.log_odds > HYSTERESIS
                    || (d.test.rise < lenient && model.links[d.members[0]].role != Role::Prior))
        });
        let (firm, mut bending): (Vec<_>, Vec<_>) = passing.partition(|d| d.is_firm::<D>());
        bending.sort_by(|a, b| b.log_odds.total_cmp(&a.log_odds));
        chosen.extend(uncorrelated(analysis, bending, most).into_iter().chain(firm));
    }
    Changes {
        links: chosen.iter().flat_map(|d| d.members.iter().map(|&i| (i, !d.is_kept))).collect(),
        is_minor: chosen.iter().all(|d| d.is_firm::<D>() && d.log_odds > -DECIDED),
        drops_gross,
    }
}

/// Each decision whose test no earlier one that was taken would change.
fn uncorrelated<'a, const D: usize>(
    analysis: &LeaveOneOut<'_, D>,
    mut decisions: Vec<&'a Decision>,
    most: usize,
) -> Vec<&'a Decision> {
    let mut taken: Vec<Standardised> = Vec::new();
    decisions.truncate(8 * most);
    decisions.retain(|decision| {
        let samples = analysis.standardised(&decision.members);
        let is_free =
            taken.len() < most && !taken.iter().any(|other| samples.is_correlated_with(other));
        taken.extend(is_free.then_some(samples));
        is_free
    });
    decisions
}
