//! Wavefront OBJ. Vertices keep their order and need no faces, as a point cloud requires.

use std::borrow::Cow;

use super::Geometry;
use crate::error::quoted;
use crate::source::{content_lines, parse_words};
use crate::{Result, Source};

pub(super) fn read(source: &Source) -> Result<Geometry> {
    let text = source.text()?;
    let mut geometry = Geometry::default();
    let mut lines = content_lines(&text);
    while let Some((line, content)) = lines.next() {
        // A backslash carries a line on.
        let mut content = Cow::Borrowed(content);
        while let Some(start) = content.strip_suffix('\\').map(str::len) {
            content
                .to_mut()
                .replace_range(start.., &format!(" {}", lines.next().unwrap_or_default().1));
        }
        let at_line = |cause: String| source.error_at(line, cause);
        let mut words = content.split_whitespace();
        match words.next() {
            Some("v" | "V") => geometry.points.push(parse_words(&mut words).map_err(at_line)?),
            Some("f" | "F") => {
                let corners =
                    words.map(|word| corner(word, geometry.points.len()).map_err(at_line));
                geometry.faces.push(corners.collect::<Result<_>>()?);
            }
            _ => {}
        }
    }
    Ok(geometry)
}

/// Corners count from 1, or backwards from the last vertex so far.
fn corner(word: &str, vertices: usize) -> std::result::Result<u32, String> {
    let number: Option<i64> = word.split('/').next().and_then(|number| number.parse().ok());
    let index = number.map(|number| if number < 0 { vertices as i64 + number } else { number - 1 });
    let index = index.and_then(|index| u32::try_from(index).ok());
    index.ok_or_else(|| format!("{} does not name a vertex", quoted(word)))
}
