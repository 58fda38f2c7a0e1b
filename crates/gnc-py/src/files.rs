//! The readers.

use std::path::PathBuf;

use gnc_perception::gnc_io::{self, Source};
use numpy::PyArrayMethods;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::convert::invalid;
use crate::outcome::{Dict, Table, table};

fn open(path: PathBuf, columns: Option<Vec<String>>) -> gnc_io::Result<Source> {
    let source = Source::open(path)?.without_attributes();
    Ok(columns.iter().fold(source, |source, names| source.with_columns(names)))
}

/// The points, the faces and the reader's warnings.
#[pyfunction]
pub fn read_geometry(
    py: Python<'_>,
    path: PathBuf,
    columns: Option<Vec<String>>,
) -> PyResult<(Table<'_>, Vec<Vec<u32>>, Vec<String>)> {
    let geometry = py.detach(|| gnc_io::read_geometry(&open(path, columns)?)).map_err(invalid)?;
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
    let converted = points.origin.map(|[latitude, longitude, height]| {
        format!(
            "the positions are metres east, north and up from latitude {latitude}, longitude \
             {longitude} and height {height}"
        )
    });
    Ok((out, points.warnings.into_iter().chain(converted).collect()))
}
