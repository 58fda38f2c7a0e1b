//! OFF, with or without colours and normals.

use super::{Geometry, truncated};
use crate::source::{content_lines, parse_words};
use crate::{Result, Source};

pub(super) fn read(source: &Source) -> Result<Geometry> {
    let text = source.text()?;
    let mut lines = content_lines(&text);
    let after_keyword = |line: &str| {
        let line = line.to_ascii_lowercase();
        let rest = line.trim_start_matches(['s', 't', 'c', 'n']).strip_prefix("off")?;
        (!rest.contains(char::is_alphabetic)).then(|| rest.trim().to_owned())
    };
    // ModelNet writes the counts straight after the keyword.
    let (line, counts) =
        match lines.find_map(|(line, content)| Some((line, after_keyword(content)?))) {
            Some((_, rest)) if rest.is_empty() => {
                lines.next().map(|(line, row)| (line, row.to_owned()))
            }
            found => found,
        }
        .ok_or_else(|| {
            source.error("it does not begin with `OFF` and the counts, as a text OFF file does")
        })?;
    let mut counts = counts.split_whitespace().map(str::parse::<usize>);
    let (Some(Ok(vertices)), Some(Ok(faces))) = (counts.next(), counts.next()) else {
        return Err(source.error_at(line, "the counts of vertices and faces are expected"));
    };
    let mut geometry = Geometry::default();
    for _ in 0..vertices {
        let (line, row) =
            lines.next().ok_or_else(|| source.error(truncated(vertices, "vertices")))?;
        let point = parse_words(&mut row.split_whitespace());
        geometry.points.push(point.map_err(|cause| source.error_at(line, cause))?);
    }
    for _ in 0..faces {
        let (line, row) = lines.next().ok_or_else(|| source.error(truncated(faces, "faces")))?;
        let mut numbers = row.split_whitespace().map(|word| word.parse::<u32>().ok());
        let corners = numbers
            .next()
            .flatten()
            .and_then(|count| (0..count).map(|_| numbers.next()?).collect());
        let cause = "a face is a count of corners and that many vertex numbers";
        geometry.faces.push(corners.ok_or_else(|| source.error_at(line, cause))?);
    }
    match lines.next() {
        Some((line, _)) => {
            Err(source.error_at(line, "there are more rows than the header declares"))
        }
        None => Ok(geometry),
    }
}
