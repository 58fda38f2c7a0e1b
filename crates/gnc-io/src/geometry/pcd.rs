//! PCL's PCD, as ASCII, binary or compressed.

use super::scalar::{Decoder, decoder};
use super::{Geometry, narrow_bytes, split_header, truncated};
use crate::source::{content_lines, parse_word};
use crate::{Result, Source};

/// LZF turns three bytes into at most 264.
const LARGEST_EXPANSION: usize = 88;

type Parsed<T> = std::result::Result<T, String>;

/// Where one coordinate is within a point.
#[derive(Clone, Copy)]
struct Axis {
    word: usize,
    byte: usize,
    /// The bytes of the whole field.
    span: usize,
    decode: Decoder,
}

struct Layout {
    axes: [Axis; 3],
    words: usize,
    bytes: usize,
    points: usize,
}

pub(super) fn read(source: &Source) -> Result<Geometry> {
    let bytes = narrow_bytes(source)?;
    let (header, body) =
        split_header(&bytes, |line| line.split_whitespace().next() == Some("data")).ok_or_else(
            || {
                source.error(
            "it has no `DATA` line within the limit of 10,000 lines, so it is not a whole PCD file",
        )
            },
        )?;
    let header: Vec<String> = header.iter().map(|line| line.to_lowercase()).collect();
    let layout = parse_header(&header).map_err(|cause| source.error(cause))?;
    let points = match entry(&header, "data")[..] {
        ["ascii"] => return read_ascii(source, &layout, body, header.len()),
        ["binary"] => read_binary(&layout, body, |axis, point| point * layout.bytes + axis.byte),
        // Compressed data holds each field for all points, then the next field.
        ["binary_compressed"] => decompress(&layout, body).and_then(|fields| {
            read_binary(&layout, &fields, |axis, point| {
                layout.points * axis.byte + point * axis.span
            })
        }),
        _ => Err("`DATA` must be ascii, binary or binary_compressed".into()),
    };
    Ok(Geometry { points: points.map_err(|cause| source.error(cause))?, ..Geometry::default() })
}

fn entry<'a>(header: &'a [String], key: &str) -> Vec<&'a str> {
    let line = header.iter().find(|line| line.split_whitespace().next() == Some(key));
    line.map(|line| line.split_whitespace().skip(1).collect()).unwrap_or_default()
}

fn parse_header(header: &[String]) -> Parsed<Layout> {
    let integers = |key: &str| -> Parsed<Vec<usize>> {
        let parse = |word: &str| word.parse::<u32>().map(|value| value as usize);
        let values: std::result::Result<_, _> = entry(header, key).into_iter().map(parse).collect();
        values.map_err(|_| format!("`{}` must hold whole numbers below 2^32", key.to_uppercase()))
    };
    let (names, types, sizes) = (entry(header, "fields"), entry(header, "type"), integers("size")?);
    let counts = Some(integers("count")?).filter(|counts| !counts.is_empty());
    let counts = counts.unwrap_or_else(|| vec![1; names.len()]);
    if [types.len(), sizes.len(), counts.len()] != [names.len(); 3]
        || sizes.iter().any(|&size| size > 8)
    {
        return Err("`FIELDS`, `SIZE`, `TYPE` and `COUNT` do not describe the same fields".into());
    }
    let spans: Vec<usize> = sizes.iter().zip(&counts).map(|(size, count)| size * count).collect();
    let axis = |name: &str| -> Parsed<Axis> {
        let field =
            names.iter().position(|field| *field == name).filter(|&field| counts[field] > 0);
        let field = field.ok_or_else(|| format!("it has no field `{name}`"))?;
        let decode = types[field]
            .parse()
            .ok()
            .and_then(|kind| decoder(kind, sizes[field], false))
            .ok_or_else(|| {
                format!("the field `{name}` has a type that a coordinate cannot have")
            })?;
        let (word, byte) = (counts[..field].iter().sum(), spans[..field].iter().sum());
        Ok(Axis { word, byte, span: spans[field], decode })
    };
    let grid = integers("width")?
        .first()
        .map(|width| width * integers("height").unwrap_or_default().first().unwrap_or(&1));
    let points = integers("points")?.first().copied().or(grid).ok_or("it has no `POINTS` line")?;
    let axes = [axis("x")?, axis("y")?, axis("z")?];
    Ok(Layout { axes, words: counts.iter().sum(), bytes: spans.iter().sum(), points })
}

fn read_ascii(
    source: &Source,
    layout: &Layout,
    body: &[u8],
    header_lines: usize,
) -> Result<Geometry> {
    let text = String::from_utf8_lossy(body);
    let text = if text.contains('\n') { text } else { text.replace('\r', "\n").into() };
    let (mut geometry, mut words) = (Geometry::default(), Vec::new());
    for (line, row) in content_lines(text.trim_end_matches('\u{1a}')) {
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
        let [x, y, z] = layout.axes.map(|axis| parse_word(words[axis.word]).map_err(at_line));
        geometry.points.push([x?, y?, z?]);
    }
    if geometry.points.len() < layout.points {
        return Err(source.error(truncated(layout.points, "points")));
    }
    Ok(geometry)
}

fn read_binary(
    layout: &Layout,
    body: &[u8],
    offset: impl Fn(&Axis, usize) -> usize,
) -> Parsed<Vec<[f64; 3]>> {
    if layout.points.checked_mul(layout.bytes).is_none_or(|needed| needed > body.len()) {
        return Err(truncated(layout.points, "points"));
    }
    let value = |axis: Axis, point: usize| (axis.decode)(&body[offset(&axis, point)..]);
    Ok((0..layout.points).map(|point| layout.axes.map(|axis| value(axis, point))).collect())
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
    lzf::decompress(packed, full_size).map_err(|_| "its compressed data is damaged".into())
}
