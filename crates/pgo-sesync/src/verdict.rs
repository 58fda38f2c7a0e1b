//! Whether to trust a solved graph, and what else its user should know.

use gnc::{Certificate, Fit, Problem};

use crate::search::assessment::{Assessment, Decision};
use crate::search::improve::{FEW_CLOSURES, is_contested, is_gross};
use crate::search::model::Model;
use crate::search::noise::Noise;
use crate::{PoseGraph, Poses, Role, graph, search, sesync};

/// With at least this many closures on offer, keeping none is a failure and not a result.
const MANY_CLOSURES: usize = 5;
/// Log-odds that settle a decision, for it or against it.
const CONVINCING: f64 = 3.0;
/// A rejected closure within this many bounds may be a true one whose noise was understated.
const NEAR_MISS: f64 = 5.0;
/// Noise that is this many times off the stated one is worth a warning.
const MISSTATED: f64 = 3.0;
const MOST_LISTED: usize = 10;

pub(crate) fn degeneracy<const D: usize>(
    graph: &PoseGraph<D>,
    fit: &Fit<Poses<D>>,
) -> Option<String> {
    if graph.links.is_empty() {
        return Some("the graph has no edges between poses, so every pose is free".into());
    }
    let kept = graph.marked(&fit.inliers);
    let root = graph.parts(|index| kept[index]);
    let rejected = (0..kept.len()).filter(|&index| !kept[index]);
    let (between, within): (Vec<usize>, Vec<usize>) =
        rejected.partition(|&index| root[graph.links[index].from] != root[graph.links[index].to]);
    let example = name(graph, *between.first()?);
    // False closures join random poses. If those within the parts account for the many between
    // them, nothing suggests that the parts ever met.
    let count = root.len() as f64;
    let share_within: f64 =
        part_sizes(&root).iter().map(|&size| (size as f64 / count).powi(2)).sum();
    let expected = within.len() as f64 * (1.0 - share_within) / share_within;
    let deviation = (expected / share_within).sqrt();
    let is_chance =
        expected >= MANY_CLOSURES as f64 && between.len() as f64 <= expected + 3.0 * deviation;
    (!is_chance).then(|| {
        format!(
            "rejecting edges has split the graph: the {} between its parts, such as {example}, do not \
             agree on where the parts lie",
            counted(between.len(), "edge"),
        )
    })
}

/// The number of poses in the part that each node is the first of.
fn part_sizes(root: &[usize]) -> Vec<usize> {
    let mut sizes = vec![0; root.len()];
    root.iter().for_each(|&root| sizes[root] += 1);
    sizes
}

/// The doubt about a fit that the search did not choose.
pub(crate) fn doubt<const D: usize>(
    graph: &mut PoseGraph<D>,
    fit: &Fit<Poses<D>>,
) -> Option<String> {
    let model = Model::new(
        graph,
        graph.marked(&fit.trusted),
        Some(&vec![fit.noise_bound; graph.links.len()]),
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
            listing(false_trusted.iter().map(|&index| name(graph, index)))
        ));
    }
    lost_closures(graph, fit, model)
        .or_else(|| weak_decision(graph, model, assessment))
        .or_else(|| failed_certificate(graph, fit, model, assessment))
}

