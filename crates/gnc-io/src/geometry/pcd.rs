//! PCL's PCD, as ASCII, binary or compressed.

use nalgebra::{Isometry3, Quaternion, UnitQuaternion};

use super::attribute::{Attribute, Kind};
use super::contents::{Contents, Grid};
use super::scalar::Scalar;
use super::{Geometry, Parsed, body_text, narrow_bytes, split_header, truncated};
use crate::limits::OUT_OF_MEMORY;
use crate::text::{content_lines, parse_word, parse_words};
use crate::{Result, Source};

/// LZF turns three bytes into at most 264.
const LARGEST_EXPANSION: usize = 88;
const PADDING: &str = "_";

/// What a field is, and where it is within a point.
struct Field {
    name: String,
    scalar: Option<Scalar>,
    count: usize,
    first_word: usize,
    first_byte: usize,
    bytes: usize,
}

impl Field {
    fn is_packed_colour(&self) -> bool {
        ["rgb", "rgba"].contains(&self.name.to_lowercase().as_str()) && self.bytes == 4
    }

    fn attribute(&self) -> Option<Attribute> {
        let kind = match self.count {
            _ if self.is_packed_colour() => Kind::Number(Scalar::U32),
            0 => return None,
            1 => Kind::Number(self.scalar?),
            _ => Kind::List(self.scalar?),
        };
        Some(Attribute::new(&self.name, kind))
    }
}

struct Layout {
    fields: Vec<Field>,
    /// The field and the type of each coordinate.
    axes: [(usize, Scalar); 3],
    words: usize,
    bytes: usize,
    points: usize,
}

impl Layout {
    fn other_fields(&self) -> impl Iterator<Item = &Field> {
        let is_other = |(at, field): &(usize, &Field)| {
            field.name != PADDING && self.axes.iter().all(|(axis, _)| axis != at)
        };
        self.fields.iter().enumerate().filter(is_other).map(|(_, field)| field)
    }

    /// The fields that are kept, each with an empty attribute.
    fn kept(&self, source: &Source) -> Vec<(&Field, Attribute)> {
        let kept = self.other_fields().filter(|_| source.keeps_attributes());
        kept.filter_map(|field| Some((field, field.attribute()?))).collect()
    }
}

pub(super) fn read(source: &Source) -> Result<Geometry> {
    let bytes = narrow_bytes(source)?;
    let no_end =
        "it has no `DATA` line within the limit of 10,000 lines, so it is not a whole PCD file";
    let (header, body) =
        split_header(&bytes, |line| line.split_whitespace().next() == Some("data"))
            .ok_or_else(|| source.error(no_end))?;
    let layout = parse_header(&header).map_err(|cause| source.error(cause))?;
    let mut geometry = match entry(&header, "data").concat().to_lowercase().as_str() {
        "ascii" => read_ascii(source, &layout, body, header.len()),
        "binary" => read_binary(source, &layout, body, |field, point| {
            point * layout.bytes + field.first_byte
        }),
        // Compressed data holds each field for all points, then the next field.
        "binary_compressed" => {
            let fields = decompress(&layout, body).map_err(|cause| source.error(cause))?;
            read_binary(source, &layout, &fields, |field, point| {
                layout.points * field.first_byte + point * field.bytes
            })
        }
        _ => Err(source.error("`DATA` must be ascii, binary or binary_compressed")),
    }?;
    add_header(&mut geometry.contents, &header, &layout);
    Ok(geometry)
}

fn entry<'a>(header: &'a [String], key: &str) -> Vec<&'a str> {
    let is_entry = |line: &&String| {
        line.split_whitespace().next().is_some_and(|word| word.eq_ignore_ascii_case(key))
    };
    header
        .iter()
        .find(is_entry)
        .map(|line| line.split_whitespace().skip(1).collect())
        .unwrap_or_default()
}

fn integers(header: &[String], key: &str) -> Parsed<Vec<usize>> {
    let parse = |word: &str| word.parse::<u32>().ok().map(|value| value as usize);
    let values: Option<_> = entry(header, key).into_iter().map(parse).collect();
    values.ok_or_else(|| format!("`{key}` must hold whole numbers below 2^32"))
}

