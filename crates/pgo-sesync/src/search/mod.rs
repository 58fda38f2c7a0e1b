//! The `auto` strategy: the most probable set of true edges under one statistical [`model`].
//!
//! Short [`cycles`] give a first scale of the noise, and groups of closures that agree. The GNC loop
//! on those groups gives a [`start`]. From there, [`improve`] adds and drops edges by their
//! [`leave_one_out`] odds and estimates the [`noise`] again, until nothing changes. Where that
//! leaves doubt, other starts and reversed decisions are tried, and the model picks the best.

pub(crate) mod assessment;
mod cycles;
mod fixes;
pub(crate) mod improve;
mod labels;
mod leave_one_out;
pub(crate) mod model;
pub(crate) mod noise;
mod positions;
mod samples;
mod start;
pub(crate) mod steps;
mod tails;
pub(crate) mod trust;

use consensus::runs::Local;
use gnc::{Conclusion, Fit, Result, Search, Start};
use sesync::Proof;

use self::assessment::{Assessment, Decision};
use self::improve::Improver;
use self::leave_one_out::Workspace;
use self::model::{Hypothesis, Model};
use crate::{PoseGraph, Poses, Role, verdict, warnings};

pub(crate) fn run<const D: usize>(
    graph: &mut PoseGraph<D>,
    search: &mut Search<'_, Poses<D>>,
) -> Result<()> {
    let layout = &graph.layout;
    if layout.links.is_empty() {
        return search.run(graph, Start::LeastSquares);
    }
    let bounds: Vec<f64> = (0..graph.edges.len()).map(|index| search.bound(index)).collect();
    let bounds = layout.by_link(&bounds, bounds.iter().copied().fold(f64::INFINITY, f64::min));
    let given_bounds = search.is_bound_given().then_some(&bounds[..]);
    let mut model = Model::new(layout, layout.marked(search.trusted()), given_bounds);
    let given = search.best().map(|fit| model.hypothesis(layout, fit));
    let mut workspace = Workspace::default();
    let is_cancelled = &mut || search.is_cancelled();
    if model.links.iter().any(|link| link.role == Role::Prior && link.tau > 0.0) {
        // The labels need headings, which are better for having the labels.
        let unlabelled = model.clone();
        for _ in 0..2 {
            let first = Improver { model: &model, workspace: &mut workspace, is_cancelled }
                .first_start()?;
            model = unlabelled.with_fixes_labelled(&first.poses);
        }
    }
    let mut improver = Improver { model: &model, workspace: &mut workspace, is_cancelled };

    let best = match improver.keep_everything()? {
        Some(clean) => clean,
        None => {
            let best = improver.best_of_starts(given)?;
            let best = improver.reverse_doubtful_decisions(best)?;
            improver.with_false_steps_located(best)?
        }
    };
    let false_trusted = improver.false_trusted_links(&best)?;
    graph.newton = workspace.newton;
    finish(graph, search, &model, best, &false_trusted)
}

/// Solves the chosen edges under their stated information, and ends with a run of the loop.
fn finish<const D: usize>(
    graph: &mut PoseGraph<D>,
    search: &mut Search<'_, Poses<D>>,
    model: &Model<D>,
    mut best: Assessment<D>,
    false_trusted: &[usize],
) -> Result<()> {
    let mut kept = best.hypothesis.kept.clone();
    // Where any one link or chance pair would join two parts as well as another, none is chosen.
    let is_arbitrary = |d: &Decision| {
        let is_small_bridge =
            d.is_bridge && d.members.len() <= 2 && !model.links[d.members[0]].is_odometry();
        is_small_bridge && improve::is_contested(model, &best.hypothesis.kept, d)
    };
    for decision in best.decisions.extract_if(.., |decision| is_arbitrary(decision)) {
        decision.members.iter().for_each(|&index| kept[index] = false);
    }
    let weights: Vec<f64> =
        kept.iter().zip(&model.weights).map(|(&k, w)| w * f64::from(k)).collect();
    let mut poses = best.hypothesis.poses.clone();
    if !search.is_cancelled() {
        poses = graph.solve_globally(&weights, Some(poses), Proof::IfCheap)?.poses.clone();
    }
    let mut noise_bound = None;
    if !search.is_bound_given() {
        // Each role's bound covers its noise, and its kept edges too, since real tails are heavy.
        let (layout, mut bounds) = (&graph.layout, Role::ALL.map(|_| 0.0_f64));
        for (index, link) in layout.links.iter().enumerate() {
            let is_covered = kept[index] && !model.trusted[index];
            let needed = if is_covered { 1.05 * link.squared_residual(&poses).sqrt() } else { 0.0 };
            bounds[link.role as usize] =
                bounds[link.role as usize].max(best.estimated.bound(link)).max(needed);
        }
        let roles = [Role::Closure, Role::Prior, Role::Sighting, Role::Odometry];
        noise_bound =
            roles.map(|role| bounds[role as usize]).into_iter().find(|&bound| bound > 0.0);
        let by_link = layout.links.iter().map(|link| bounds[link.role as usize]);
        search.restart_with_bounds(&layout.by_edge(by_link, noise_bound.unwrap_or(1.0)));
    }
    let start = Start::Near(graph.layout.placed(poses, &weights), 1.0);
    search.run(&mut Local::unjudged(graph), start)?;
    if search.is_cancelled() {
        return Ok(());
    }
    let Some(fit) = search.best() else { return Ok(()) };
    let noise = model.prior.fixed().unwrap_or(best.estimated);
    let conclusion = Conclusion {
        warnings: warnings::of_noise(model, &noise).into_iter().collect(),
        noise_bound,
        noise_scale: noise.scales(&model.links),
        doubt: {
            let changed = graph.layout.marked(&fit.inliers).iter().zip(&kept).any(|(a, b)| a != b);
            if changed && search.is_bound_given() {
                best = assess_at_bound(graph, fit, model)?;
            }
            verdict::doubt_after_search(graph, fit, model, &best, false_trusted)
        },
    };
    search.conclude(conclusion);
    Ok(())
}

/// Assesses a fit that the search did not choose, under the noise that it shows.
pub(crate) fn assess_at_bound<const D: usize>(
    graph: &PoseGraph<D>,
    fit: &Fit<Poses<D>>,
    model: &Model<D>,
) -> Result<Assessment<D>> {
    let hypothesis =
        Hypothesis { noise: model.prior.stated, ..model.hypothesis(&graph.layout, fit) };
    let (workspace, is_cancelled) = (&mut Workspace::default(), &mut || false);
    let mut improver = Improver { model, workspace, is_cancelled };
    // A bound that is too loose lets false closures fit, and the noise of the others shows them up.
    let first = improver.assess(hypothesis)?;
    improver.assess(Hypothesis { noise: first.estimated, ..first.hypothesis })
}
