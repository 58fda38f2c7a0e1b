//! PLY, in ASCII and both byte orders, with the 64-bit and boolean types that some writers add.

use super::scalar::{Decoder, decoder};
use super::{Geometry, narrow_bytes, split_header, truncated};
use crate::error::quoted;
use crate::source::{content_lines, parse_word};
use crate::{Result, Source};

type Parsed<T> = std::result::Result<T, String>;
/// The size of a number, and how to read it.
type Scalar = (usize, Decoder);

#[derive(Clone, Copy, PartialEq)]
enum Use {
    Nothing,
    Axis(usize),
    Corners,
}

struct Property<'a> {
    name: &'a str,
    /// The type of its length, if it is a list.
    length: Option<Scalar>,
    value: Scalar,
    purpose: Use,
}

struct Element<'a> {
    name: String,
    count: usize,
    properties: Vec<Property<'a>>,
}

fn scalar(name: &str, is_big_endian: bool) -> Parsed<Scalar> {
    let (kind, size) = match name.to_lowercase().as_str() {
        "char" | "int8" => ('i', 1),
        "uchar" | "uint8" | "bool" => ('u', 1),
        "short" | "int16" => ('i', 2),
        "ushort" | "uint16" => ('u', 2),
        "int" | "int32" => ('i', 4),
        "uint" | "uint32" => ('u', 4),
        "int64" => ('i', 8),
        "uint64" => ('u', 8),
        "float" | "float32" => ('f', 4),
        "double" | "float64" => ('f', 8),
        _ => ('?', 0),
    };
    Ok((
        size,
        decoder(kind, size, is_big_endian)
            .ok_or_else(|| format!("{} is not a type of PLY", quoted(name)))?,
    ))
}

/// The elements, and whether the body is text.
fn parse_header<'a>(source: &Source, lines: &'a [String]) -> Result<(Vec<Element<'a>>, bool)> {
    let (mut elements, mut format): (Vec<Element<'a>>, _) = (Vec::new(), None);
    for (line, content) in
        (1..).zip(lines).skip_while(|(_, content)| !content.eq_ignore_ascii_case("ply"))
    {
        let at_line = |cause: String| source.error_at(line, cause);
        let words: Vec<&str> = content.split_whitespace().collect();
        let is_big_endian = format.as_deref() == Some("binary_big_endian");
        let property = |length: Option<&str>, value: &str, name: &'a str| {
            let length = length.map(|length| scalar(length, is_big_endian)).transpose()?;
            Ok(Property {
                name,
                length,
                value: scalar(value, is_big_endian)?,
                purpose: Use::Nothing,
            })
        };
        let keyword = words.first().map(|word| word.to_lowercase()).unwrap_or_default();
        match (keyword.as_str(), &words[words.len().min(1)..], elements.last_mut()) {
            ("format", [name, ..], None) => format = Some(name.to_lowercase()),
            ("element", [name, count], _) => {
                let count = count
                    .parse()
                    .map_err(|_| at_line(format!("{} is not a count", quoted(count))))?;
                elements.push(Element { name: name.to_lowercase(), count, properties: Vec::new() });
            }
            ("property", [list, length, value, name], Some(last))
                if list.eq_ignore_ascii_case("list") =>
            {
                last.properties.push(property(Some(length), value, name).map_err(at_line)?);
            }
            ("property", [value, name], Some(last)) => {
                last.properties.push(property(None, value, name).map_err(at_line)?)
            }
            ("" | "ply" | "obj_info" | "end_header", ..) => {}
            _ if keyword.starts_with("comment") => {}
            _ => {
                return Err(at_line(format!(
                    "{} does not belong in a PLY header",
                    quoted(content)
                )));
            }
        }
    }
    match format.as_deref() {
        Some(format @ ("ascii" | "binary_little_endian" | "binary_big_endian")) => Ok((elements, format == "ascii")),
        _ => Err(source.error("its header needs `ply`, and a `format` of ascii, binary_little_endian or binary_big_endian")),
    }
}

