use nalgebra::{SMatrix, SVector};
use serde::{Deserialize, Serialize};
use sesync::Pose;

/// A pose for each id of a graph, and a position for each of its landmarks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "Stored<D>", into = "Stored<D>")]
pub struct Poses<const D: usize> {
    /// In increasing order.
    pub(crate) ids: Vec<u64>,
    pub(crate) poses: Vec<Pose<D>>,
    /// In order of id.
    pub(crate) landmarks: Vec<(u64, SVector<f64, D>)>,
}

/// One list, in which a landmark is a pose whose rotation is zero.
#[derive(Serialize, Deserialize)]
#[serde(transparent)]
struct Stored<const D: usize>(Vec<(u64, Pose<D>)>);

impl<const D: usize> From<Poses<D>> for Stored<D> {
    fn from(all: Poses<D>) -> Self {
        let landmark = |&(id, translation)| (id, Pose { rotation: SMatrix::zeros(), translation });
        Self(
            all.iter()
                .map(|(id, pose)| (id, *pose))
                .chain(all.landmarks.iter().map(landmark))
                .collect(),
        )
    }
}

impl<const D: usize> From<Stored<D>> for Poses<D> {
    fn from(Stored(all): Stored<D>) -> Self {
        let (points, poses): (Vec<_>, Vec<_>) =
            all.into_iter().partition(|(_, pose)| pose.rotation == SMatrix::<f64, D, D>::zeros());
        let mut landmarks: Vec<_> =
            points.into_iter().map(|(id, point)| (id, point.translation)).collect();
        landmarks.sort_by_key(|&(id, _)| id);
        Self { landmarks, ..poses.into() }
    }
}

impl<const D: usize> Poses<D> {
    /// The pose with this id.
    pub fn get(&self, id: u64) -> Option<&Pose<D>> {
        self.ids.binary_search(&id).ok().map(|index| &self.poses[index])
    }

    /// The position of the landmark with this id.
    pub fn landmark(&self, id: u64) -> Option<&SVector<f64, D>> {
        self.landmarks.binary_search_by_key(&id, |&(id, _)| id).ok().map(|at| &self.landmarks[at].1)
    }

    /// The ids of the landmarks and their positions, in order of id.
    pub fn landmarks(&self) -> impl ExactSizeIterator<Item = (u64, &SVector<f64, D>)> {
        self.landmarks.iter().map(|(id, position)| (*id, position))
    }

    /// The ids and their poses, in order of id.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (u64, &Pose<D>)> {
        self.ids.iter().copied().zip(&self.poses)
    }
}

/// Of several poses with one id, the first is kept.
impl<const D: usize> From<Vec<(u64, Pose<D>)>> for Poses<D> {
    fn from(mut pairs: Vec<(u64, Pose<D>)>) -> Self {
        pairs.sort_by_key(|&(id, _)| id);
        pairs.dedup_by_key(|&mut (id, _)| id);
        let (ids, poses) = pairs.into_iter().unzip();
        Self { ids, poses, landmarks: Vec::new() }
    }
}

impl<const D: usize> From<Poses<D>> for Vec<(u64, Pose<D>)> {
    fn from(poses: Poses<D>) -> Self {
        poses.ids.into_iter().zip(poses.poses).collect()
    }
}
