//! Point clouds and meshes.

pub(crate) mod attribute;
pub(crate) mod contents;
#[cfg(feature = "e57")]
mod e57;
mod join;
#[cfg(feature = "las")]
mod las;
mod leica;
pub(crate) mod meaning;
pub(crate) mod motion;
#[cfg(feature = "npy")]
mod npy;
mod obj;
mod off;
mod pcd;
mod ply;
mod raw;
pub(crate) mod scalar;
mod stl;
pub(crate) mod write;

use std::borrow::Cow;

use reg_point::Transform;

use self::attribute::Attribute;
use self::contents::{Contents, Native};
use self::scalar::Scalar;
use crate::limits::{MOST_FACES, MOST_LINES, OUT_OF_MEMORY};
use crate::{Result, Source, text};

/// A point cloud, or a mesh if it has faces.
///
/// It also holds the colours, normals and other attributes of its file, which
/// [`write_geometry`](crate::write_geometry) writes again.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Geometry {
    /// The points in file order. The holes of a scan stay, as NaN.
    pub points: Vec<[f64; 3]>,
    /// The corners of each face, as indices into `points`.
    pub faces: Vec<Vec<u32>>,
    /// Guesses that the reader had to make.
    pub warnings: Vec<String>,
    pub(crate) contents: Contents,
}

type Parsed<T> = std::result::Result<T, String>;

impl Geometry {
    /// A cloud with no attributes.
    pub fn new(points: Vec<[f64; 3]>) -> Self {
        Self { points, ..Self::default() }
    }

    /// Where the sensor stood, if the file says so.
    pub fn viewpoint(&self) -> Option<[f64; 3]> {
        self.contents.viewpoint.map(|pose| pose.translation.vector.into())
    }

    /// This shape under a transform, with its normals turned. It has left its reference system.
    #[must_use]
    pub fn moved<const D: usize>(mut self, transform: &Transform<D>) -> Self {
        let transform = motion::spatial(transform);
        self.points.iter_mut().for_each(|point| *point = transform.apply(*point));
        self.contents.apply(&transform);
        self
    }

    /// This shape, declared to be in the coordinate reference system of another.
    #[must_use]
    pub fn in_reference_system_of(mut self, other: &Self) -> Self {
        self.contents.reference_system.clone_from(&other.contents.reference_system);
        self
    }

    /// This shape with the attribute `distance`, one for each point, in place of any that it had.
    #[must_use]
    pub fn with_distances(mut self, distances: &[f64]) -> Self {
        self.contents.name_columns();
        let column = Attribute::of_numbers(DISTANCE, Scalar::F64, distances.iter().copied());
        self.contents.attributes.retain(|attribute| attribute.name != DISTANCE);
        self.contents.attributes.insert(0, column);
        self
    }

    /// An empty cloud with room for as many points as a file was seen to hold.
    fn with_room(source: &Source, count: usize) -> Result<Self> {
        let mut points = Vec::new();
        points.try_reserve_exact(count).map_err(|_| source.error(OUT_OF_MEMORY))?;
        Ok(Self::new(points))
    }

    #[inline]
    fn push_point(&mut self, point: [f64; 3]) -> Parsed<()> {
        self.points.try_reserve(1).map_err(|_| OUT_OF_MEMORY)?;
        self.points.push(point);
        Ok(())
    }

    /// Adds a point from the words of a line: its coordinates, and then columns with no names.
    fn push_words<'a>(
        &mut self,
        source: &Source,
        mut words: impl Iterator<Item = &'a str>,
    ) -> Parsed<()> {
        let point = text::parse_words(&mut words)?;
        if source.keeps_attributes() {
            self.contents.push_cells(self.points.len(), words);
        }
        self.push_point(point)
    }

    fn push_face(&mut self, corners: Vec<u32>) -> Parsed<()> {
        if self.faces.len() == MOST_FACES {
            return Err("it has more than the limit of 30 million faces".into());
        }
        self.faces.try_reserve(1).map_err(|_| OUT_OF_MEMORY)?;
        self.faces.push(corners);
        Ok(())
    }

    /// Lidars and depth cameras write zeros where a ray did not return. A track that rests at the
    /// origin before it starts has its zeros first, and a mesh has a use for each vertex.
    pub(crate) fn mark_zeros_as_holes(&mut self, file: &str) {
        let is_zero = |index: &usize| self.points[*index] == [0.0; 3];
        let zeros: Vec<usize> = (0..self.points.len()).filter(is_zero).collect();
        let are_scattered =
            zeros.len() >= FEWEST_ZERO_HOLES && zeros.last() != Some(&(zeros.len() - 1));
        let is_scan = self.faces.is_empty() && !matches!(self.contents.native, Native::Poses);
        if !is_scan || (self.contents.grid.is_none() && !are_scattered) {
            return;
        }
        if self.contents.grid.is_none() {
            self.warnings.push(format!(
                "{file}: {} points at exactly the origin were read as holes, where a ray did not return",
                zeros.len()
            ));
        }
        zeros.iter().for_each(|&index| self.points[index] = [f64::NAN; 3]);
        self.contents.zero_holes = zeros;
    }
}

const DISTANCE: &str = "distance";
/// So many points at exactly the origin are no coincidence in a cloud that has no grid.
const FEWEST_ZERO_HOLES: usize = 10;

