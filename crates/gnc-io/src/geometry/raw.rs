//! Clouds with no header of their own: tables, and the lidar scans of KITTI and nuScenes.

use super::attribute::{Attribute, Kind};
use super::contents::Native;
use super::scalar::Scalar;
use super::{Geometry, Parsed};
use crate::limits::OUT_OF_MEMORY;
use crate::table::{self, Rows, Schema, normalise};
use crate::{Result, Source};

/// The numbers of floats that a point of a `.bin` file can have.
const WIDTHS: [usize; 4] = [3, 4, 5, 6];
/// So many floats decide how many of them make a point.
const MOST_COMPARED: usize = 120_000;
/// Fewer floats than this cannot decide it.
const FEWEST_COMPARED: usize = 300;
/// No scan has values this large, but many of those that other bytes spell are.
const ABSURD: f32 = 1e15;

pub(super) fn read_table(source: &Source) -> Result<Geometry> {
    let schema = Schema { layouts: &[&["x", "y", "z"]], rows: Rows::Cloud };
    let mut geometry = Geometry::default();
    let reading = table::read_table(source, &schema, |row| {
        if geometry.points.is_empty() {
            geometry.points.try_reserve_exact(row.most_rows).map_err(|_| OUT_OF_MEMORY)?;
        }
        geometry.push_point(row.numbers(0)?)
    })?;
    geometry.warnings = reading.warnings;
    geometry.contents.attributes = reading.other_columns;
    geometry.contents.native = Native::Table;
    Ok(geometry)
}

/// The places of x, y and z among the names that a user gave.
pub(super) fn given_axes(names: &[String]) -> Parsed<[usize; 3]> {
    let place = |axis: &str| names.iter().position(|name| normalise(name) == axis);
    match ["x", "y", "z"].map(place) {
        [Some(x), Some(y), Some(z)] => Ok([x, y, z]),
        _ => Err("the names given for its columns must include x,y,z".into()),
    }
}

/// Records of 32-bit floats: four in KITTI's `.bin`, and five in nuScenes' `.pcd.bin`.
pub(super) fn read_floats(source: &Source) -> Result<Geometry> {
    let usual: &[&str] = match source.unpacked_name().ends_with(".pcd.bin") {
        true => &["x", "y", "z", "intensity", "ring"],
        false => &["x", "y", "z", "intensity"],
    };
    let mut warnings = Vec::new();
    let fit = |names: &[String]| {
        width_of(source.bytes(), usual.len()).ok().is_none_or(|width| width == names.len())
    };
    let names: Vec<String> = match source.columns(fit) {
        Some(names) => names.to_vec(),
        None => {
            let width =
                width_of(source.bytes(), usual.len()).map_err(|cause| source.error(cause))?;
            if width != usual.len() {
                warnings.push(format!("{}: its values repeat in groups of {width}, so it was read as {width} floats for each point", source.name()));
            }
            let known = if width == usual.len() { usual } else { &usual[..3] };
            (0..width).map(|at| known.get(at).copied().unwrap_or_default().into()).collect()
        }
    };
    let axes = given_axes(&names).map_err(|cause| source.error(cause))?;
    let records = source.bytes().chunks_exact(4 * names.len());
    if !records.remainder().is_empty() {
        return Err(source.error(not_whole(names.len())));
    }
    let mut geometry = Geometry { warnings, ..Geometry::with_room(source, records.len())? };
    let point = |record: &[u8]| axes.map(|at| Scalar::F32.decode(&record[4 * at..]));
    geometry.points.extend(records.clone().map(point));
    for at in (0..names.len()).filter(|at| source.keeps_attributes() && !axes.contains(at)) {
        let mut attribute = Attribute::new(names[at].trim_matches('_'), Kind::Number(Scalar::F32));
        records.clone().for_each(|record| attribute.push(&record[4 * at..][..4]));
        geometry.contents.attributes.push(attribute);
    }
    Ok(geometry)
}

fn not_whole(width: usize) -> String {
    format!(
        "its size is not a multiple of {} bytes ({width} floats of 32 bits for each point); name its floats with --columns",
        4 * width
    )
}

/// The floats of each point. A value is nearer to the same field of the next point than to other
/// fields, on average, even if the points are shuffled.
fn width_of(bytes: &[u8], usual: usize) -> Parsed<usize> {
    let floats = bytes.as_chunks().0.iter().take(MOST_COMPARED);
    let values: Vec<f32> = floats.map(|&float| f32::from_le_bytes(float)).collect();
    if values.iter().filter(|value| value.is_finite() && value.abs() > ABSURD).count()
        > values.len() / 100
    {
        return Err("it does not hold 32-bit floats, as a lidar's .bin file does".into());
    }
    if values.len() < FEWEST_COMPARED {
        return Ok(usual);
    }
    let step = |width: usize| {
        let steps = values.iter().zip(&values[width..]).map(|(a, b)| f64::from((a - b).abs()));
        let steps: Vec<f64> = steps.filter(|step| step.is_finite()).collect();
        steps.iter().sum::<f64>() / steps.len() as f64
    };
    let steps = WIDTHS.map(step);
    // Three standard errors of such a mean.
    let margin = 1.0 + 3.0 / (values.len() as f64).sqrt();
    let beats = |own: usize, other: usize| {
        WIDTHS[other].is_multiple_of(WIDTHS[own]) && steps[own] <= margin * steps[other]
            || margin * steps[own] < steps[other]
    };
    let clear = (0..WIDTHS.len()).find(|&own| (0..WIDTHS.len()).all(|other| beats(own, other)));
    let divides = |width: usize| bytes.len().is_multiple_of(4 * width);
    match clear {
        Some(at) => Ok(WIDTHS[at]),
        None if divides(usual) && divides(3) => Err(format!(
            "it could have 3 or {usual} floats for each point; name them with --columns, as in x,y,z"
        )),
        None => Ok(usual),
    }
}
