//! From a proposed hypothesis to the best one near it.
//!
//! Each round fits the poses and scores the result. It then reverses the decisions that are
//! predicted to gain, and estimates the noise and the weights again.

use gnc::Result;
use rayon::prelude::*;
use sesync::{Effort, Newton, Pose};

use super::decisions::{self, Decision};
use super::false_links::FalseLinks;
use super::hypothesis::Hypothesis;
use super::labels::Labels;
use super::leave_one_out::{LeaveOneOut, Workspace};
use super::model::Model;
use super::noise::{Noise, ROTATION};
use super::residuals::{Rescaling, Residuals};
use super::score::{Fitted, Score};
use super::tails::Tails;

const MOST_ROUNDS: usize = 60;
/// A refit ends after this many rounds that do not raise the score.
const PATIENCE: usize = 3;
/// A rise counts from this many nats, and this many more for each number that the graph checks.
const TOLERANCE: f64 = 0.3;
const TOLERANCE_PER_CHECK: f64 = 3e-4;
/// One change leads to others, so a refit may gain this many times what is predicted.
const OPTIMISM: f64 = 3.0;
/// The noise is not estimated while links that are to go make up this share of the expected cost.
const GROSS_SHARE: f64 = 0.5;

/// A hypothesis with its score.
pub(super) struct Scored<const D: usize> {
    pub hypothesis: Hypothesis<D>,
    pub score: f64,
    pub decisions: Vec<Decision>,
    /// The noise and the weights that its residuals show.
    pub rescaling: Rescaling,
    /// How many numbers the kept links check.
    pub redundancy: f64,
}

/// What one round would change.
pub(super) struct Changes {
    pub reversed: Vec<Decision>,
    /// What the score would gain if every decision that is predicted to gain did so.
    hoped_gain: f64,
}

impl Changes {
    /// What the links that are to go add to the cost.
    pub fn dropped_cost(&self) -> f64 {
        self.reversed
            .iter()
            .filter(|decision| decision.is_kept)
            .map(|decision| decision.test.rise)
            .sum()
    }
}

pub(super) struct Refitter<'a, const D: usize> {
    pub model: &'a Model<D>,
    pub workspace: Workspace,
    pub is_cancelled: &'a mut dyn FnMut() -> bool,
    /// The rounds so far.
    pub rounds: usize,
    /// The labels and the noise that each run of the GNC loop so far has ended with.
    pub graduated: Vec<(Vec<bool>, Noise)>,
}

impl<'a, const D: usize> Refitter<'a, D> {
    pub fn new(model: &'a Model<D>, is_cancelled: &'a mut dyn FnMut() -> bool) -> Self {
        Self {
            model,
            workspace: Workspace::default(),
            is_cancelled,
            rounds: 0,
            graduated: Vec::new(),
        }
    }

    /// The best hypothesis on the way up from this one. The `held` links, which are sorted, keep their
    /// labels. It gives up when it has no hope of the score `to_beat`.
    pub fn refit(
        &mut self,
        mut hypothesis: Hypothesis<D>,
        held: &[usize],
        to_beat: f64,
    ) -> Result<Scored<D>> {
        let mut times_added = vec![0u8; self.model.links.len()];
        let (mut best, mut idle_rounds, last_round) =
            (None::<Scored<D>>, 0, self.rounds + MOST_ROUNDS);
        loop {
            self.model.connect(&mut hypothesis, held);
            // A link that was dropped twice after it was added stays out, so that the rounds end.
            let is_open = |decision: &Decision| {
                let is_free = |link: &usize| {
                    held.binary_search(link).is_err()
                        && (decision.is_kept || times_added[*link] < 2)
                };
                !decision.is_bridge && decision.links.iter().all(is_free)
            };
            let (scored, changes) = self.round(hypothesis, is_open)?;
            let tolerance = TOLERANCE + TOLERANCE_PER_CHECK * scored.redundancy;
            let is_settled = changes.reversed.is_empty() && scored.rescaling.gain < tolerance;
            let hoped_gain = changes.hoped_gain + scored.rescaling.gain.abs();
            let is_hopeless = scored.score + OPTIMISM * hoped_gain < to_beat;
            hypothesis = scored.changed(&changes);
            for decision in changes.reversed.iter().filter(|decision| !decision.is_kept) {
                decision.links.iter().for_each(|&link| times_added[link] += 1);
            }
            let rise = best.as_ref().map_or(f64::INFINITY, |best| scored.score - best.score);
            idle_rounds = if rise > tolerance { 0 } else { idle_rounds + 1 };
            let better = best.take().filter(|best| best.score >= scored.score).unwrap_or(scored);
            let is_spent = idle_rounds == PATIENCE || self.rounds == last_round;
            if is_settled || is_hopeless || is_spent || (self.is_cancelled)() {
                return Ok(better);
            }
            best = Some(better);
        }
    }

