//! PLY, in ASCII and both byte orders.

pub(super) mod header;

use std::str::SplitWhitespace;

use nalgebra::{Isometry3, Matrix3};

use self::header::{Declaration, Format, Property, Use};
use super::attribute::{Attribute, Kind};
use super::contents::{Contents, Element, Grid, Native};
use super::motion::quaternion_of;
use super::scalar::Scalar;
use super::{Geometry, Parsed, body_text, narrow_bytes, split_header, truncated};
use crate::text::{content_lines, parse_word};
use crate::{Result, Source};

/// The properties of PCL's `camera` element that give the sensor's position and its three axes.
pub(super) const CAMERA_POSE: [&str; 12] = [
    "view_px", "view_py", "view_pz", "x_axisx", "x_axisy", "x_axisz", "y_axisx", "y_axisy",
    "y_axisz", "z_axisx", "z_axisy", "z_axisz",
];
/// Those that give the width and the height of an organised cloud.
pub(super) const CAMERA_GRID: [&str; 2] = ["viewportx", "viewporty"];

/// The values of the body, one after another. An error says that they have run out.
trait Values {
    fn number(&mut self, scalar: Scalar) -> Parsed<f64>;
    /// Adds the next value to an attribute's current item, or skips it.
    fn copy(&mut self, scalar: Scalar, attribute: Option<&mut Attribute>) -> Parsed<()>;
}

struct Binary<'a> {
    rest: &'a [u8],
    is_big_endian: bool,
}

impl Binary<'_> {
    #[inline]
    fn next(&mut self, scalar: Scalar) -> Parsed<[u8; 8]> {
        let bytes = self.rest.split_off(..scalar.size()).ok_or_else(String::new)?;
        Ok(scalar.ordered(bytes, self.is_big_endian))
    }
}

impl Values for Binary<'_> {
    #[inline]
    fn number(&mut self, scalar: Scalar) -> Parsed<f64> {
        Ok(scalar.decode(&self.next(scalar)?))
    }

    #[inline]
    fn copy(&mut self, scalar: Scalar, attribute: Option<&mut Attribute>) -> Parsed<()> {
        let bytes = self.next(scalar)?;
        attribute.into_iter().for_each(|attribute| attribute.extend_item(&bytes[..scalar.size()]));
        Ok(())
    }
}

const TOO_FEW: &str = "it has fewer values than the header declares";

impl Values for SplitWhitespace<'_> {
    /// In double precision whatever its type, so that no written digit is lost.
    fn number(&mut self, _: Scalar) -> Parsed<f64> {
        parse_word(self.next().ok_or(TOO_FEW)?)
    }

    fn copy(&mut self, _: Scalar, attribute: Option<&mut Attribute>) -> Parsed<()> {
        let word = self.next().ok_or(TOO_FEW)?;
        attribute.into_iter().for_each(|attribute| attribute.extend_item_by_word(word));
        Ok(())
    }
}

/// Reads the items of one element.
struct Reader<'a> {
    declaration: &'a Declaration,
    /// For each property that is kept.
    attributes: Vec<Option<Attribute>>,
}

impl<'a> Reader<'a> {
    fn new(declaration: &'a Declaration, is_kept: bool) -> Self {
        let attribute = |property: &Property| {
            let kind = if property.length.is_some() { Kind::List } else { Kind::Number };
            (is_kept && property.purpose == Use::Attribute)
                .then(|| Attribute::new(&property.name, kind(property.value)))
        };
        Self { declaration, attributes: declaration.properties.iter().map(attribute).collect() }
    }

    fn read_item(&mut self, values: &mut impl Values, geometry: &mut Geometry) -> Parsed<()> {
        let mut point = [f64::NAN; 3];
        let mut corners = Vec::new();
        for (property, attribute) in self.declaration.properties.iter().zip(&mut self.attributes) {
            let length = property.length.map_or(Ok(1.0), |length| values.number(length))?;
            for _ in 0..length as usize {
                match property.purpose {
                    Use::Axis(axis) => point[axis] = values.number(property.value)?,
                    Use::Corners => corners.push(corner(values.number(property.value)?)),
                    Use::Attribute => values.copy(property.value, attribute.as_mut())?,
                }
            }
            attribute.iter_mut().for_each(Attribute::end_item);
        }
        match self.declaration.name.as_str() {
            "vertex" => geometry.push_point(point),
            "face" => geometry.push_face(corners),
            _ => Ok(()),
        }
    }

    fn finish(self) -> Element {
        let Declaration { name, count, .. } = self.declaration;
        Element {
            name: name.clone(),
            count: *count,
            attributes: self.attributes.into_iter().flatten().collect(),
        }
    }
}

/// A number that is no index becomes one that no mesh has.
fn corner(value: f64) -> u32 {
    if value >= 0.0 && value.fract() == 0.0 { value as u32 } else { u32::MAX }
}

fn cut_short(declaration: &Declaration) -> String {
    truncated(declaration.count, &format!("`{}` elements", declaration.name))
}

