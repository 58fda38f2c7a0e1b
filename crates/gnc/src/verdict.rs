//! From the best fit and its rival to a status.

use crate::search::Candidate;
use crate::{Problem, Status, Termination};

/// The log-odds above which a fit is not put down to chance.
pub(crate) const CONVINCING: f64 = 2.0;
/// Wrong matches cluster, which inflates all evidence alike; so a rival is outdone by a ratio.
const LEAD_OVER_RIVAL: f64 = 1.25;

/// The status, and the reason if it is not `Ok`.
pub(crate) fn judge<P: Problem>(
    problem: &mut P,
    is_robust: bool,
    best: &Candidate<P::Estimate>,
    rival: Option<&Candidate<P::Estimate>>,
) -> (Status, Option<String>) {
    let fit = &best.fit;
    let (inliers, count) = (fit.inliers.len(), fit.weights.len());
    let refuse = |reason: String| (Status::NoConsensus, Some(reason));
    match fit.termination {
        Termination::Cancelled => return refuse("the solve was cancelled".into()),
        Termination::IterationLimit => {
            return refuse("the iteration limit came before the weights settled".into());
        }
        _ => {}
    }
    // A handful of chance inliers is often degenerate too, but that is not the cause to report.
    let is_substantial = inliers == count || (2 * inliers >= count && inliers > 4);
    if (best.is_convincing() || is_substantial)
        && let Some(reason) = problem.degeneracy(fit)
    {
        return (Status::Degenerate, Some(reason));
    }
    if !best.is_convincing() {
        return refuse(format!(
            "{inliers} of {count} measurements agree, which chance could explain: the data may be \
             unrelated, or the noise bound ({:.3e}) far too small or too large",
            fit.noise_bound
        ));
    }
    if let Some(rival) = rival.filter(|rival| is_close_call(best, rival)) {
        return refuse(format!(
            "a different estimate fits about as well ({} inliers against {inliers}): the scene \
             may be symmetric, or hold two objects",
            rival.fit.inliers.len()
        ));
    }
    is_robust.then(|| problem.doubt(fit)).flatten().map_or((Status::Ok, None), refuse)
}

fn is_close_call<E>(best: &Candidate<E>, rival: &Candidate<E>) -> bool {
    let (Some(evidence), Some(other)) = (best.evidence, rival.evidence) else { return false };
    let lacks_lead = |ours: f64, theirs: f64| ours < LEAD_OVER_RIVAL * theirs;
    let (ours, theirs) = (best.fit.inliers.len() as f64, rival.fit.inliers.len() as f64);
    lacks_lead(evidence - CONVINCING, other) || (lacks_lead(ours, theirs) && evidence < 2.0 * other)
}
