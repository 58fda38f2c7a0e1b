//! Pose graphs. Poses cross the boundary as homogeneous matrices, row by row.

use std::path::PathBuf;
use std::sync::Arc;

use gnc::{Problem, Start};
use gnc_io::{Graph, GraphFile};
use nalgebra::{SMatrix, SVector};
use numpy::{PyArray1, PyArrayMethods, PyUntypedArrayMethods};
use pgo_sesync::{Edge, Pose, PoseGraph, Poses};
use pyo3::prelude::*;

use crate::convert::{self, Array, Dict, Settings, invalid};
use crate::run::detached;

/// The attributes of Python's `GraphSettings`.
#[derive(FromPyObject)]
pub struct GraphSettings<'py> {
    trust_odometry: bool,
    refine: bool,
    start: Option<(Vec<u64>, Array<'py>)>,
    output: Option<PathBuf>,
    tum: Option<PathBuf>,
    kitti: Option<PathBuf>,
}

fn poses<const D: usize>(matrices: &Array<'_>) -> PyResult<Vec<Pose<D>>> {
    if matrices.shape().get(1..) != Some(&[D + 1, D + 1]) {
        return Err(invalid(format!("the poses of a {D}D graph are {0} by {0} matrices", D + 1)));
    }
    let pose = |entries: &[f64]| Pose {
        rotation: SMatrix::from_fn(|row, column| entries[row * (D + 1) + column]),
        translation: SVector::from_fn(|row, _| entries[row * (D + 1) + D]),
    };
    Ok(matrices.as_slice()?.chunks_exact((D + 1).pow(2)).map(pose).collect())
}

/// Each row of `information` is an upper triangle.
#[pyfunction]
pub fn pgo<'py>(
    ids: Vec<[u64; 2]>,
    measurements: Array<'py>,
    information: Array<'py>,
    extra: GraphSettings<'py>,
    settings: Settings,
) -> PyResult<Dict<'py>> {
    fn graph<const D: usize>(
        ids: &[[u64; 2]],
        measurements: &Array<'_>,
        information: &Array<'_>,
    ) -> PyResult<Arc<Graph<D>>> {
        let rows = ids
            .iter()
            .zip(poses(measurements)?)
            .zip(information.as_slice()?.chunks(if D == 2 { 6 } else { 21 }));
        let mut graph = Graph::default();
        graph.edges = rows
            .map(|((&[from, to], pose), entries)| Edge::with_information(from, to, pose, entries))
            .collect();
        Ok(Arc::new(graph))
    }
    let py = measurements.py();
    match measurements.shape() {
        [_, 3, 3] => {
            optimise::<2>(py, &graph(&ids, &measurements, &information)?, &extra, &settings)
        }
        _ => optimise::<3>(py, &graph(&ids, &measurements, &information)?, &extra, &settings),
    }
}

#[pyfunction]
pub fn pgo_file<'py>(
    py: Python<'py>,
    path: PathBuf,
    extra: GraphSettings<'py>,
    settings: Settings,
) -> PyResult<Dict<'py>> {
    match py.detach(|| gnc_io::read_graph(&gnc_io::Source::open(path)?)).map_err(invalid)? {
        GraphFile::Planar(graph) => optimise(py, &Arc::new(graph), &extra, &settings),
        GraphFile::Spatial(graph) => optimise(py, &Arc::new(graph), &extra, &settings),
    }
}

fn optimise<'py, const D: usize>(
    py: Python<'py>,
    graph: &Arc<Graph<D>>,
    extra: &GraphSettings<'py>,
    settings: &Settings,
) -> PyResult<Dict<'py>> {
    let &GraphSettings { trust_odometry, refine, .. } = extra;
    let mut options = settings.options(3 * (D - 1))?;
    let start = extra.start.as_ref().map(|(ids, matrices)| {
        poses::<D>(matrices).map(|poses| ids.iter().copied().zip(poses).collect::<Vec<_>>())
    });
    let start = start.transpose()?.map(|pairs| Start::Near(pairs.into(), 2.0));
    let shared = Arc::clone(graph);
    let ((mut report, found), seconds) = detached(py, settings.threads, move |caller| {
        let graph = shared;
        let mut problem = PoseGraph::with_vertices(&graph.edges, &graph.vertices, &graph.fixed)
            .map_err(|error| match error {
                gnc::Error::InvalidMeasurement { index, cause } if index < graph.lines.len() => {
                    gnc::Error::InvalidInput(format!("line {}: {cause}", graph.lines[index]))
                }
                other => other,
            })?;
        options
            .trusted
            .get_or_insert_default()
            .extend(problem.default_trusted().into_iter().filter(|_| trust_odometry));
        let mut report = caller.solve(&mut problem, &options, start)?;
        graph.qualify(&problem, &mut report);
        let found =
            if refine { problem.refine_inliers(&mut report)? } else { report.estimate.clone() };
        Ok((report, found))
    })?;
    report.warnings.extend_from_slice(&graph.warnings);
    extra
        .output
        .iter()
        .try_for_each(|path| gnc_io::write_g2o(path, graph, &found, &report.inliers))
        .map_err(invalid)?;
    extra.tum.iter().try_for_each(|path| gnc_io::write_tum(path, &found)).map_err(invalid)?;
    extra.kitti.iter().try_for_each(|path| gnc_io::write_kitti(path, &found)).map_err(invalid)?;
    let out = convert::report(py, &report, seconds)?;
    out.set_item("noise_scale", &report.noise_scale)?;
    set_poses(&out, &found)?;
    Ok(out)
}

fn set_poses<const D: usize>(out: &Dict<'_>, poses: &Poses<D>) -> PyResult<()> {
    let entry = |pose: &Pose<D>, row: usize, column: usize| match (row < D, column < D) {
        (true, true) => pose.rotation[(row, column)],
        (true, false) => pose.translation[row],
        (false, _) => f64::from(column == D),
    };
    let entries = poses.iter().flat_map(|(_, pose)| {
        (0..(D + 1).pow(2)).map(move |at| entry(pose, at / (D + 1), at % (D + 1)))
    });
    out.set_item(
        "poses",
        PyArray1::from_iter(out.py(), entries).reshape([poses.iter().len(), D + 1, D + 1])?,
    )?;
    out.set_item("ids", PyArray1::from_iter(out.py(), poses.iter().map(|(id, _)| id)))
}
