//! A layer as one SVG path. Plotters gives each mark an element, which takes ten times the bytes.

use std::collections::BTreeSet;

use crate::{Layer, Marks};

/// A place on the page, in the units of the drawing.
pub(crate) type Place = (i32, i32);

/// Path data, in steps from one place to the next.
#[derive(Default)]
struct Path {
    data: String,
    pen: Place,
}

impl Path {
    fn step(&mut self, command: char, to: Place) {
        self.data += &format!("{command}{} {}", to.0 - self.pen.0, to.1 - self.pen.1);
        self.pen = to;
    }

    /// A line of no length shows as its round cap.
    fn dot(&mut self, at: Place) {
        self.step('m', at);
        self.data += "h0";
    }

    fn line(&mut self, places: impl IntoIterator<Item = Place>) {
        let mut places = places.into_iter();
        let Some(first) = places.next() else { return };
        if self.data.is_empty() || first != self.pen {
            self.step('m', first);
        }
        places.for_each(|place| self.step('l', place));
    }

    fn cross(&mut self, (x, y): Place, arm: i32) {
        self.line([(x - arm, y - arm), (x + arm, y + arm)]);
        self.line([(x + arm, y - arm), (x - arm, y + arm)]);
    }
}

/// Where the values of one panel are drawn.
pub(crate) struct Page<'a> {
    /// `None` for a point that is not finite.
    pub place: &'a dyn Fn([f64; 2]) -> Option<Place>,
    /// The x of the panel's middle.
    pub middle: i32,
    /// The units of the drawing in one pixel.
    pub zoom: i32,
}

impl Page<'_> {
    pub fn element(&self, layer: &Layer) -> String {
        let [red, green, blue] = layer.colour;
        let colour = format!("#{red:02x}{green:02x}{blue:02x}");
        let size = (layer.size * f64::from(self.zoom)) as i32;
        let mut path = Path::default();
        let mut width = size;
        match &layer.marks {
            Marks::Labels(points, words) => return self.labels(points, words, &colour),
            Marks::Dots(points) => {
                width = 2 * size;
                self.distinct(points).into_iter().for_each(|at| path.dot(at));
            }
            Marks::Crosses(points) => {
                width = (size / 3).max(self.zoom);
                self.distinct(points).into_iter().for_each(|at| path.cross(at, size));
            }
            Marks::Segments(segments) => {
                segments.iter().for_each(|ends| path.line(self.places(ends)));
            }
            Marks::Line(points) | Marks::Area(points) => path.line(self.places(points)),
        }
        if path.data.is_empty() {
            return String::new();
        }
        let paint = match layer.marks {
            Marks::Area(_) => format!(r#"fill="{colour}""#),
            _ => format!(
                r#"fill="none" stroke="{colour}" stroke-width="{width}" stroke-linecap="round" stroke-linejoin="round""#
            ),
        };
        format!("<path opacity=\"{}\" {paint} d=\"{}\"/>\n", layer.opacity, path.data)
    }

    fn places(&self, points: &[[f64; 2]]) -> impl Iterator<Item = Place> {
        points.iter().filter_map(|&point| (self.place)(point))
    }

    /// Sorted places have short steps between them.
    fn distinct(&self, points: &[[f64; 2]]) -> BTreeSet<Place> {
        self.places(points).collect()
    }

    /// Each goes on the side that has room for it, over a white outline that hides any line there.
    fn labels(&self, points: &[[f64; 2]], words: &[String], colour: &str) -> String {
        let zoom = self.zoom;
        let label = |(&point, word): (&[f64; 2], &String)| {
            let (x, y) = (self.place)(point)?;
            let (anchor, gap) = if x < self.middle { ("start", 8) } else { ("end", -8) };
            let style = format!(
                r#"x="{}" y="{}" text-anchor="{anchor}" font-family="sans-serif" font-size="{}""#,
                x + gap * zoom,
                y + 4 * zoom,
                12 * zoom
            );
            let text = escaped(word);
            let outline =
                format!(r#"stroke="white" stroke-width="{}" stroke-linejoin="round""#, 5 * zoom);
            Some(format!(
                "<text {style} {outline}>{text}</text>\n<text {style} fill=\"{colour}\">{text}</text>\n"
            ))
        };
        points.iter().zip(words).filter_map(label).collect()
    }
}

/// XML cannot hold control characters, even when they are escaped.
pub(crate) fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), "?")
}

fn escaped(text: &str) -> String {
    printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
