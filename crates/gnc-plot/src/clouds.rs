//! Panels that colour the points of scans.

use crate::palette::{BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY};
use crate::scenes::{MOST_MARKS, thinned};
use crate::{Axes, Colour, Layer, Marks, Panel, View};

/// Clouds in one frame, with their labels. Each has the colour of its number among `count` clouds.
pub fn merged(
    title: &str,
    clouds: &[(String, Vec<[f64; 3]>)],
    numbers: &[usize],
    count: usize,
) -> Panel {
    const COLOURS: [Colour; 8] = [BLUE, ORANGE, GREEN, PURPLE, SKY, RED, GREY, BLACK];
    /// A longer legend would fill the picture.
    const MOST_LABELS: usize = 24;
    let colour = |at: usize| match count <= COLOURS.len() {
        true => COLOURS[at],
        false => hue(at),
    };
    let view =
        View::facing(&clouds.iter().flat_map(|(_, points)| points).copied().collect::<Vec<_>>());
    let layer = |(at, (label, points)): (usize, &(String, Vec<[f64; 3]>))| {
        let shown = thinned(points, MOST_MARKS.div_ceil(clouds.len()));
        let dots = Marks::Dots(shown.iter().map(|&point| view.project(point)).collect());
        let label = if count <= MOST_LABELS { label.as_str() } else { "" };
        Layer::new(label, colour(numbers[at]), 1.3, dots).faded(0.8)
    };
    Panel {
        title: title.into(),
        axes: Axes::Scene,
        layers: clouds.iter().enumerate().map(layer).collect(),
    }
}

/// Steps of the golden angle keep neighbours far apart on the circle of hues.
fn hue(at: usize) -> Colour {
    let angle = 2.399_963 * at as f64;
    [0.0, 1.0, 2.0]
        .map(|third| (125.0 + 100.0 * (angle + third * std::f64::consts::TAU / 3.0).cos()) as u8)
}

/// Points in five colours by their signed distance from a surface. `band` is the width of a colour.
pub fn deviations(points: &[([f64; 3], f64)], band: f64) -> Panel {
    const COLOURS: [Colour; 5] = [[8, 48, 107], SKY, GREY, PURPLE, [165, 15, 21]];
    let view = View::facing(&points.iter().map(|&(point, _)| point).collect::<Vec<_>>());
    let [near, far] = [0.5 * band, 1.5 * band].map(|size| format!("{size:.2e}"));
    let labels = [
        format!("over {far} behind"),
        format!("over {near} behind"),
        format!("within {near}"),
        format!("over {near} in front"),
        format!("over {far} in front"),
    ];
    let layer = |class: usize| {
        let is_own = |(_, distance): &&([f64; 3], f64)| {
            (distance / band).round().clamp(-2.0, 2.0) + 2.0 == class as f64
        };
        let dots = points.iter().filter(is_own).map(|&(point, _)| view.project(point)).collect();
        Layer::new(&labels[class], COLOURS[class], 1.5, Marks::Dots(dots))
    };
    // The largest deviations are drawn last, on top.
    let layers = [2, 1, 3, 0, 4].map(layer).into();
    Panel { title: "Deviation from the mesh".into(), axes: Axes::Scene, layers }
}
