//! Whether to trust a solved graph, and what else its user should know.

use gnc::Fit;

use crate::search::review::{FEW_CLOSURES, Finding, Review};
use crate::search::{Context, Selection};
use crate::{PoseGraph, Poses, graph};

/// With at least this many closures on offer, keeping none is a failure and not a result.
const MANY_CLOSURES: usize = 5;
/// Kept closures are false beyond doubt if their rise is this many times their worth.
const STRAIN: f64 = 2.0;
const CONVINCING: f64 = 3.0;
const MOST_LISTED: usize = 10;

pub(crate) fn doubt<const D: usize>(
    graph: &mut PoseGraph<D>,
    fit: &Fit<Poses<D>>,
) -> Option<String> {
    let kept = kept_mask(fit);
    let closures: Vec<_> = (0..kept.len())
        .filter(|i| fit.trusted.binary_search(i).is_err() && !graph.links[*i].is_step())
        .collect();
    let (offered, accepted) =
        (closures.len(), closures.iter().filter(|&&index| kept[index]).count());
    let chance = || {
        format!(
            "{accepted} of {offered} loop closures fit, which chance could explain: they may all be false, \
         an odometry edge may be wrong, or the noise bound far too small"
        )
    };
    if accepted == 0 {
        return (offered >= MANY_CLOSURES).then(chance);
    }
    let bridges = graph::contested_bridges(graph.ids.len(), &graph.links, &kept);
    if let Some(&index) = bridges.iter().find(|index| fit.trusted.binary_search(index).is_err()) {
        return Some(format!(
            "only the edge {} joins two parts, and rejected edges contradict it",
            name(graph, index)
        ));
    }
    let reviewed = graph.reviewed.take().filter(|(weights, _)| *weights == fit.weights);
    let findings =
        match reviewed.map_or_else(|| review(graph, fit, &kept), |(_, findings)| Ok(findings)) {
            Ok(findings) => findings,
            Err(error) => return Some(format!("the kept closures could not be checked: {error}")),
        };
    let tested = || findings.iter().filter(|f| f.is_kept && !graph.links[f.members[0]].is_step());
    let worth = |finding: &Finding| finding.allowance.max(fit.noise_bound.powi(2));
    let strained = tested().filter(|finding| finding.test.rise > STRAIN * worth(finding));
    if let Some(worst) = strained.max_by(|a, b| a.test.rise.total_cmp(&b.test.rise)) {
        return Some(format!(
            "the graph is bent to fit the closure {}: without it the cost would fall by about {:.0}",
            name(graph, worst.members[0]),
            worst.test.rise
        ));
    }
    if offered - accepted < MANY_CLOSURES {
        return None;
    }
    if let Some(weak) =
        tested().find(|finding| accepted <= FEW_CLOSURES && finding.is_leap_of_faith(CONVINCING))
    {
        return Some(format!(
            "the map rests on the closure {}, which the drift lets fit but which could be as false as the {} rejected",
            name(graph, weak.members[0]),
            offered - accepted
        ));
    }
    (tested().next().is_some() && tested().all(|finding| finding.log_odds < CONVINCING))
        .then(chance)
}

fn review<const D: usize>(
    graph: &PoseGraph<D>,
    fit: &Fit<Poses<D>>,
    kept: &[bool],
) -> gnc::Result<Vec<Finding>> {
    let context = Context::new(graph, &fit.trusted, &vec![fit.noise_bound; kept.len()]);
    let weights =
        context.order.iter().map(|&index| fit.weights[index] * f64::from(kept[index])).collect();
    let selection = Selection { weights, poses: fit.estimate.poses.clone() };
    Ok(context.in_input_order(Review::new(&context, &mut Default::default(), &selection)?.findings))
}

pub(crate) fn warnings<const D: usize>(graph: &PoseGraph<D>, fit: &Fit<Poses<D>>) -> Vec<String> {
    let mut warnings = Vec::new();
    let kept = kept_mask(fit);
    let root = graph.parts(|index| kept[index]);
    let mut sizes = vec![0; root.len()];
    root.iter().for_each(|&root| sizes[root] += 1);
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
    let strained: Vec<_> =
        fit.trusted.iter().filter(|&&index| fit.relative_residuals[index] > 4.0).collect();
    if !strained.is_empty() {
        let edges = listing(strained.iter().map(|&&index| name(graph, index)));
        warnings.push(format!(
            "these trusted edges miss by over twice the noise bound, and may be false: {edges}"
        ));
    }
    warnings
}

fn kept_mask<E>(fit: &Fit<E>) -> Vec<bool> {
    let mut kept = vec![false; fit.weights.len()];
    fit.inliers.iter().for_each(|&index| kept[index] = true);
    kept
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
