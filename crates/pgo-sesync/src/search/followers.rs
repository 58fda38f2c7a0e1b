//! The labels of the links that were not scored, from the map that their representatives made.

use gnc::Result;
use rayon::prelude::*;
use sesync::Newton;
use sesync::link::kept_links;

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
/// They end once no variance changes by this factor, and few followers have been admitted.
const SAME_NOISE: f64 = 1.15;
/// Poor followers are too few to change a variance if they are under this share of the precise ones.
const FEW_POOR: f64 = 0.01;

/// Labels the followers of a hypothesis that has rejected them all.
pub(super) fn label<const D: usize>(
    refitter: &mut Refitter<'_, D>,
    mut whole: Hypothesis<D>,
) -> Result<Hypothesis<D>> {
    let model = refitter.model;
    if (refitter.is_cancelled)() {
        return Ok(whole);
    }
    let follows_kept =
        |link: usize| !whole.kept[link] && whole.kept[model.known[link].representative];
    let is_due: Vec<bool> = (0..model.links.len()).map(follows_kept).collect();
    let precise = precise_links(refitter, &whole, &is_due)?;
    whole.set(&precise, true);
    // The factor with the followers is far larger, and the samples would lie idle beside it.
    refitter.workspace = Workspace::with_solver(refitter.workspace.newton.take());
    let few = (FEW_POOR * precise.len() as f64) as usize;
    let poor = is_due.iter().filter(|&&is_due| is_due).count() - precise.len();
    if model.is_large() && poor <= few {
        // The representatives have measured the noise well. The last solve needs only the analysis.
        let kept = kept_links(&model.links, &whole.kept);
        Newton::reuse(&mut refitter.workspace.newton, model.nodes, &kept)?;
        return Ok(whole);
    }
    review(refitter, whole, &is_due, few)
}

/// The precise followers make a firmer map. It can judge the poorer ones, which are the rejected among
/// the marked links, and shows up links that it could not tell before. Other links that could bend it
/// stay as the score left them.
fn review<const D: usize>(
    refitter: &mut Refitter<'_, D>,
    mut whole: Hypothesis<D>,
    is_marked: &[bool],
    few: usize,
) -> Result<Hypothesis<D>> {
    let model = refitter.model;
    let is_poor = |decision: &Decision| match decision.links[..] {
        [only] => is_marked[only] && !decision.is_kept,
        _ => false,
    };
    let is_open = |decision: &Decision| {
        let is_step = model.links[decision.links[0]].is_odometry();
        !is_step && (is_poor(decision) || decision.is_firm::<D>())
    };
    for _ in 0..LAST_ROUNDS {
        let (scored, changes) = refitter.round(whole, is_open)?;
        whole = scored.changed(&changes);
        let admitted = changes.reversed.iter().filter(|decision| is_poor(decision)).count();
        if admitted <= few
            && model.prior.are_alike(&whole.noise, &scored.hypothesis.noise, SAME_NOISE)
        {
            break;
        }
    }
    Ok(whole)
}

/// The marked links that are likelier as true than as false without the help of heavy tails. With it, a
/// run of near misses would enter the loose map of the representatives, and then support itself.
fn precise_links<const D: usize>(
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