fn lost_closures<const D: usize>(
    graph: &PoseGraph<D>,
    fit: &Fit<Poses<D>>,
    model: &Model<D>,
) -> Option<String> {
    let kept = graph.marked(&fit.inliers);
    let is_bridge = graph::bridges(model.nodes, &model.links, |index| kept[index]);
    let closures = || {
        (0..kept.len())
            .filter(|&i| !(model.trusted[i] || is_bridge[i] || model.links[i].is_odometry()))
    };
    let (offered, accepted) = (closures().count(), closures().filter(|&index| kept[index]).count());
    let is_near =
        |&i: &usize| !kept[i] && fit.relative_residuals[graph.order[i]] < NEAR_MISS.powi(2);
    let near = closures().filter(is_near).count();
    if model.prior.fixed().is_some() && near >= accepted.max(MANY_CLOSURES) {
        return Some(format!(
            "{near} loop closures were rejected by a narrow miss, and only {accepted} kept: the noise \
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
        name(graph, lost[0])
    ))
}

fn by_chance(accepted: usize, offered: usize) -> String {
    format!(
        "{accepted} of {offered} loop closures fit, which chance could explain: they may all be \
         false, an odometry edge may be wrong, or the noise bound far too small"
    )
}

/// A kept closure or cluster that the map rests on, and that the model does not believe in.
fn weak_decision<const D: usize>(
    graph: &PoseGraph<D>,
    model: &Model<D>,
    assessment: &Assessment<D>,
) -> Option<String> {
    let closures =
        || assessment.decisions.iter().filter(|d| !model.links[d.members[0]].is_odometry());
    let kept = || closures().filter(|decision| decision.is_kept);
    let named = |decision: &Decision| name(graph, decision.members[0]);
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
            "the graph is bent to fit the closure {}, which is probably false",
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
            "the map rests on the closure {}, which the drift lets fit but which could be as false as \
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
    let gap = graph.certify(&fit.weights, &fit.estimate).filter(|c| !c.certified)?.relative_gap;
    let hypothesis = &assessment.hypothesis;
    let links = graph::kept_links(&hypothesis.noise.applied(&model.links), &hypothesis.kept);
    let solved = sesync::solve(&mut None, model.nodes, &links, Some(fit.estimate.poses.clone()));
    let is_tight = solved.is_ok_and(|solved| {
        let rounded = graph::rounded_cost(&links, &solved.poses);
        Certificate::new(rounded.cost, solved.lower_bound, rounded.negligible_cost()).certified
    });
    (!is_tight).then(|| {
        format!(
            "the map could not be proved optimal for the edges that were kept (relative gap {gap:.1e}), \
             which usually means that false closures have folded it"
        )
    })
}

pub(crate) fn noise_warning<const D: usize>(model: &Model<D>, noise: &Noise) -> Option<String> {
    let scales = noise.scales(&model.links);
    let exact = model.prior.floor.scales(&model.links);
    let is_off = |(class, scale): &(&String, &f64)| {
        scale.ln().abs() > MISSTATED.ln() && **scale > exact[*class]
    };
    let off: Vec<String> = scales
        .iter()
        .filter(is_off)
        .map(|(class, scale)| format!("{scale:.2e} for {}", class.replace('_', " ")))
        .collect();
    (!off.is_empty() && model.prior.fixed().is_none()).then(|| {
        format!(
            "the information does not match the noise, so edges were judged by the noise found; as a \
             multiple of the stated one it is {}",
            off.join(", ")
        )
    })
}

pub(crate) fn warnings<const D: usize>(graph: &PoseGraph<D>, fit: &Fit<Poses<D>>) -> Vec<String> {
    let mut warnings = Vec::new();
    let kept = graph.marked(&fit.inliers);
    let root = graph.parts(|index| kept[index]);
    let sizes = part_sizes(&root);
    let parts: Vec<_> = (0..root.len()).filter(|&node| sizes[node] > 0).collect();
    if parts.len() > 1 {
        let describe =
            |&node: &usize| format!("{} from id {}", counted(sizes[node], "pose"), graph.ids[node]);
        let listed = listing(parts.iter().map(describe));
        warnings.push(format!(
            "the graph is disconnected, and each of its {} parts is in its own frame: {listed}",
            parts.len()
        ));
    }
    let mut anchors = vec![None; root.len()];
    let moved: Vec<_> = graph
        .fixed
        .iter()
        .filter(|&&node| *anchors[root[node]].get_or_insert(node) != node)
        .collect();
    if !moved.is_empty() {
        let ids = listing(moved.iter().map(|&&node| graph.ids[node].to_string()));
        warnings
            .push(format!("one pose of a connected part can stay fixed, so these moved: {ids}"));
    }
    let bridges = graph::bridges(graph.ids.len(), &graph.links, |index| kept[index]);
    let mut note = |what: &str, is_listed: &dyn Fn(usize) -> bool| {
        let links: Vec<usize> = (0..kept.len()).filter(|&index| is_listed(index)).collect();
        if !links.is_empty() {
            warnings.push(format!(
                "{what}: {}",
                listing(links.iter().map(|&index| name(graph, index)))
            ));
        }
    };
    let (trusted, role) = (graph.marked(&fit.trusted), |index: usize| graph.links[index].role);
    note("these trusted edges miss by over twice the noise bound, and may be false", &|index| {
        trusted[index] && fit.relative_residuals[graph.order[index]] > 4.0
    });
    note("each of these edges alone joins two parts, so nothing checks it", &|index| {
        bridges[index] && !trusted[index] && role(index) == Role::Closure
    });
    note(
        "these odometry edges were rejected, though the fault may lie in one next to them",
        &|index| !kept[index] && role(index) == Role::Odometry,
    );
    let loops: Vec<_> = graph.edges.iter().filter(|edge| edge.from == edge.to).collect();
    if !loops.is_empty() {
        let ids = listing(loops.iter().map(|edge| edge.from.to_string()));
        warnings.push(format!(
            "edges from a pose to itself say nothing, and were ignored at these poses: {ids}"
        ));
    }
    warnings
}

fn name<const D: usize>(graph: &PoseGraph<D>, index: usize) -> String {
    format!("{}-{}", graph.ids[graph.links[index].from], graph.ids[graph.links[index].to])
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn listing(items: impl ExactSizeIterator<Item = String>) -> String {
    let more = items.len().saturating_sub(MOST_LISTED);
    let rest = (more > 0).then(|| format!("and {more} more"));
    items.take(MOST_LISTED).chain(rest).collect::<Vec<_>>().join(", ")
}
