//! The answer for a pose graph.

use std::collections::BTreeMap;

use gnc::Report;
use gnc_io::Graph;
use pgo_sesync::{Pose, Poses, Role};
use serde::{Serialize, Serializer};

use super::replay::{self, GraphUpdate};
use crate::pose::matrix_rows;
use crate::summary::{Line, brief};

/// Ids can have more digits than a JSON reader keeps.
fn as_text<S: Serializer>(id: &u64, out: S) -> Result<S::Ok, S::Error> {
    out.collect_str(id)
}

/// The answer of [`pgo`](crate::pgo).
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct OptimisedGraph {
    /// In order of id.
    pub poses: Vec<GraphPose>,
    /// In order of id.
    pub landmarks: Vec<Landmark>,
    /// In the order of the edges.
    pub rejected: Vec<RejectedEdge>,
    /// Whether the poses were finished with the full information matrices.
    pub refined: bool,
    /// The noise of each class of measurement, as a multiple of the stated one.
    pub noise_scale: BTreeMap<String, f64>,
    /// Each update, if the graph was fed in order.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub updates: Option<Vec<GraphUpdate>>,
    /// The two ids of each measurement. They are not in the JSON.
    #[serde(skip)]
    pub edges: Vec<[u64; 2]>,
}

/// A pose of a graph, in the world's frame.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GraphPose {
    /// It is text in the JSON.
    #[serde(serialize_with = "as_text")]
    pub id: u64,
    /// Row by row.
    pub rotation: Vec<Vec<f64>>,
    /// Its position.
    pub translation: Vec<f64>,
}

impl GraphPose {
    /// A 2D or 3D pose with its id.
    pub fn new<const D: usize>(id: u64, pose: &Pose<D>) -> Self {
        Self {
            id,
            rotation: matrix_rows(&pose.rotation),
            translation: pose.translation.as_slice().to_vec(),
        }
    }

    /// `None` if it has another dimension.
    pub(super) fn to_pose<const D: usize>(&self) -> Option<Pose<D>> {
        let vector = |entries: &Vec<f64>| <[f64; D]>::try_from(&entries[..]).ok();
        let rows: Vec<[f64; D]> = self.rotation.iter().map(vector).collect::<Option<_>>()?;
        let transposed =
            nalgebra::SMatrix::<f64, D, D>::from(<[[f64; D]; D]>::try_from(rows).ok()?);
        Some(Pose {
            rotation: transposed.transpose(),
            translation: vector(&self.translation)?.into(),
        })
    }
}

/// A landmark, in the world's frame.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Landmark {
    /// It is text in the JSON.
    #[serde(serialize_with = "as_text")]
    pub id: u64,
    /// Where it is.
    pub position: Vec<f64>,
}

/// A measurement that was judged false.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RejectedEdge {
    /// What kind of measurement it is.
    pub role: Role,
    /// Its place among the measurements.
    pub index: usize,
    /// Its first id, which is text in the JSON.
    #[serde(serialize_with = "as_text")]
    pub from: u64,
    /// Its second id, likewise.
    #[serde(serialize_with = "as_text")]
    pub to: u64,
    /// Its line, if it came from a file.
    pub line: Option<usize>,
}

pub(super) fn edge_name(role: Role, [from, to]: [u64; 2]) -> String {
    match role {
        Role::Prior => format!("prior on {to}"),
        Role::Sighting => format!("{from} -> landmark {to}"),
        _ => format!("{from} -> {to}"),
    }
}

impl OptimisedGraph {
    pub(super) fn new<const D: usize>(
        graph: &Graph<D>,
        roles: &[Role],
        report: &Report<Poses<D>>,
        refined: Option<&Poses<D>>,
    ) -> Self {
        let poses = refined.unwrap_or(&report.estimate);
        let edges: Vec<_> = graph.edges.iter().map(|edge| [edge.from, edge.to]).collect();
        let rejected = |index: usize| {
            let [from, to] = edges[index];
            RejectedEdge {
                role: roles[index],
                index,
                from,
                to,
                line: graph.lines.get(index).copied(),
            }
        };
        let is_rejected = |index: &usize| report.inliers.binary_search(index).is_err();
        Self {
            poses: poses.iter().map(|(id, pose)| GraphPose::new(id, pose)).collect(),
            landmarks: poses
                .landmarks()
                .map(|(id, at)| Landmark { id, position: at.as_slice().to_vec() })
                .collect(),
            rejected: (0..edges.len()).filter(is_rejected).map(rejected).collect(),
            refined: refined.is_some(),
            noise_scale: report.noise_scale.clone(),
            updates: None,
            edges,
        }
    }

    pub(super) fn lines(&self) -> Vec<Line> {
        let mut lines = vec![("poses", self.poses.len().to_string())];
        if !self.landmarks.is_empty() {
            lines.push(("landmarks", self.landmarks.len().to_string()));
        }
        if !self.noise_scale.is_empty() {
            let scale = |(class, &scale): (&String, &f64)| {
                format!("{} {}", class.replace('_', " "), brief(scale, 3))
            };
            let scales: Vec<_> = self.noise_scale.iter().map(scale).collect();
            lines.push((
                "noise",
                format!("as a multiple of the stated noise: {}", scales.join(", ")),
            ));
        }
        lines.extend(self.updates.as_deref().map(replay::line));
        lines
    }
}
