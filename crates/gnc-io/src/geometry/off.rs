//! OFF, with or without colours and normals.

use super::attribute::Attribute;
use super::contents::push_cells;
use super::meaning::{COLOUR, NORMAL};
use super::{Geometry, truncated};
use crate::text::content_lines;
use crate::{Result, Source};

pub(super) fn read(source: &Source) -> Result<Geometry> {
    let text = source.text()?;
    let mut lines = content_lines(&text);
    let after_keyword = |line: &str| {
        let line = line.to_ascii_lowercase();
        let rest = line.trim_start_matches(['s', 't', 'c', 'n']).strip_prefix("off")?;
        (!rest.contains(char::is_alphabetic)).then(|| rest.trim().to_owned())
    };
    let keyword = lines.clone().find(|(_, content)| after_keyword(content).is_some());
    let keyword = keyword.unwrap_or_default().1.to_ascii_lowercase();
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
        let pushed = geometry.push_words(source, row.split_whitespace());
        pushed.map_err(|cause| source.error_at(line, cause))?;
    }
    for _ in 0..faces {
        let (line, row) = lines.next().ok_or_else(|| source.error(truncated(faces, "faces")))?;
        let mut words = row.split_whitespace();
        let mut number = || words.next()?.parse::<u32>().ok();
        let corners = number().and_then(|count| (0..count).map(|_| number()).collect());
        let cause = "a face is a count of corners and that many vertex numbers";
        let corners = corners.ok_or_else(|| source.error_at(line, cause))?;
        if source.keeps_attributes() {
            push_cells(&mut geometry.contents.face_attributes, geometry.faces.len(), words);
        }
        geometry.push_face(corners).map_err(|cause| source.error(cause))?;
    }
    name_vertex_columns(&keyword, &mut geometry.contents.attributes);
    name_colours(&mut geometry.contents.face_attributes);
    match lines.next() {
        Some((line, _)) => {
            Err(source.error_at(line, "there are more rows than the header declares"))
        }
        None => Ok(geometry),
    }
}

/// The keyword `STCNOFF` announces a normal, a colour and texture coordinates, in that order.
fn name_vertex_columns(keyword: &str, mut columns: &mut [Attribute]) {
    let prefix = keyword.split("off").next().unwrap_or_default();
    if prefix.contains('n')
        && let Some(normal) = columns.split_off_mut(..3)
    {
        normal.iter_mut().zip(NORMAL).for_each(|(column, name)| column.name = name.into());
    }
    if prefix.contains("st")
        && let Some(texture) = columns.split_off_mut(columns.len().saturating_sub(2)..)
    {
        texture.iter_mut().zip(["s", "t"]).for_each(|(column, name)| column.name = name.into());
    }
    if prefix.contains('c') {
        name_colours(columns);
    }
}

/// A colour is an index into a table, or three or four channels.
fn name_colours(columns: &mut [Attribute]) {
    let channels =
        if columns.len() < 3 { &[][..] } else { &[COLOUR[0], COLOUR[1], COLOUR[2], "alpha"] };
    for (at, column) in columns.iter_mut().enumerate() {
        column.name = channels.get(at).map_or(format!("colour{at}"), |name| name.to_string());
    }
}
