//! The online pose graph, in either dimension.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use gnc_perception::Stage;
use gnc_perception::pgo_sesync::{self, OnlineSettings, Pose, Poses, Update};
use numpy::{PyArray1, PyArray2, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::convert::{Array, Settings, failed, invalid};
use crate::graph::{Terms, poses};
use crate::outcome::{Dict, Fields, Table, indices};
use crate::run::detached;

enum Graph {
    Planar(Box<pgo_sesync::OnlineGraph<2>>),
    Spatial(Box<pgo_sesync::OnlineGraph<3>>),
}

type Shared = Arc<Mutex<Graph>>;

/// Evaluates the same expression for a graph of either dimension.
macro_rules! with_graph {
    ($guard:expr, $graph:ident => $body:expr) => {
        match &mut *$guard {
            Graph::Planar($graph) => $body,
            Graph::Spatial($graph) => $body,
        }
    };
}

fn locked(shared: &Shared) -> MutexGuard<'_, Graph> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

#[pyclass(frozen, module = "gnc_perception._core")]
pub struct OnlineGraph {
    graph: Shared,
    settings: Settings,
}

#[pymethods]
impl OnlineGraph {
    #[new]
    fn new(dimensions: usize, trust_odometry: Option<bool>, settings: Settings) -> PyResult<Self> {
        let freedom = if dimensions == 2 { 3 } else { 6 };
        let options = settings.clone().converted()?.options_for(freedom).map_err(failed)?;
        let mut online = OnlineSettings::default();
        online.noise_bound = options.noise_bound;
        online.trust_odometry = trust_odometry;
        let graph = match dimensions {
            2 => Graph::Planar(Box::new(pgo_sesync::OnlineGraph::new(online).map_err(failed)?)),
            3 => Graph::Spatial(Box::new(pgo_sesync::OnlineGraph::new(online).map_err(failed)?)),
            _ => return Err(invalid("dimensions must be 2 or 3")),
        };
        Ok(Self { graph: Arc::new(Mutex::new(graph)), settings })
    }

    fn add(&self, terms: Terms<'_>, is_trusted: bool) -> PyResult<Vec<usize>> {
        with_graph!(locked(&self.graph), graph => graph.add_all(&terms.edges()?, is_trusted).map_err(failed))
    }

    fn fix(&self, id: u64, pose: Array<'_>) -> PyResult<()> {
        with_graph!(locked(&self.graph), graph => {
            poses(&pose)?.iter().try_for_each(|pose| graph.fix(id, pose)).map_err(failed)
        })
    }

    fn update<'py>(&self, py: Python<'py>, afresh: bool) -> PyResult<Dict<'py>> {
        let job = (Arc::clone(&self.graph), afresh);
        let update = detached(py, update, job, self.settings.clone())?;
        let out = Fields(PyDict::new(py));
        out.set("status", update.status.as_str())?;
        out.set("warnings", update.warnings)?;
        out.set("accepted", indices(py, update.accepted))?;
        out.set("rejected", indices(py, update.rejected))?;
        Ok(out.0)
    }

    fn inliers<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<i64>> {
        indices(py, with_graph!(locked(&self.graph), graph => graph.inliers()))
    }

    fn pose<'py>(&self, py: Python<'py>, id: u64) -> PyResult<Option<Table<'py>>> {
        with_graph!(locked(&self.graph), graph => {
            graph.pose(id).map(|pose| matrices(py, [pose].into_iter())).transpose()
        })
    }

    fn map<'py>(&self, py: Python<'py>) -> PyResult<Dict<'py>> {
        with_graph!(locked(&self.graph), graph => map_fields(py, &graph.poses()))
    }

    fn covariance<'py>(
        &self,
        py: Python<'py>,
        id: u64,
        reference: Option<u64>,
    ) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let job = (Arc::clone(&self.graph), id, reference);
        let solve = |(shared, id, reference): (Shared, _, _), _: &_| {
            Ok(with_graph!(locked(&shared), graph => graph.covariance(id, reference))?)
        };
        Ok(PyArray2::from_vec2(py, &detached(py, solve, job, self.settings.clone())?)?)
    }

    fn certify<'py>(&self, py: Python<'py>) -> PyResult<(Dict<'py>, (bool, f64, f64))> {
        let solve = |shared: Shared, _: &_| {
            Ok(match &*locked(&shared) {
                Graph::Planar(graph) => {
                    graph.certify().map(|(map, proof)| (Map::Planar(map), proof))
                }
                Graph::Spatial(graph) => {
                    graph.certify().map(|(map, proof)| (Map::Spatial(map), proof))
                }
            }?)
        };
        let (map, certificate) =
            detached(py, solve, Arc::clone(&self.graph), self.settings.clone())?;
        let fields = match map {
            Map::Planar(map) => map_fields(py, &map),
            Map::Spatial(map) => map_fields(py, &map),
        };
        Ok((fields?, (certificate.certified, certificate.lower_bound, certificate.relative_gap)))
    }
}

enum Map {
    Planar(Poses<2>),
    Spatial(Poses<3>),
}

fn update(
    (shared, afresh): (Shared, bool),
    settings: &gnc_perception::Settings,
) -> gnc_perception::Result<Update> {
    let observer = |progress: &_| settings.observe(Stage::Solving(*progress));
    Ok(with_graph!(locked(&shared), graph => {
        if afresh {
            graph.search_afresh();
        }
        graph.update_with_observer(observer)
    })?)
}

fn matrices<'py, 'a, const D: usize>(
    py: Python<'py>,
    poses: impl ExactSizeIterator<Item = &'a Pose<D>>,
) -> PyResult<Table<'py>> {
    let count = poses.len();
    let mut entries = Vec::new();
    for pose in poses {
        for row in 0..D {
            entries.extend(pose.rotation.row(row).iter().chain([&pose.translation[row]]));
        }
        entries.extend([0.0; D].into_iter().chain([1.0]));
    }
    PyArray1::from_vec(py, entries).reshape(vec![count, D + 1, D + 1])
}

fn map_fields<'py, const D: usize>(py: Python<'py>, map: &Poses<D>) -> PyResult<Dict<'py>> {
    let out = Fields(PyDict::new(py));
    out.set("ids", PyArray1::from_iter(py, map.iter().map(|(id, _)| id)))?;
    out.set("poses", matrices(py, map.iter().map(|(_, pose)| pose))?)?;
    out.set("landmark_ids", PyArray1::from_iter(py, map.landmarks().map(|(id, _)| id)))?;
    let places = PyArray1::from_iter(py, map.landmarks().flat_map(|(_, at)| at.iter().copied()));
    out.set("landmarks", places.reshape([map.landmarks().len(), D])?)?;
    Ok(out.0)
}