/// Marks the coordinates and the corners, and returns the warnings.
fn find_uses(elements: &mut [Element<'_>]) -> Parsed<Vec<String>> {
    let (missing, mut warnings) =
        ("it has no `vertex` element with the properties x, y and z", Vec::new());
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
    let is_corners = |property: &&mut Property<'_>| {
        ["vertex_indices", "vertex_index"]
            .iter()
            .any(|name| name.eq_ignore_ascii_case(property.name))
    };
    let faces = elements.iter_mut().filter(|element| element.name == "face");
    faces
        .filter_map(|faces| faces.properties.iter_mut().find(is_corners))
        .for_each(|corners| corners.purpose = Use::Corners);
    Ok(warnings)
}

impl Element<'_> {
    /// Reads one of them. `next` gives the next number, if it is needed, or else zero.
    fn read<E>(
        &self,
        geometry: &mut Geometry,
        mut next: impl FnMut(Scalar, bool) -> std::result::Result<f64, E>,
    ) -> std::result::Result<(), E> {
        let (mut point, mut corners) = ([f64::NAN; 3], Vec::new());
        for property in &self.properties {
            for _ in 0..property.length.map_or(Ok(1.0), |length| next(length, true))? as usize {
                let value = next(property.value, property.purpose != Use::Nothing)?;
                match property.purpose {
                    Use::Axis(axis) => point[axis] = value,
                    Use::Corners => corners.push(if value >= 0.0 && value.fract() == 0.0 {
                        value as u32
                    } else {
                        u32::MAX
                    }),
                    Use::Nothing => {}
                }
            }
        }
        match self.name.as_str() {
            "vertex" => geometry.points.push(point),
            "face" => geometry.faces.push(corners),
            _ => {}
        }
        Ok(())
    }
}

pub(super) fn read(source: &Source) -> Result<Geometry> {
    let bytes = narrow_bytes(source)?;
    let (lines, mut body) = split_header(&bytes, |line| line == "end_header").ok_or_else(|| {
        source.error("it has no `end_header` line within the limit of 10,000 lines, so it is not a whole PLY file")
    })?;
    let (mut elements, is_ascii) = parse_header(source, &lines)?;
    let warnings = find_uses(&mut elements).map_err(|cause| source.error(cause))?;
    let text = String::from_utf8_lossy(if is_ascii { body } else { &[] });
    let text = if text.contains('\n') { text } else { text.replace('\r', "\n").into() };
    let (mut rows, mut geometry, mut spare) =
        (content_lines(&text), Geometry { warnings, ..Geometry::default() }, 0);
    for element in elements.iter().filter(|element| !element.properties.is_empty()) {
        let cut_short =
            || source.error(truncated(element.count, &format!("`{}` elements", element.name)));
        for _ in 0..element.count {
            if !is_ascii {
                element.read(&mut geometry, |(size, decode), _| {
                    body.split_off(..size).map(decode).ok_or_else(cut_short)
                })?;
                continue;
            }
            // Text is parsed in double precision whatever its type, so that no written digit is lost.
            let (line, row) = rows.next().ok_or_else(cut_short)?;
            let (mut words, at_line) = (row.split_whitespace(), |cause: String| {
                source.error_at(lines.len() + line, cause)
            });
            let next = |_, is_needed: bool| match words.next() {
                Some(word) if is_needed => parse_word(word),
                Some(_) => Ok(0.0),
                None => Err("it has fewer values than the header declares".to_owned()),
            };
            element.read(&mut geometry, next).map_err(at_line)?;
            match words.next() {
                Some(_) if element.name == "face" => spare += 1,
                Some(_) => {
                    return Err(at_line("it has more values than the header declares".into()));
                }
                None => {}
            }
        }
    }
    if let Some((line, _)) = rows.find(|(_, row)| *row != "\u{1a}") {
        return Err(
            source.error_at(lines.len() + line, "there are more rows than the header declares")
        );
    }
    geometry.warnings.extend((spare > 0).then(|| {
        format!("{spare} faces have values that the header does not declare, which were ignored")
    }));
    Ok(geometry)
}
