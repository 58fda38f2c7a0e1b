//! Which step of the odometry is the false one.
//!
//! Cutting a loop at any of its steps lets the others fit, so the cost cannot tell them apart. The
//! motion can: a cut in the wrong place leaves a jump there, which is unlike the steps beside it.

use std::collections::VecDeque;

use gnc::Result;
use sesync::Link;
use sesync::graph;

use super::assessment::Assessment;
use super::improve::Improver;
use super::model::{Hypothesis, Model};
use crate::Pose;

/// Each takes a pass over the graph. With more, the odometry is poor throughout.
const MOST_LOCATED: usize = 32;
/// A gap is a jump if it differs from the steps beside it by this many of the longest steps.
const JUMP: f64 = 3.0;

impl<const D: usize> Improver<'_, D> {
    pub fn with_false_steps_located(&mut self, best: Assessment<D>) -> Result<Assessment<D>> {
        match locate(self.model, &best.hypothesis) {
            Some((moved, _)) if moved.kept != best.hypothesis.kept => self.assess(moved),
            _ => Ok(best),
        }
    }
}

/// A rejected step that leaves a jump, in a loop that could as well be cut elsewhere.
pub(crate) fn unplaced_cut<const D: usize>(
    model: &Model<D>,
    hypothesis: &Hypothesis<D>,
) -> Option<usize> {
    locate(model, hypothesis)?.1
}

/// The hypothesis with each cut in the odometry moved to where it leaves the least jump, and a cut
/// that has no such place. `None` if there is nothing to locate, as in most graphs.
fn locate<const D: usize>(
    model: &Model<D>,
    hypothesis: &Hypothesis<D>,
) -> Option<(Hypothesis<D>, Option<usize>)> {
    let links = &model.links;
    let is_step = |index: &usize| links[*index].is_odometry() && links[*index].is_whole();
    let cuts: Vec<usize> =
        (0..links.len()).filter(is_step).filter(|&i| !hypothesis.kept[i]).collect();
    if cuts.is_empty() || cuts.len() > MOST_LOCATED {
        return None;
    }
    let long_step = long_step(model);
    let (mut moved, mut unplaced) = (hypothesis.clone(), None);
    let Hypothesis { kept, poses, .. } = &mut moved;
    for cut in cuts {
        let link = &links[cut];
        let before = graph::bridges(model.nodes, links, |index| kept[index] || index == cut);
        let after = graph::bridges(model.nodes, links, |index| kept[index]);
        let is_in_series = |&i: &usize| after[i] && !before[i] && !model.trusted[i];
        let series: Vec<usize> = (0..links.len()).filter(is_step).filter(is_in_series).collect();
        if series.is_empty() {
            continue;
        }
        // This motion of the side of `link.to` would make the rejected step fit.
        let motion = poses[link.from] * link.pose * poses[link.to].inverse();
        let hops = hops_from(link.to, model, kept);
        let jump_at = |index: usize| {
            let (early, late) = links[index].ends();
            let place = |node: usize, other: usize| {
                if index != cut && hops[node] < hops[other] {
                    motion * poses[node]
                } else {
                    poses[node]
                }
            };
            jump(model, &links[index], place(early, late).inverse() * place(late, early), long_step)
        };
        let jumps = [cut].into_iter().chain(series).map(|index| (jump_at(index), index));
        let Some((jump, best)) = jumps.min_by(|a, b| a.0.total_cmp(&b.0)) else { continue };
        if jump > JUMP * long_step {
            unplaced = Some(cut);
        } else if best != cut {
            kept[best] = false;
            let root = graph::parts(model.nodes, links, |index| kept[index]);
            for node in (0..model.nodes).filter(|&node| root[node] == root[link.to]) {
                poses[node] = motion * poses[node];
            }
            kept[cut] = true;
        }
    }
    Some((moved, unplaced))
}

/// Whether a rejected step is a jump, or is unlike those beside it where the map has put a likely
/// one. False closures would single out such a step only by a coincidence.
pub(super) fn is_implausible<const D: usize>(
    model: &Model<D>,
    poses: &[Pose<D>],
    link: &Link<D>,
) -> bool {
    if !link.is_odometry() {
        return false;
    }
    let ((early, late), long_step) = (link.ends(), long_step(model));
    let [measured, mapped] = [link.forward(), poses[early].inverse() * poses[late]]
        .map(|motion| jump(model, link, motion, long_step));
    measured > JUMP * long_step || (measured > long_step && mapped < 0.5 * measured)
}

/// The length that nine steps in ten stay under.
fn long_step<const D: usize>(model: &Model<D>) -> f64 {
    let steps = model.links.iter().filter(|link| link.is_odometry());
    let mut lengths: Vec<f64> = steps.map(|link| link.pose.translation.norm()).collect();
    let rank = lengths.len() * 9 / 10;
    *lengths.select_nth_unstable_by(rank, f64::total_cmp).1
}

/// How far a motion in the place of `link` is from the nearer of the steps before and after it.
/// A turn counts as the distance that it moves a point at `lever`.
fn jump<const D: usize>(model: &Model<D>, link: &Link<D>, motion: Pose<D>, lever: f64) -> f64 {
    let (early, late) = link.ends();
    let steps = [early.checked_sub(1), Some(late)].into_iter().flatten().filter_map(|node| {
        let [from, to] = model.track.get(node..node + 2)? else { return None };
        (from.stretch == to.stretch).then(|| from.pose.inverse() * to.pose)
    });
    let distance = |step: Pose<D>| {
        let chord = (motion.rotation - step.rotation).norm() / std::f64::consts::SQRT_2;
        (motion.translation - step.translation).norm() + lever * chord
    };
    steps.map(distance).reduce(f64::min).unwrap_or_else(|| distance(Pose::identity()))
}

/// The fewest kept links between each node and `start`.
fn hops_from<const D: usize>(start: usize, model: &Model<D>, kept: &[bool]) -> Vec<usize> {
    let adjacency = graph::adjacency(model.nodes, &model.links, |index| kept[index]);
    let (mut hops, mut pending) = (vec![usize::MAX; model.nodes], VecDeque::from([start]));
    hops[start] = 0;
    while let Some(node) = pending.pop_front() {
        for &(other, _) in &adjacency[node] {
            if hops[other] == usize::MAX {
                hops[other] = hops[node] + 1;
                pending.push_back(other);
            }
        }
    }
    hops
}
