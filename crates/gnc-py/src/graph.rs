//! Pose graphs. Poses cross the boundary as homogeneous matrices, row by row.

use std::path::PathBuf;

use gnc_perception::gnc_io::{Graph, GraphFile};
use gnc_perception::nalgebra::{SMatrix, SVector};
use gnc_perception::pgo_sesync::{Edge, Pose, Role};
use gnc_perception::{GraphJob, GraphPose, OptimisedGraph, RejectedEdge};
use numpy::{PyArray1, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::convert::{Array, Given, Settings, invalid};
use crate::outcome::{Dict, Fields, fields};
use crate::run::detached;

/// Ids, and a pose for each.
type Vertices<'py> = (Vec<u64>, Array<'py>);

/// The attributes of Python's `GraphSettings`.
#[derive(FromPyObject)]
pub struct GraphSettings<'py> {
    trust_odometry: Option<bool>,
    refine: bool,
    start: Option<Vertices<'py>>,
    output: Option<PathBuf>,
    tum: Option<PathBuf>,
    kitti: Option<PathBuf>,
}

pub fn poses<const D: usize>(matrices: &Array<'_>) -> PyResult<Vec<Pose<D>>> {
    if matrices.shape().get(1..) != Some(&[D + 1, D + 1]) {
        return Err(invalid(format!("the poses of a {D}D graph are {0} by {0} matrices", D + 1)));
    }
    let pose = |entries: &[f64]| Pose {
        rotation: SMatrix::from_fn(|row, column| entries[row * (D + 1) + column]),
        translation: SVector::from_fn(|row, _| entries[row * (D + 1) + D]),
    };
    Ok(matrices.as_slice()?.chunks_exact((D + 1).pow(2)).map(pose).collect())
}

/// The attributes of Python's `Terms`. Each row of `information` is an upper triangle.
#[derive(FromPyObject)]
pub struct Terms<'py> {
    role: String,
    ids: Vec<[u64; 2]>,
    measurements: Array<'py>,
    information: Array<'py>,
    sensor: Option<Array<'py>>,
}

impl Terms<'_> {
    pub fn edges<const D: usize>(&self) -> PyResult<Vec<Edge<D>>> {
        let sensor =
            self.sensor.as_ref().map(poses::<D>).transpose()?.and_then(|mut one| one.pop());
        let role = match self.role.as_str() {
            "prior" => Some(Role::Prior),
            "sighting" => Some(Role::Sighting),
            _ => None,
        };
        let triangles = self.information.as_slice()?.chunks(if D == 2 { 6 } else { 21 });
        let edge = |((&[from, to], pose), entries): ((&[u64; 2], Pose<D>), &[f64])| {
            let mut edge = Edge::with_information(from, to, pose, entries);
            edge.role = role;
            edge.sensor = sensor;
            edge
        };
        Ok(self.ids.iter().zip(poses(&self.measurements)?).zip(triangles).map(edge).collect())
    }
}

/// The attributes of Python's `Graph`.
#[derive(FromPyObject)]
pub struct GivenGraph<'py> {
    dimensions: usize,
    terms: Vec<Terms<'py>>,
    vertices: Option<Vertices<'py>>,
}

impl GivenGraph<'_> {
    fn converted(self) -> PyResult<GraphFile> {
        match self.dimensions {
            2 => self.graph().map(GraphFile::Planar),
            _ => self.graph().map(GraphFile::Spatial),
        }
    }

    fn graph<const D: usize>(self) -> PyResult<Graph<D>> {
        let mut graph = Graph::default();
        for terms in &self.terms {
            graph.edges.extend(terms.edges()?);
        }
        if let Some((ids, matrices)) = self.vertices {
            graph.vertices = ids.into_iter().zip(poses(&matrices)?).collect();
        }
        Ok(graph)
    }
}

fn graph_poses<const D: usize>((ids, matrices): &Vertices<'_>) -> PyResult<Vec<GraphPose>> {
    Ok(ids.iter().zip(poses::<D>(matrices)?).map(|(&id, pose)| GraphPose::new(id, &pose)).collect())
}

#[pyfunction]
pub fn pgo<'py>(
    py: Python<'py>,
    graph: Given<GivenGraph<'py>>,
    extra: GraphSettings<'py>,
    settings: Settings,
) -> PyResult<Dict<'py>> {
    let mut job = GraphJob::new(graph.input(GivenGraph::converted)?);
    let earlier = |start: &Vertices<'_>| match start.1.shape().last() {
        Some(3) => graph_poses::<2>(start),
        _ => graph_poses::<3>(start),
    };
    job.start = extra.start.as_ref().map(earlier).transpose()?;
    job.trust_odometry = extra.trust_odometry;
    job.refine = extra.refine;
    job.output = extra.output;
    job.tum = extra.tum;
    job.kitti = extra.kitti;
    fields(py, detached(py, gnc_perception::pgo, job, settings)?, set_answer)
}

fn homogeneous_entries(pose: &GraphPose) -> impl Iterator<Item = f64> {
    let rows = pose
        .rotation
        .iter()
        .zip(&pose.translation)
        .flat_map(|(row, shift)| row.iter().chain([shift]));
    rows.copied().chain(std::iter::repeat_n(0.0, pose.translation.len())).chain([1.0])
}

fn rejected_edge<'py>(py: Python<'py>, edge: &RejectedEdge) -> PyResult<Dict<'py>> {
    let out = Fields(PyDict::new(py));
    out.set("role", edge.role.name())?;
    out.set("index", edge.index)?;
    out.set("from", edge.from)?;
    out.set("to", edge.to)?;
    out.set("line", edge.line)?;
    Ok(out.0)
}

fn set_answer(out: &Fields<'_>, answer: &OptimisedGraph) -> PyResult<()> {
    let py = out.py();
    let OptimisedGraph { poses, landmarks, edges, .. } = answer;
    let size = poses.first().map_or(0, |pose| pose.translation.len());
    let entries = PyArray1::from_iter(py, poses.iter().flat_map(homogeneous_entries));
    out.set("ids", PyArray1::from_iter(py, poses.iter().map(|pose| pose.id)))?;
    out.set("poses", entries.reshape([poses.len(), size + 1, size + 1])?)?;
    let places =
        PyArray1::from_iter(py, landmarks.iter().flat_map(|one| one.position.iter().copied()));
    out.set("landmark_ids", PyArray1::from_iter(py, landmarks.iter().map(|one| one.id)))?;
    out.set("landmarks", places.reshape([landmarks.len(), size])?)?;
    out.set("edges", PyArray1::from_slice(py, edges.as_flattened()).reshape([edges.len(), 2])?)?;
    let rejected = answer.rejected.iter().map(|edge| rejected_edge(py, edge));
    out.set("rejected", rejected.collect::<PyResult<Vec<_>>>()?)?;
    out.set("refined", answer.refined)?;
    out.set("noise_scale", &answer.noise_scale)
}
