//! From the ids of a growing graph to the nodes of its map.

use std::collections::BTreeMap;

use gnc::Result;
use sesync::{Link, Pose, Role};

use crate::layout::Layout;
use crate::{Edge, Poses};

/// The nodes of the last search, and after them those that have been added since.
pub(super) struct Nodes<const D: usize> {
    layout: Layout<D>,
    /// Whether only rotations are measured.
    is_view_graph: bool,
    added_poses: BTreeMap<u64, usize>,
    added_landmarks: BTreeMap<u64, usize>,
}

/// What an edge is to the nodes.
pub(super) enum Placement<const D: usize> {
    /// It places a new node, which has been added.
    Extension(Link<D>),
    /// It joins two nodes that were there.
    Check(Link<D>),
    /// It joins a pose to itself, and says nothing.
    Void,
    /// It needs more than one new node, as the first fix or the first edge of a recording does.
    Unplaced,
}

impl<const D: usize> Nodes<D> {
    pub fn new(layout: Layout<D>) -> Self {
        let is_view_graph = layout.links.iter().all(|link| link.tau == 0.0);
        Self {
            layout,
            is_view_graph,
            added_poses: BTreeMap::new(),
            added_landmarks: BTreeMap::new(),
        }
    }

    fn count(&self) -> usize {
        self.layout.nodes() + self.added_poses.len() + self.added_landmarks.len()
    }

    pub fn of_pose(&self, id: u64) -> Option<usize> {
        let added = self.added_poses.get(&id).copied();
        added.or_else(|| self.layout.ids.binary_search(&id).ok())
    }

    fn of_landmark(&self, id: u64) -> Option<usize> {
        let rank = self.layout.landmarks.binary_search(&id).ok();
        rank.map(|rank| self.layout.ids.len() + rank)
            .or_else(|| self.added_landmarks.get(&id).copied())
    }

    pub fn place(&mut self, index: usize, edge: &Edge<D>) -> Result<Placement<D>> {
        let link = edge.link(index, self.layout.step)?;
        let sensor = edge.sensor_pose(index)?;
        let placement = match link.role {
            Role::Prior => self.place_prior(link, edge.to).filter(|_| sensor.is_none()),
            Role::Sighting => {
                let pose = sensor.map_or(link.pose, |sensor| sensor * link.pose);
                self.place_sighting(Link { pose, ..link }, edge)
            }
            _ if edge.from == edge.to => Some(Placement::Void),
            _ => self.place_between_poses(link, edge),
        };
        Ok(placement.unwrap_or(Placement::Unplaced))
    }

    fn place_prior(&self, mut link: Link<D>, id: u64) -> Option<Placement<D>> {
        link.pose.translation -= self.layout.world?.translation;
        Some(Placement::Check(Link { from: self.layout.world()?, to: self.of_pose(id)?, ..link }))
    }

    fn place_sighting(&mut self, link: Link<D>, edge: &Edge<D>) -> Option<Placement<D>> {
        let from = self.of_pose(edge.from)?;
        let new = self.count();
        if let Some(to) = self.of_landmark(edge.to) {
            return Some(Placement::Check(Link { from, to, ..link }));
        }
        self.added_landmarks.insert(edge.to, new);
        Some(Placement::Extension(Link { from, to: new, ..link }))
    }

    fn place_between_poses(&mut self, mut link: Link<D>, edge: &Edge<D>) -> Option<Placement<D>> {
        let is_view_graph = self.is_view_graph;
        if is_view_graph && link.pose.translation.iter().all(|&entry| entry == 0.0) {
            link.tau = 0.0;
        }
        let new = self.count();
        let (id, from, to) = match (self.of_pose(edge.from), self.of_pose(edge.to)) {
            (Some(from), Some(to)) => return Some(Placement::Check(Link { from, to, ..link })),
            (Some(from), None) => (edge.to, from, new),
            (None, Some(to)) => (edge.from, new, to),
            (None, None) => return None,
        };
        // The lowest id sets the frame, and a part of a pose cannot place one.
        if id < self.layout.ids[0] || link.kappa == 0.0 || (link.tau == 0.0 && !is_view_graph) {
            return None;
        }
        self.added_poses.insert(id, new);
        let role = edge.role.unwrap_or(Role::Odometry);
        Some(Placement::Extension(Link { from, to, role, ..link }))
    }

    /// The poses of the ids, from those of the nodes.
    pub fn by_id(&self, poses: &[Pose<D>]) -> Poses<D> {
        let with_node = |(&id, &node): (&u64, &usize)| (id, node);
        let laid_out = self.layout.ids.iter().copied().zip(0..);
        let nodes = laid_out.chain(self.added_poses.iter().map(with_node));
        let mut by_id = Poses::from(nodes.map(|(id, node)| (id, poses[node])).collect::<Vec<_>>());
        let laid_out = self.layout.landmarks.iter().copied().zip(self.layout.ids.len()..);
        let nodes = laid_out.chain(self.added_landmarks.iter().map(with_node));
        by_id.landmarks = nodes.map(|(id, node)| (id, poses[node].translation)).collect();
        by_id.landmarks.sort_by_key(|&(id, _)| id);
        by_id
    }
}
