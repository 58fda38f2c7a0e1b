//! A cloud on its way into a file. Each writer takes what its format holds, and the rest is named in
//! a warning.

use std::path::Path;

use crate::geometry::attribute::Attribute;
use crate::geometry::contents::Contents;
use crate::geometry::meaning::{self, COLOUR, NORMAL, full_brightness};
use crate::geometry::scalar::Scalar;

/// Moved points are rounded to single precision if that errs by at most this share of their extent.
/// No scanner is so precise.
const NEGLIGIBLE: f64 = 1e-6;

pub(crate) struct Pending<'a> {
    pub points: &'a [[f64; 3]],
    pub faces: &'a [Vec<u32>],
    pub contents: Contents,
    /// What the format did not hold, besides what is left in the other fields.
    pub lost: Vec<String>,
    /// Other warnings, each of which follows the name of the file.
    pub notes: Vec<String>,
}

pub(crate) fn is_finite(point: &[f64; 3]) -> bool {
    point.iter().all(|coordinate| coordinate.is_finite())
}

impl<'a> Pending<'a> {
    pub fn new(
        points: &'a [[f64; 3]],
        faces: &'a [Vec<u32>],
        mut contents: Contents,
    ) -> Result<Self, String> {
        for (attributes, count, what) in [
            (&contents.attributes, points.len(), "point"),
            (&contents.face_attributes, faces.len(), "face"),
        ] {
            if let Some(odd) = attributes.iter().find(|attribute| attribute.len() != count) {
                return Err(format!(
                    "there must be one {} for each {what}",
                    if odd.name.is_empty() { "cell" } else { &odd.name }
                ));
            }
        }
        if faces.iter().flatten().any(|&corner| corner as usize >= points.len()) {
            return Err("a face names a vertex that the mesh lacks".into());
        }
        contents.name_columns();
        contents.grid = contents.grid.filter(|grid| grid.width * grid.height == points.len());
        let mut notes = Vec::new();
        let unmoved = contents.unmoved_vectors();
        if !unmoved.is_empty() {
            notes.push(format!(
                "gets {} as they were, although the points have moved",
                unmoved.join(", ")
            ));
        }
        if contents.left_reference_system && contents.reference_system.is_empty() {
            notes.push("has no reference system, since the target states none".into());
        }
        for attributes in [&mut contents.attributes, &mut contents.face_attributes] {
            let damaged = attributes.extract_if(.., |attribute| attribute.is_damaged);
            contents.unread.extend(
                damaged.map(|attribute| format!("the damaged values of {}", attribute.name)),
            );
        }
        Ok(Self { points, faces, contents, lost: Vec::new(), notes })
    }

    /// A point as it is written. A hole keeps the mark that its file gave it.
    #[inline]
    pub fn point(&self, index: usize) -> [f64; 3] {
        let point = self.points[index];
        let is_zero = point[0].is_nan() && self.contents.zero_holes.binary_search(&index).is_ok();
        if is_zero { [0.0; 3] } else { point }
    }