/// Formats that must not be taken for a table. The first three are read if their feature is on.
const OTHER_FORMATS: [&str; 28] = [
    "e57", "las", "npy", "laz", "vtk", "vtp", "vtu", "gltf", "glb", "fbx", "dae", "3ds", "3mf",
    "step", "stp", "iges", "igs", "dxf", "dwg", "wrl", "x3d", "npz", "mat", "h5", "bag", "mcap",
    "rcp", "fls",
];

const LONGEST_HEADER: usize = 10_000;

type Reader = fn(&Source) -> Result<Geometry>;

/// The reader of a file's format; `None` if it is a table.
pub(crate) fn reader(source: &Source) -> Result<Option<Reader>> {
    const MAGIC: [(&[u8], &str); 9] = [
        (b"ply\n", "ply"),
        (b"ply\r", "ply"),
        (b"# .pcd", "pcd"),
        (b"off\n", "off"),
        (b"off\r", "off"),
        (b"LASF", "las"),
        (b"ASTM-E57", "e57"),
        (b"\x93NUMPY", "npy"),
        (b"# vtk DataFile", "vtk"),
    ];
    let by_name = |format: &str| -> Result<Option<Reader>> {
        Ok(Some(match format {
            "ply" => ply::read,
            "pcd" => pcd::read,
            "obj" => obj::read,
            "off" => off::read,
            "stl" => stl::read,
            "bin" => raw::read_floats,
            "ptx" => leica::read_ptx,
            #[cfg(feature = "las")]
            "las" | "laz" => las::read::read,
            #[cfg(feature = "e57")]
            "e57" => e57::read,
            #[cfg(feature = "npy")]
            "npy" => npy::read,
            "pts" if leica::has_count(source) => leica::read_pts,
            _ if OTHER_FORMATS.contains(&format) => {
                return Err(source.error(format!(
                    "{} files are not read; convert it to PLY, PCD, LAS, LAZ, E57, NPY, PTX, PTS, OBJ, OFF, STL, \
                     KITTI or nuScenes .bin, or a table of x, y and z",
                    format.to_uppercase()
                )));
            }
            _ => return Ok(None),
        }))
    };
    source.check_unpacked()?;
    let start = source.bytes().trim_ascii_start();
    if start.is_empty() {
        return Err(source.error("it is empty"));
    }
    let begins =
        |magic: &[u8]| start.get(..magic.len()).is_some_and(|s| s.eq_ignore_ascii_case(magic));
    match (by_name(&source.extension())?, MAGIC.iter().find(|(magic, _)| begins(magic))) {
        (None, Some((_, format))) => by_name(format),
        (reader, _) => Ok(reader),
    }
}

/// Reads PLY, PCD, LAS, LAZ, E57, NPY, PTX, PTS, OBJ, OFF, STL, KITTI or nuScenes `.bin`, or a table
/// with the columns `x,y,z`.
///
/// The extension selects the format. With another extension, the first bytes do.
pub fn read_geometry(source: &Source) -> Result<Geometry> {
    let mut geometry = reader(source)?.unwrap_or(raw::read_table)(source)?;
    geometry.mark_zeros_as_holes(source.name());
    let count = geometry.points.len();
    if count == 0 {
        return Err(source.error("it has no points"));
    }
    let is_broken = |face: &Vec<u32>| face.iter().any(|&corner| corner as usize >= count);
    match geometry.faces.iter().position(is_broken) {
        Some(face) => {
            Err(source.error(format!("face {face} names a vertex beyond the {count} that it has")))
        }
        None => Ok(geometry),
    }
}

/// Splits off the lines of a text header up to the first that `is_last` accepts. The bytes after
/// it are untouched, since binary data can begin with a line feed.
fn split_header(bytes: &[u8], is_last: impl Fn(&str) -> bool) -> Option<(Vec<String>, &[u8])> {
    let mut rest = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    let first_end = rest.iter().position(|byte| b"\r\n".contains(byte))?;
    let ending =
        if rest[first_end..].iter().take(3).any(|&byte| byte == b'\n') { b'\n' } else { b'\r' };
    let mut lines = Vec::new();
    while !rest.is_empty() && lines.len() < LONGEST_HEADER {
        let end = rest.iter().position(|&byte| byte == ending).unwrap_or(rest.len());
        let line = String::from_utf8_lossy(&rest[..end.min(4096)]).trim().to_owned();
        rest = &rest[rest.len().min(end + 1)..];
        let is_last = is_last(&line.to_lowercase());
        lines.push(line);
        if is_last {
            return Some((lines, rest));
        }
    }
    None
}

/// The bytes of a format that is text or binary, as UTF-8 if they were UTF-16.
fn narrow_bytes(source: &Source) -> Result<Cow<'_, [u8]>> {
    Ok(match text::utf16(source.bytes()) {
        Some(_) => source.text()?.into_owned().into_bytes().into(),
        None => source.bytes().into(),
    })
}

/// What follows the header of such a format, if it is text.
fn body_text<'a>(source: &Source, body: &'a [u8]) -> Result<Cow<'a, str>> {
    text::decode(body, MOST_LINES).map_err(|cause| source.error(cause))
}

fn truncated(claimed: usize, what: &str) -> String {
    format!("it ends before the {claimed} {what} that its header claims")
}
