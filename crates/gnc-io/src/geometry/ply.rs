//! PLY, in ASCII and both byte orders.

use ply_rs_bw::parser::{Parser, Reader};
use ply_rs_bw::ply::{
    ElementDef, Encoding, Property, PropertyAccess, PropertyAccessResult, PropertyType,
};

use super::{Geometry, narrow_bytes, split_header, truncated};
use crate::source::{content_lines, parse_word};
use crate::{Result, Source};

const AXES: [&str; 3] = ["x", "y", "z"];
const CORNER_LISTS: [&str; 2] = ["vertex_indices", "vertex_index"];

/// What is used of one vertex or face.
#[derive(Default)]
struct Element {
    point: [f64; 3],
    corners: Vec<u32>,
}

impl PropertyAccess for Element {
    fn new() -> Self {
        Self::default()
    }

    fn set_property(&mut self, name: &str, value: Property) -> PropertyAccessResult {
        if let Some(axis) = AXES.iter().position(|axis| *axis == name) {
            self.point[axis] = match value {
                Property::Double(value) => value,
                Property::Int(value) => value.into(),
                Property::UInt(value) => value.into(),
                narrower => narrower.to_f32_lossy().map_or(f64::NAN, f64::from),
            };
        } else if CORNER_LISTS.contains(&name) {
            self.corners = value.to_u32_list().unwrap_or_else(|| vec![u32::MAX]);
        }
        PropertyAccessResult::Set
    }
}

pub(super) fn read(source: &Source) -> Result<Geometry> {
    let bytes = narrow_bytes(source)?;
    let (lines, mut body) = split_header(&bytes, |line| line == "end_header").ok_or_else(|| {
        source.error("it has no `end_header` line, so it is not a whole PLY file")
    })?;
    let is_used =
        |line: &&String| !["comment", "obj_info"].iter().any(|word| line.starts_with(word));
    let used = lines
        .iter()
        .skip_while(|line| *line != "ply")
        .filter(is_used)
        .filter(|line| !line.is_empty());
    let header: String = used.map(|line| format!("{line}\n")).collect();
    let parser = Parser::<Element>::new();
    let header = parser
        .read_header(&mut Reader::new(header.as_bytes()))
        .map_err(|error| source.error(format!("its PLY header is not valid: {error}")))?;
    let has_axis =
        |axis| header.elements.get("vertex").is_some_and(|v| v.properties.contains_key(axis));
    if !AXES.into_iter().all(has_axis) {
        return Err(source.error("it has no `vertex` element with the properties x, y and z"));
    }
    let is_ascii = header.encoding == Encoding::Ascii;
    let text = String::from_utf8_lossy(if is_ascii { body } else { &[] });
    let text = if text.contains('\n') { text } else { text.replace('\r', "\n").into() };
    let mut rows = content_lines(&text);
    let mut geometry = Geometry::default();
    for definition in header.elements.values().filter(|element| !element.properties.is_empty()) {
        let cut_short = || {
            source.error(truncated(definition.count, &format!("`{}` elements", definition.name)))
        };
        for _ in 0..definition.count {
            let element = match header.encoding {
                Encoding::Ascii => {
                    let (line, row) = rows.next().ok_or_else(cut_short)?;
                    parse_row(row, definition)
                        .map_err(|cause| source.error_at(lines.len() + line, cause))?
                }
                Encoding::BinaryBigEndian => parser
                    .read_big_endian_element(&mut body, definition)
                    .map_err(|_| cut_short())?,
                Encoding::BinaryLittleEndian => parser
                    .read_little_endian_element(&mut body, definition)
                    .map_err(|_| cut_short())?,
            };
            match definition.name.as_str() {
                "vertex" => geometry.points.push(element.point),
                "face" => geometry.faces.push(element.corners),
                _ => {}
            }
        }
    }
    if let Some((line, _)) = rows.find(|(_, row)| *row != "\u{1a}") {
        return Err(
            source.error_at(lines.len() + line, "there are more rows than the header declares")
        );
    }
    Ok(geometry)
}

/// Parses in double precision whatever the declared type, so that no written digit is lost.
fn parse_row(row: &str, definition: &ElementDef) -> std::result::Result<Element, String> {
    let mut words = row.split_whitespace();
    let mut next = || words.next().ok_or("it has fewer values than the header declares".to_owned());
    let mut element = Element::default();
    for (name, property) in &definition.properties {
        let value = parse_word(next()?)?;
        if let PropertyType::List(..) = property.data_type {
            for _ in 0..value as usize {
                let word = next()?;
                if CORNER_LISTS.contains(&name.as_str()) {
                    element.corners.push(word.parse().unwrap_or(u32::MAX));
                }
            }
        } else if let Some(axis) = AXES.iter().position(|axis| axis == name) {
            element.point[axis] = value;
        }
    }
    match next() {
        Ok(_) => Err("it has more values than the header declares".into()),
        Err(_) => Ok(element),
    }
}
