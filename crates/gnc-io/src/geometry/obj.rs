//! Wavefront OBJ. Vertices keep their order and need no faces, as a point cloud requires.

use std::borrow::Cow;

use super::attribute::Attribute;
use super::contents::{Native, Statement};
use super::meaning::{COLOUR, NORMAL};
use super::scalar::Scalar;
use super::{Geometry, Parsed};
use crate::error::quoted;
use crate::limits::LONGEST_LINE;
use crate::text::{content_lines, parse_words};
use crate::{Result, Source};

/// The statements that no other format holds, and what a warning calls them.
const NATIVE_ONLY: [(&str, &str); 5] = [
    ("vt", "the texture coordinates"),
    ("usemtl", "the materials"),
    ("g", "the groups"),
    ("l", "the lines"),
    ("curv", "the curves"),
];

/// What is gathered besides the points and the faces.
#[derive(Default)]
struct Rest {
    statements: Vec<Statement>,
    normals: Vec<[f64; 3]>,
    /// The vertex and the normal of each corner that has one.
    corner_normals: Vec<[u32; 2]>,
}

pub(super) fn read(source: &Source) -> Result<Geometry> {
    let text = source.text()?;
    let mut geometry = Geometry::default();
    let mut rest = Rest::default();
    let mut lines = content_lines(&text);
    while let Some((line, content)) = lines.next() {
        // A backslash carries a line on.
        let mut content = Cow::Borrowed(content);
        while let Some(start) = content.strip_suffix('\\').map(str::len) {
            if start > LONGEST_LINE {
                return Err(source.error_at(line, "it is longer than the limit of 1 MiB"));
            }
            let next = format!(" {}", lines.next().unwrap_or_default().1);
            content.to_mut().replace_range(start.., &next);
        }
        read_shape(source, &content, &mut geometry)
            .map_err(|cause| source.error_at(line, cause))?;
        if source.keeps_attributes() {
            rest.add(&content, &mut geometry);
        }
    }
    if source.keeps_attributes() {
        rest.finish(&mut geometry);
    }
    Ok(geometry)
}

fn read_shape(source: &Source, content: &str, geometry: &mut Geometry) -> Parsed<()> {
    let mut words = content.split_whitespace();
    match words.next() {
        Some("v" | "V") => geometry.push_words(source, words),
        Some("f" | "F") => {
            let corner = |word: &str| {
                reference(word, 0, geometry.points.len())
                    .ok_or_else(|| format!("{} does not name a vertex", quoted(word)))
            };
            let corners = words.map(corner).collect::<Parsed<_>>()?;
            geometry.push_face(corners)
        }
        _ => Ok(()),
    }
}

/// A part of `vertex/texture/normal`. They count from 1, or backwards from the last so far.
fn reference(word: &str, part: usize, count: usize) -> Option<u32> {
    let number: i64 = word.split('/').nth(part)?.parse().ok()?;
    u32::try_from(if number < 0 { count as i64 + number } else { number - 1 }).ok()
}

impl Rest {
    fn add(&mut self, content: &str, geometry: &mut Geometry) {
        let mut words = content.split_whitespace();
        let keyword = words.next().unwrap_or_default().to_lowercase();
        if let Some((_, what)) = NATIVE_ONLY.iter().find(|(own, _)| *own == keyword)
            && !geometry.contents.native_only.iter().any(|known| known == what)
        {
            geometry.contents.native_only.push(what.to_string());
        }
        let statement = match keyword.as_str() {
            "v" => Statement::Vertex(words.skip(3).flat_map(|word| [" ", word]).collect()),
            "vn" => {
                let normal = parse_words(&mut words).unwrap_or([0.0; 3]);
                self.normals.push(normal);
                Statement::Normal(normal)
            }
            _ => {
                let corners = words.filter(|_| keyword == "f").filter_map(|word| {
                    let vertex = reference(word, 0, geometry.points.len())?;
                    Some([vertex, reference(word, 2, self.normals.len())?])
                });
                self.corner_normals.extend(corners);
                Statement::Other(content.into())
            }
        };
        self.statements.push(statement);
    }

    /// One normal for each vertex, unless the corners at a vertex disagree.
    fn vertex_normals(&self, vertices: usize) -> Option<Vec<[f64; 3]>> {
        if self.corner_normals.is_empty() {
            return (self.normals.len() == vertices).then(|| self.normals.clone());
        }
        let mut normals = vec![None; vertices];
        for &[vertex, normal] in &self.corner_normals {
            let normal = *self.normals.get(normal as usize)?;
            if *normals.get_mut(vertex as usize)?.get_or_insert(normal) != normal {
                return None;
            }
        }
        Some(normals.into_iter().map(Option::unwrap_or_default).collect())
    }

    fn finish(self, geometry: &mut Geometry) {
        let contents = &mut geometry.contents;
        let names = if contents.attributes.len() < 3 { &["w"][..] } else { &COLOUR };
        contents
            .attributes
            .iter_mut()
            .zip(names)
            .for_each(|(column, &name)| column.name = name.into());
        match self.vertex_normals(geometry.points.len()) {
            Some(normals) => contents.attributes.extend([0, 1, 2].map(|axis| {
                Attribute::of_numbers(
                    NORMAL[axis],
                    Scalar::F64,
                    normals.iter().map(|normal| normal[axis]),
                )
            })),
            None if self.normals.is_empty() => {}
            None => contents.native_only.push("the normals of the corners".into()),
        }
        contents.native = Native::Obj { statements: self.statements, faces: geometry.faces.len() };
    }
}
