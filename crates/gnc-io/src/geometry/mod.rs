//! Point clouds and meshes.

#[cfg(feature = "e57")]
mod e57;
#[cfg(feature = "las")]
mod las;
mod leica;
#[cfg(feature = "npy")]
mod npy;
mod obj;
mod off;
mod pcd;
mod ply;
mod raw;
mod scalar;
mod stl;
mod write;

pub use self::write::{write_cloud, write_cloud_with_distances};
use crate::{Result, Source};

/// A point cloud, or a mesh if it has faces.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Geometry {
    /// The points in file order. The holes of a scan stay, as NaN.
    pub points: Vec<[f64; 3]>,
    /// The corners of each face, as indices into `points`.
    pub faces: Vec<Vec<u32>>,
    /// Guesses that the reader had to make.
    pub warnings: Vec<String>,
}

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
            "las" | "laz" => las::read,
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
    let geometry = reader(source)?.unwrap_or(raw::read_table)(source)?;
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
fn narrow_bytes(source: &Source) -> Result<std::borrow::Cow<'_, [u8]>> {
    Ok(match source.utf16() {
        Some(_) => source.text()?.into_owned().into_bytes().into(),
        None => source.bytes().into(),
    })
}

fn truncated(claimed: usize, what: &str) -> String {
    format!("it ends before the {claimed} {what} that its header claims")
}
