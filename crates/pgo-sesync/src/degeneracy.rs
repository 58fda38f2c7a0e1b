//! Whether the kept edges determine the map.

use sesync::{Link, Pose, Role};

use crate::free_motion::{self, Axes};
use crate::layout::Layout;
use crate::warnings::{counted, part_sizes};

/// From this many expected false closures on, their count says something.
const MANY_CLOSURES: usize = 5;
/// Each link between two parts is compared with this many of the next ones along them.
const MOST_COMPARED: usize = 200;

/// `bound` is the noise bound of the closures.
pub(crate) fn find<const D: usize>(
    layout: &Layout<D>,
    kept: &[bool],
    poses: &[Pose<D>],
    bound: f64,
) -> Option<String> {
    if layout.links.is_empty() {
        return Some("the graph has no edges between poses, so every pose is free".into());
    }
    split(layout, kept, poses, bound).or_else(|| free_motion::find(layout, kept, poses, Axes::All))
}

fn split<const D: usize>(
    graph: &Layout<D>,
    kept: &[bool],
    poses: &[Pose<D>],
    bound: f64,
) -> Option<String> {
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
        && !do_any_agree(graph, &between, &root, poses, bound);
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
    poses: &[Pose<D>],
    bound: f64,
) -> bool {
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
        Link { from: 0, to: 1, ..second.clone() }.squared_residual(&placed) < (2.0 * bound).powi(2)
    };
    links.chunk_by(|a, b| parts(a) == parts(b)).any(|links| {
        (0..links.len()).any(|at| {
            links[at + 1..].iter().take(MOST_COMPARED).any(|other| agree(links[at], other))
        })
    })
}
