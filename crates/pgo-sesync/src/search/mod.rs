//! The `auto` strategy: the most probable set of true links under one [`score`].
//!
//! The [`ascent`] is one loop, which refits each of the [`proposals`] and keeps the hypothesis with
//! the better score. It scores only the links that represent their [`clusters`], and the
//! [`followers`] are labelled from its map. The status is the margin over the best [`rival`].

mod ascent;
mod chance;
mod clusters;
mod cycles;
mod decisions;
mod dependence;
mod false_links;
mod first_noise;
mod followers;
pub(crate) mod growth;
mod hints;
pub(crate) mod hypothesis;
mod inversion;
mod keyframes;
mod labels;
mod leave_one_out;
mod linearised;
mod maps;
pub(crate) mod model;
mod motion;
mod neighbours;
pub(crate) mod noise;
mod proposals;
mod refit;
mod residuals;
pub(crate) mod rival;
mod samples;
mod score;
mod spread;
mod start;
mod steps;
mod tails;
#[cfg(test)]
mod testing;
mod track;
mod undisputed;

use gnc::Result;
use sesync::Newton;

pub(crate) use self::hints::Hints;
use self::hypothesis::{Change, Hypothesis};
use self::model::Model;
use self::refit::Refitter;

/// What a search found.
pub(crate) struct Outcome<const D: usize> {
    pub best: Hypothesis<D>,
    /// The best hypothesis with a different map, if it comes close.
    pub rival: Option<Change>,
    /// The links that the hypotheses which come close label otherwise, whatever their maps.
    pub unsettled: Vec<usize>,
    /// The analysis of the last links that were fitted, which a solve of the same can reuse.
    pub solver: Option<Newton>,
}

pub(crate) fn run<const D: usize>(
    whole: &Model<D>,
    hints: Hints<D>,
    is_cancelled: &mut dyn FnMut() -> bool,
) -> Result<Outcome<D>> {
    let mut refitter = Refitter::new(whole, is_cancelled);
    if let Some(best) = undisputed::find(&mut refitter, hints.start.as_ref())? {
        return Ok(Outcome {
            best,
            rival: None,
            unsettled: Vec::new(),
            solver: refitter.workspace.newton,
        });
    }
    let thinned = whole.thinned();
    let mut thinned_refitter = Refitter::new(&thinned.model, refitter.is_cancelled);
    let ranking = ascent::run(&mut thinned_refitter, hints.thinned(whole, &thinned))?;
    // The followers are tested against the same map, and in the same memory.
    refitter.workspace = thinned_refitter.workspace;

    let scored = ranking.best.hypothesis.extended(&thinned.sources, whole.links.len());
    let has_followers = thinned.sources.len() < whole.links.len();
    let undecided = rival::undecided_joins(&thinned.model, &ranking);
    let unsettled = ranking.unsettled().map(|link| thinned.sources[link]).collect();
    let contenders = rival::contenders(whole, &thinned, ranking, &undecided)?;
    let undecided = whole.with_followers(&thinned, &undecided);
    // The fit with the followers needs the most memory of all.
    drop(thinned);

    let mut best = if has_followers { followers::label(&mut refitter, scored)? } else { scored };
    best.set(&undecided, false);
    let rival = rival::find(whole, &best, contenders)?;
    Ok(Outcome { best, rival, unsettled, solver: refitter.workspace.newton })
}
