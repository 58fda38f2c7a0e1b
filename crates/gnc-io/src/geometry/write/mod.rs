//! Writing clouds and meshes.

mod mesh;
mod pcd;
pub(crate) mod pending;
mod ply;
pub(crate) mod table;

use std::io::Write;
use std::path::Path;

use self::pending::Pending;
use super::Geometry;
use super::contents::Contents;
use crate::source::extension_of;
use crate::{Error, Result, write_atomically};

type Writer = fn(&mut dyn Write, &mut Pending<'_>) -> std::io::Result<()>;

fn writer(path: &Path) -> Result<Writer> {
    Ok(match extension_of(path).as_str() {
        _ if path == Path::new("-") => table::write_csv,
        "csv" => table::write_csv,
        "xyz" | "txt" => table::write_xyz,
        "ply" => ply::write,
        "pcd" => pcd::write,
        "obj" => mesh::write_obj,
        "off" => mesh::write_off,
        "stl" => mesh::write_stl,
        #[cfg(feature = "las")]
        "las" => |out, pending| super::las::write::write(out, pending, false),
        #[cfg(feature = "las")]
        "laz" => |out, pending| super::las::write::write(out, pending, true),
        _ => {
            let cause = "a cloud is written as .ply, .pcd, .las, .laz, .xyz, .txt, .csv, .obj or .off, and a mesh also as .stl";
            return Err(Error::new(path.display().to_string(), None, cause));
        }
    })
}

pub(crate) fn write_parts(
    path: &Path,
    points: &[[f64; 3]],
    faces: &[Vec<u32>],
    contents: Contents,
) -> Result<Vec<String>> {
    let write = writer(path)?;
    let mut pending = Pending::new(points, faces, contents)
        .map_err(|cause| Error::new(path.display().to_string(), None, cause))?;
    write_atomically(path, |out| write(out, &mut pending))?;
    Ok(pending.warnings(path))
}

/// Writes a cloud or a mesh with all that its file held, as the extension says: `ply`, `pcd`, `las`,
/// `laz`, `xyz`, `txt`, `csv`, `obj`, `off` or `stl`. Standard output gets CSV. It returns warnings
/// about what the format, or its usual readers, cannot hold.
pub fn write_geometry(path: impl AsRef<Path>, geometry: &Geometry) -> Result<Vec<String>> {
    write_parts(path.as_ref(), &geometry.points, &geometry.faces, geometry.contents.clone())
}

/// [`write_geometry`] for bare points. All formats but LAS keep every digit.
pub fn write_cloud(path: impl AsRef<Path>, points: &[[f64; 3]]) -> Result<()> {
    write_cloud_with_distances(path, points, None).map(drop)
}

/// [`write_cloud`] with a `distance` for each point, and with the warnings.
pub fn write_cloud_with_distances(
    path: impl AsRef<Path>,
    points: &[[f64; 3]],
    distances: Option<&[f64]>,
) -> Result<Vec<String>> {
    let bare = distances.into_iter().fold(Geometry::default(), Geometry::with_distances);
    write_parts(path.as_ref(), points, &[], bare.contents)
}
