//! From the search to a fit of the GNC loop, and its verdict.

use std::sync::Arc;

use consensus::runs::Local;
use gnc::{Conclusion, Fit, Result, Search, Start};
use sesync::link::weighted;
use sesync::{Pose, Proof, Role};

use crate::layout::Layout;
use crate::pose_graph::PoseGraph;
use crate::poses::Poses;
use crate::search::Hints;
use crate::search::model::Model;
use crate::search::noise::Noise;
use crate::{search, verdict, warnings};

/// A bound lies this factor from the residual that it must let in or keep out.
const CLEARANCE: f64 = 1.05;

pub(crate) fn run<const D: usize>(
    graph: &mut PoseGraph<D>,
    search: &mut Search<'_, Poses<D>>,
) -> Result<()> {
    if graph.layout.links.is_empty() {
        return search.run(graph, Start::LeastSquares);
    }
    let layout = &graph.layout;
    let (influence, bound) = user_bounds(graph, search);
    let mut trusted = layout.marked(search.trusted());
    if !search.is_trust_given() {
        trusted
            .iter_mut()
            .zip(layout.links.iter())
            .for_each(|(trusted, link)| *trusted |= link.is_odometry());
    }
    let links = match influence.iter().all(|&weight| weight == 1.0) {
        true => Arc::clone(&layout.links),
        false => Arc::new(weighted(&layout.links, &influence)),
    };
    let model = Model::new(layout, links, &trusted, bound);
    let given = search.best().map(|fit| verdict::hypothesis_of(layout, fit, model.prior.centre));
    let mut found = search::run(&model, Hints::starting_at(given), &mut || search.is_cancelled())?;
    graph.newton = found.solver.take();

    let kept = chosen_links(graph, search, found.best.kept.clone());
    let weights: Vec<f64> = kept.iter().zip(&influence).map(|(&k, w)| w * f64::from(k)).collect();
    let mut poses = found.best.poses.clone();
    if !search.is_cancelled() {
        poses = graph.solve_globally(&weights, Some(poses), Proof::Always)?.poses.clone();
    }
    let mut conclusion = Conclusion::default();
    let noise = if model.prior.is_given { model.prior.stated } else { found.best.noise };
    if !model.prior.is_given {
        let bounds = Bounds::new(
            &graph.layout,
            &graph.layout.marked(search.trusted()),
            &noise,
            &kept,
            &poses,
        );
        search.restart_with_bounds(
            &graph.layout.by_edge(bounds.by_link.into_iter(), bounds.reported),
        );
        conclusion.noise_bound = Some(bounds.reported);
        conclusion.warnings.extend(warnings::of_noise(&graph.layout.links, &model.prior, &noise));
    }
    let start = Start::Near(graph.layout.placed(poses, &weights), 1.0);
    search.run(&mut Local::unjudged(graph), start)?;
    if search.is_cancelled() {
        return Ok(());
    }
    let Some(fit) = search.best() else { return Ok(()) };
    conclusion.noise_scale = noise.scales(&graph.layout.links);
    conclusion.doubt = verdict::doubt(&graph.layout, fit, &model, &found)?;
    search.conclude(conclusion);
    Ok(())
}

/// The doubt about a fit that the search did not choose, as under `plain`.
pub(crate) fn doubt<const D: usize>(graph: &PoseGraph<D>, fit: &Fit<Poses<D>>) -> Option<String> {
    let layout = &graph.layout;
    let model = Model::new(
        layout,
        layout.links.clone(),
        &layout.marked(&fit.trusted),
        Some(fit.noise_bound),
    );
    let given = verdict::hypothesis_of(layout, fit, model.prior.centre);
    search::run(&model, Hints::starting_at(Some(given)), &mut || false)
        .and_then(|found| verdict::doubt(layout, fit, &model, &found))
        .unwrap_or_else(|error| Some(format!("the kept closures could not be checked: {error}")))
}

/// What the user's bounds make of each link's weight, and the least of them.
fn user_bounds<const D: usize>(
    graph: &PoseGraph<D>,
    search: &Search<'_, Poses<D>>,
) -> (Vec<f64>, Option<f64>) {
    let bounds = (0..graph.layout.edge_count).map(|edge| search.bound(edge));
    let least = bounds.clone().fold(f64::INFINITY, f64::min);
    let influence: Vec<f64> = bounds.map(|bound| (least / bound).powi(2)).collect();
    (graph.layout.by_link(&influence, 1.0), search.is_bound_given().then_some(least))
}

/// The links that the search `kept`, and those that the user forbids to reject. The loop stops
/// trusting the odometry that the search overruled.
fn chosen_links<const D: usize>(
    graph: &PoseGraph<D>,
    search: &mut Search<'_, Poses<D>>,
    kept: Vec<bool>,
) -> Vec<bool> {
    if !search.is_trust_given() {
        let mut is_trusted = graph.layout.by_edge(kept.iter().copied(), true);
        graph.trusted.iter().for_each(|&edge| is_trusted[edge] = true);
        search.retain_trusted(|edge| is_trusted[edge]);
    }
    let trusted = graph.layout.marked(search.trusted());
    kept.into_iter().zip(trusted).map(|(is_kept, is_trusted)| is_kept || is_trusted).collect()
}

/// Noise bounds under which the loop keeps just the links that the search kept.
struct Bounds {
    by_link: Vec<f64>,
    /// That of the closures, or else of the next role that the graph has.
    reported: f64,
}

impl Bounds {
    fn new<const D: usize>(
        layout: &Layout<D>,
        trusted: &[bool],
        noise: &Noise,
        kept: &[bool],
        poses: &[Pose<D>],
    ) -> Self {
        let residuals: Vec<f64> =
            layout.links.iter().map(|link| link.squared_residual(poses).sqrt()).collect();
        let mut by_role = Role::ALL.map(|_| 0.0_f64);
        for (index, link) in layout.links.iter().enumerate() {
            let is_covered = kept[index] && !trusted[index];
            let needed = CLEARANCE * residuals[index] * f64::from(is_covered);
            by_role[link.role as usize] =
                by_role[link.role as usize].max(noise.bound(link)).max(needed);
        }
        let own = |index: usize| {
            let bound = by_role[layout.links[index].role as usize];
            match kept[index] {
                true => bound,
                false => bound.min(residuals[index] / CLEARANCE).max(f64::EPSILON * bound),
            }
        };
        let roles = [Role::Closure, Role::Prior, Role::Sighting, Role::Odometry];
        let reported =
            roles.map(|role| by_role[role as usize]).into_iter().find(|&bound| bound > 0.0);
        Self { by_link: (0..kept.len()).map(own).collect(), reported: reported.unwrap_or(1.0) }
    }
}
