use std::io::Write;
use std::path::Path;

use crate::source::extension_of;
use crate::{Error, Result, write_atomically};

/// Writes points in double precision, as the extension says: `ply`, `pcd`, `xyz`, `txt`, `csv`,
/// `obj` or `off`.
pub fn write_cloud(path: impl AsRef<Path>, points: &[[f64; 3]]) -> Result<()> {
    let (path, count) = (path.as_ref(), points.len());
    let text = |header: &str, prefix: &str, gap: char| {
        write_atomically(path, |out| {
            out.write_all(header.as_bytes())?;
            points
                .iter()
                .try_for_each(|[x, y, z]| writeln!(out, "{prefix}{x:?}{gap}{y:?}{gap}{z:?}"))
        })
    };
    let binary = |header: String| {
        write_atomically(path, |out: &mut dyn Write| {
            out.write_all(header.as_bytes())?;
            points
                .iter()
                .try_for_each(|point| out.write_all(point.map(f64::to_le_bytes).as_flattened()))
        })
    };
    match extension_of(path).as_str() {
        "ply" => binary(format!(
            "ply\nformat binary_little_endian 1.0\nelement vertex {count}\n\
             property double x\nproperty double y\nproperty double z\nend_header\n"
        )),
        "pcd" => binary(format!(
            "# .PCD v0.7\nVERSION 0.7\nFIELDS x y z\nSIZE 8 8 8\nTYPE F F F\nCOUNT 1 1 1\n\
             WIDTH {count}\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS {count}\nDATA binary\n"
        )),
        "xyz" | "txt" => text("", "", ' '),
        "csv" => text("x,y,z\n", "", ','),
        "obj" => text("", "v ", ' '),
        "off" => text(&format!("OFF\n{count} 0 0\n"), "", ' '),
        _ => {
            let cause = "a cloud is written as .ply, .pcd, .xyz, .txt, .csv, .obj or .off";
            Err(Error::new(path.display().to_string(), None, cause))
        }
    }
}
