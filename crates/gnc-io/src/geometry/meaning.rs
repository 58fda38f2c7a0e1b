//! Which attributes are normals, colours or times, under the names that programs give them.

use super::attribute::{Attribute, Kind};
use crate::table::normalise;

pub(crate) const NORMAL: [&str; 3] = ["nx", "ny", "nz"];
pub(crate) const COLOUR: [&str; 3] = ["red", "green", "blue"];
pub(crate) const QUATERNION: [&str; 4] = ["qx", "qy", "qz", "qw"];

/// Our name, and those of PCL, ParaView, MeshLab and others, without case or separators.
const ALIASES: [(&str, &[&str]); 12] = [
    ("nx", &["normalx", "normals0"]),
    ("ny", &["normaly", "normals1"]),
    ("nz", &["normalz", "normals2"]),
    ("red", &["r", "diffusered", "rgb0"]),
    ("green", &["g", "diffusegreen", "rgb1"]),
    ("blue", &["b", "diffuseblue", "rgb2"]),
    ("intensity", &["i", "reflectance"]),
    ("gps_time", &["time", "timestamp"]),
    ("classification", &["class"]),
    ("scan_angle_rank", &["scananglerank"]),
    ("nir", &["nearinfrared", "infrared"]),
    ("alpha", &["diffusealpha"]),
];

/// How far from 1 the length of a normal with two decimals can be.
const ROUNDED_NORMAL: f64 = 0.01;

/// Whether an attribute is the one that we call `name`. CloudCompare puts `scalar_` before names.
pub(crate) fn means(attribute: &Attribute, name: &str) -> bool {
    let own = normalise(&attribute.name);
    let own = own.strip_prefix("scalar").unwrap_or(&own);
    let is_alias = ALIASES.iter().any(|(ours, aliases)| *ours == name && aliases.contains(&own));
    (own == normalise(name) || is_alias)
        && !matches!(attribute.kind, Kind::List(_))
        && attribute.is_numeric()
}

/// The places of the attributes with these meanings, if all are there.
pub(crate) fn find<const N: usize>(all: &[Attribute], names: [&str; N]) -> Option<[usize; N]> {
    let mut places = [0; N];
    for (place, name) in places.iter_mut().zip(names) {
        *place = all.iter().position(|attribute| means(attribute, name))?;
    }
    Some(places)
}

/// Removes the attributes with these meanings, if all are there, and gives them our names.
pub(crate) fn take<const N: usize>(
    all: &mut Vec<Attribute>,
    names: [&str; N],
) -> Option<[Attribute; N]> {
    find(all, names)?;
    let taken = names.iter().filter_map(|&name| {
        let [place] = find(all, [name])?;
        let mut attribute = all.remove(place).parsed();
        attribute.name = name.into();
        Some(attribute)
    });
    taken.collect::<Vec<_>>().try_into().ok()
}

/// The value of a channel at full brightness: files use 1, 255 or 65535.
pub(crate) fn full_brightness(channels: &[Attribute]) -> f64 {
    let largest = channels.iter().flat_map(Attribute::numbers).fold(0.0, f64::max);
    let are_floats = channels.iter().filter_map(Attribute::scalar).any(|scalar| scalar.is_float());
    match largest {
        ..=1.0 if are_floats => 1.0,
        ..=255.0 => 255.0,
        _ => 65535.0,
    }
}

fn are_normals(columns: &[Attribute]) -> bool {
    let length =
        |row: usize| columns.iter().map(|column| column.number(row).powi(2)).sum::<f64>().sqrt();
    let is_unit = |length: f64| (length - 1.0).abs() <= ROUNDED_NORMAL;
    let mut lengths = (0..columns[0].len()).map(length).filter(|&length| length > 0.0).peekable();
    lengths.peek().is_some() && lengths.all(is_unit)
}

fn are_colours(columns: &[Attribute]) -> bool {
    let values = || columns.iter().flat_map(Attribute::numbers);
    values().all(|value| (0.0..=1.0).contains(&value))
        || values().all(|value| (0.0..=255.0).contains(&value) && value.fract() == 0.0)
}

/// Names the columns that have no header by their values, and returns the names that it guessed.
/// `first_column` is the number of the first attribute among the file's columns.
pub(crate) fn name_unnamed(all: &mut [Attribute], first_column: usize) -> Vec<&'static str> {
    let is_open = |column: &Attribute| column.name.is_empty() && column.is_numeric();
    let mut guessed = Vec::new();
    let mut guess = |all: &mut [Attribute], first: Option<usize>, names: &[&'static str]| {
        for (column, &name) in all.iter_mut().skip(first.unwrap_or(usize::MAX)).zip(names) {
            column.name = name.into();
            guessed.push(name);
        }
    };
    let normals = all.windows(3).position(|three| three.iter().all(is_open) && are_normals(three));
    guess(all, normals, &NORMAL);
    // Leica's order is the intensity and then the colour.
    let colours = all.windows(3).rposition(|three| three.iter().all(is_open) && are_colours(three));
    let open_count = all.iter().filter(|column| is_open(column)).count();
    guess(all, colours.filter(|_| open_count <= 4), &COLOUR);
    let open: Vec<usize> = (0..all.len()).filter(|&at| is_open(&all[at])).collect();
    guess(all, open.first().copied().filter(|_| open.len() == 1), &["intensity"]);
    for (column, number) in all.iter_mut().zip(first_column..) {
        if column.name.is_empty() {
            column.name = format!("column{number}");
        }
    }
    guessed
}
