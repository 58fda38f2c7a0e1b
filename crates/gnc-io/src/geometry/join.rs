//! Several shapes as one.

use super::Geometry;
use super::attribute::{Attribute, Kind};
use super::contents::Contents;
use super::scalar::Scalar;

/// The attribute that says which shape a point came from.
const SCAN: &str = "scan";

impl Geometry {
    /// The points and faces of all the shapes in order, in the reference system of the first. They
    /// keep the attributes that all have, and gain `scan`, the number beside their shape. A writer warns of
    /// the attributes that only some had.
    pub fn joined(numbered: Vec<(Self, usize)>) -> Self {
        let (mut shapes, numbers): (Vec<Self>, Vec<usize>) = numbered.into_iter().unzip();
        shapes.iter_mut().for_each(|shape| shape.contents.name_columns());
        let mut all = Self::default();
        let mut lost = Vec::new();
        all.contents.attributes = shared(&shapes, |contents| &contents.attributes, &mut lost);
        all.contents.face_attributes =
            shared(&shapes, |contents| &contents.face_attributes, &mut lost);
        if all.contents.attributes.iter().all(|attribute| attribute.name != SCAN) {
            let numbered = shapes
                .iter()
                .zip(numbers)
                .flat_map(|(shape, at)| vec![at as f64; shape.points.len()]);
            all.contents.attributes.push(Attribute::of_numbers(SCAN, Scalar::I32, numbered));
        }
        for (at, shape) in shapes.into_iter().enumerate() {
            let offset = all.points.len();
            let contents = shape.contents;
            let renumbered =
                |face: Vec<u32>| face.into_iter().map(|corner| corner + offset as u32).collect();
            all.faces.extend(shape.faces.into_iter().map(renumbered));
            all.points.extend(shape.points);
            all.contents.zero_holes.extend(contents.zero_holes.iter().map(|hole| hole + offset));
            all.contents.guessed.extend(contents.guessed.iter().filter(|_| at == 0));
            all.contents.unread.extend(contents.unread);
            match contents.native {
                // Its header describes the records of all, if their attributes are the same.
                #[cfg(feature = "las")]
                native @ super::contents::Native::Las(_) if at == 0 && lost.is_empty() => {
                    all.contents.native = native;
                    all.contents.native_only = contents.native_only;
                }
                _ => lost.extend(contents.native_only),
            }
            if at == 0 {
                all.contents.reference_system = contents.reference_system;
            }
        }
        for notes in [&mut lost, &mut all.contents.unread] {
            notes.sort();
            notes.dedup();
        }
        all.contents.unshared = lost;
        all.contents.is_moved = true;
        all
    }
}

/// The attributes that every shape has, joined. The others are added to `lost`.
fn shared(
    shapes: &[Geometry],
    of: fn(&Contents) -> &Vec<Attribute>,
    lost: &mut Vec<String>,
) -> Vec<Attribute> {
    let mut joined: Vec<Attribute> = Vec::new();
    for own in shapes.iter().flat_map(|shape| of(&shape.contents)) {
        if joined.iter().any(|done| done.name == own.name) {
            continue;
        }
        let namesake = |shape| of(shape).iter().find(|other| other.name == own.name);
        let parts: Option<Vec<&Attribute>> =
            shapes.iter().map(|shape| namesake(&shape.contents)).collect();
        match parts.filter(|_| !own.name.is_empty()).and_then(|parts| end_to_end(&parts)) {
            Some(attribute) => joined.push(attribute),
            None if own.name.is_empty() => lost.push("the columns with no name".into()),
            None => lost.push(own.name.clone()),
        }
    }
    joined
}

/// `None` if their types differ, unless all are floating-point numbers.
fn end_to_end(parts: &[&Attribute]) -> Option<Attribute> {
    let first = parts.first()?;
    if parts.iter().all(|part| part.kind == first.kind) {
        let mut joined = Attribute::new(&first.name, first.kind);
        for part in parts {
            (0..part.len()).for_each(|index| joined.push(part.item(index)));
        }
        return Some(joined);
    }
    let is_float =
        |part: &&Attribute| matches!(part.kind, Kind::Number(scalar) if scalar.is_float());
    let numbers = parts.iter().flat_map(|part| part.numbers());
    parts.iter().all(is_float).then(|| Attribute::of_numbers(&first.name, Scalar::F64, numbers))
}
