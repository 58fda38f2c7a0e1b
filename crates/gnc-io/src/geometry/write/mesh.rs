//! OBJ, OFF and STL.

use std::io::{self, Write};

use nalgebra::Vector3;

use super::pending::Pending;
use crate::geometry::DISTANCE;
use crate::geometry::attribute::Attribute;
use crate::geometry::contents::{Native, Statement};

fn words([x, y, z]: [f64; 3]) -> String {
    format!("{x:?} {y:?} {z:?}")
}

/// The items of some attributes, each after a space.
fn items(attributes: &[Attribute], index: usize) -> String {
    attributes.iter().map(|attribute| format!(" {}", attribute.text(index))).collect()
}

pub(super) fn write_obj(out: &mut dyn Write, pending: &mut Pending<'_>) -> io::Result<()> {
    if let Native::Obj { statements, faces } = std::mem::take(&mut pending.contents.native) {
        let vertices =
            statements.iter().filter(|statement| matches!(statement, Statement::Vertex(_)));
        if vertices.count() == pending.points.len() && faces == pending.faces.len() {
            return write_statements(out, pending, &statements);
        }
    }
    pending.parse_cells();
    let normals = pending.take_normals();
    let mut colours = pending.take_colours();
    pending.contents.attributes.extend(colours.drain(colours.len().min(3)..));
    for index in 0..pending.points.len() {
        let colour: String = colours
            .iter()
            .map(|channel| format!(" {:.6}", channel.number(index) / 255.0))
            .collect();
        writeln!(out, "v {}{colour}", words(pending.point(index)))?;
        if !normals.is_empty() {
            writeln!(out, "vn{}", items(&normals, index))?;
        }
    }
    let corner = |&vertex: &u32| match normals.is_empty() {
        true => format!(" {}", vertex + 1),
        false => format!(" {0}//{0}", vertex + 1),
    };
    let mut faces = pending.take_faces().iter();
    faces.try_for_each(|face| writeln!(out, "f{}", face.iter().map(corner).collect::<String>()))
}

/// The lines of the source, with its new vertices.
fn write_statements(
    out: &mut dyn Write,
    pending: &mut Pending<'_>,
    statements: &[Statement],
) -> io::Result<()> {
    let mut vertices = 0;
    for statement in statements {
        match statement {
            Statement::Vertex(rest) => {
                writeln!(out, "v {}{rest}", words(pending.point(vertices)))?;
                vertices += 1;
            }
            Statement::Normal(normal) => writeln!(out, "vn {}", words(*normal))?,
            Statement::Other(line) => writeln!(out, "{line}")?,
        }
    }
    pending.take_faces();
    pending.contents.native_only.clear();
    pending.contents.attributes.retain(|attribute| attribute.name == DISTANCE);
    Ok(())
}

pub(super) fn write_off(out: &mut dyn Write, pending: &mut Pending<'_>) -> io::Result<()> {
    pending.parse_cells();
    let normals = pending.take_normals();
    let colours = pending.take_colours();
    let faces = pending.take_faces();
    let face_colours = pending.take_face_colours();
    let letter = |letter: &'static str, attributes: &[Attribute]| {
        if attributes.is_empty() { "" } else { letter }
    };
    writeln!(out, "{}{}OFF", letter("C", &colours), letter("N", &normals))?;
    writeln!(out, "{} {} 0", pending.points.len(), faces.len())?;
    // Open3D needs all four channels.
    let alpha = if colours.len() == 3 { " 255" } else { "" };
    for index in 0..pending.points.len() {
        let normal = items(&normals, index);
        let colour = items(&colours, index);
        writeln!(out, "{}{normal}{colour}{alpha}", words(pending.point(index)))?;
    }
    faces.iter().enumerate().try_for_each(|(index, face)| {
        let corners: String = face.iter().map(|corner| format!(" {corner}")).collect();
        writeln!(out, "{}{corners}{}", face.len(), items(&face_colours, index))
    })
}

/// Each polygon becomes a fan of triangles. Text keeps the digits that binary STL would lose.
pub(super) fn write_stl(out: &mut dyn Write, pending: &mut Pending<'_>) -> io::Result<()> {
    let faces = pending.take_faces();
    if faces.is_empty() {
        return Err(io::Error::other("STL holds faces only, and this is a cloud"));
    }
    let fans = faces
        .iter()
        .flat_map(|face| (2..face.len()).map(|last| [face[0], face[last - 1], face[last]]));
    let facets = fans.map(|corners| {
        let [a, b, c] = corners.map(|corner| Vector3::from(pending.point(corner as usize)));
        [(b - a).cross(&(c - a)).try_normalize(0.0).unwrap_or_default(), a, b, c]
            .map(<[f64; 3]>::from)
    });
    if pending.takes_single_precision() {
        out.write_all(&[0; 80])?;
        out.write_all(&(facets.clone().count() as u32).to_le_bytes())?;
        for facet in facets {
            facet
                .as_flattened()
                .iter()
                .try_for_each(|&value| out.write_all(&(value as f32).to_le_bytes()))?;
            out.write_all(&[0; 2])?;
        }
        return Ok(());
    }
    writeln!(out, "solid")?;
    for [normal, a, b, c] in facets.map(|facet| facet.map(words)) {
        writeln!(
            out,
            "facet normal {normal}\nouter loop\nvertex {a}\nvertex {b}\nvertex {c}\nendloop\nendfacet"
        )?;
    }
    writeln!(out, "endsolid")
}
