//! All that an online graph has been given, and what it makes of each edge.

use gnc::{Error, Result};
use sesync::{Pose, Role};

use crate::Edge;
use crate::edge::checked_pose;
use crate::layout::Layout;

#[derive(Clone, Copy, Default)]
pub(super) struct Label {
    pub is_kept: bool,
    /// Whether the user forbids to reject it.
    pub is_trusted: bool,
}

#[derive(Default)]
pub(super) struct Measurements<const D: usize> {
    pub edges: Vec<Edge<D>>,
    pub labels: Vec<Label>,
    /// The fixed poses and landmarks that edges name, and those that none does yet.
    pub fixed: Vec<(u64, Pose<D>)>,
    awaited: Vec<(u64, Pose<D>)>,
}

impl<const D: usize> Measurements<D> {
    /// Returns whether the edge names a fixed id for the first time.
    pub fn add(&mut self, edge: Edge<D>, is_trusted: bool) -> Result<bool> {
        let index = self.edges.len();
        edge.link(index, 0.0)?;
        edge.sensor_pose(index)?;
        let fixed_before = self.fixed.len();
        self.fixed.extend(self.awaited.extract_if(.., |(id, _)| names(&edge, *id)));
        self.edges.push(edge);
        self.labels.push(Label { is_kept: false, is_trusted });
        Ok(self.fixed.len() > fixed_before)
    }

    /// Returns whether an edge names the id.
    pub fn fix(&mut self, id: u64, pose: &Pose<D>) -> Result<bool> {
        let invalid = || Error::InvalidInput(format!("pose {id} is not a finite rigid motion"));
        let pose = checked_pose(pose).ok_or_else(invalid)?;
        let is_named = self.edges.iter().any(|edge| names(edge, id));
        let list = if is_named { &mut self.fixed } else { &mut self.awaited };
        list.retain(|&(other, _)| other != id);
        list.push((id, pose));
        Ok(is_named)
    }

    pub fn fixed_ids(&self) -> Vec<u64> {
        self.fixed.iter().map(|&(id, _)| id).collect()
    }

    pub fn layout(&self) -> Result<Layout<D>> {
        Layout::new(&self.edges, &self.fixed, &self.fixed_ids())
    }

    pub fn indices(&self, is_listed: impl Fn(Label) -> bool) -> Vec<usize> {
        (0..self.labels.len()).filter(|&index| is_listed(self.labels[index])).collect()
    }
}

fn names<const D: usize>(edge: &Edge<D>, id: u64) -> bool {
    edge.to == id || (edge.from == id && edge.role != Some(Role::Prior))
}
