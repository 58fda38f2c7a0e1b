//! Writing lists of points, and their residuals.

use std::io::{self, Write};
use std::path::Path;

use nalgebra::Matrix3;

use super::Points;
use crate::geometry::attribute::Attribute;
use crate::geometry::contents::Contents;
use crate::geometry::meaning::QUATERNION;
use crate::geometry::motion::quaternion_of;
use crate::geometry::scalar::Scalar;
use crate::geometry::write::pending::Pending;
use crate::geometry::write::table::{cell, header_cell, text_cell};
use crate::geometry::write::write_parts;
use crate::output::joined;
use crate::source::extension_of;
use crate::{Error, Result, write_atomically};

/// Writes points as the extension says, and returns warnings about what the format cannot hold.
/// `csv` and standard output keep every column; `tum` and `kitti` are trajectories; the rest are as
/// in [`write_geometry`](crate::write_geometry).
pub fn write_points(path: impl AsRef<Path>, points: &Points) -> Result<Vec<String>> {
    let path = path.as_ref();
    let failed = |cause: String| Error::new(path.display().to_string(), None, cause);
    let lengths = [
        points.names.as_ref().map(Vec::len),
        points.times.as_ref().map(Vec::len),
        points.rotations.as_ref().map(Vec::len),
    ];
    if lengths.into_iter().flatten().any(|length| length != points.positions.len()) {
        return Err(failed("the columns of the points differ in length".into()));
    }
    let write = match extension_of(path).as_str() {
        "tum" => write_tum,
        "kitti" => write_kitti,
        format if format == "csv" || path == Path::new("-") => write_csv,
        format => {
            let has_room = !["xyz", "txt"].contains(&format);
            return write_parts(path, &points.positions, &points.faces, points.as_cloud(has_room));
        }
    };
    let mut pending =
        Pending::new(&points.positions, &points.faces, points.contents.clone()).map_err(failed)?;
    write_atomically(path, |out| write(out, points, &mut pending))?;
    Ok(pending.warnings(path))
}

impl Points {
    fn rotation(&self, index: usize) -> Matrix3<f64> {
        self.rotations.as_ref().map_or_else(Matrix3::identity, |all| all[index])
    }

    fn quaternion(&self, index: usize) -> [f64; 4] {
        quaternion_of(&self.rotation(index)).coords.into()
    }

    /// The contents, with the names, times and rotations as attributes if there is room for them.
    fn as_cloud(&self, has_room: bool) -> Contents {
        let mut labels =
            Vec::from_iter(self.names.iter().map(|names| Attribute::of_texts("name", names)));
        labels.extend(
            self.times
                .iter()
                .map(|times| Attribute::of_numbers("time", Scalar::F64, times.iter().copied())),
        );
        for (at, name) in QUATERNION.into_iter().enumerate().filter(|_| self.rotations.is_some()) {
            let values = (0..self.positions.len()).map(|index| self.quaternion(index)[at]);
            labels.push(Attribute::of_numbers(name, Scalar::F64, values));
        }
        let mut contents = self.contents.clone();
        contents.name_columns();
        if has_room {
            contents.attributes.extend(labels);
        } else {
            contents
                .native_only
                .extend(labels.iter().map(|label| format!("the values of {}", label.name)));
        }
        contents
    }
}

fn write_tum(out: &mut dyn Write, points: &Points, pending: &mut Pending<'_>) -> io::Result<()> {
    pending.lost.extend(points.names.as_ref().map(|_| "the names".into()));
    (0..points.positions.len()).try_for_each(|index| {
        let time = points.times.as_ref().map_or(index as f64, |times| times[index]);
        let numbers =
            [time].into_iter().chain(pending.point(index)).chain(points.quaternion(index));
        writeln!(out, "{}", joined(numbers, " "))
    })
}

fn write_kitti(out: &mut dyn Write, points: &Points, pending: &mut Pending<'_>) -> io::Result<()> {
    pending.lost.extend(points.names.as_ref().map(|_| "the names".into()));
    pending.lost.extend(points.times.as_ref().map(|_| "the times".into()));
    (0..points.positions.len()).try_for_each(|index| {
        let rotation = points.rotation(index);
        let position = pending.point(index);
        let row = |row: usize| {
            [rotation[(row, 0)], rotation[(row, 1)], rotation[(row, 2)], position[row]]
        };
        writeln!(out, "{}", joined((0..3).flat_map(row), " "))
    })
}

fn write_csv(out: &mut dyn Write, points: &Points, pending: &mut Pending<'_>) -> io::Result<()> {
    pending.note_guesses();
    let others = std::mem::take(&mut pending.contents.attributes);
    let dimensions = if points.is_planar { 2 } else { 3 };
    let mut header: Vec<String> = Vec::new();
    header.extend(points.names.as_ref().map(|_| "name".into()));
    header.extend(points.times.as_ref().map(|_| "time".into()));
    header.extend(["x", "y", "z"].into_iter().take(dimensions).map(String::from));
    header.extend(points.rotations.iter().flat_map(|_| QUATERNION.map(String::from)));
    header.extend(others.iter().map(|column| header_cell(&column.name)));
    writeln!(out, "{}", header.join(","))?;
    (0..points.positions.len()).try_for_each(|index| {
        let numbers = (points.times.iter().map(|times| times[index]))
            .chain(pending.point(index).into_iter().take(dimensions))
            .chain(points.rotations.iter().flat_map(|_| points.quaternion(index)));
        let cells = (points.names.iter().map(|names| text_cell(&names[index])))
            .chain([joined(numbers, ",")])
            .chain(others.iter().map(|column| cell(column, index)));
        writeln!(out, "{}", cells.collect::<Vec<_>>().join(","))
    })
}

/// Writes a CSV table with each match's name, the target less the moved source, the length of that,
/// and whether it is among the sorted `inliers`.
pub fn write_residuals<const D: usize>(
    path: impl AsRef<Path>,
    names: &[String],
    offsets: &[[f64; D]],
    inliers: &[usize],
) -> Result<()> {
    write_atomically(path, |out| {
        writeln!(out, "name,dx,dy,{}residual,inlier", if D == 3 { "dz," } else { "" })?;
        names.iter().zip(offsets).enumerate().try_for_each(|(index, (name, offset))| {
            let numbers = joined(
                offset.iter().copied().chain([offset.iter().map(|x| x * x).sum::<f64>().sqrt()]),
                ",",
            );
            writeln!(out, "{},{numbers},{}", text_cell(name), inliers.binary_search(&index).is_ok())
        })
    })
}
