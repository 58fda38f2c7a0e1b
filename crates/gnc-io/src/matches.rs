//! Tables of matches.

use std::path::Path;

use crate::table::{self, Reading, Row, RowResult, Schema, read_table};
use crate::{Result, Source, write_atomically};

/// The rows of a table of matches.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Matches<Rows> {
    /// The matches, in file order.
    pub rows: Rows,
    /// The `bound` column, if there is one.
    pub bounds: Option<Vec<f64>>,
    /// The line of each match, counted from 1.
    pub lines: Vec<usize>,
    /// The `name` column, if there is one.
    pub names: Option<Vec<String>>,
    /// Which columns were taken for what, in words.
    pub columns: String,
    /// Guesses that the reader had to make.
    pub warnings: Vec<String>,
}

/// Source points and the target points that they are matched to.
#[derive(Clone, Debug, PartialEq)]
pub enum PointMatches {
    /// From the columns `ax,ay,bx,by`.
    Planar(Vec<[f64; 2]>, Vec<[f64; 2]>),
    /// From the columns `ax,ay,az,bx,by,bz`.
    Spatial(Vec<[f64; 3]>, Vec<[f64; 3]>),
}

/// Points of a model, and the pixels that they are matched to.
pub type Landmarks = (Vec<[f64; 3]>, Vec<[f64; 2]>);

pub(crate) fn read_matches<Rows>(
    source: &Source,
    layouts: &'static [&'static [&'static str]],
    mut rows: Rows,
    mut push: impl FnMut(&mut Rows, &mut Row<'_>) -> RowResult<()>,
) -> Result<Matches<Rows>> {
    let mut bounds = Vec::new();
    let mut lines = Vec::new();
    let mut names = Vec::new();
    let Reading { columns, warnings, .. } =
        read_table(source, &Schema { layouts, rows: table::Rows::Matches }, |row| {
            push(&mut rows, row)?;
            bounds.extend(row.optional(["bound"])?.into_iter().flatten());
            names.extend(row.optional_text("name").map(String::from));
            lines.push(row.line);
            Ok(())
        })?;
    let bounds = (!bounds.is_empty()).then_some(bounds);
    let names = (!names.is_empty()).then_some(names);
    Ok(Matches { rows, bounds, lines, names, columns, warnings })
}

/// Reads the table of `gnc register`.
pub fn read_point_matches(source: &Source) -> Result<Matches<PointMatches>> {
    const LAYOUTS: &[&[&str]] = &[&["ax", "ay", "az", "bx", "by", "bz"], &["ax", "ay", "bx", "by"]];
    read_matches(source, LAYOUTS, PointMatches::Spatial(Vec::new(), Vec::new()), |rows, row| {
        if row.layout == 1 && matches!(rows, PointMatches::Spatial(..)) {
            *rows = PointMatches::Planar(Vec::new(), Vec::new());
        }
        match rows {
            PointMatches::Planar(source, target) => push_pair(row, source, target),
            PointMatches::Spatial(source, target) => push_pair(row, source, target),
        }
    })
}

fn push_pair<const A: usize, const B: usize>(
    row: &mut Row<'_>,
    first: &mut Vec<[f64; A]>,
    second: &mut Vec<[f64; B]>,
) -> RowResult<()> {
    first.push(row.numbers(0)?);
    second.push(row.numbers(A)?);
    Ok(())
}

/// Reads the table of `gnc shape`: the model points, and their pixels.
pub fn read_shape_matches(source: &Source) -> Result<Matches<Landmarks>> {
    let layouts: &[&[&str]] = &[&["u", "v", "x", "y", "z"]];
    read_matches(source, layouts, (Vec::new(), Vec::new()), |(model, pixels), row| {
        push_pair(row, pixels, model)
    })
}

/// Points of a model, and where a camera sees them. One of `pixels` and `bearings` is empty.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CameraMatches {
    /// From the columns `x,y,z`.
    pub model: Vec<[f64; 3]>,
    /// From the columns `u,v`.
    pub pixels: Vec<[f64; 2]>,
    /// From the columns `bx,by,bz`.
    pub bearings: Vec<[f64; 3]>,
}

/// Reads the table of `gnc pnp`. With no header, it holds pixels.
pub fn read_camera_matches(source: &Source) -> Result<Matches<CameraMatches>> {
    const LAYOUTS: &[&[&str]] = &[&["u", "v", "x", "y", "z"], &["bx", "by", "bz", "x", "y", "z"]];
    read_matches(source, LAYOUTS, CameraMatches::default(), |rows, row| match row.layout {
        0 => push_pair(row, &mut rows.pixels, &mut rows.model),
        _ => push_pair(row, &mut rows.bearings, &mut rows.model),
    })
}

/// Writes a table that [`read_point_matches`] reads back exactly.
pub fn write_point_matches(
    path: impl AsRef<Path>,
    source: &[[f64; 3]],
    target: &[[f64; 3]],
) -> Result<()> {
    write_atomically(path, |out| {
        writeln!(out, "ax,ay,az,bx,by,bz")?;
        let mut rows = source.iter().zip(target);
        rows.try_for_each(|([ax, ay, az], [bx, by, bz])| {
            writeln!(out, "{ax:?},{ay:?},{az:?},{bx:?},{by:?},{bz:?}")
        })
    })
}
