//! The header of PLY, with the 64-bit and boolean types that some writers add.

use crate::error::quoted;
use crate::geometry::Parsed;
use crate::geometry::scalar::Scalar;
use crate::{Result, Source};

/// The names of each type, of which the first is written.
const TYPES: [(Scalar, &[&str]); 10] = [
    (Scalar::I8, &["char", "int8"]),
    (Scalar::U8, &["uchar", "uint8", "bool"]),
    (Scalar::I16, &["short", "int16"]),
    (Scalar::U16, &["ushort", "uint16"]),
    (Scalar::I32, &["int", "int32"]),
    (Scalar::U32, &["uint", "uint32"]),
    (Scalar::I64, &["int64"]),
    (Scalar::U64, &["uint64"]),
    (Scalar::F32, &["float", "float32"]),
    (Scalar::F64, &["double", "float64"]),
];

pub(crate) fn type_name(scalar: Scalar) -> &'static str {
    TYPES.iter().find(|(own, _)| *own == scalar).map_or("", |(_, names)| names[0])
}

fn scalar(name: &str) -> Parsed<Scalar> {
    let found = TYPES.iter().find(|(_, names)| names.contains(&name.to_lowercase().as_str()));
    found.map(|(scalar, _)| *scalar).ok_or_else(|| format!("{} is not a type of PLY", quoted(name)))
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Use {
    Attribute,
    Axis(usize),
    Corners,
}

pub(super) struct Property {
    pub name: String,
    /// The type of its length, if it is a list.
    pub length: Option<Scalar>,
    pub value: Scalar,
    pub purpose: Use,
}

impl Property {
    fn new(length: Option<&str>, value: &str, name: &str) -> Parsed<Self> {
        let length = length.map(scalar).transpose()?;
        Ok(Self { name: name.into(), length, value: scalar(value)?, purpose: Use::Attribute })
    }
}

pub(super) struct Declaration {
    pub name: String,
    pub count: usize,
    pub properties: Vec<Property>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Format {
    Ascii,
    Binary { is_big_endian: bool },
}

pub(super) struct Header {
    pub format: Format,
    pub elements: Vec<Declaration>,
    /// The whole `comment` and `obj_info` lines.
    pub comments: Vec<String>,
    pub warnings: Vec<String>,
}

pub(super) fn parse(source: &Source, lines: &[String]) -> Result<Header> {
    let (mut elements, mut comments, mut format) = (Vec::<Declaration>::new(), Vec::new(), None);
    for (line, content) in
        (1..).zip(lines).skip_while(|(_, content)| !content.eq_ignore_ascii_case("ply"))
    {
        let at_line = |cause: String| source.error_at(line, cause);
        let words: Vec<&str> = content.split_whitespace().collect();
        let keyword = words.first().map(|word| word.to_lowercase()).unwrap_or_default();
        match (keyword.as_str(), &words[words.len().min(1)..], elements.last_mut()) {
            ("format", [name, ..], None) => format = Some(name.to_lowercase()),
            ("element", [name, count], _) => {
                let count = count
                    .parse()
                    .map_err(|_| at_line(format!("{} is not a count", quoted(count))))?;
                elements.push(Declaration {
                    name: name.to_lowercase(),
                    count,
                    properties: Vec::new(),
                });
            }
            ("property", [list, length, value, name], Some(last))
                if list.eq_ignore_ascii_case("list") =>
            {
                last.properties.push(Property::new(Some(length), value, name).map_err(at_line)?);
            }
            ("property", [value, name], Some(last)) => {
                last.properties.push(Property::new(None, value, name).map_err(at_line)?);
            }
            ("" | "ply" | "end_header", ..) => {}
            ("obj_info", rest, _) => comments.push(format!("obj_info {}", rest.join(" "))),
            (_, rest, _) if keyword.starts_with("comment") => {
                comments.push(format!("comment {}", rest.join(" ")))
            }
            _ => {
                return Err(at_line(format!(
                    "{} does not belong in a PLY header",
                    quoted(content)
                )));
            }
        }
    }
    let format = match format.as_deref() {
        Some("ascii") => Format::Ascii,
        Some("binary_little_endian") => Format::Binary { is_big_endian: false },
        Some("binary_big_endian") => Format::Binary { is_big_endian: true },
        _ => return Err(source.error("its header needs `ply`, and a `format` of ascii, binary_little_endian or binary_big_endian")),
    };
    let warnings = find_uses(&mut elements).map_err(|cause| source.error(cause))?;
    Ok(Header { format, elements, comments, warnings })
}

/// Marks the coordinates and the corners, and returns the warnings.
fn find_uses(elements: &mut [Declaration]) -> Parsed<Vec<String>> {
    let missing = "it has no `vertex` element with the properties x, y and z";
    let mut warnings = Vec::new();
    let vertices = &mut elements
        .iter_mut()
        .find(|element| element.name == "vertex")
        .ok_or(missing)?
        .properties;
    for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
        let alike: Vec<usize> = (0..vertices.len())
            .filter(|&at| {
                vertices[at].name.eq_ignore_ascii_case(name) && vertices[at].length.is_none()
            })
            .collect();
        let exact: Vec<usize> =
            alike.iter().copied().filter(|&at| vertices[at].name == name).collect();
        let at = match (&alike[..], &exact[..]) {
            ([], _) => return Err(missing.into()),
            (&[at], _) => at,
            (_, &[at]) => {
                warnings.push(format!(
                    "two properties differ only in case, and `{name}` was read as the coordinate"
                ));
                at
            }
            _ => return Err(format!("two properties of a vertex are named `{name}`")),
        };
        vertices[at].purpose = Use::Axis(axis);
    }
    let is_corners = |property: &&mut Property| {
        ["vertex_indices", "vertex_index"]
            .iter()
            .any(|name| name.eq_ignore_ascii_case(&property.name))
    };
    let faces = elements.iter_mut().filter(|element| element.name == "face");
    faces
        .filter_map(|faces| faces.properties.iter_mut().find(is_corners))
        .for_each(|corners| corners.purpose = Use::Corners);
    Ok(warnings)
}
