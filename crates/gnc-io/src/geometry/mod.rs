//! Point clouds and meshes.

mod obj;
mod off;
mod pcd;
mod ply;
mod raw;
mod stl;
mod write;

pub use self::write::write_cloud;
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

/// Reads PLY, PCD, OBJ, OFF, STL, KITTI `.bin` or a table with the columns `x,y,z`.
///
/// The extension selects the format. With another extension, the first bytes do.
pub fn read_geometry(source: &Source) -> Result<Geometry> {
    let start = source.bytes().trim_ascii_start();
    let begins =
        |magic: &[u8]| start.get(..magic.len()).is_some_and(|s| s.eq_ignore_ascii_case(magic));
    let geometry = match source.extension().as_str() {
        _ if start.is_empty() => Err(source.error("it is empty")),
        "ply" => ply::read(source),
        "pcd" => pcd::read(source),
        "obj" => obj::read(source),
        "off" => off::read(source),
        "stl" => stl::read(source),
        "bin" => raw::read_kitti(source),
        _ if begins(b"ply\n") || begins(b"ply\r") => ply::read(source),
        _ if begins(b"# .pcd") => pcd::read(source),
        _ if begins(b"off\n") || begins(b"off\r") => off::read(source),
        _ => raw::read_table(source),
    }?;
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
    while !rest.is_empty() && lines.len() < 10_000 {
        let end = rest.iter().position(|&byte| byte == ending).unwrap_or(rest.len());
        let line = String::from_utf8_lossy(&rest[..end.min(4096)]).trim().to_lowercase();
        rest = &rest[rest.len().min(end + 1)..];
        let is_last = is_last(&line);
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
