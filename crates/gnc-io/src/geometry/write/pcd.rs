//! PCD, with the names and the types that PCL's points have.

use std::io::{self, Write};

use super::pending::{Pending, one_word};
use crate::geometry::attribute::Attribute;
use crate::geometry::contents::Grid;
use crate::geometry::scalar::Scalar;
use crate::geometry::{DISTANCE, meaning};

const NORMAL: [&str; 3] = ["normal_x", "normal_y", "normal_z"];
const PACKED: &str = "rgb";

/// PCL and Open3D read coordinates of 4 bytes only. Text keeps more digits than those.
pub(super) fn write(out: &mut dyn Write, pending: &mut Pending<'_>) -> io::Result<()> {
    pending.parse_cells();
    let is_binary = pending.takes_single_precision();
    if let Some(error) = pending.single_precision_error() {
        pending.notes.push(format!(
            "keeps every digit, but PCL and other programs with single precision will move its points by up to {error:.1e}"
        ));
    }
    let fields = take_fields(pending);
    write_header(out, pending, &fields, is_binary)?;
    let mut bytes = Vec::new();
    (0..pending.points.len()).try_for_each(|index| {
        let point = pending.point(index);
        if is_binary {
            bytes.clear();
            point.iter().for_each(|&coordinate| Scalar::F32.encode(coordinate, &mut bytes));
            fields.iter().for_each(|field| bytes.extend(field.item(index)));
            return out.write_all(&bytes);
        }
        let mut row = format!("{:?} {:?} {:?}", point[0], point[1], point[2]);
        fields.iter().for_each(|field| row.extend([" ", &field.text(index)]));
        writeln!(out, "{}", row.replace("NaN", "nan"))
    })
}

fn take_fields(pending: &mut Pending<'_>) -> Vec<Attribute> {
    let mut fields = Vec::new();
    for (normal, name) in pending.take_normals().iter().zip(NORMAL) {
        fields.push(Attribute::of_numbers(name, Scalar::F32, normal.numbers()));
    }
    fields.extend(packed(&pending.take_colours()));
    let is_storable = |attribute: &mut Attribute| {
        attribute.width().is_some() && !["x", "y", "z"].contains(&attribute.name.as_str())
    };
    fields.extend(pending.contents.attributes.extract_if(.., is_storable).map(|attribute| {
        let is_float_in_pcl = ["intensity", "curvature", DISTANCE]
            .into_iter()
            .find(|name| meaning::means(&attribute, name));
        match is_float_in_pcl {
            Some(name) => Attribute::of_numbers(name, Scalar::F32, attribute.numbers()),
            None => attribute,
        }
    }));
    fields
}

/// The channels in one field, with blue in the lowest byte.
fn packed(channels: &[Attribute]) -> Option<Attribute> {
    let name = if channels.len() > 3 { "rgba" } else { PACKED };
    let value = |index: usize| -> f64 {
        let shifted = channels.iter().zip([16, 8, 0, 24]);
        shifted.map(|(channel, shift)| channel.number(index) * f64::from(1_u32 << shift)).sum()
    };
    Some(Attribute::of_numbers(name, Scalar::U32, (0..channels.first()?.len()).map(value)))
}

fn write_header(
    out: &mut dyn Write,
    pending: &mut Pending<'_>,
    fields: &[Attribute],
    is_binary: bool,
) -> io::Result<()> {
    let scalar = |field: &Attribute| match field.scalar() {
        // PCL declares the bits of a colour as a float, but as an integer in text.
        Some(Scalar::U32) if field.name == PACKED && is_binary => Scalar::F32,
        scalar => scalar.unwrap_or(Scalar::F64),
    };
    let each = |word: &dyn Fn(&Attribute) -> String| -> String {
        fields.iter().map(|field| format!(" {}", word(field))).collect()
    };
    let count = pending.points.len();
    let Grid { width, height } =
        pending.contents.grid.take().unwrap_or(Grid { width: count, height: 1 });
    let viewpoint = pending.contents.viewpoint.take().unwrap_or_default();
    let ([x, y, z], [qx, qy, qz, qw]): ([f64; 3], [f64; 4]) =
        (viewpoint.translation.vector.into(), viewpoint.rotation.coords.into());
    writeln!(out, "# .PCD v0.7\nVERSION 0.7")?;
    writeln!(out, "FIELDS x y z{}", each(&|field| one_word(&field.name)))?;
    writeln!(out, "SIZE 4 4 4{}", each(&|field| scalar(field).size().to_string()))?;
    writeln!(out, "TYPE F F F{}", each(&|field| scalar(field).kind().to_uppercase().to_string()))?;
    writeln!(out, "COUNT 1 1 1{}", each(&|field| field.width().unwrap_or(1).to_string()))?;
    writeln!(out, "WIDTH {width}\nHEIGHT {height}\nVIEWPOINT {x} {y} {z} {qw} {qx} {qy} {qz}")?;
    writeln!(out, "POINTS {count}\nDATA {}", if is_binary { "binary" } else { "ascii" })
}
