//! From the best fit and its rival to a status.

use crate::graduate::Loop;
use crate::ranking::{CONVINCING, Candidate, Rival};
use crate::{Conclusion, Problem, Status, Termination};

/// Wrong matches cluster, which inflates all evidence alike; so a rival is outdone by a ratio.
const LEAD_OVER_RIVAL: f64 = 1.25;
/// The lead in log-odds that it takes to put a rival with about as many inliers down to chance, as
/// where many matches to planes fit any pose. The evidence of equal fits differs by a third of this.
const DECISIVE_LEAD: f64 = 15.0;
/// The ratio of mean squared residuals that it takes to dismiss such a rival if it is no chance.
/// Two fits with the same noise and eight spare equations each reach it once in 400 times.
const FAR_ROUGHER: f64 = 9.0;

/// A lead over the mean of the runners-up that chance reaches in under 1% of simulations.
const OUTSTANDING: f64 = 9.0;
const RUNNERS_UP: usize = 4;
/// Evidence this low marks a fit with no redundancy, which says nothing about chance.
const HOPELESS: f64 = -40.0;

/// The status, and the reason if it is not `Ok`.
pub(crate) fn judge<P: Problem>(
    problem: &mut P,
    runner: &Loop<'_>,
    best: &Candidate<P::Estimate>,
    rivals: &[&Rival],
    conclusion: Option<&Conclusion>,
) -> (Status, Option<String>) {
    let fit = &best.fit;
    let inliers = fit.inliers.len();
    let count = fit.weights.len();
    let refuse = |reason: String| (Status::NoConsensus, Some(reason));
    match fit.termination {
        _ if runner.cancelled => return refuse("the solve was cancelled".into()),
        Termination::IterationLimit => {
            return refuse("the iteration limit came before the weights settled".into());
        }
        _ => {}
    }
    // A handful of chance inliers is often degenerate too, but that is not the cause to report.
    let is_substantial = inliers == count || (2 * inliers >= count && inliers > 4);
    let beats_chance = beats_chance(best, rivals, runner.objective.bound);
    if (beats_chance || is_substantial)
        && let Some(reason) = problem.degeneracy(fit)
    {
        return (Status::Degenerate, Some(reason));
    }
    if !beats_chance {
        return refuse(format!(
            "{inliers} of {count} measurements agree within the noise bound ({:.3e}), which chance \
             could explain: check that the data are related, and that the bound suits their noise",
            fit.noise_bound
        ));
    }
    if let Some(rival) = rivals.iter().find(|rival| is_near_tie(best, rival)) {
        return refuse(format!(
            "a different estimate fits about as well ({} inliers against {}): the scene may be \
             symmetric, or hold two objects",
            rival.tally.support, best.tally.support
        ));
    }
    let doubt = |_| conclusion.map_or_else(|| problem.doubt(fit), |known| known.doubt.clone());
    runner.objective.loss.and_then(doubt).map_or((Status::Ok, None), refuse)
}

/// Whether the best fit of a search that ran to its end is more than chance.
pub(crate) fn beats_chance<E>(best: &Candidate<E>, rivals: &[&Rival], bound: f64) -> bool {
    best.is_convincing() || stands_out(best, rivals, bound)
}

/// The odds are cautious where many matches fit by chance. But a search that never convinced has
/// run to its end, and its runners-up show what chance achieves on this very data.
fn stands_out<E>(best: &Candidate<E>, rivals: &[&Rival], bound: f64) -> bool {
    let merit = |evidence: f64, robust_cost: f64| evidence - robust_cost / (bound * bound);
    let Some(evidence) = best.evidence else { return false };
    let comparable = rivals.iter().filter(|rival| rival.evidence > HOPELESS);
    let mut merits: Vec<f64> =
        comparable.map(|rival| merit(rival.evidence, rival.tally.cost)).collect();
    if merits.len() < 2 * RUNNERS_UP {
        return false;
    }
    merits.sort_by(|a, b| b.total_cmp(a));
    let ours = merit(evidence, best.tally.cost);
    ours - merits[..RUNNERS_UP].iter().sum::<f64>() / RUNNERS_UP as f64 > OUTSTANDING
        && ours - merits[0] > OUTSTANDING / 2.0
}

fn is_near_tie<E>(best: &Candidate<E>, rival: &Rival) -> bool {
    let (Some(evidence), other) = (best.evidence, rival.evidence) else { return false };
    let lacks_lead = |ours: f64, theirs: f64| ours <= theirs.max(LEAD_OVER_RIVAL * theirs);
    let has_as_many = lacks_lead(best.tally.support as f64, rival.tally.support as f64);
    let is_chance = other <= CONVINCING && evidence - other >= DECISIVE_LEAD;
    let is_far_rougher = rival.tally.roughness > FAR_ROUGHER * best.tally.roughness;
    lacks_lead(evidence - CONVINCING, other) || (has_as_many && !is_chance && !is_far_rougher)
}
