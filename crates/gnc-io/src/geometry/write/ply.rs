//! Binary PLY.

use std::io::{self, Write};

use nalgebra::Isometry3;

use super::pending::{Pending, one_word};
use crate::geometry::attribute::{Attribute, Kind};
use crate::geometry::contents::{Element, Grid, Native};
use crate::geometry::ply::header::type_name;
use crate::geometry::ply::{CAMERA_GRID, CAMERA_POSE};
use crate::geometry::scalar::Scalar;

pub(super) fn write(out: &mut dyn Write, pending: &mut Pending<'_>) -> io::Result<()> {
    let (mut comments, others) = match std::mem::take(&mut pending.contents.native) {
        Native::Ply { comments, elements } => {
            pending.contents.native_only.clear();
            (comments, elements)
        }
        _ => Default::default(),
    };
    pending.parse_cells();
    let mut elements = vec![vertices(pending)];
    elements.extend(faces(pending));
    let grid = pending.contents.grid.take();
    if let Some(Grid { width, height }) = grid {
        comments
            .extend([format!("obj_info num_cols {width}"), format!("obj_info num_rows {height}")]);
    }
    if others.iter().all(|element| element.name != "camera") {
        let grid = grid.unwrap_or(Grid { width: pending.points.len(), height: 1 });
        elements.extend(pending.contents.viewpoint.take().map(|pose| camera(&pose, grid)));
    }
    elements.extend(others);

    writeln!(out, "ply\nformat binary_little_endian 1.0")?;
    comments
        .iter()
        .try_for_each(|comment| writeln!(out, "{}", comment.replace(char::is_control, " ")))?;
    elements.iter().try_for_each(|element| declare(out, element))?;
    writeln!(out, "end_header")?;
    elements.iter().try_for_each(|element| write_items(out, element))
}

/// Takes the attributes that PLY has a type for. Its readers know no 64-bit integers.
fn take_storable(attributes: &mut Vec<Attribute>, lost: &mut Vec<String>) -> Vec<Attribute> {
    /// Doubles hold every integer up to this.
    const EXACT: f64 = (1_u64 << 53) as f64;
    let widen = |attribute: Attribute| match attribute.kind {
        Kind::Number(Scalar::I64 | Scalar::U64) => {
            if attribute.numbers().any(|value| value.abs() >= EXACT) {
                lost.push(format!("the last digits of {}", attribute.name));
            }
            attribute.converted(Scalar::F64)
        }
        _ => attribute,
    };
    let is_storable = |attribute: &mut Attribute| {
        attribute.kind != Kind::Text && !["x", "y", "z"].contains(&attribute.name.as_str())
    };
    attributes.extract_if(.., is_storable).map(widen).collect()
}

fn vertices(pending: &mut Pending<'_>) -> Element {
    let count = pending.points.len();
    let scalar = if pending.takes_single_precision() { Scalar::F32 } else { Scalar::F64 };
    if let Some(error) = pending.single_precision_error() {
        pending.notes.push(format!(
            "has doubles, since single precision would move its points by up to {error:.1e}; PCL's `PointXYZ` does not load those"
        ));
    }
    let coordinate = |(axis, name): (usize, &str)| {
        Attribute::of_numbers(name, scalar, (0..count).map(|index| pending.point(index)[axis]))
    };
    let mut attributes: Vec<Attribute> =
        ["x", "y", "z"].into_iter().enumerate().map(coordinate).collect();
    attributes.extend(pending.take_normals().iter().map(|normal| normal.converted(scalar)));
    attributes.extend(pending.take_colours());
    attributes.extend(take_storable(&mut pending.contents.attributes, &mut pending.lost));
    Element { name: "vertex".into(), count, attributes }
}

fn faces(pending: &mut Pending<'_>) -> Option<Element> {
    let faces = Some(pending.take_faces()).filter(|faces| !faces.is_empty())?;
    let mut corners = Attribute::new("vertex_indices", Kind::List(Scalar::I32));
    for face in faces {
        face.iter().for_each(|corner| corners.extend_item(&corner.to_le_bytes()));
        corners.end_item();
    }
    let mut attributes = vec![corners];
    attributes.extend(pending.take_face_colours());
    attributes.extend(take_storable(&mut pending.contents.face_attributes, &mut pending.lost));
    Some(Element { name: "face".into(), count: faces.len(), attributes })
}

/// The element in which PCL keeps a viewpoint.
fn camera(pose: &Isometry3<f64>, grid: Grid) -> Element {
    let rows = pose.rotation.to_rotation_matrix().into_inner().transpose();
    let values = pose.translation.vector.iter().chain(&rows);
    let pose = CAMERA_POSE
        .iter()
        .zip(values)
        .map(|(name, &value)| Attribute::of_numbers(name, Scalar::F32, [value]));
    let sides = CAMERA_GRID.iter().zip([grid.width, grid.height]);
    let sides = sides.map(|(name, side)| Attribute::of_numbers(name, Scalar::I32, [side as f64]));
    Element { name: "camera".into(), count: 1, attributes: pose.chain(sides).collect() }
}

/// The type of the lengths of a list.
fn length_type(attribute: &Attribute) -> Option<Scalar> {
    let Kind::List(scalar) = attribute.kind else { return None };
    let is_short = |index: usize| attribute.item(index).len() / scalar.size() <= u8::MAX.into();
    Some(if (0..attribute.len()).all(is_short) { Scalar::U8 } else { Scalar::U32 })
}

fn declare(out: &mut dyn Write, element: &Element) -> io::Result<()> {
    writeln!(out, "element {} {}", element.name, element.count)?;
    element.attributes.iter().try_for_each(|attribute| {
        let list = length_type(attribute).map(|length| format!("list {} ", type_name(length)));
        let value = attribute.scalar().map_or("", type_name);
        writeln!(out, "property {}{value} {}", list.unwrap_or_default(), one_word(&attribute.name))
    })
}

fn write_items(out: &mut dyn Write, element: &Element) -> io::Result<()> {
    let length_types: Vec<_> = element.attributes.iter().map(length_type).collect();
    let mut bytes = Vec::new();
    (0..element.count).try_for_each(|index| {
        bytes.clear();
        for (attribute, length) in element.attributes.iter().zip(&length_types) {
            let item = attribute.item(index);
            if let Some((length, value)) = length.zip(attribute.scalar()) {
                length.encode((item.len() / value.size()) as f64, &mut bytes);
            }
            bytes.extend(item);
        }
        out.write_all(&bytes)
    })
}
