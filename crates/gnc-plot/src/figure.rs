//! What a picture holds.

/// Red, green and blue.
pub type Colour = [u8; 3];

/// Colours that colour-blind readers can tell apart (Okabe and Ito).
pub mod palette {
    use super::Colour;

    /// Inliers.
    pub const GREEN: Colour = [0, 158, 115];
    /// Outliers.
    pub const RED: Colour = [213, 94, 0];
    /// Targets and trajectories.
    pub const BLUE: Colour = [0, 114, 178];
    /// Sources.
    pub const ORANGE: Colour = [230, 159, 0];
    /// A further series.
    pub const PURPLE: Colour = [204, 121, 167];
    /// A further series.
    pub const SKY: Colour = [86, 180, 233];
    /// Context.
    pub const GREY: Colour = [130, 130, 130];
    /// Reference lines.
    pub const BLACK: Colour = [20, 20, 20];
}

/// The geometry of a layer.
#[derive(Clone, Debug)]
pub enum Marks {
    /// Filled circles.
    Dots(Vec<[f64; 2]>),
    /// Crosses.
    Crosses(Vec<[f64; 2]>),
    /// Separate line segments.
    Segments(Vec<[[f64; 2]; 2]>),
    /// One line through the points.
    Line(Vec<[f64; 2]>),
    /// Words beside points.
    Labels(Vec<[f64; 2]>, Vec<String>),
    /// A filled polygon.
    Area(Vec<[f64; 2]>),
}

/// Marks of one colour.
#[derive(Clone, Debug)]
pub struct Layer {
    /// Its entry in the legend; none if empty.
    pub label: String,
    /// Its colour.
    pub colour: Colour,
    /// From 0 to 1.
    pub opacity: f64,
    /// The radius of a dot or the width of a line, in pixels.
    pub size: f64,
    /// Its geometry.
    pub marks: Marks,
}

impl Layer {
    /// An opaque layer.
    pub fn new(label: impl Into<String>, colour: Colour, size: f64, marks: Marks) -> Self {
        Self { label: label.into(), colour, opacity: 1.0, size, marks }
    }

    /// This layer with an opacity.
    #[must_use]
    pub fn faded(self, opacity: f64) -> Self {
        Self { opacity, ..self }
    }

    pub(crate) fn points(&self) -> &[[f64; 2]] {
        match &self.marks {
            Marks::Segments(segments) => segments.as_flattened(),
            Marks::Dots(all)
            | Marks::Crosses(all)
            | Marks::Line(all)
            | Marks::Area(all)
            | Marks::Labels(all, _) => all,
        }
    }
}

/// How a panel maps values to the page.
#[derive(Clone, Debug)]
pub enum Axes {
    /// A scene with one scale for both axes, and a scale bar in place of ticks.
    Scene,
    /// A chart with these labels for x and y.
    Linear(String, String),
    /// The same, with y on a logarithmic scale.
    LogY(String, String),
}

/// One chart or scene.
#[derive(Clone, Debug)]
pub struct Panel {
    /// Its heading.
    pub title: String,
    /// Its axes.
    pub axes: Axes,
    /// Its layers, bottom first.
    pub layers: Vec<Layer>,
}

/// Panels in a grid, with one legend.
#[derive(Clone, Debug)]
pub struct Figure {
    /// Its heading.
    pub title: String,
    /// Paragraphs under the legend.
    pub notes: Vec<String>,
    /// Panels in a row.
    pub columns: usize,
    /// The panels, row by row.
    pub panels: Vec<Panel>,
}
