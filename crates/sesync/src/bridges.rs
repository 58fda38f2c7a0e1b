//! Links that lie on no cycle.
//!
//! Moving one side of a bridge satisfies it exactly, so it adds nothing to the optimal cost. Leaving
//! bridges out of the solve keeps a very long or stiff one from swamping the other links' digits.

use crate::graph::Adjacency;
use crate::link::Link;
use crate::pose::Pose;

/// Moves the parts, which `root` names for each node, so that every bridge between them fits.
pub fn join<const D: usize>(root: &[usize], bridges: &[Link<D>], poses: &mut [Pose<D>]) {
    let ends = bridges.iter().map(|bridge| (root[bridge.from], root[bridge.to]));
    let adjacency = Adjacency::new(root.len(), ends.enumerate());
    let mut frames: Vec<Option<Pose<D>>> = vec![None; root.len()];
    let mut pending = Vec::new();
    for first in 0..root.len() {
        pending.extend(frames[first].is_none().then_some((first, Pose::identity())));
        while let Some((part, frame)) = pending.pop() {
            frames[part] = Some(frame);
            for &(other, index) in adjacency[part].iter().filter(|entry| frames[entry.0].is_none())
            {
                let Link { from, to, pose, .. } = bridges[index];
                let (near, step, far) =
                    if root[from] == part { (from, pose, to) } else { (to, pose.inverse(), from) };
                let mut next = frame * poses[near] * step * poses[far].inverse();
                next.keep_orthogonal();
                pending.push((other, next));
            }
        }
    }
    for (pose, &part) in poses.iter_mut().zip(root) {
        *pose = frames[part].map_or(*pose, |frame| frame * *pose);
    }
}
