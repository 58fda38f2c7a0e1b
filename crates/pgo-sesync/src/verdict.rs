//! Whether to trust a solved graph.

use gnc::{Fit, Problem};
use sesync::Link;
use sesync::Proof;
use sesync::graph;

use crate::free_motion::{self, Axes};
use crate::layout::Layout;
use crate::search::assessment::{Assessment, Decision};
use crate::search::improve::{FEW_CLOSURES, is_contested};
use crate::search::model::Model;
use crate::search::trust::is_gross;
use crate::warnings::{counted, listing, part_sizes};
use crate::{PoseGraph, Poses, Role, search};

/// With at least this many closures on offer, keeping none is a failure and not a result.
const MANY_CLOSURES: usize = 5;
/// Log-odds that settle a decision, for it or against it.
const CONVINCING: f64 = 3.0;
/// Each link between two parts is compared with this many of the next ones along them.
const MOST_COMPARED: usize = 200;
/// A rejected closure within this many bounds may be a true one whose noise was understated.
const NEAR_MISS: f64 = 5.0;

pub(crate) fn degeneracy<const D: usize>(
    layout: &Layout<D>,
    fit: &Fit<Poses<D>>,
) -> Option<String> {
    if layout.links.is_empty() {
        return Some("the graph has no edges between poses, so every pose is free".into());
    }
    let kept = layout.marked(&fit.inliers);
    split(layout, &kept, fit)
        .or_else(|| free_motion::find(layout, &kept, &layout.conform(&fit.estimate), Axes::All))
}

fn split<const D: usize>(graph: &Layout<D>, kept: &[bool], fit: &Fit<Poses<D>>) -> Option<String> {
    let root = graph.parts(|index| kept[index]);
    let is_lost_landmark = |index: usize| {
        graph.links[index].role == Role::Sighting && root[graph.links[index].to] >= graph.ids.len()
    };
    let rejected = (0..kept.len()).filter(|&index| !kept[index] && !is_lost_landmark(index));
    let (between, within): (Vec<usize>, Vec<usize>) =
        rejected.partition(|&index| root[graph.links[index].from] != root[graph.links[index].to]);
    let example = graph.name(*between.first()?);
    // False closures join random poses. If those within the parts account for the many between
    // them, and no two of those agree, nothing suggests that the parts ever met.
    let count = root.len() as f64;
    let share_within: f64 =
        part_sizes(&root).iter().map(|&size| (size as f64 / count).powi(2)).sum();
    let expected = within.len() as f64 * (1.0 - share_within) / share_within;
    let deviation = (expected / share_within).sqrt();
    let is_chance = expected >= MANY_CLOSURES as f64
        && between.len() as f64 <= expected + 3.0 * deviation
        && !do_any_agree(graph, &between, &root, fit);
    (!is_chance).then(|| {
        format!(
            "rejecting edges has split the graph: the {} between its parts, such as {example}, are too \
             few or too divided to place them; trust one that you know to be right",
            counted(between.len(), "edge"),
        )
    })
}

/// Whether the placement of two parts that one link gives lets another link between them fit.
fn do_any_agree<const D: usize>(
    graph: &Layout<D>,
    between: &[usize],
    root: &[usize],
    fit: &Fit<Poses<D>>,
) -> bool {
    let poses = graph.conform(&fit.estimate);
    let parts =
        |link: &Link<D>| (root[link.from].min(root[link.to]), root[link.from].max(root[link.to]));
    let mut links: Vec<_> =
        between.iter().map(|&index| &graph.links[index]).filter(|link| link.is_whole()).collect();
    links.sort_by_key(|link| (parts(link), link.ends()));
    let agree = |first: &Link<D>, second: &Link<D>| {
        let motion = poses[first.from] * first.pose * poses[first.to].inverse();
        let placed = [second.from, second.to].map(|node| {
            if root[node] == root[first.to] { motion * poses[node] } else { poses[node] }
        });
        Link { from: 0, to: 1, ..second.clone() }.squared_residual(&placed)
            < (2.0 * fit.noise_bound).powi(2)
    };
    links.chunk_by(|a, b| parts(a) == parts(b)).any(|links| {
        (0..links.len()).any(|at| {
            links[at + 1..].iter().take(MOST_COMPARED).any(|other| agree(links[at], other))
        })
    })
}

/// The doubt about a fit that the search did not choose.
pub(crate) fn doubt<const D: usize>(
    graph: &mut PoseGraph<D>,
    fit: &Fit<Poses<D>>,
) -> Option<String> {
    let model = Model::new(
        &graph.layout,
        graph.layout.marked(&fit.trusted),
        Some(&vec![fit.noise_bound; graph.layout.links.len()]),
    );
    match search::assess_at_bound(graph, fit, &model) {
        Ok(assessment) => {
            let strained =
                assessment.worst_trusted.iter().filter(|d| is_gross(&model, &assessment, d));
            let strained: Vec<usize> = strained.map(|decision| decision.members[0]).collect();
            doubt_after_search(graph, fit, &model, &assessment, &strained)
        }
        Err(error) => Some(format!("the kept closures could not be checked: {error}")),
    }
}

