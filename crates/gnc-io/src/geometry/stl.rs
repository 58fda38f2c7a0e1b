//! STL, as text or binary. Equal corners become one vertex, numbered by first appearance.

use std::collections::HashMap;

use super::{Geometry, truncated};
use crate::text::{content_lines, parse_words, utf16};
use crate::{Result, Source};

const HEADER_BYTES: usize = 84;
const FACET_BYTES: usize = 50;

pub(super) fn read(source: &Source) -> Result<Geometry> {
    let bytes = source.bytes();
    let claimed = bytes
        .get(80..)
        .and_then(<[u8]>::first_chunk)
        .map(|count| u32::from_le_bytes(*count) as usize);
    let facets =
        claimed.and_then(|count| bytes[HEADER_BYTES..].get(..count.checked_mul(FACET_BYTES)?));
    // Binary files may begin with `solid` too, so the size decides.
    match (facets, source.text(), claimed) {
        (Some(facets), ..)
            if utf16(bytes).is_none() || HEADER_BYTES + facets.len() == bytes.len() =>
        {
            let facets = facets.chunks_exact(FACET_BYTES);
            let mut mesh = weld(facets.clone().flat_map(binary_corners));
            if facets.into_iter().any(|facet| !facet.ends_with(&[0, 0])) {
                mesh.contents.unread.push("the colours of its facets".into());
            }
            Ok(mesh)
        }
        (_, Ok(text), _) => Ok(weld(text_corners(source, &text)?.into_iter())),
        (.., Some(claimed)) => Err(source.error(truncated(claimed, "facets"))),
        (_, Err(error), None) => Err(error),
    }
}

fn binary_corners(facet: &[u8]) -> [[f64; 3]; 3] {
    let numbers = facet[12..].as_chunks().0;
    [0, 3, 6].map(|first| [0, 1, 2].map(|axis| f32::from_le_bytes(numbers[first + axis]).into()))
}

fn text_corners(source: &Source, text: &str) -> Result<Vec<[f64; 3]>> {
    let mut corners = Vec::new();
    let mut is_closed = false;
    for (line, content) in content_lines(text) {
        let mut words = content.split_whitespace();
        match words.next().unwrap_or_default().to_ascii_lowercase().as_str() {
            "vertex" => {
                corners
                    .push(parse_words(&mut words).map_err(|cause| source.error_at(line, cause))?);
                is_closed = false;
            }
            "endfacet" if corners.len() % 3 != 0 => {
                return Err(source.error_at(line, "this facet does not have three vertices"));
            }
            "endsolid" | "end" => is_closed = corners.len() % 3 == 0,
            _ => {}
        }
    }
    if is_closed { Ok(corners) } else { Err(source.error("it ends before `endsolid`")) }
}

fn weld(corners: impl Iterator<Item = [f64; 3]>) -> Geometry {
    let mut points = Vec::new();
    let mut numbers = HashMap::new();
    let number = |corner: [f64; 3]| {
        *numbers.entry(corner.map(|x| (x + 0.0).to_bits())).or_insert_with(|| {
            points.push(corner);
            points.len() as u32 - 1
        })
    };
    let corners: Vec<u32> = corners.map(number).collect();
    Geometry { faces: corners.chunks(3).map(<[u32]>::to_vec).collect(), ..Geometry::new(points) }
}
