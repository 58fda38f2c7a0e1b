//! From the poses of the nodes to those of the user's ids and frames, and back.

use std::borrow::Cow;
use std::collections::VecDeque;

use sesync::{Link, graph};

use super::Layout;
use crate::{Pose, Poses};

impl<const D: usize> Layout<D> {
    /// For each of these roots, the pose that stays where the user put it.
    pub fn anchors(&self, root: &[usize]) -> Vec<usize> {
        let mut anchor = root.to_vec();
        self.fixed.iter().rev().for_each(|&node| anchor[root[node]] = node);
        anchor
    }

    /// Moves each connected part into the world's frame, or so that its anchor is where the user
    /// put it.
    pub fn placed(&self, mut poses: Vec<Pose<D>>, weights: &[f64]) -> Poses<D> {
        let root = self.parts(|index| weights[index] > 0.0);
        let anchor = self.anchors(&root);
        let mut homes: Vec<(Pose<D>, Pose<D>)> = Vec::with_capacity(poses.len());
        for node in 0..poses.len() {
            let own = || (self.home(anchor[node]), poses[anchor[node]].inverse());
            homes.push(if root[node] == node {
                own()
            } else {
                (Pose::identity(), Pose::identity())
            });
        }
        let in_world = self.world().map(|world| root[world]);
        if let Some((world, home)) = self.world().zip(self.world) {
            let part = root[world];
            let is_located =
                |(link, &weight): (&Link<D>, &f64)| link.from == world && link.tau * weight > 0.0;
            homes[part] = if self.links.iter().zip(weights).any(is_located) {
                (home, poses[world].inverse())
            } else {
                let turned = Pose { rotation: poses[world].rotation, ..poses[anchor[part]] };
                (Pose { rotation: home.rotation, ..homes[part].0 }, turned.inverse())
            };
        }
        for (node, pose) in poses.iter_mut().enumerate() {
            let (home, into_anchor) = homes[root[node]];
            let is_anchor = node == anchor[root[node]] && Some(root[node]) != in_world;
            *pose = if is_anchor { home } else { home * (into_anchor * *pose) };
        }
        self.held.iter().for_each(|&node| poses[node] = self.home(node));
        self.fixed_landmarks.iter().for_each(|&(node, place)| poses[node] = place);
        let positions = poses.split_off(self.ids.len()).into_iter().map(|point| point.translation);
        Poses {
            ids: self.ids.clone(),
            poses,
            landmarks: self.landmarks.iter().copied().zip(positions).collect(),
        }
    }

    /// A pose for each node. Those that `given` lacks follow from the edges, odometry first.
    pub fn conform<'a>(&self, given: &'a Poses<D>) -> Cow<'a, [Pose<D>]> {
        if given.ids == self.ids && self.nodes() == self.ids.len() {
            return Cow::Borrowed(&given.poses);
        }
        let point = |&id: &u64| {
            given.landmark(id).map(|&translation| Pose { translation, ..Pose::identity() })
        };
        let mut poses: Vec<_> = self.ids.iter().map(|&id| given.get(id).copied()).collect();
        poses.extend(self.landmarks.iter().map(point));
        poses.resize(self.nodes(), None);
        for only_steps in [true, false] {
            if poses[..self.ids.len() + self.landmarks.len()].iter().all(Option::is_some) {
                break;
            }
            let is_used = |link: &Link<D>| {
                link.is_odometry() || (!only_steps && Some(link.from) != self.world())
            };
            let adjacency =
                graph::adjacency(poses.len(), &self.links, |index| is_used(&self.links[index]));
            let mut queue: VecDeque<_> =
                (0..poses.len()).filter_map(|node| Some((node, poses[node]?))).collect();
            while let Some((node, pose)) = queue.pop_front() {
                for &(other, index) in &adjacency[node] {
                    let link = &self.links[index];
                    if poses[other].is_none() {
                        let step = if link.from == node { link.pose } else { link.pose.inverse() };
                        queue.push_back((other, *poses[other].insert(pose * step)));
                    }
                }
            }
        }
        let known = poses[..self.ids.len() + self.landmarks.len()].iter();
        let mut poses: Vec<Pose<D>> =
            known.map(|pose| pose.unwrap_or_else(Pose::identity)).collect();
        self.sensors.iter().for_each(|&(body, sensor)| poses.push(poses[body] * sensor));
        poses.extend(self.world);
        poses.into()
    }
}
