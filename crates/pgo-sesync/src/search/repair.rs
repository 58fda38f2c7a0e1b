//! Improves a selection of closures, one round of its review at a time.

use gnc::Result;

use super::audit::Workspace;
use super::odds::Odds;
use super::review::{Finding, Review};
use super::{Context, Running, Selection};
use crate::graph;

const MOST_ROUNDS: usize = 60;
/// The number of gambles times the number of links.
const GAMBLE_BUDGET: usize = 60_000;

/// A selection that its review leaves alone.
pub(super) struct Repaired<const D: usize> {
    pub selection: Selection<D>,
    odds: Odds,
    undecided: Vec<usize>,
    pub findings: Vec<Finding>,
}

impl<const D: usize> Context<D> {
    /// Drops and adds closures until the review asks for no more. The link `held` is left as it is
    /// until the others have settled, and until then the loss alone decides.
    pub(super) fn repair(
        &self,
        mut selection: Selection<D>,
        mut held: Option<usize>,
        workspace: &mut Workspace,
        search: Running<'_, '_, D>,
    ) -> Result<Repaired<D>> {
        let mut times_added = vec![0u8; self.links.len()];
        let (mut round, mut minor_rounds) = (0, 0);
        loop {
            round += 1;
            let kept: Vec<bool> = selection.weights.iter().map(|&weight| weight > 0.0).collect();
            for index in graph::contested_bridges(self.track.len(), &self.links, &kept) {
                selection.weights[index] = f64::from(self.trusted[index]);
            }
            selection.descend(&self.links, &mut workspace.newton)?;
            let review = Review::new(self, workspace, &selection)?;
            let changes = |held: Option<usize>| {
                let may_add = |index: &usize| times_added[*index] < 2 && round < MOST_ROUNDS - 5;
                let is_open = |f: &Finding| {
                    held.is_none_or(|held| !f.members.contains(&held))
                        && (f.is_kept || f.members.iter().all(may_add))
                };
                review.changes(if held.is_some() { self.bound.powi(2) } else { f64::MIN }, is_open)
            };
            let mut next = changes(held);
            if next.weights.is_empty() && held.take().is_some() {
                next = changes(None);
            }
            minor_rounds = if next.is_minor && held.is_none() { minor_rounds + 1 } else { 0 };
            if next.weights.is_empty()
                || minor_rounds > 2
                || round == MOST_ROUNDS
                || search.is_cancelled()
            {
                let (undecided, odds, findings) =
                    (review.undecided(self), review.odds, review.findings);
                return Ok(Repaired { selection, odds, undecided, findings });
            }
            for (index, weight) in next.weights {
                times_added[index] += u8::from(weight > selection.weights[index]);
                selection.weights[index] = weight;
            }
        }
    }

    /// Tries each undecided closure the other way. One that is unlikely alone can open the way for
    /// others, where drift is large.
    pub(super) fn gamble(
        &self,
        mut best: Repaired<D>,
        workspace: &mut Workspace,
        search: Running<'_, '_, D>,
    ) -> Result<Repaired<D>> {
        let mut untried = best.undecided.clone();
        for _ in 0..GAMBLE_BUDGET / self.links.len().max(1000) {
            let Some(index) = untried.pop().filter(|_| !search.is_cancelled()) else { break };
            let mut selection = best.selection.clone();
            selection.weights[index] = 1.0 - selection.weights[index];
            let forced = self.repair(selection, Some(index), workspace, search)?;
            if self.is_better(&forced, &best) {
                untried.clone_from(&forced.undecided);
                best = forced;
            }
        }
        Ok(best)
    }

    /// Each is scored by the odds of both, since each has its own view of the noise.
    pub(super) fn is_better(&self, challenger: &Repaired<D>, best: &Repaired<D>) -> bool {
        let score =
            |selection| self.score(selection, &best.odds) + self.score(selection, &challenger.odds);
        challenger.selection.weights != best.selection.weights
            && score(&challenger.selection) < score(&best.selection)
    }

    fn score(&self, selection: &Selection<D>, odds: &Odds) -> f64 {
        let rejected =
            self.links.iter().zip(&selection.weights).filter(|(_, weight)| **weight == 0.0);
        selection.cost(&self.links) + rejected.map(|(link, _)| odds.penalty(link)).sum::<f64>()
    }
}