pub(crate) fn doubt_after_search<const D: usize>(
    graph: &mut PoseGraph<D>,
    fit: &Fit<Poses<D>>,
    model: &Model<D>,
    assessment: &Assessment<D>,
    false_trusted: &[usize],
) -> Option<String> {
    if !false_trusted.is_empty() {
        return Some(format!(
            "the other edges contradict the trusted edge {}, or one next to it; stop trusting the \
             odometry to let it be rejected",
            listing(false_trusted.iter().map(|&index| graph.layout.name(index)))
        ));
    }
    if let Some(cut) = search::steps::unplaced_cut(model, &assessment.hypothesis) {
        return Some(format!(
            "the loop through the odometry edge {} holds a false edge, but nothing shows which, and \
             the map depends on that; add closures along the loop",
            graph.layout.name(cut)
        ));
    }
    lost_closures(graph, fit, model)
        .or_else(|| {
            [Role::Closure, Role::Prior, Role::Sighting]
                .into_iter()
                .find_map(|role| weak_decision(graph, model, assessment, role))
        })
        .or_else(|| failed_certificate(graph, fit, model, assessment))
}

fn lost_closures<const D: usize>(
    graph: &PoseGraph<D>,
    fit: &Fit<Poses<D>>,
    model: &Model<D>,
) -> Option<String> {
    let kept = graph.layout.marked(&fit.inliers);
    let is_bridge = graph::bridges(model.nodes, &model.links, |index| kept[index]);
    let closures = || {
        (0..kept.len())
            .filter(|&i| !(model.trusted[i] || is_bridge[i] || model.links[i].is_odometry()))
    };
    let (offered, accepted) = (closures().count(), closures().filter(|&index| kept[index]).count());
    let relative = graph.layout.by_link(&fit.relative_residuals, 0.0);
    let is_near = |&i: &usize| !kept[i] && relative[i] < NEAR_MISS.powi(2);
    let near = closures().filter(is_near).count();
    if model.prior.fixed().is_some() && near >= accepted.max(MANY_CLOSURES) {
        return Some(format!(
            "{near} measurements were rejected by a narrow miss, and only {accepted} kept: the noise \
             bound is probably too small, so give a larger one or let it be estimated"
        ));
    }
    if accepted == 0 {
        return (offered >= MANY_CLOSURES).then(|| by_chance(accepted, offered));
    }
    let lost =
        model.clusters(&kept).into_iter().find(|lost| !kept[lost[0]] && lost.len() > accepted)?;
    Some(format!(
        "{} loop closures near {} agree with one another but were rejected, and only {accepted} \
         were kept: an odometry edge may be wrong",
        lost.len(),
        graph.layout.name(lost[0])
    ))
}

fn by_chance(accepted: usize, offered: usize) -> String {
    format!(
        "{accepted} of {offered} loop closures, priors or sightings fit, which chance could explain: they may all be \
         false, an odometry edge may be wrong, or the noise bound far too small"
    )
}

/// A kept closure or cluster that the map rests on, and that the model does not believe in.
fn weak_decision<const D: usize>(
    graph: &PoseGraph<D>,
    model: &Model<D>,
    assessment: &Assessment<D>,
    role: Role,
) -> Option<String> {
    let closures =
        || assessment.decisions.iter().filter(|d| model.links[d.members[0]].role == role);
    let kept = || closures().filter(|decision| decision.is_kept);
    let named = |decision: &Decision| graph.layout.name(decision.members[0]);
    if let Some(bridge) =
        kept().filter(|d| d.is_bridge).find(|d| is_contested(model, &assessment.hypothesis.kept, d))
    {
        return Some(format!(
            "only {} near {} join two parts, and rejected edges say otherwise",
            counted(bridge.members.len(), "edge"),
            named(bridge)
        ));
    }
    let tested = || kept().filter(|decision| !decision.is_bridge);
    let bent = tested().filter(|d| d.log_odds < -CONVINCING && d.test.leverage > 2.0);
    if let Some(worst) = bent.min_by(|a, b| a.log_odds.total_cmp(&b.log_odds)) {
        return Some(format!(
            "the graph is bent to fit the edge {}, which is probably false",
            named(worst)
        ));
    }
    let singles = || closures().filter(|decision| decision.members.len() == 1);
    let (offered, accepted) = (singles().count(), singles().filter(|d| d.is_kept).count());
    if offered - accepted < MANY_CLOSURES {
        return None;
    }
    let is_weak = |decision: &Decision| decision.log_odds < CONVINCING;
    if let Some(weak) =
        tested().find(|d| accepted <= FEW_CLOSURES && d.shapes_the_map() && is_weak(d))
    {
        return Some(format!(
            "the map rests on the edge {}, which the drift lets fit but which could be as false as \
             the {} rejected",
            named(weak),
            offered - accepted
        ));
    }
    (tested().next().is_some() && tested().all(is_weak)).then(|| by_chance(accepted, offered))
}

/// The relaxation is tight when residuals are small, so a gap is the sign of a folded map. Stated
/// information of the wrong shape can also cause one, and the estimated noise then closes it.
fn failed_certificate<const D: usize>(
    graph: &mut PoseGraph<D>,
    fit: &Fit<Poses<D>>,
    model: &Model<D>,
    assessment: &Assessment<D>,
) -> Option<String> {
    if model.links.iter().any(|link| link.anisotropy.is_some()) {
        return None;
    }
    let gap = graph.certify(&fit.weights, &fit.estimate).filter(|c| !c.certified)?.relative_gap;
    let hypothesis = &assessment.hypothesis;
    let links = sesync::link::kept_links(&hypothesis.noise.applied(&model.links), &hypothesis.kept);
    let (warm, weights) =
        (graph.layout.conform(&fit.estimate).into_owned(), vec![1.0; links.len()]);
    let solved =
        sesync::solve(&mut None, model.nodes, (&links, &weights), Some(warm), Proof::IfCheap);
    let is_tight = solved.is_ok_and(|solved| solved.is_certified);
    (!is_tight).then(|| {
        format!(
            "the map could not be proved optimal for the edges that were kept (relative gap {gap:.1e}), \
             which usually means that false closures have folded it"
        )
    })
}