fn parse_fields(header: &[String]) -> Parsed<Vec<Field>> {
    let names = entry(header, "FIELDS");
    let types = entry(header, "TYPE");
    let sizes = integers(header, "SIZE")?;
    let counts = Some(integers(header, "COUNT")?).filter(|counts| !counts.is_empty());
    let counts = counts.unwrap_or_else(|| vec![1; names.len()]);
    if [types.len(), sizes.len(), counts.len()] != [names.len(); 3]
        || sizes.iter().any(|&size| size > 8)
    {
        return Err("`FIELDS`, `SIZE`, `TYPE` and `COUNT` do not describe the same fields".into());
    }
    let mut fields: Vec<Field> = Vec::new();
    for at in 0..names.len() {
        let kind = types[at].to_lowercase().parse().ok();
        fields.push(Field {
            name: names[at].into(),
            scalar: kind.and_then(|kind| Scalar::new(kind, sizes[at])),
            count: counts[at],
            first_word: fields.last().map_or(0, |last| last.first_word + last.count),
            first_byte: fields.last().map_or(0, |last| last.first_byte + last.bytes),
            bytes: sizes[at] * counts[at],
        });
    }
    Ok(fields)
}

fn parse_header(header: &[String]) -> Parsed<Layout> {
    let fields = parse_fields(header)?;
    let axis = |name: &str| -> Parsed<(usize, Scalar)> {
        let at = fields
            .iter()
            .position(|field| field.name.eq_ignore_ascii_case(name) && field.count > 0);
        let at = at.ok_or_else(|| format!("it has no field `{name}`"))?;
        let unfit = || format!("the field `{name}` has a type that a coordinate cannot have");
        Ok((at, fields[at].scalar.ok_or_else(unfit)?))
    };
    let height = integers(header, "HEIGHT").unwrap_or_default().first().copied().unwrap_or(1);
    let in_grid = integers(header, "WIDTH")?.first().map(|width| width * height);
    let points = integers(header, "POINTS")?.first().copied().or(in_grid);
    Ok(Layout {
        points: points.ok_or("it has no `POINTS` line")?,
        axes: [axis("x")?, axis("y")?, axis("z")?],
        words: fields.iter().map(|field| field.count).sum(),
        bytes: fields.iter().map(|field| field.bytes).sum(),
        fields,
    })
}

fn add_header(contents: &mut Contents, header: &[String], layout: &Layout) {
    let first = |key: &str| integers(header, key).ok()?.first().copied();
    let sides = first("WIDTH").zip(first("HEIGHT"));
    contents.grid = sides.and_then(|(width, height)| Grid::of(width, height, layout.points));
    if let Ok([x, y, z, qw, qx, qy, qz]) = parse_words(&mut entry(header, "VIEWPOINT").into_iter())
    {
        let turn =
            UnitQuaternion::try_new(Quaternion::new(qw, qx, qy, qz), 1e-6).unwrap_or_default();
        // PCL writes the identity when it knows no viewpoint, and its viewer applies any other.
        let pose = Isometry3::from_parts([x, y, z].into(), turn);
        contents.viewpoint = Some(pose).filter(|pose| *pose != Isometry3::identity());
    }
    let unknown = layout.other_fields().filter(|field| field.attribute().is_none());
    contents.unread.extend(unknown.map(|field| format!("the field {}", field.name)));
}

/// PCL packs a colour into one field, with blue in the lowest byte.
fn unpacked(kept: Vec<(&Field, Attribute)>) -> Vec<Attribute> {
    let unpack = |(field, attribute): (&Field, Attribute)| {
        if !field.is_packed_colour() {
            return vec![attribute];
        }
        let channel = |&(name, byte): &(&str, usize)| {
            let values = (0..attribute.len()).map(|point| attribute.item(point)[byte].into());
            Attribute::of_numbers(name, Scalar::U8, values)
        };
        let channels = [("red", 2), ("green", 1), ("blue", 0), ("alpha", 3)];
        channels[..field.name.len()].iter().map(channel).collect()
    };
    kept.into_iter().flat_map(unpack).collect()
}