fn read_binary(
    mut values: Binary<'_>,
    readers: &mut [Reader<'_>],
    geometry: &mut Geometry,
) -> Parsed<()> {
    for reader in readers {
        for _ in 0..reader.declaration.count {
            let read = reader.read_item(&mut values, geometry);
            read.map_err(
                |cause| if cause.is_empty() { cut_short(reader.declaration) } else { cause },
            )?;
        }
    }
    Ok(())
}

fn read_ascii<'a>(
    source: &Source,
    mut rows: impl Iterator<Item = (usize, &'a str)>,
    readers: &mut [Reader<'_>],
    geometry: &mut Geometry,
) -> Result<()> {
    let mut spare = 0;
    for reader in readers {
        for _ in 0..reader.declaration.count {
            let (line, row) =
                rows.next().ok_or_else(|| source.error(cut_short(reader.declaration)))?;
            let mut words = row.split_whitespace();
            reader.read_item(&mut words, geometry).map_err(|cause| source.error_at(line, cause))?;
            match words.next() {
                Some(_) if reader.declaration.name == "face" => spare += 1,
                Some(_) => {
                    return Err(
                        source.error_at(line, "it has more values than the header declares")
                    );
                }
                None => {}
            }
        }
    }
    if let Some((line, _)) = rows.find(|(_, row)| *row != "\u{1a}") {
        return Err(source.error_at(line, "there are more rows than the header declares"));
    }
    if spare > 0 {
        geometry.warnings.push(format!(
            "{spare} faces have values that the header does not declare, which were ignored"
        ));
    }
    Ok(())
}

pub(super) fn read(source: &Source) -> Result<Geometry> {
    let bytes = narrow_bytes(source)?;
    let (lines, body) = split_header(&bytes, |line| line == "end_header").ok_or_else(|| {
        source.error("it has no `end_header` line within the limit of 10,000 lines, so it is not a whole PLY file")
    })?;
    let header = header::parse(source, &lines)?;
    let declared = header.elements.iter().filter(|element| !element.properties.is_empty());
    let mut readers: Vec<Reader<'_>> = declared
        .map(|element| Reader::new(element, source.keeps_attributes() || element.name == "camera"))
        .collect();
    let mut geometry = Geometry { warnings: header.warnings, ..Geometry::default() };
    match header.format {
        Format::Binary { is_big_endian } => {
            read_binary(Binary { rest: body, is_big_endian }, &mut readers, &mut geometry)
                .map_err(|cause| source.error(cause))?;
        }
        Format::Ascii => {
            let text = body_text(source, body)?;
            let rows = content_lines(&text).map(|(line, row)| (lines.len() + line, row));
            read_ascii(source, rows, &mut readers, &mut geometry)?;
        }
    }
    let elements = readers.into_iter().map(Reader::finish).collect();
    geometry.contents = contents_of(elements, header.comments, geometry.points.len());
    Ok(geometry)
}

fn contents_of(all: Vec<Element>, mut comments: Vec<String>, points: usize) -> Contents {
    let mut contents = Contents::default();
    let mut elements = Vec::new();
    let stated = |key: &str| comments.iter().find_map(|line| line.strip_prefix(key)?.parse().ok());
    let sides = stated("obj_info num_cols ").zip(stated("obj_info num_rows "));
    contents.grid = sides.and_then(|(width, height)| Grid::of(width, height, points));
    if contents.grid.is_some() {
        comments.retain(|line| !line.starts_with("obj_info num_"));
    }
    for element in all.into_iter().filter(|element| element.count > 0) {
        match element.name.as_str() {
            "vertex" => contents.attributes = element.attributes,
            "face" => contents.face_attributes = element.attributes,
            "camera" if read_camera(&element, &mut contents, points).is_some() => {}
            name => {
                contents.native_only.push(format!("the element {name}"));
                elements.push(element);
            }
        }
    }
    contents.native = Native::Ply { comments, elements };
    contents
}

/// Takes the viewpoint and the grid from PCL's camera. `None` if the element holds more than those.
fn read_camera(camera: &Element, contents: &mut Contents, points: usize) -> Option<()> {
    let value = |name: &str| {
        let attribute = camera.attributes.iter().find(|attribute| attribute.name == name)?;
        Some(attribute.number(0))
    };
    let is_understood = |attribute: &Attribute| {
        CAMERA_POSE.iter().chain(&CAMERA_GRID).any(|name| *name == attribute.name)
            || attribute.number(0) == 0.0
    };
    if camera.count != 1 || !camera.attributes.iter().all(is_understood) {
        return None;
    }
    let pose: Vec<f64> = CAMERA_POSE.into_iter().map(value).collect::<Option<_>>()?;
    let turn = quaternion_of(&Matrix3::from_row_slice(&pose[3..]));
    let pose = Isometry3::from_parts([pose[0], pose[1], pose[2]].into(), turn);
    contents.viewpoint = Some(pose).filter(|pose| *pose != Isometry3::identity());
    let [width, height] = CAMERA_GRID.map(|name| value(name).unwrap_or(0.0) as usize);
    contents.grid = contents.grid.or(Grid::of(width, height, points));
    Some(())
}
