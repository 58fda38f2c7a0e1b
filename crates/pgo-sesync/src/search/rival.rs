//! The best hypothesis whose map differs from the answer's.
//!
//! Maps are compared under the estimated noise, and also under the links' own information, as the
//! user gets them. Two that are alike under one can be far apart under the other.

use std::collections::HashSet;

use gnc::Result;
use sesync::link::kept_links;
use sesync::{Effort, Link, Newton, Pose, Role, graph};

use super::ascent::{CONVINCING, Ranking, RunnerUp};
use super::decisions::Decision;
use super::hypothesis::{Change, Hypothesis};
use super::maps;
use super::model::{Model, Thinned};
use super::proposals::Contests;

/// A close hypothesis of the thinned model, on the links of the whole one.
pub(super) struct Contender<const D: usize> {
    poses: Vec<Pose<D>>,
    change: Change,
}

/// The close hypotheses whose map is not the best one's, in any part that is left without the
/// `undecided` joins. Followers only make a map firmer, so maps that are alike without them are alike.
pub(super) fn contenders<const D: usize>(
    whole: &Model<D>,
    thinned: &Thinned<D>,
    ranking: Ranking<D>,
    undecided: &[usize],
) -> Result<Vec<Contender<D>>> {
    if ranking.close.is_empty() {
        return Ok(Vec::new());
    }
    let model = &thinned.model;
    let best = &ranking.best.hypothesis;
    let ties = ranking.close.partition_point(|other| ranking.is_tie(other));
    let best_as_stated = (ties > 0).then(|| fitted(&model.links, best)).transpose()?;
    let mut is_joining = best.kept.clone();
    undecided.iter().for_each(|&link| is_joining[link] = false);
    let root = graph::parts(model.nodes, &model.links, |link| is_joining[link]);
    let differs_as_stated = |other: &Hypothesis<D>| -> Result<bool> {
        let Some(best) = &best_as_stated else { return Ok(false) };
        Ok(maps::differ(model, best, &fitted(&model.links, other)?.poses, &root))
    };
    let mut contenders = Vec::new();
    let mut refitted = HashSet::new();
    for (rank, RunnerUp { hypothesis: other, .. }) in ranking.close.into_iter().enumerate() {
        let change = Change::between(best, &other);
        // One that is only close may keep many false links, under a noise so large that they say
        // nothing. That is the same account of them, although they would bend its stated map.
        let is_tie = rank < ties;
        if maps::differ(model, best, &other.poses, &root)
            || (is_tie && refitted.insert(change.clone()) && differs_as_stated(&other)?)
        {
            let change = change.mapped(|links| whole.with_followers(thinned, links));
            contenders.push(Contender { poses: other.poses, change });
        }
    }
    Ok(contenders)
}

/// The hypothesis with the poses that fit those of the `links` which it keeps.
fn fitted<const D: usize>(links: &[Link<D>], hypothesis: &Hypothesis<D>) -> Result<Hypothesis<D>> {
    let kept = kept_links(links, &hypothesis.kept);
    let mut fitted = hypothesis.clone();
    let poses = &mut fitted.poses;
    Newton::reuse(&mut None, poses.len(), &kept)?.minimise(&kept, &[], poses, Effort::ROUGH)?;
    Ok(fitted)
}

/// The first of the contenders that still gives another map than `best` with the followers in.
pub(super) fn find<const D: usize>(
    whole: &Model<D>,
    best: &Hypothesis<D>,
    contenders: Vec<Contender<D>>,
) -> Result<Option<Change>> {
    for Contender { poses, change } in contenders {
        let mut other = Hypothesis { poses, ..best.clone() };
        other.change(&change);
        if let Some(rival) = compare(whole, best, &other)? {
            return Ok(Some(rival));
        }
    }
    Ok(None)
}

/// How `other` differs from `answer`, if the maps of their links do.
pub(crate) fn compare<const D: usize>(
    model: &Model<D>,
    answer: &Hypothesis<D>,
    other: &Hypothesis<D>,
) -> Result<Option<Change>> {
    if answer.kept == other.kept {
        return Ok(None);
    }
    let root = graph::parts(model.nodes, &model.links, |link| answer.kept[link]);
    let standardised = answer.noise.applied(&model.links, &vec![1.0; model.links.len()]);
    for links in [&standardised, &*model.links] {
        if maps::differ(model, &fitted(links, answer)?, &fitted(links, other)?.poses, &root) {
            return Ok(Some(Change::between(answer, other)));
        }
    }
    Ok(None)
}

/// The closures that join two parts where other closures, or none, would do about as well. The
/// parts are better left apart than joined by a guess.
pub(super) fn undecided_joins<const D: usize>(
    model: &Model<D>,
    ranking: &Ranking<D>,
) -> Vec<usize> {
    let contests = Contests::new(model, &ranking.best);
    let ties = || ranking.close.iter().filter(|other| ranking.is_tie(other));
    let is_join = |decision: &&Decision| {
        decision.is_bridge && model.links[decision.links[0]].role == Role::Closure
    };
    let is_undecided = |join: &&Decision| {
        let is_weak =
            join.links.len() == 1 && join.gain > -CONVINCING && contests.is_contested(join);
        is_weak || ties().any(|tie| join.links.iter().all(|&link| !tie.hypothesis.kept[link]))
    };
    let undecided = ranking.best.decisions.iter().filter(is_join).filter(is_undecided);
    undecided.flat_map(|join| join.links.iter().copied()).collect()
}
