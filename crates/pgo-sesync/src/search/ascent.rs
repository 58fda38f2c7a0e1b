//! The loop of the search: propose, refit, and keep the hypothesis with the better score.

use gnc::Result;

use super::hints::Hints;
use super::hypothesis::Hypothesis;
use super::proposals::{self, Proposal};
use super::refit::{Refitter, Scored};

/// The lead in nats, or odds of ten to one, that settles a choice between two maps.
pub(super) const CONVINCING: f64 = 2.3;
/// The reversals may take as many rounds as make this many links of a plane in all, which is a few
/// seconds, but no more than this number. The urgent ones get at least that number.
const MOST_WORK: usize = 300_000;
const MOST_ROUNDS: usize = 600;
const URGENT_ROUNDS: usize = 10;
/// The reversals are tried again if they have raised the score by this many nats.
const PROGRESS: f64 = 1.0;

/// The best hypothesis so far, and those that it does not convincingly beat.
pub(super) struct Ranking<const D: usize> {
    pub best: Scored<D>,
    /// The best first.
    pub close: Vec<RunnerUp<D>>,
}

pub(super) struct RunnerUp<const D: usize> {
    pub score: f64,
    pub hypothesis: Hypothesis<D>,
}

pub(super) fn run<const D: usize>(
    refitter: &mut Refitter<'_, D>,
    Hints { start: given, rival, focus }: Hints<D>,
) -> Result<Ranking<D>> {
    let model = refitter.model;
    let usual_start = given.is_some().then(|| Proposal::Start(proposals::first_start(model)));
    let first = match given {
        Some(given) => given,
        None => refitter.graduate(&proposals::first_start(model))?,
    };
    let mut ranking = Ranking { best: refitter.refit(first, &[], f64::MIN)?, close: Vec::new() };
    let affordable = (MOST_WORK / model.size()).min(MOST_ROUNDS);
    // On a large graph, a few rounds spent on unlikely proposals would test a tiny share of them.
    let is_due = |proposal: &Proposal, best: &Scored<D>| {
        focus.as_ref().is_none_or(|links| proposal.concerns(links))
            && (!model.is_large() || proposal.is_urgent(model, best))
    };
    let earlier_rival = rival.map(Proposal::Rival);
    let others = usual_start.into_iter().chain(proposals::starts(model, &ranking.best));
    for proposal in earlier_rival.into_iter().chain(others) {
        if is_due(&proposal, &ranking.best) {
            ranking.consider(&proposal, refitter)?;
        }
    }
    let last_round = refitter.rounds + affordable.max(URGENT_ROUNDS);
    let mut before = f64::NEG_INFINITY;
    while ranking.best.score > before + PROGRESS {
        before = ranking.best.score;
        for proposal in proposals::reversals(model, &ranking.best) {
            if refitter.rounds < last_round && is_due(&proposal, &ranking.best) {
                ranking.consider(&proposal, refitter)?;
            }
        }
    }
    if is_due(&proposals::LAST, &ranking.best) {
        ranking.consider(&proposals::LAST, refitter)?;
    }
    ranking.close.retain(|other| is_close(&ranking.best, other));
    ranking.close.sort_by(|a, b| b.score.total_cmp(&a.score));
    Ok(ranking)
}

/// The model errs a little on each link, so the lead must grow with the number that are in dispute.
/// Swapping one link for another is a single choice.
fn is_close<const D: usize>(best: &Scored<D>, other: &RunnerUp<D>) -> bool {
    let labels = other.hypothesis.kept.iter().zip(&best.hypothesis.kept);
    let disputed = labels.filter(|(theirs, ours)| theirs != ours).count();
    let choices = disputed.saturating_sub(1).max(1);
    disputed > 0 && best.score - other.score < CONVINCING * choices as f64
}

impl<const D: usize> Ranking<D> {
    /// Whether the best leads this one by too little to settle even a single choice.
    pub fn is_tie(&self, other: &RunnerUp<D>) -> bool {
        other.score > self.best.score - CONVINCING
    }

    /// The links that some close hypothesis labels unlike the best.
    pub fn unsettled(&self) -> impl Iterator<Item = usize> {
        let kept = &self.best.hypothesis.kept;
        let is_unsettled = |link: &usize| {
            self.close.iter().any(|other| other.hypothesis.kept[*link] != kept[*link])
        };
        (0..kept.len()).filter(is_unsettled)
    }

    fn consider(&mut self, proposal: &Proposal, refitter: &mut Refitter<'_, D>) -> Result<()> {
        if (refitter.is_cancelled)() {
            return Ok(());
        }
        let Some(proposed) = proposal.hypothesis(&self.best.hypothesis, refitter)? else {
            return Ok(());
        };
        let held = proposal.held();
        let mut scored = refitter.refit(proposed, &held, self.best.score - CONVINCING)?;
        if scored.score > self.best.score && !held.is_empty() {
            scored = refitter.refit(scored.hypothesis, &[], f64::MIN)?;
        }
        if scored.score > self.best.score {
            std::mem::swap(&mut self.best, &mut scored);
        }
        self.close.push(RunnerUp { score: scored.score, hypothesis: scored.hypothesis });
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use sesync::Pose;

    use super::*;
    use crate::search::hypothesis::Change;
    use crate::search::testing::{Circle, link_between};

    #[test]
    fn an_earlier_rival_is_refitted_where_no_proposal_would_reach_it() {
        // Each closure is far beyond chance and within the drift, and each rules out the other.
        let mut circle = Circle::new(125, 1e-4);
        for (from, shift) in [(0, 3e-3), (1, -3e-3)] {
            circle.claim(from, from + 120, Circle::truth(0, 120) * Pose::planar(0.0, shift, 0.0));
        }
        let model = circle.model();
        let [first, second] = [(0, 120), (1, 121)].map(|ends| link_between(&model, ends));
        let is_disputed = |rival: Option<Change>| {
            let mut start = model.dead_reckoning();
            start.set(&[first], true);
            let hints = Hints { start: Some(start), rival, focus: Some(Vec::new()) };
            let ranking = run(&mut Refitter::new(&model, &mut || false), hints).unwrap();
            ranking.best.hypothesis.kept[second] || ranking.unsettled().any(|link| link == second)
        };
        assert!(!is_disputed(None));
        assert!(is_disputed(Some(Change { added: vec![second], dropped: vec![first] })));
    }
}
