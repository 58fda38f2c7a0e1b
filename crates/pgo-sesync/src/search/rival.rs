//! The best hypothesis whose map differs from the answer's.

use gnc::Result;
use sesync::link::kept_links;
use sesync::{Effort, Newton, Pose, Role, graph};

use super::ascent::{CONVINCING, Ranking};
use super::decisions::Decision;
use super::hypothesis::Hypothesis;
use super::maps;
use super::model::{Model, Thinned};
use super::proposals::Contests;

/// How another hypothesis differs from the answer.
pub(crate) struct Rival {
    /// The links that only it keeps, and those that only it rejects.
    pub added: Vec<usize>,
    pub dropped: Vec<usize>,
}

/// A close hypothesis of the thinned model, on the links of the whole one.
pub(super) struct Contender<const D: usize> {
    poses: Vec<Pose<D>>,
    change: Rival,
}

/// The close hypotheses whose map is not the best one's, in any part that is left without the
/// `undecided` joins. Followers only make a map firmer, so maps that are alike without them are alike.
pub(super) fn contenders<const D: usize>(
    whole: &Model<D>,
    thinned: &Thinned<D>,
    ranking: Ranking<D>,
    undecided: &[usize],
) -> Vec<Contender<D>> {
    let best = &ranking.best.hypothesis;
    let mut is_joining = best.kept.clone();
    undecided.iter().for_each(|&link| is_joining[link] = false);
    let root = graph::parts(whole.nodes, &thinned.model.links, |link| is_joining[link]);
    let lifted = |other: Hypothesis<D>| {
        let [added, dropped] = [true, false]
            .map(|label| whole.with_followers(thinned, &other.labelled_unlike(best, label)));
        Contender { poses: other.poses, change: Rival { added, dropped } }
    };
    let others = ranking.close.into_iter().map(|other| other.hypothesis);
    others
        .filter(|other| maps::differ(&thinned.model, best, &other.poses, &root))
        .map(lifted)
        .collect()
}

/// The first of the contenders that still gives another map than `best` with the followers in.
pub(super) fn find<const D: usize>(
    whole: &Model<D>,
    best: &Hypothesis<D>,
    contenders: Vec<Contender<D>>,
) -> Result<Option<Rival>> {
    for Contender { poses, change } in contenders {
        let mut other = Hypothesis { poses, ..best.clone() };
        other.set(&change.added, true);
        other.set(&change.dropped, false);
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
) -> Result<Option<Rival>> {
    if answer.kept == other.kept {
        return Ok(None);
    }
    let links = answer.noise.applied(&model.links, &vec![1.0; model.links.len()]);
    let fitted = |hypothesis: &Hypothesis<D>| -> Result<Vec<Pose<D>>> {
        let kept = kept_links(&links, &hypothesis.kept);
        let mut poses = hypothesis.poses.clone();
        Newton::reuse(&mut None, model.nodes, &kept)?.minimise(
            &kept,
            &[],
            &mut poses,
            Effort::ROUGH,
        )?;
        Ok(poses)
    };
    let root = graph::parts(model.nodes, &links, |link| answer.kept[link]);
    let ours = Hypothesis { poses: fitted(answer)?, ..answer.clone() };
    let is_different = maps::differ(model, &ours, &fitted(other)?, &root);
    Ok(is_different.then(|| Rival {
        added: other.labelled_unlike(answer, true),
        dropped: other.labelled_unlike(answer, false),
    }))
}

/// The closures that join two parts where other closures, or none, would do about as well. The
/// parts are better left apart than joined by a guess.
pub(super) fn undecided_joins<const D: usize>(
    model: &Model<D>,
    ranking: &Ranking<D>,
) -> Vec<usize> {
    let contests = Contests::new(model, &ranking.best);
    let ties =
        || ranking.close.iter().filter(|other| other.score > ranking.best.score - CONVINCING);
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