    /// The least and the greatest coordinate on each axis.
    pub fn ranges(&self) -> [(f64, f64); 3] {
        [0, 1, 2].map(|axis| {
            let values =
                self.points.iter().filter(|point| is_finite(point)).map(|point| point[axis]);
            values
                .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)))
        })
    }

    /// The largest error of single precision, if that is too much.
    pub fn single_precision_error(&self) -> Option<f64> {
        let errors = self.points.as_flattened().iter().map(|&x| (f64::from(x as f32) - x).abs());
        let error = errors.fold(0.0, f64::max);
        let extent = self.ranges().iter().fold(0.0, |extent, (low, high)| (high - low).max(extent));
        (error > NEGLIGIBLE * extent).then_some(error)
    }

    /// Whether the coordinates are written in single precision, which is all that PCL reads.
    pub fn takes_single_precision(&self) -> bool {
        match self.contents.is_moved {
            true => self.single_precision_error().is_none(),
            false => self.points.as_flattened().iter().all(|&x| Scalar::F32.holds(x)),
        }
    }

    /// Turns cells of text into numbers, for a format that stores those, and says what was guessed.
    pub fn parse_cells(&mut self) {
        for attributes in [&mut self.contents.attributes, &mut self.contents.face_attributes] {
            *attributes = std::mem::take(attributes).into_iter().map(Attribute::parsed).collect();
        }
        self.note_guesses();
    }

    pub fn note_guesses(&mut self) {
        let guessed = std::mem::take(&mut self.contents.guessed);
        if !guessed.is_empty() {
            self.notes.push(format!("takes the source's columns with no names to be {}; name them with --columns if they are not", guessed.join(", ")));
        }
    }

    pub fn take_faces(&mut self) -> &'a [Vec<u32>] {
        std::mem::take(&mut self.faces)
    }

    pub fn take_normals(&mut self) -> Vec<Attribute> {
        meaning::take(&mut self.contents.attributes, NORMAL).map(Vec::from).unwrap_or_default()
    }

    /// The colours of the points in 8 bits, which is all that most programs read.
    pub fn take_colours(&mut self) -> Vec<Attribute> {
        colours_in_bytes(&mut self.contents.attributes, &mut self.lost)
    }

    pub fn take_face_colours(&mut self) -> Vec<Attribute> {
        colours_in_bytes(&mut self.contents.face_attributes, &mut self.lost)
    }

    pub fn warnings(self, path: &Path) -> Vec<String> {
        let Self { faces, contents, mut lost, mut notes, .. } = self;
        let parts = [
            (!faces.is_empty(), "the faces"),
            (contents.grid.is_some(), "the grid"),
            (contents.viewpoint.is_some(), "the viewpoint"),
            (!contents.reference_system.is_empty(), "the reference system"),
        ];
        lost.extend(parts.into_iter().filter(|(is_left, _)| *is_left).map(|(_, what)| what.into()));
        lost.extend(described(contents.attributes, "the"));
        lost.extend(described(contents.face_attributes, "the faces'"));
        lost.extend(contents.native_only);
        if !lost.is_empty() {
            notes.push(format!(
                "has no room for {}; the source's own format or .ply holds more",
                lost.join(", ")
            ));
        }
        if !contents.unshared.is_empty() {
            notes.push(format!(
                "lacks what the scans do not all hold alike: {}",
                contents.unshared.join(", ")
            ));
        }
        if !contents.unread.is_empty() {
            notes.push(format!(
                "lacks what was not read from the source: {}",
                contents.unread.join(", ")
            ));
        }
        notes.into_iter().map(|note| format!("{} {note}", path.display())).collect()
    }
}

/// The red, green and blue, and then the alpha if there is one.
fn colours_in_bytes(attributes: &mut Vec<Attribute>, lost: &mut Vec<String>) -> Vec<Attribute> {
    let Some(mut channels) = meaning::take(attributes, COLOUR).map(Vec::from) else {
        return Vec::new();
    };
    channels.extend(meaning::take(attributes, ["alpha"]).into_iter().flatten());
    let full = full_brightness(&channels);
    // Programs widen 8 bits to 16 by a factor of 256 or of 257.
    let is_widened = |value: f64| value % 256.0 == 0.0 || value % 257.0 == 0.0;
    let is_wide = full > 255.0;
    if is_wide && !channels.iter().flat_map(Attribute::numbers).all(is_widened) {
        lost.push("more than 8 bits of each colour".into());
    }
    let byte = |value: f64| if is_wide { (value / 256.0).floor() } else { value * 255.0 / full };
    channels
        .iter()
        .map(|channel| {
            Attribute::of_numbers(&channel.name, Scalar::U8, channel.numbers().map(byte))
        })
        .collect()
}

fn described(mut attributes: Vec<Attribute>, article: &str) -> Vec<String> {
    let mut names = Vec::new();
    names.extend(meaning::take(&mut attributes, NORMAL).map(|_| "normals".to_owned()));
    names.extend(meaning::take(&mut attributes, COLOUR).map(|_| "colours".to_owned()));
    names.extend(attributes.into_iter().map(|attribute| format!("values of {}", attribute.name)));
    names.into_iter().map(|name| format!("{article} {name}")).collect()
}

/// A name as one word of a header.
pub(crate) fn one_word(name: &str) -> String {
    name.replace(|character: char| character.is_whitespace() || character.is_control(), "_")
}
