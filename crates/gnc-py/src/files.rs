//! The readers.

use std::path::PathBuf;

use gnc_io::{PointMatches, Source};
use numpy::{PyArrayDyn, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::convert::{Dict, invalid, table};

type Table<'py> = Bound<'py, PyArrayDyn<f64>>;

fn open(path: PathBuf, columns: Option<Vec<String>>) -> gnc_io::Result<Source> {
    Ok(columns.iter().fold(Source::open(path)?, |source, names| source.with_columns(names)))
}

/// The points, the faces and the reader's warnings.
#[pyfunction]
pub fn read_geometry(
    py: Python<'_>,
    path: PathBuf,
) -> PyResult<(Table<'_>, Vec<Vec<u32>>, Vec<String>)> {
    let geometry = py.detach(|| gnc_io::read_geometry(&Source::open(path)?)).map_err(invalid)?;
    Ok((table(py, &geometry.points)?, geometry.faces, geometry.warnings))
}

/// The fields of Python's `Points`, and the reader's warnings.
#[pyfunction]
pub fn read_points(
    py: Python<'_>,
    path: PathBuf,
    columns: Option<Vec<String>>,
) -> PyResult<(Dict<'_>, Vec<String>)> {
    let points = py.detach(|| gnc_io::read_points(&open(path, columns)?)).map_err(invalid)?;
    let out = PyDict::new(py);
    let level = || points.positions.iter().map(|&[x, y, _]| [x, y]).collect::<Vec<_>>();
    let positions =
        if points.is_planar { table(py, &level()) } else { table(py, &points.positions) };
    out.set_item("positions", positions?)?;
    let rotations = points.rotations.map(|all| {
        let rows: Vec<[f64; 3]> = all.iter().flat_map(|turn| turn.transpose().data.0).collect();
        table(py, &rows)?.reshape([all.len(), 3, 3])
    });
    out.set_item("rotations", rotations.transpose()?)?;
    out.set_item("names", points.names)?;
    out.set_item("times", points.times)?;
    out.set_item("bounds", points.bounds)?;
    Ok((out, points.warnings))
}

/// The sources, targets, names and bounds of a table of matches, and the reader's warnings.
#[pyfunction]
pub fn read_point_matches(py: Python<'_>, path: PathBuf) -> PyResult<(Dict<'_>, Vec<String>)> {
    let matches =
        py.detach(|| gnc_io::read_point_matches(&Source::open(path)?)).map_err(invalid)?;
    let out = PyDict::new(py);
    let ends = match &matches.rows {
        PointMatches::Planar(source, target) => [table(py, source)?, table(py, target)?],
        PointMatches::Spatial(source, target) => [table(py, source)?, table(py, target)?],
    };
    out.set_item("ends", ends)?;
    out.set_item("names", matches.names)?;
    out.set_item("bounds", matches.bounds)?;
    Ok((out, matches.warnings))
}
