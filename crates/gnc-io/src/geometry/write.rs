use std::io::Write;
use std::path::Path;

use crate::source::extension_of;
use crate::{Error, Result, write_atomically};

/// Single precision that errs by this share of a cloud's size is worth a warning.
const NOTICEABLE: f64 = 1e-5;

/// Writes points as the extension says: `ply`, `pcd`, `las`, `laz`, `xyz`, `txt`, `csv`, `obj` or
/// `off`. All but LAS keep every digit. Standard output gets CSV.
pub fn write_cloud(path: impl AsRef<Path>, points: &[[f64; 3]]) -> Result<()> {
    write_cloud_with_distances(path, points, None).map(drop)
}

/// [`write_cloud`] with a `distance` for each point. It returns warnings about what the format, or
/// its usual readers, cannot hold.
pub fn write_cloud_with_distances(
    path: impl AsRef<Path>,
    points: &[[f64; 3]],
    distances: Option<&[f64]>,
) -> Result<Vec<String>> {
    let (path, count, mut warnings) = (path.as_ref(), points.len(), Vec::new());
    let failed = |cause: &str| Err(Error::new(path.display().to_string(), None, cause));
    let format = if path == Path::new("-") { "csv".into() } else { extension_of(path) };
    if distances.is_some_and(|distances| distances.len() != count) {
        return failed("there must be one distance for each point");
    }
    let has_room = !matches!(format.as_str(), "obj" | "off" | "las" | "laz");
    if distances.is_some() && !has_room {
        warnings.push(format!(
            "{} has no room for the distances; write .ply, .pcd or .csv to keep them",
            path.display()
        ));
    }
    let distances = distances.filter(|_| has_room);
    let names = &["x", "y", "z", "distance"][..3 + usize::from(distances.is_some())];
    let values = |index: usize| points[index].into_iter().chain(distances.map(|all| all[index]));
    let rows = |header: &str, value: &dyn Fn(&mut dyn Write, usize, f64) -> std::io::Result<()>| {
        write_atomically(path, |out| {
            out.write_all(header.as_bytes())?;
            (0..count).try_for_each(|index| {
                values(index).enumerate().try_for_each(|(column, x)| value(out, column, x))
            })
        })
    };
    let text = |header: &str, prefix: &str, gap: char| {
        rows(header, &|out, column, x| {
            write!(
                out,
                "{}{x:?}{}",
                if column == 0 { prefix } else { "" },
                if column + 1 == names.len() { '\n' } else { gap }
            )
        })
    };
    match format.as_str() {
        "ply" => {
            let properties: String =
                names.iter().map(|name| format!("property double {name}\n")).collect();
            let header = format!(
                "ply\nformat binary_little_endian 1.0\nelement vertex {count}\n{properties}end_header\n"
            );
            rows(&header, &|out, _, x| out.write_all(&x.to_le_bytes()))
        }
        // PCL and Open3D read binary fields of 4 bytes only, and text keeps more digits than those.
        "pcd" => {
            let each = |word: &str| vec![word; names.len()].join(" ");
            let header = format!(
                "# .PCD v0.7\nVERSION 0.7\nFIELDS {}\nSIZE {}\nTYPE {}\nCOUNT {}\nWIDTH {count}\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS {count}\nDATA",
                names.join(" "),
                each("4"),
                each("F"),
                each("1"),
            );
            let error = points
                .as_flattened()
                .iter()
                .fold(0.0, |error, &x| (f64::from(x as f32) - x).abs().max(error));
            if error > NOTICEABLE * size(points) {
                let file = path.display();
                warnings.push(format!("{file} keeps every digit, but PCL and other programs with single precision will move its points by up to {error:.1e}"));
            }
            match error {
                0.0 => rows(&format!("{header} binary\n"), &|out, _, x| {
                    out.write_all(&(x as f32).to_le_bytes())
                }),
                _ => text(&format!("{header} ascii\n"), "", ' '),
            }
        }
        #[cfg(feature = "las")]
        "las" | "laz" => {
            write_atomically(path, |out| super::las::write(out, points, format == "laz"))
        }
        "xyz" | "txt" => text("", "", ' '),
        "csv" => text(&format!("{}\n", names.join(",")), "", ','),
        "obj" => text("", "v ", ' '),
        "off" => text(&format!("OFF\n{count} 0 0\n"), "", ' '),
        _ => {
            return failed(
                "a cloud is written as .ply, .pcd, .las, .laz, .xyz, .txt, .csv, .obj or .off",
            );
        }
    }?;
    Ok(warnings)
}

/// The longest side of the box around the points.
fn size(points: &[[f64; 3]]) -> f64 {
    let side = |axis: usize| {
        let values = || points.iter().map(|point| point[axis]);
        values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min)
    };
    (0..3).map(side).fold(0.0, f64::max)
}
