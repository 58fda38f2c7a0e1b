//! The labels of the links that were not scored, from the map that their representatives made.

use gnc::Result;
use rayon::prelude::*;

use super::decisions::Decision;
use super::false_links::{FalseLinks, squared_misses};
use super::hypothesis::Hypothesis;
use super::leave_one_out::{LeaveOneOut, Workspace};
use super::noise::ROTATION;
use super::refit::Refitter;
use super::tails::Tails;

/// The rounds on the whole graph. One admits the poorer followers, the next estimates the noise with
/// them, and the last judges by that.
const LAST_ROUNDS: usize = 3;
/// They end once no variance changes by this factor, and the followers that have just been admitted
/// are under this share of the precise ones, and so too few to change a variance.
const SAME_NOISE: f64 = 1.15;
const FEW_ADMITTED: f64 = 0.01;

/// Labels the followers of a hypothesis that has rejected them all.
pub(super) fn label<const D: usize>(
    refitter: &mut Refitter<'_, D>,
    mut whole: Hypothesis<D>,
) -> Result<Hypothesis<D>> {
    let model = refitter.model;
    let links = &model.links;
    if (refitter.is_cancelled)() {
        return Ok(whole);
    }
    let follows_kept =
        |link: usize| !whole.kept[link] && whole.kept[model.known[link].representative];
    let is_due: Vec<bool> = (0..links.len()).map(follows_kept).collect();
    let fitting = fitting(refitter, &whole, &is_due)?;
    whole.set(&fitting, true);
    // The factor with the followers is far larger, and the samples would lie idle beside it.
    refitter.workspace = Workspace::with_solver(refitter.workspace.newton.take());
    // The precise followers make a firmer map, which can judge the poorer ones and shows up links that it
    // could not tell before. Other links that could bend it stay as the score left them.
    let is_waiting = |decision: &Decision| matches!(decision.links[..], [only] if is_due[only] && !decision.is_kept);
    let is_open = |decision: &Decision| {
        (is_waiting(decision) || decision.is_firm::<D>()) && !links[decision.links[0]].is_odometry()
    };
    for _ in 0..LAST_ROUNDS {
        let (scored, changes) = refitter.round(whole, is_open)?;
        whole = scored.changed(&changes);
        let is_same_noise =
            model.prior.are_alike(&whole.noise, &scored.hypothesis.noise, SAME_NOISE);
        let admitted = changes.reversed.iter().filter(|decision| is_waiting(decision)).count();
        if is_same_noise && admitted as f64 <= FEW_ADMITTED * fitting.len() as f64 {
            break;
        }
    }
    Ok(whole)
}

/// The marked links that are likelier as true than as false without the help of heavy tails. With it, a
/// run of near misses would enter the loose map of the representatives, and then support itself.
fn fitting<const D: usize>(
    refitter: &mut Refitter<'_, D>,
    hypothesis: &Hypothesis<D>,
    is_marked: &[bool],
) -> Result<Vec<usize>> {
    let model = refitter.model;
    let Hypothesis { kept, poses, noise, weights } = hypothesis;
    let links = noise.applied(&model.links, weights);
    let analysis = LeaveOneOut::new(
        &mut refitter.workspace,
        &links,
        kept,
        poses,
        model.spread.radii[ROTATION],
    )?;
    let rejected = (0..links.len()).filter(|&link| !kept[link] && model.is_representative(link));
    let false_links = FalseLinks::new(model, poses, rejected.map(|link| (link, 0.0)));
    let fits = |&index: &usize| {
        let link = &model.links[index];
        let if_false = false_links.log_ratio(link, squared_misses(link, poses), 0.0);
        analysis
            .test(&[index])
            .is_some_and(|test| test.log_ratio(link, Tails::LIGHT, &model.spread) > if_false)
    };
    let all = (0..links.len()).into_par_iter().with_min_len(1024);
    Ok(all.filter(|&index| is_marked[index]).filter(fits).collect())
}
