//! Tables of matches to the points, lines and planes of a model.

use nalgebra::Vector3;
use reg_mesh::{Match, Primitive};

use crate::error::quoted;
use crate::matches::read_matches;
use crate::table::{Row, RowResult};
use crate::{Geometry, Matches, Result, Source};

/// How many directions the kind of a row leaves free.
fn kind(row: &Row<'_>) -> RowResult<usize> {
    match row.text(0).to_lowercase().as_str() {
        "point" | "vertex" => Ok(0),
        "line" | "edge" => Ok(1),
        "plane" | "face" => Ok(2),
        _ => Err(format!(
            "the kind {} is not point, line or plane (or vertex, edge or face)",
            quoted(row.text(0))
        )),
    }
}

/// Reads the table of `gnc register-mesh`.
pub fn read_primitive_matches(source: &Source) -> Result<Matches<Vec<Match>>> {
    const WEIGHTED: [&str; 16] = [
        "kind", "x", "y", "z", "px", "py", "pz", "dx", "dy", "dz", "wxx", "wxy", "wxz", "wyy",
        "wyz", "wzz",
    ];
    const LAYOUTS: &[&[&str]] = &[&WEIGHTED, WEIGHTED.split_at(10).0];
    read_matches(source, LAYOUTS, Vec::new(), |matches, row| {
        let kind = kind(row)?;
        let point = row.numbers(1)?;
        let through = row.numbers(4)?;
        let mut found = Match::new(
            point,
            match kind {
                0 => Primitive::Point(through),
                1 => Primitive::Line { through, along: row.numbers(7)? },
                _ => Primitive::Plane { through, normal: row.numbers(7)? },
            },
        );
        if row.layout == 0 {
            let [xx, xy, xz, yy, yz, zz] = row.numbers(10)?;
            found = found.with_information([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]);
        }
        matches.push(found);
        Ok(())
    })
}

/// Reads matches that name the elements of a mesh, counted from 0: `kind,x,y,z,i,j`. A `vertex` or
/// a `face` has the number `i`, and an `edge` joins the vertices `i` and `j`.
pub fn read_element_matches(source: &Source, mesh: &Geometry) -> Result<Matches<Vec<Match>>> {
    const LAYOUTS: &[&[&str]] =
        &[&["kind", "x", "y", "z", "i", "j"], &["kind", "x", "y", "z", "i"]];
    read_matches(source, LAYOUTS, Vec::new(), |matches, row| {
        let kind = kind(row)?;
        let point = row.numbers(1)?;
        if kind == 1 && row.layout == 1 {
            return Err("an edge needs the column `j` for its second vertex".into());
        }
        let mut vertex = |column: usize| {
            index(row, column, mesh.points.len(), "vertices").map(|at| mesh.points[at])
        };
        let primitive = match kind {
            0 => Primitive::Point(vertex(4)?),
            1 => {
                let through = vertex(4)?;
                let end = vertex(5)?;
                Primitive::Line {
                    through,
                    along: (Vector3::from(end) - Vector3::from(through)).into(),
                }
            }
            _ => plane_of(mesh, &mesh.faces[index(row, 4, mesh.faces.len(), "faces")?])?,
        };
        matches.push(Match::new(point, primitive));
        Ok(())
    })
}

fn index(row: &mut Row<'_>, column: usize, count: usize, things: &str) -> RowResult<usize> {
    let [value] = row.numbers(column)?;
    let is_valid = value.fract() == 0.0 && (0.0..count as f64).contains(&value);
    is_valid.then_some(value as usize).ok_or_else(|| {
        format!("{value} names none of the mesh's {count} {things}, which count from 0")
    })
}

/// The plane through the middle of a polygon, across its vector area.
fn plane_of(mesh: &Geometry, face: &[u32]) -> RowResult<Primitive> {
    let corners = face
        .iter()
        .map(|&corner| mesh.points.get(corner as usize).map(|&point| Vector3::from(point)));
    let corners: Vec<Vector3<f64>> =
        corners.collect::<Option<_>>().ok_or("its face has a corner that the mesh lacks")?;
    let middle = corners.iter().sum::<Vector3<f64>>() / corners.len() as f64;
    let arms = || corners.iter().map(|corner| corner - middle);
    let normal: Vector3<f64> = arms().zip(arms().cycle().skip(1)).map(|(a, b)| a.cross(&b)).sum();
    if normal.norm() <= 1e-12 * arms().map(|arm| arm.norm_squared()).sum::<f64>() {
        return Err("its face has no area, and so no plane".into());
    }
    Ok(Primitive::Plane { through: middle.into(), normal: normal.into() })
}
