//! SVG pictures for the `gnc` command and the figures. This crate serves the workspace, and is
//! not part of the stable API.

pub mod clouds;
mod figure;
pub mod graphs;
mod marks;
mod render;
pub mod scenes;
mod view;

pub use figure::{Axes, Colour, Figure, Layer, Marks, Panel, palette};
pub use view::View;