fn push_words(field: &Field, attribute: &mut Attribute, words: &[&str]) {
    let words = &words[field.first_word..][..field.count];
    // A packed colour is written as an integer, or as the float that has its bits.
    if field.is_packed_colour() && words[0].parse::<u32>().is_err() {
        attribute.push(&(parse_word(words[0]).unwrap_or(0.0) as f32).to_le_bytes());
    } else {
        let used = if field.is_packed_colour() { &words[..1] } else { words };
        used.iter().for_each(|word| attribute.extend_item_by_word(word));
        attribute.end_item();
    }
}

fn read_ascii(
    source: &Source,
    layout: &Layout,
    body: &[u8],
    header_lines: usize,
) -> Result<Geometry> {
    let text = body_text(source, body)?;
    let mut geometry = Geometry::default();
    let mut kept = layout.kept(source);
    let mut words = Vec::new();
    for (line, row) in content_lines(&text) {
        let at_line = |cause: String| source.error_at(header_lines + line, cause);
        words.clear();
        words.extend(row.split_whitespace());
        if words.len() != layout.words {
            return Err(at_line(format!(
                "it has {} values where {} are declared",
                words.len(),
                layout.words
            )));
        }
        if geometry.points.len() == layout.points {
            return Err(at_line("there are more rows than the header declares".into()));
        }
        let [x, y, z] = layout
            .axes
            .map(|(at, _)| parse_word(words[layout.fields[at].first_word]).map_err(at_line));
        geometry.push_point([x?, y?, z?]).map_err(at_line)?;
        kept.iter_mut().for_each(|(field, attribute)| push_words(field, attribute, &words));
    }
    if geometry.points.len() < layout.points {
        return Err(source.error(truncated(layout.points, "points")));
    }
    geometry.contents.attributes = unpacked(kept);
    Ok(geometry)
}

fn read_binary(
    source: &Source,
    layout: &Layout,
    body: &[u8],
    offset: impl Fn(&Field, usize) -> usize,
) -> Result<Geometry> {
    if layout.points.checked_mul(layout.bytes).is_none_or(|needed| needed > body.len()) {
        return Err(source.error(truncated(layout.points, "points")));
    }
    let bytes = |field: &Field, point: usize| &body[offset(field, point)..][..field.bytes];
    let mut geometry = Geometry::with_room(source, layout.points)?;
    let place = |point: usize| {
        layout.axes.map(|(at, scalar)| scalar.decode(bytes(&layout.fields[at], point)))
    };
    geometry.points.extend((0..layout.points).map(place));
    let mut kept = layout.kept(source);
    for (field, attribute) in &mut kept {
        (0..layout.points).for_each(|point| attribute.push(bytes(field, point)));
    }
    geometry.contents.attributes = unpacked(kept);
    Ok(geometry)
}

fn decompress(layout: &Layout, body: &[u8]) -> Parsed<Vec<u8>> {
    let cut_short = || truncated(layout.points, "points");
    let (packed_size, rest) = body.split_first_chunk().ok_or_else(cut_short)?;
    let (full_size, rest) = rest.split_first_chunk().ok_or_else(cut_short)?;
    let packed = rest.get(..u32::from_le_bytes(*packed_size) as usize).ok_or_else(cut_short)?;
    let full_size = u32::from_le_bytes(*full_size) as usize;
    if Some(full_size) != layout.points.checked_mul(layout.bytes)
        || full_size > packed.len() * LARGEST_EXPANSION
    {
        return Err("the size of its compressed data does not match its header".into());
    }
    // The decoder would abort if it could not allocate.
    Vec::<u8>::new().try_reserve_exact(full_size).map_err(|_| OUT_OF_MEMORY)?;
    lzf::decompress(packed, full_size).map_err(|_| "its compressed data is damaged".into())
}