    /// Fits and scores a hypothesis, and chooses its changes among the decisions that are open.
    pub fn round(
        &mut self,
        mut hypothesis: Hypothesis<D>,
        is_open: impl Fn(&Decision) -> bool,
    ) -> Result<(Scored<D>, Changes)> {
        self.rounds += 1;
        self.fit_poses(&mut hypothesis)?;
        self.scored(hypothesis, is_open)
    }

    pub fn fit_poses(&mut self, hypothesis: &mut Hypothesis<D>) -> Result<()> {
        let mut active = hypothesis.noise.applied(&self.model.links, &hypothesis.weights);
        let mut labels = hypothesis.kept.iter();
        active.retain(|_| labels.next() == Some(&true));
        let newton = Newton::reuse(&mut self.workspace.newton, self.model.nodes, &active)?;
        newton.minimise(&active, &[], &mut hypothesis.poses, Effort::ROUGH).map(drop)
    }

    /// [`Self::round`] for poses that are already fitted.
    pub fn scored(
        &mut self,
        hypothesis: Hypothesis<D>,
        is_open: impl Fn(&Decision) -> bool,
    ) -> Result<(Scored<D>, Changes)> {
        let model = self.model;
        let links = hypothesis.noise.applied(&model.links, &hypothesis.weights);
        let analysis = LeaveOneOut::new(
            &mut self.workspace,
            &links,
            &hypothesis.kept,
            &hypothesis.poses,
            model.spread.radii[ROTATION],
        )?;
        let test = |index: usize| analysis.test_with_redundancy(index);
        let (tests, redundancies): (Vec<_>, Vec<_>) =
            (0..links.len()).into_par_iter().with_min_len(1024).map(test).unzip();
        let residuals = Residuals::new(model, &hypothesis, move |index| redundancies[index]);
        let rescaling = residuals.rescaling(model, &hypothesis.noise);
        let rejected = (0..links.len()).filter(|&link| !hypothesis.kept[link]);
        let rejected = rejected.map(|link| (link, tests[link].map_or(0.0, |test| test.leverage)));
        let fitted = Fitted {
            model,
            hypothesis: &hypothesis,
            links: &links,
            half_log_determinant: analysis.half_log_determinant(),
            residuals,
            false_links: FalseLinks::new(model, &hypothesis.poses, rejected),
            labels: Labels::new(model, &hypothesis.kept),
        };
        let decisions = decisions::predict(&fitted, &analysis, &tests);
        let open: Vec<&Decision> = decisions.iter().filter(|decision| is_open(decision)).collect();
        let changes = Changes {
            reversed: decisions::to_reverse(&open, &analysis, model.nodes)
                .into_iter()
                .cloned()
                .collect(),
            hoped_gain: open.iter().map(|decision| decision.gain.max(0.0)).sum(),
        };
        let redundancy = fitted.residuals.redundancy();
        // A score that is not a number must lose every comparison.
        let score = Score::new(&fitted).total().max(f64::MIN);
        Ok((Scored { hypothesis, score, decisions, rescaling, redundancy }, changes))
    }
}

impl<const D: usize> Scored<D> {
    /// The hypothesis of the next round.
    pub fn changed(&self, changes: &Changes) -> Hypothesis<D> {
        let mut next = self.hypothesis.clone();
        // A false link would inflate the noise and hide behind it, so it goes first.
        if changes.dropped_cost() < GROSS_SHARE * self.redundancy.max(1.0) {
            next.noise = self.rescaling.noise;
            next.weights.clone_from(&self.rescaling.weights);
        }
        for decision in &changes.reversed {
            next.set(&decision.links, !decision.is_kept);
            if let [only] = decision.links[..] {
                let freedom = Pose::<D>::FREEDOM as f64;
                next.weights[only] =
                    Tails::of_link(decision.role).weight(decision.test.rise, freedom).min(1.0);
            }
        }
        next
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::testing::Circle;

    #[test]
    fn the_predicted_gain_of_dropping_a_closure_is_about_the_change_in_the_score() {
        let mut circle = Circle::new(120, 0.05);
        // They are too far apart to form a cluster.
        [(0, 119), (10, 70), (45, 95)]
            .into_iter()
            .for_each(|(from, to)| circle.measure(from, to, 1.0));
        let (model, is_cancelled) = (circle.model(), &mut || false);
        let mut refitter = Refitter::new(&model, is_cancelled);
        let all = Hypothesis { kept: vec![true; model.links.len()], ..model.dead_reckoning() };
        let (scored, _) = refitter.round(all, |_| false).unwrap();
        let is_closure = |decision: &&Decision| matches!(decision.links[..], [only] if !model.links[only].is_odometry());
        let closures: Vec<&Decision> = scored.decisions.iter().filter(is_closure).collect();
        assert_eq!(closures.len(), 3);
        for decision in closures {
            let mut without = scored.hypothesis.clone();
            without.set(&decision.links, false);
            let change = refitter.round(without, |_| false).unwrap().0.score - scored.score;
            assert!(
                change < -4.0 && (change - decision.gain).abs() < 2.0,
                "{change} {}",
                decision.gain
            );
        }
    }
}
