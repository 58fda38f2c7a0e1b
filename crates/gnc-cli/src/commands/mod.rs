//! One module for each subcommand.

pub mod align;
pub mod pgo;
pub mod pnp;
pub mod register;
pub mod register_mesh;
pub mod shape;

use std::path::Path;

use gnc_io::Matches;
use gnc_plot::Panel;
use gnc_plot::scenes::{self, Labels};

use crate::outcome::Input;

type Write = fn() -> gnc_io::Result<Vec<String>>;

/// For a command that writes no file but its picture.
const NO_FILES: (&[&Path], Write) = (&[], || Ok(Vec::new()));

/// A match of a table by its name, or else by its line.
fn row_name<Rows>(matches: &Matches<Rows>) -> impl Fn(usize) -> String {
    |index| {
        matches
            .names
            .as_ref()
            .map_or_else(|| format!("line {}", matches.lines[index]), |names| names[index].clone())
    }
}

fn table_input<'a, Rows>(
    title: &'a str,
    matches: &Matches<Rows>,
    name: &'a dyn Fn(usize) -> String,
) -> Input<'a> {
    Input {
        title,
        columns: vec![matches.columns.clone()],
        name,
        warnings: matches.warnings.clone(),
        has_bounds: matches.bounds.is_some(),
    }
}

/// Each pixel with where its point is seen.
fn image_panel(ends: impl Iterator<Item = [[f64; 2]; 2]>, labels: Labels<'_>) -> Vec<Panel> {
    let ends: Vec<_> = ends.map(|ends| ends.map(scenes::upright)).collect();
    vec![scenes::matches("Image", ["projected model", "pixel"], &ends, labels, &[])]
}

/// A 2D or 3D point in 3D.
fn spatial(point: &[f64]) -> [f64; 3] {
    std::array::from_fn(|axis| point.get(axis).copied().unwrap_or(0.0))
}
