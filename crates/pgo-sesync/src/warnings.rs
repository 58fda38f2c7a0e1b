//! What the user of a solved graph should know, whatever its status.

use gnc::Fit;
use sesync::{Link, Role, graph};

use crate::free_motion::{self, Axes};
use crate::pose_graph::PoseGraph;
use crate::poses::Poses;
use crate::search::noise::{Noise, NoisePrior};

/// Noise that is this many times off the stated one is worth a warning.
const MISSTATED: f64 = 3.0;
const MOST_LISTED: usize = 10;

pub(crate) fn of_noise<const D: usize>(
    links: &[Link<D>],
    prior: &NoisePrior,
    noise: &Noise,
) -> Option<String> {
    let scales = noise.scales(links);
    let exact = prior.floor.scales(links);
    let is_off = |(class, scale): &(&String, &f64)| {
        scale.ln().abs() > MISSTATED.ln() && **scale > exact[*class]
    };
    let described =
        |(class, scale): (&String, &f64)| format!("{scale:.2e} for {}", class.replace('_', " "));
    let off: Vec<String> = scales.iter().filter(is_off).map(described).collect();
    (!off.is_empty()).then(|| {
        format!(
            "the information does not match the noise, so edges were judged by the noise found; as a \
             multiple of the stated one it is {}",
            off.join(", ")
        )
    })
}

pub(crate) fn of_fit<const D: usize>(graph: &PoseGraph<D>, fit: &Fit<Poses<D>>) -> Vec<String> {
    let layout = &graph.layout;
    let mut warnings = Vec::new();
    let kept = layout.marked(&fit.inliers);
    let root = layout.parts(|index| kept[index]);
    let sizes = part_sizes(&root[..layout.ids.len()]);
    let parts: Vec<_> = (0..sizes.len()).filter(|&node| sizes[node] > 0).collect();
    if parts.len() > 1 {
        let describe = |&node: &usize| {
            format!("{} from id {}", counted(sizes[node], "pose"), layout.ids[node])
        };
        let listed = listing(parts.iter().map(describe));
        warnings.push(format!(
            "the graph is disconnected, and each of its {} parts is in its own frame: {listed}",
            parts.len()
        ));
    }
    let mut anchors = vec![None; root.len()];
    layout.held.iter().chain(&layout.world()).for_each(|&node| anchors[root[node]] = Some(node));
    let has_moved = |&&node: &&usize| {
        *anchors[root[node]].get_or_insert(node) != node
            && layout.held.binary_search(&node).is_err()
    };
    let moved: Vec<_> =
        layout.fixed.iter().filter(has_moved).map(|&node| layout.ids[node].to_string()).collect();
    if !moved.is_empty() {
        warnings.push(format!(
            "no vertex says where these fixed poses are, so they moved: {}",
            listing(moved.into_iter())
        ));
    }
    let poses = layout.conform(&fit.estimate);
    if free_motion::find(layout, &kept, &poses, Axes::All).is_none() {
        let unmeasured = free_motion::find(layout, &kept, &poses, Axes::Measured);
        warnings.extend(
            unmeasured
                .map(|motion| format!("{motion}, since their information is zero on some axes")),
        );
    }
    if layout.links.iter().zip(&kept).any(|(link, &is_kept)| is_kept && link.anisotropy.is_some()) {
        warnings.push("some information is zero or very weak on some axes; it was used as it is, which allows no certificate".into());
    }

    let bridges = graph::bridges(layout.nodes(), &layout.links, |index| kept[index]);
    let mut note = |what: &str, is_listed: &dyn Fn(usize) -> bool| {
        let links: Vec<usize> = (0..kept.len()).filter(|&index| is_listed(index)).collect();
        if !links.is_empty() {
            warnings.push(format!(
                "{what}: {}",
                listing(links.iter().map(|&index| layout.name(index)))
            ));
        }
    };
    let (trusted, role) = (layout.marked(&fit.trusted), |index: usize| layout.links[index].role);
    let relative = layout.by_link(&fit.relative_residuals, 0.0);
    note("these trusted edges miss by over twice the noise bound, and may be false", &|index| {
        trusted[index] && relative[index] > 4.0
    });
    note("each of these edges alone joins two parts, so nothing checks it", &|index| {
        bridges[index] && !trusted[index] && role(index) == Role::Closure
    });
    let mut is_disputed = vec![false; layout.nodes()];
    layout.links.iter().zip(&kept).for_each(|(link, &is_kept)| is_disputed[link.to] |= !is_kept);
    note(
        "each of these sightings alone places its landmark, and others of it were rejected",
        &|index| {
            bridges[index] && role(index) == Role::Sighting && is_disputed[layout.links[index].to]
        },
    );
    note(
        "these odometry edges were rejected, though the fault may lie in one next to them",
        &|index| !kept[index] && role(index) == Role::Odometry,
    );
    if !graph.self_edges.is_empty() {
        let ids = listing(graph.self_edges.iter().map(u64::to_string));
        warnings.push(format!(
            "edges from a pose to itself say nothing, and were ignored at these poses: {ids}"
        ));
    }
    warnings
}

/// The number of nodes in the part that each node is the first of.
pub(crate) fn part_sizes(root: &[usize]) -> Vec<usize> {
    let mut sizes = vec![0; root.len()];
    root.iter().for_each(|&root| sizes[root] += 1);
    sizes
}

pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub(crate) fn listing(items: impl ExactSizeIterator<Item = String>) -> String {
    let more = items.len().saturating_sub(MOST_LISTED);
    let rest = (more > 0).then(|| format!("and {more} more"));
    items.take(MOST_LISTED).chain(rest).collect::<Vec<_>>().join(", ")
}
