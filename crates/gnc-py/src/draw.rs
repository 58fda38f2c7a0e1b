//! A result as a picture.

use gnc_plot::scenes::{self, EdgeKind, Labels};
use pyo3::prelude::*;

use crate::convert::{Array, invalid, rows};

/// Kinds of edges cross the boundary as places in this list.
pub const EDGE_KINDS: [EdgeKind; 5] =
    [EdgeKind::Odometry, EdgeKind::Closure, EdgeKind::Fix, EdgeKind::Sighting, EdgeKind::Hidden];

/// The attributes of Python's `Scene`. Each array is a list of points in 3D.
#[derive(FromPyObject)]
pub struct Scene<'py> {
    kind: String,
    arrays: Vec<Array<'py>>,
    edge_kinds: Vec<usize>,
    names: Option<Vec<String>>,
    has_one_bound: bool,
}

/// The attributes of Python's `Result` that are drawn.
#[derive(FromPyObject)]
pub struct Drawn<'py> {
    status: String,
    inliers: Vec<usize>,
    residuals: Array<'py>,
    noise_bound: Option<f64>,
    warnings: Vec<String>,
}

#[pyfunction]
pub fn draw(title: &str, result: Drawn<'_>, scene: Scene<'_>) -> PyResult<String> {
    let arrays = scene.arrays.iter().map(rows::<3>).collect::<PyResult<Vec<_>>>()?;
    let name = |index: usize| {
        let given = scene.names.as_ref().and_then(|names| names.get(index));
        given.cloned().unwrap_or_else(|| index.to_string())
    };
    let labels = Labels { inliers: &result.inliers, name: &name };
    let paired = |from: &[[f64; 3]], to: &[[f64; 3]]| -> Vec<[[f64; 3]; 2]> {
        from.iter().zip(to).map(|(&from, &to)| [from, to]).collect()
    };
    let registered = |moved, target| {
        scenes::spatial_matches(
            "Registered",
            ["source", "target"],
            &paired(moved, target),
            labels,
            &[],
        )
    };
    let mut panels = match (scene.kind.as_str(), &arrays[..]) {
        ("matches", [source, moved, target]) => {
            vec![scenes::as_given(&paired(source, target), labels), registered(moved, target)]
        }
        ("matches", [moved, target]) => vec![registered(moved, target)],
        ("image", [seen, pixels]) => {
            let upright = |ends: [[f64; 3]; 2]| ends.map(|[u, v, _]| scenes::upright([u, v]));
            let ends: Vec<_> = paired(seen, pixels).into_iter().map(upright).collect();
            vec![scenes::matches("Image", ["projected model", "pixel"], &ends, labels, &[])]
        }
        ("clouds", [source, moved, target]) => scenes::clouds(source, moved, target),
        ("graph", [from, to]) => {
            let kinds = scene.edge_kinds.iter().map(|&kind| EDGE_KINDS[kind % EDGE_KINDS.len()]);
            vec![scenes::graph("Map", &kinds.zip(paired(from, to)).collect::<Vec<_>>(), labels)]
        }
        _ => Vec::new(),
    };
    let residuals = result.residuals.as_slice()?;
    panels.push(scenes::residuals(
        residuals,
        labels,
        result.noise_bound.filter(|_| scene.has_one_bound),
    ));
    let share = (result.inliers.len(), residuals.len());
    scenes::figure(title, &result.status, share, &result.warnings, panels).to_svg().map_err(invalid)
}
