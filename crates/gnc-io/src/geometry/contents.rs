//! All that a file of points holds besides their coordinates and faces.

use nalgebra::Isometry3;

use super::attribute::{Attribute, Kind};
use crate::limits::MOST_KEPT_COLUMNS;

/// The rows and columns of an organised cloud, whose points are listed row by row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Grid {
    pub width: usize,
    pub height: usize,
}

impl Grid {
    /// `None` unless it has several rows, and `count` points.
    pub fn of(width: usize, height: usize, count: usize) -> Option<Self> {
        (height > 1 && width.checked_mul(height) == Some(count)).then_some(Self { width, height })
    }
}

/// A variable-length record of LAS.
#[derive(Clone, Debug)]
pub(crate) struct Record {
    pub id: u16,
    pub data: Vec<u8>,
}

impl Record {
    /// The id of a reference system in well-known text.
    pub const WKT: u16 = 2112;
}

/// An element of PLY other than vertices and faces.
#[derive(Clone, Debug)]
pub(crate) struct Element {
    pub name: String,
    pub count: usize,
    pub attributes: Vec<Attribute>,
}

/// A line of OBJ.
#[derive(Clone, Debug)]
pub(crate) enum Statement {
    /// The next vertex, and what follows its coordinates.
    Vertex(String),
    Normal([f64; 3]),
    Other(String),
}

/// What only the file's own format can hold.
#[derive(Clone, Debug, Default)]
pub(crate) enum Native {
    #[default]
    Nothing,
    Table,
    /// A stack of poses, whose rotations are the attributes `qx`, `qy`, `qz` and `qw`.
    Poses,
    Ply {
        comments: Vec<String>,
        elements: Vec<Element>,
    },
    /// The lines, and the number of faces among them.
    Obj {
        statements: Vec<Statement>,
        faces: usize,
    },
    #[cfg(feature = "las")]
    Las(Box<las::Header>),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Contents {
    pub attributes: Vec<Attribute>,
    pub face_attributes: Vec<Attribute>,
    pub grid: Option<Grid>,
    /// The pose of the sensor, if the file gives one other than the identity.
    pub viewpoint: Option<Isometry3<f64>>,
    /// The holes that the file marks by zeros.
    pub zero_holes: Vec<usize>,
    /// The coordinate reference system, as the records of LAS state it.
    pub reference_system: Vec<Record>,
    pub native: Native,
    /// What is lost in every format but the file's own.
    pub native_only: Vec<String>,
    /// What is lost in every format.
    pub unread: Vec<String>,
    /// What was left out when several shapes were joined.
    pub unshared: Vec<String>,
    /// The names that were guessed for columns with no header.
    pub guessed: Vec<&'static str>,
    /// Whether some columns had no header.
    pub lacks_header: bool,
    /// Whether the source had a reference system that a motion made void.
    pub left_reference_system: bool,
    pub is_moved: bool,
}

/// Two clouds are equal if their public fields are.
impl PartialEq for Contents {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Contents {
    /// Adds the cells that follow the coordinates of the point `row`, as columns with no names.
    pub fn push_cells<'a>(&mut self, row: usize, cells: impl Iterator<Item = &'a str>) {
        push_cells(&mut self.attributes, row, cells);
    }
}

/// Adds a row to columns of text. Short rows get empty cells.
pub(crate) fn push_cells<'a>(
    columns: &mut Vec<Attribute>,
    row: usize,
    cells: impl Iterator<Item = &'a str>,
) {
    let mut filled = 0;
    for cell in cells.take(MOST_KEPT_COLUMNS) {
        if filled == columns.len() {
            let mut column = Attribute::new("", Kind::Text);
            (0..row).for_each(|_| column.end_item());
            columns.push(column);
        }
        columns[filled].push(cell.as_bytes());
        filled += 1;
    }
    columns[filled..].iter_mut().for_each(Attribute::end_item);
}
