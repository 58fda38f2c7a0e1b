//! Pose graphs. Poses cross the boundary as homogeneous matrices, row by row.

use std::path::PathBuf;
use std::sync::Arc;

use gnc::Start;
use gnc_io::{Graph, GraphFile};
use nalgebra::{SMatrix, SVector};
use numpy::{PyArray1, PyArrayMethods, PyUntypedArrayMethods};
use pgo_sesync::{Edge, Pose, PoseGraph, Poses, Role};
use pyo3::prelude::*;

use crate::convert::{self, Array, Dict, Settings, homogeneous_entries, invalid, table};
use crate::draw::EDGE_KINDS;
use crate::run::detached;

/// The attributes of Python's `GraphSettings`.
#[derive(FromPyObject)]
pub struct GraphSettings<'py> {
    trust_odometry: Option<bool>,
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

/// The attributes of Python's `Terms`. Each row of `information` is an upper triangle.
#[derive(FromPyObject)]
pub struct Terms<'py> {
    role: String,
    ids: Vec<[u64; 2]>,
    measurements: Array<'py>,
    information: Array<'py>,
    sensor: Option<Array<'py>>,
}

#[pyfunction]
pub fn pgo<'py>(
    py: Python<'py>,
    terms: Vec<Terms<'py>>,
    dimensions: usize,
    extra: GraphSettings<'py>,
    settings: Settings,
) -> PyResult<Dict<'py>> {
    fn graph<const D: usize>(terms: &[Terms<'_>]) -> PyResult<Arc<Graph<D>>> {
        let mut graph = Graph::default();
        for Terms { role, ids, measurements, information, sensor } in terms {
            let sensor = sensor.as_ref().map(poses::<D>).transpose()?.and_then(|mut one| one.pop());
            let role = match role.as_str() {
                "prior" => Some(Role::Prior),
                "sighting" => Some(Role::Sighting),
                _ => None,
            };
            let triangles = information.as_slice()?.chunks(if D == 2 { 6 } else { 21 });
            for ((&[from, to], pose), entries) in
                ids.iter().zip(poses(measurements)?).zip(triangles)
            {
                let mut edge = Edge::with_information(from, to, pose, entries);
                (edge.role, edge.sensor) = (role, sensor);
                graph.edges.push(edge);
            }
        }
        Ok(Arc::new(graph))
    }
    match dimensions {
        2 => optimise::<2>(py, &graph(&terms)?, &extra, &settings),
        _ => optimise::<3>(py, &graph(&terms)?, &extra, &settings),
    }
}

#[pyfunction]
pub fn pgo_file<'py>(
    py: Python<'py>,
    path: PathBuf,
    extra: GraphSettings<'py>,
    settings: Settings,
) -> PyResult<Dict<'py>> {
    // The graph that is written holds all that was read, so it alone may replace the input.
    convert::check_outputs(std::slice::from_ref(&path), &[&extra.tum, &extra.kitti])?;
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
    convert::check_outputs(&[], &[&extra.output, &extra.tum, &extra.kitti])?;
    let &GraphSettings { trust_odometry, refine, .. } = extra;
    let mut options = settings.options(3 * (D - 1))?;
    let start = extra.start.as_ref().map(|(ids, matrices)| {
        poses::<D>(matrices).map(|poses| ids.iter().copied().zip(poses).collect::<Vec<_>>())
    });
    let start = start.transpose()?.map(|pairs| Start::Near(pairs.into(), 2.0));
    let shared = Arc::clone(graph);
    let ((mut report, found, roles), seconds) = detached(py, settings.threads, move |caller| {
        let graph = shared;
        let mut problem = PoseGraph::with_vertices(&graph.edges, &graph.vertices, &graph.fixed)
            .map_err(|error| match error {
                gnc::Error::InvalidMeasurement { index, cause } if index < graph.lines.len() => {
                    gnc::Error::InvalidInput(format!("line {}: {cause}", graph.lines[index]))
                }
                other => other,
            })?;
        let listed = options.trusted.take().unwrap_or_default();
        match trust_odometry {
            Some(true) => options.trusted = Some([listed, problem.odometry()].concat()),
            Some(false) => options.trusted = Some(listed),
            None => problem = problem.with_trusted(&listed),
        }
        let mut report = caller.solve(&mut problem, &options, start)?;
        graph.qualify(&problem, &mut report);
        let found =
            if refine { problem.refine_inliers(&mut report)? } else { report.estimate.clone() };
        Ok((report, found, problem.roles()))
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
    let drawn = gnc_plot::drawn_edges(&graph.edges, &roles, &found);
    let ends = |end: usize| table(py, &drawn.iter().map(|edge| edge.1[end]).collect::<Vec<_>>());
    let kinds = drawn.iter().map(|edge| EDGE_KINDS.iter().position(|kind| *kind == edge.0));
    out.set_item("ends", [ends(0)?, ends(1)?])?;
    out.set_item("edge_kinds", kinds.collect::<Vec<_>>())?;
    let ids: Vec<u64> = graph.edges.iter().flat_map(|edge| [edge.from, edge.to]).collect();
    out.set_item("edges", PyArray1::from_vec(py, ids).reshape([graph.edges.len(), 2])?)?;
    Ok(out)
}

fn set_poses<const D: usize>(out: &Dict<'_>, poses: &Poses<D>) -> PyResult<()> {
    let entries =
        poses.iter().flat_map(|(_, pose)| homogeneous_entries(&pose.rotation, &pose.translation));
    let (ids, places): (Vec<u64>, Vec<[f64; D]>) =
        poses.landmarks().map(|(id, at)| (id, at.data.0[0])).unzip();
    out.set_item("landmark_ids", PyArray1::from_vec(out.py(), ids))?;
    out.set_item("landmarks", table(out.py(), &places)?)?;
    out.set_item(
        "poses",
        PyArray1::from_iter(out.py(), entries).reshape([poses.iter().len(), D + 1, D + 1])?,
    )?;
    out.set_item("ids", PyArray1::from_iter(out.py(), poses.iter().map(|(id, _)| id)))
}
